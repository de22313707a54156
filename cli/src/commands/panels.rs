//! `epdctl panels`.

use anyhow::Result;
use serde_json::json;

use crate::panel::catalogue::plain;
use crate::panel::mode::Mode;
use crate::panel::{Panel, Refresh};
use crate::terminal::reply::{Reply, table};
use crate::units::parse_size;

/// List the panels that are built in, or print one's file to start your own from
#[derive(clap::Args)]
#[command(after_help = "Examples:
  epdctl panels --search 2in13
  epdctl panels --size 400x300 --search red
  epdctl panels aes128296a00 > mine.toml")]
pub struct Args {
    /// The panel whose file to print
    #[arg(conflicts_with_all = ["search", "size"])]
    name: Option<String>,
    /// Only panels with each of these words in a name, a chip, an ink or the mark on the cable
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
        let mut panels = Panel::built_in();
        panels.retain(|panel| {
            self.size.is_none_or(|(a, b)| [(a, b), (b, a)].contains(&panel.size()))
        });
        panels.retain(|panel| {
            self.search.iter().flat_map(|text| text.split_whitespace()).all(|word| has(panel, word))
        });
        let json = json!({"panels": panels.iter().map(entry).collect::<Vec<_>>()});
        if panels.is_empty() {
            return Ok(Reply::new(
                "No built-in panel matches. `epdctl explain` can learn one from a driver that works.",
                json,
            ));
        }
        panels.sort_by(|a, b| a.name.cmp(&b.name));
        let mut rows = vec![
            ["Panel", "Size", "Inks", "Chip", "Refreshes, and what they rest on"].map(String::from),
        ];
        rows.extend(panels.iter().map(row));
        Ok(Reply::new(
            table(&rows) + "\nNone of this has been run on hardware by this project.",
            json,
        ))
    }
}

fn has(panel: &Panel, word: &str) -> bool {
    let (width, height) = panel.size();
    let chips = panel
        .chips
        .iter()
        .flat_map(|chip| chip.aliases.iter().cloned().chain([chip.id(), chip.family.to_string()]));
    let texts = [
        panel.name.clone(),
        panel.description.clone(),
        format!("{width}x{height}"),
        format!("{height}x{width}"),
    ];
    let inks = panel.ink_names().into_iter().map(String::from);
    let mut all = texts
        .into_iter()
        .chain(panel.aliases.clone())
        .chain(panel.cable_marks.clone())
        .chain(chips)
        .chain(inks);
    let bare = plain(&word.replace('×', "x"));
    let word = word.to_lowercase().replace('×', "x");
    all.any(|text| {
        text.to_lowercase().contains(&word) || (!bare.is_empty() && plain(&text).contains(&bare))
    })
}

fn row(panel: &Panel) -> [String; 5] {
    let modes: Vec<_> = panel.modes.iter().collect();
    let group = |modes: &[(&Refresh, &Mode)]| {
        let names: Vec<_> = modes.iter().map(|(refresh, _)| refresh.to_string()).collect();
        format!("{} ({})", names.join(", "), modes[0].1.evidence)
    };
    let modes: Vec<_> = modes.chunk_by(|a, b| a.1.evidence == b.1.evidence).map(group).collect();
    let (width, height) = panel.size();
    [
        panel.name.clone(),
        format!("{width}×{height}"),
        panel.ink_names().join(" "),
        panel.chip_names(),
        modes.join(", "),
    ]
}

fn entry(panel: &Panel) -> serde_json::Value {
    let mode = |(&refresh, mode): (&Refresh, &Mode)| {
        let waveform = match mode.waveform {
            Some(_) => "uploaded",
            None if mode.needs_waveform(refresh) => "needs --lut",
            None => "from OTP",
        };
        json!({"refresh": refresh, "waveform": waveform, "evidence": mode.evidence})
    };
    json!({
        "name": panel.name,
        "aliases": panel.aliases,
        "width": panel.glass.width,
        "height": panel.glass.height,
        "inks": panel.ink_names(),
        "controllers": panel.chips,
        "cable_marks": panel.cable_marks,
        "operating_celsius": panel.operating_celsius,
        "modes": panel.modes.iter().map(mode).collect::<Vec<_>>(),
    })
}
