//! The names that other libraries give to panels, and the panels that are not built in.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use serde::Deserialize;

/// The contents of `cli/panel-names.toml`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Table {
    /// By library, and then by built-in panel.
    probable: BTreeMap<String, BTreeMap<String, Vec<String>>>,
    absent: BTreeMap<Absence, Vec<String>>,
}

static TABLE: LazyLock<Table> = LazyLock::new(|| {
    toml::from_str(include_str!("../../panel-names.toml")).expect("checked by a test")
});

/// A library's name that probably means a built-in panel.
#[derive(Clone, Copy)]
pub struct Probable {
    pub library: &'static str,
    pub name: &'static str,
    pub panel: &'static str,
}

/// Why a panel is not built in.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Absence {
    SeveralChips,
    VendorsWaveform,
}

impl Absence {
    /// The reason, to follow "since".
    pub fn words(self) -> &'static str {
        match self {
            Self::SeveralChips => {
                "it has two or more controller chips, and epdctl drives one, so it can't be learnt \
                 either; use its maker's driver"
            }
            Self::VendorsWaveform => {
                "its drivers upload the vendor's waveform, which epdctl may not carry"
            }
        }
    }
}

/// A name without its case, its punctuation, and the prefixes that Waveshare's drivers have.
pub fn plain(name: &str) -> String {
    let name = name.to_lowercase().replace('.', "in");
    let name: String = name.chars().filter(char::is_ascii_alphanumeric).collect();
    let name = name.strip_prefix("waveshare").unwrap_or(&name);
    name.strip_prefix("epd").unwrap_or(name).to_owned()
}

/// Every name that probably means a built-in panel.
pub fn probable() -> Vec<Probable> {
    let mut all = Vec::new();
    for (library, panels) in &TABLE.probable {
        for (panel, names) in panels {
            all.extend(names.iter().map(|name| Probable { library, name, panel }));
        }
    }
    all
}

/// Every known panel that is not built in, with the reason.
pub fn absent() -> impl Iterator<Item = (&'static str, Absence)> {
    TABLE.absent.iter().flat_map(|(&why, names)| names.iter().map(move |name| (name.as_str(), why)))
}

/// Why the panel of this very name is not built in, if it is a known one.
pub fn absence(name: &str) -> Option<Absence> {
    let wanted = plain(name);
    absent().find(|(known, _)| plain(known) == wanted).map(|(_, why)| why)
}
