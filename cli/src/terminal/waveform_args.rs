//! The options that say how to read a waveform, and reading it from whatever holds one.

use std::path::Path;

use anyhow::{Result, bail};

use super::progress::{self, note};
use crate::capture;
use crate::capture::roles::RoleOverrides;
use crate::chip::registers::Registers;
use crate::chip::{Ability, Chip};
use crate::explain::Sequence;
use crate::panel::{Panel, Refresh};
use crate::waveform::file::{self, Hints};
use crate::waveform::{Layout, Rate, Waveform};

/// What a waveform file may leave unsaid.
#[derive(Clone, clap::Args)]
pub struct HintArgs {
    /// The array to take from a source file that has several. For a UC81xx: one array of the set, or
    /// all of them with commas, in the order of their registers
    #[arg(long, value_name = "NAME")]
    pub array: Option<String>,
    /// The waveform's layout, such as 4x8 or 5x6, where its bytes and its chip don't settle it
    #[arg(long, value_parser = parse_layout)]
    pub layout: Option<Layout>,
}

pub fn parse_layout(name: &str) -> Result<Layout, String> {
    name.trim().to_owned().try_into()
}

impl HintArgs {
    /// Whether either option was typed.
    pub fn are_given(&self) -> bool {
        self.array.is_some() || self.layout.is_some()
    }

    /// Reads the waveform at `path`, as the chip that --controller names or else as `panel` would.
    /// `refresh` is what it will be used for, if that is known.
    pub fn load(
        &self,
        path: &Path,
        controller: Option<&'static Chip>,
        panel: Option<&Panel>,
        refresh: Option<Refresh>,
    ) -> Result<Waveform> {
        // A table of another chip is read as that chip would, whatever panel it is meant for.
        let mut panel = panel;
        if let Some(chip) = controller {
            panel = panel.filter(|panel| panel.chips.contains(&chip));
        }
        let of_chip = possible_layouts(controller, panel, refresh)?;
        let hints = Hints { array: self.array.clone(), layout: self.layout, of_chip };
        let loaded = match file::load(path, &hints) {
            Ok(loaded) => loaded,
            Err(_) if capture::holds_traffic(path) => {
                return self.load_from_traffic(path, controller, panel);
            }
            Err(error) => return Err(error.into()),
        };
        if let Some(origin) = &loaded.origin {
            note(origin);
        }
        let Some(chip) = controller else { return Ok(loaded.waveform) };
        let waveform = loaded.waveform;
        if !chip.generic && !chip.layouts.contains(&waveform.layout) {
            bail!(
                "{} is in layout {}, which the {chip} doesn't take; leave --controller out, or \
                 change it with `epdctl lut convert --to {}`",
                path.display(),
                waveform.layout.name(),
                chip.id()
            );
        }
        // The caller completes it from the panel's own set-up.
        if panel.is_some() {
            return Ok(waveform);
        }
        let whole = chip.complete(&waveform, &Registers::after_reset(chip));
        if waveform.rate() == Rate::Unknown && whole.rate() != Rate::Unknown {
            note(&format!(
                "It has no frame rate, so it gets the {chip}'s {} after a reset.",
                whole.rate()
            ));
        }
        Ok(whole)
    }

    /// Takes the last waveform that a script, a log or a capture uploads.
    fn load_from_traffic(
        &self,
        path: &Path,
        controller: Option<&'static Chip>,
        panel: Option<&Panel>,
    ) -> Result<Waveform> {
        if self.are_given() {
            bail!("--array and --layout are for tables, and this is traffic; leave them out");
        }
        let named = controller.or(panel.map(Panel::chip));
        let input = progress::while_reading(|progress| {
            capture::load(path, &RoleOverrides::default(), progress)?
                .traffic()
                .map_err(|error| error.in_file(path))
        })?;
        let sequence = Sequence::of_input(input, named);
        let (step, waveform) =
            sequence.last_upload(named, panel).map_err(|error| error.in_file(path))?;
        note(&format!("Took the waveform that is in force {}.", sequence.place_of(step)));
        Ok(waveform)
    }
}

/// The layouts that the chip, or else the panel, takes. It is empty if any will do.
fn possible_layouts(
    chip: Option<&Chip>,
    panel: Option<&Panel>,
    refresh: Option<Refresh>,
) -> Result<Vec<Layout>> {
    if let Some(chip) = chip {
        if !chip.generic {
            chip.need(Ability::Waveform)?;
        }
        return Ok(chip.layouts.clone());
    }
    Ok(panel.map(|panel| panel.layouts(refresh)).unwrap_or_default())
}
