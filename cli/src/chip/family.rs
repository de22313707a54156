//! Families of chips, and the files that hold their rows.

use std::fmt;
use std::sync::OnceLock;

use epdctl_protocol::Level;
use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use super::Chip;

/// Controllers that share a command set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Family {
    /// Solomon's chips with addressed RAM, such as the SSD1680 and SSD1677.
    Ssd16xx,
    /// The SSD2677.
    Ssd2677,
    /// UltraChip's chips, such as the UC8151 and UC8179.
    Uc81xx,
    /// Four-ink chips such as the JD79661.
    Jd796xx,
    /// The chips of seven-ink glass.
    Acep,
    /// The chips of six-ink glass.
    Spectra6,
}

impl Family {
    pub(crate) const ALL: [Self; 6] =
        [Self::Ssd16xx, Self::Ssd2677, Self::Uc81xx, Self::Jd796xx, Self::Acep, Self::Spectra6];

    /// The text of its file in `cli/chips`.
    pub(crate) fn file(self) -> &'static str {
        match self {
            Self::Ssd16xx => include_str!("../../chips/ssd16xx.toml"),
            Self::Ssd2677 => include_str!("../../chips/ssd2677.toml"),
            Self::Uc81xx => include_str!("../../chips/uc81xx.toml"),
            Self::Jd796xx => include_str!("../../chips/jd796xx.toml"),
            Self::Acep => include_str!("../../chips/acep.toml"),
            Self::Spectra6 => include_str!("../../chips/spectra6.toml"),
        }
    }

    /// Whether its file has `id` in quotes anywhere. This spares parsing the files that don't.
    pub(super) fn may_have(self, id: &str) -> bool {
        self.file().split('"').any(|word| word.eq_ignore_ascii_case(id))
    }

    /// Its rows, which are parsed on first use.
    pub(crate) fn chips(self) -> &'static [Chip] {
        static PARSED: [OnceLock<Vec<Chip>>; Family::ALL.len()] = [const { OnceLock::new() }; _];
        PARSED[self as usize].get_or_init(|| self.parse(self.file()).expect("checked by a test"))
    }

    /// The row that stands for any chip of the family.
    pub(crate) fn any_chip(self) -> &'static Chip {
        &self.chips()[0]
    }

    /// The families whose BUSY rests at `level`. Nothing else about BUSY tells them apart.
    pub(crate) fn resting_at(level: Level) -> impl Iterator<Item = Self> {
        Self::ALL.into_iter().filter(move |family| family.any_chip().idle_level() == level)
    }

    /// Reads a family's file. Each chip starts from the `[family]` table: its own row replaces whole
    /// keys of that, and `false` takes one away.
    pub(crate) fn parse(self, text: &str) -> Result<Vec<Chip>, toml::de::Error> {
        #[derive(Deserialize)]
        #[serde(deny_unknown_fields)]
        struct File {
            family: Table,
            chip: Vec<Table>,
        }
        let file: File = toml::from_str(text)?;
        let mut chips = Vec::new();
        for row in file.chip {
            let mut table = file.family.clone();
            table.extend(row);
            table.retain(|_, value| *value != Value::Boolean(false));
            table.insert("family".into(), format!("{self:?}").to_lowercase().into());
            chips.push(table.try_into()?);
        }
        Ok(chips)
    }
}

impl fmt::Display for Family {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.any_chip().fmt(f)
    }
}
