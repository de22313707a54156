//! `epdctl panels`: the catalogue, searched or whole.

use anyhow::Result;
use serde_json::json;

use crate::error::Remedy;
use crate::panel::mode::Mode;
use crate::panel::names;
use crate::panel::search::{Found, search};
use crate::panel::{Panel, Refresh};
use crate::terminal::advice;
use crate::terminal::reply::{Reply, table};
use crate::units::parse_size;

/// List the panels that are built in, or print one's file to start your own from
#[derive(clap::Args)]
#[command(after_help = "Examples:
  epdctl panels --search 2.13
  epdctl panels --search ThinkInk_154_Mono_D67
  epdctl panels --size 400x300 --search bwr
  epdctl panels aes128296a00 > mine.toml")]
pub struct Args {
    /// The panel whose file to print
    #[arg(conflicts_with_all = ["search", "size"])]
    name: Option<String>,
    /// Only panels with each of these words: inches, a maker, inks, a chip, the mark on the cable, or a
    /// name, which may be another library's
    #[arg(long, value_name = "TEXT")]
    search: Option<String>,
    /// Only panels of this size, either way round
    #[arg(long, value_name = "WxH", value_parser = parse_size)]
    size: Option<(usize, usize)>,
}

impl Args {
    pub fn run(self) -> Result<Reply> {
        if let Some(name) = self.name {
            let panel = Panel::find(&name)?;
            return Ok(Reply::new(
                &panel.source,
                json!({"name": panel.name, "file": panel.source}),
            ));
        }
        let wanted = self.search.unwrap_or_default();
        let mut found = search(&wanted);
        found.retain(|found| self.size.is_none_or(|size| found.panel.has_size(size)));
        let json = json!({"panels": found.iter().map(entry).collect::<Vec<_>>()});
        found.sort_by(|a, b| a.panel.name.cmp(&b.panel.name));
        let mut text = listing(&found);
        match names::absence(&wanted) {
            Some(why) => {
                text += &format!("`{}` is not built in, since {}.", wanted.trim(), why.words());
                if why == names::Absence::VendorsWaveform {
                    text += &format!("\n{}.", advice::as_sentence(Remedy::LearnPanel));
                }
            }
            None if found.is_empty() => {
                text += "No built-in panel matches. `epdctl listen` or `explain` can learn one from a driver that works.";
            }
            None => {}
        }
        Ok(Reply::new(text, json))
    }
}

fn listing(found: &[Found]) -> String {
    if found.is_empty() {
        return String::new();
    }
    let headings = ["Panel", "Inches", "Size", "Inks", "Chip", "Refreshes, and what they rest on"];
    let mut rows = vec![headings.map(String::from)];
    rows.extend(found.iter().map(|found| row(&found.panel)));
    let mut text = table(&rows) + "\n";
    for other in found.iter().flat_map(|found| &found.probable) {
        text += &format!(
            "{} in {} is probably {}; check the label.\n",
            other.name, other.library, other.panel
        );
    }
    text + "None of this has been run on hardware by this project.\n"
}

fn row(panel: &Panel) -> [String; 6] {
    let (width, height) = panel.size();
    [
        panel.name.clone(),
        panel.inches.map(|inches| format!("{inches:?}")).unwrap_or_default(),
        format!("{width}×{height}"),
        panel.ink_names().join(" "),
        panel.chip_names(),
        refreshes_by_evidence(panel),
    ]
}

/// The panel's refreshes, with one note of evidence for neighbours that share it.
fn refreshes_by_evidence(panel: &Panel) -> String {
    let modes: Vec<_> = panel.modes.iter().collect();
    let mut groups = Vec::new();
    for group in modes.chunk_by(|(_, a), (_, b)| a.evidence == b.evidence) {
        let names: Vec<_> = group.iter().map(|(refresh, _)| refresh.to_string()).collect();
        let (_, first) = group[0];
        groups.push(format!("{} ({})", names.join(", "), first.evidence));
    }
    groups.join(", ")
}

fn mode_entry(refresh: Refresh, mode: &Mode) -> serde_json::Value {
    let waveform = match mode.waveform {
        Some(_) => "uploaded",
        None if mode.needs_waveform(refresh) => "needs --lut",
        None => "from OTP",
    };
    json!({"refresh": refresh, "waveform": waveform, "evidence": mode.evidence})
}

/// A panel in the JSON document.
fn entry(Found { panel, probable }: &Found) -> serde_json::Value {
    let modes: Vec<_> =
        panel.modes.iter().map(|(&refresh, mode)| mode_entry(refresh, mode)).collect();
    json!({
        "name": panel.name,
        "aliases": panel.aliases,
        "probable": !probable.is_empty(),
        "maker": panel.maker,
        "inches": panel.inches,
        "width": panel.glass.width,
        "height": panel.glass.height,
        "inks": panel.ink_names(),
        "controllers": panel.chips,
        "cable_marks": panel.cable_marks,
        "operating_celsius": panel.operating_celsius,
        "modes": modes,
    })
}
