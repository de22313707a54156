//! `epdctl lut convert`: a waveform in another form, for another chip, or at another speed.

use std::path::PathBuf;

use anyhow::{Result, bail};
use serde_json::json;

use super::source::{Reader, WaveformArgs};
use crate::chip::registers::Registers;
use crate::chip::{Ability, Chip};
use crate::files;
use crate::terminal::advice;
use crate::terminal::panel_args::PanelArgs;
use crate::terminal::progress::warn;
use crate::terminal::reply::Reply;
use crate::terminal::waveform_args::parse_layout;
use crate::units::parse_number;
use crate::waveform::export::Form;
use crate::waveform::{Layout, Waveform};

/// Write a waveform in another form, or for another chip
#[derive(clap::Args)]
#[command(after_help = "Examples:
  epdctl lut convert driver.c --array LUT_PARTIAL -o mine.toml
  epdctl lut convert mine.toml --to 105 -o mine.h
  epdctl lut convert mine.toml --to uc8179 --scale 0.5 -o quick.toml")]
pub struct Args {
    #[command(flatten)]
    source: WaveformArgs,
    /// The file to write: .toml, .bin, .hex, .h, .c, .rs or .py
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// The layout or the chip to change to, if the waveform fits it exactly; 227 means 4x8
    #[arg(long, value_name = "LAYOUT", value_parser = Goal::parse)]
    to: Option<Goal>,
    /// Make it this many times as long, and keep its balance as nearly as whole frames allow
    #[arg(long, value_name = "X", value_parser = parse_scale)]
    scale: Option<f64>,
    #[command(flatten)]
    panel: PanelArgs,
}

/// The value of --to.
#[derive(Clone, Copy)]
enum Goal {
    Layout(Layout),
    Chip(&'static Chip),
}

impl Goal {
    fn parse(name: &str) -> Result<Self, String> {
        if let Ok(chip) = Chip::find(name) {
            chip.need(Ability::Waveform).map_err(|error| advice::with_remedy(&error))?;
            return Ok(Self::Chip(chip));
        }
        parse_layout(name).map(Self::Layout).map_err(|mut message| {
            for layout in Layout::ALL {
                message += &format!("\n  {:12}{}", layout.name(), layout.chips());
            }
            message
        })
    }

    /// Converts `waveform` to this layout, or to one that this chip takes.
    fn reach(self, waveform: &Waveform) -> Result<Waveform> {
        let chip = match self {
            Self::Layout(layout) => return Ok(waveform.convert(layout)?),
            Self::Chip(chip) => chip,
        };
        let converted = convert_for(chip, waveform)?;
        // An older SSD16xx's frame rate can be checked only with the panel.
        if !converted.layout.is_timed_by_lines() {
            chip.writes_for(&converted, &Registers::after_reset(chip))?;
        }
        Ok(converted)
    }
}

/// Converts to the first of the chip's layouts that fits. If none does, the error is the best one's.
fn convert_for(chip: &Chip, waveform: &Waveform) -> Result<Waveform> {
    // Best is the waveform's own layout, and next one that has red if and only if the waveform has.
    let mut layouts = chip.layouts.clone();
    layouts.sort_by_key(|&layout| {
        (layout != waveform.layout, layout.is_red() != waveform.gives_colour())
    });
    for &layout in &layouts {
        if let Ok(converted) = waveform.convert(layout) {
            return Ok(converted);
        }
    }
    // `Goal::parse` takes only a chip that has a layout.
    Ok(waveform.convert(layouts[0])?)
}

fn parse_scale(text: &str) -> Result<f64, String> {
    let factor = parse_number(text)?;
    if !(0.05..=20.0).contains(&factor) {
        return Err("give a factor from 0.05 to 20".into());
    }
    Ok(factor)
}

impl Args {
    pub fn run(self) -> Result<Reply> {
        let output = &self.output;
        let form = Form::of(output)?;
        files::keep_apart(&self.source.file, output)?;
        let reader = Reader::new(&self.source.hints, &self.panel)?;
        // A raw frame-rate code is kept as it is, unless the rate may have to change.
        let mut waveform = if self.to.is_some() || self.scale.is_some() {
            reader.load_in_hertz(&self.source.file)?
        } else {
            reader.load(&self.source.file)?
        };
        let was_legal = waveform.errors().is_empty();
        if let Some(Goal::Chip(goal)) = self.to
            && reader.chip_for(&waveform) != Some(goal)
        {
            waveform.settings.replace_known_codes();
        }
        if let Some(goal) = self.to {
            waveform = goal.reach(&waveform)?;
        }
        let chip = match self.to {
            Some(Goal::Chip(chip)) => Some(chip),
            _ => reader.chip_for(&waveform),
        };
        if let Some(factor) = self.scale {
            waveform = waveform.scaled(factor, chip.and_then(|chip| chip.frame_rates.as_ref()))?;
        }
        match chip {
            Some(chip) => judge(&reader.complete_on(chip, &waveform), was_legal)?,
            None => judge(&waveform, was_legal)?,
        }
        reader.warn_if_unfit(&waveform);
        warn_of_loss(&waveform, form);
        files::write(output, &form.print(&waveform, output))?;
        let bytes = waveform.to_bytes().len();
        let layout = waveform.layout;
        let text = format!("Wrote {}: {bytes} bytes in layout {}", output.display(), layout.name());
        Ok(Reply::new(
            text,
            json!({"output": output.to_string_lossy(), "bytes": bytes, "layout": layout}),
        ))
    }
}

/// Says all that `lut check` would say of the result. An error that the source had too is only a
/// warning, so that a broken table can be written as TOML and mended there.
fn judge(result: &Waveform, source_was_legal: bool) -> Result<()> {
    let findings = result.check();
    if source_was_legal && !findings.errors.is_empty() {
        bail!("the result could not be uploaded: {}", findings.errors.join("; "));
    }
    for finding in findings.errors.iter().chain(&findings.warnings) {
        warn(finding);
    }
    Ok(())
}

/// Only the TOML form holds all that a waveform sets.
pub fn warn_of_loss(waveform: &Waveform, form: Form) {
    let rest = waveform.beyond_its_bytes();
    if !rest.is_empty() && !matches!(form, Form::Toml) {
        warn(&format!(
            "the tables don't hold {}; the driver must set that, or save a .toml",
            rest.join(", ")
        ));
    }
}
