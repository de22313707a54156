//! The waveform that a `lut` command works on, and the chip that it is read for.
//!
//! The chip comes from, in order: the file's own layout, --controller, --panel, and the default
//! panel from the settings or the environment.

use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::chip::Chip;
use crate::chip::registers::Registers;
use crate::panel::Panel;
use crate::terminal::advice;
use crate::terminal::panel_args::PanelArgs;
use crate::terminal::progress::warn;
use crate::terminal::waveform_args::HintArgs;
use crate::waveform::Waveform;

/// A waveform file, and how to read it.
#[derive(clap::Args)]
pub struct WaveformArgs {
    /// Raw bytes, hex or TOML; a C, C++, Arduino, Python, Rust, Go or devicetree source file; or a
    /// script, log or capture that uploads a waveform
    pub file: PathBuf,
    #[command(flatten)]
    pub hints: HintArgs,
}

/// What the options say about the chip and the panel that waveforms are for.
pub struct Reader<'a> {
    hints: &'a HintArgs,
    controller: Option<&'static Chip>,
    /// The panel whose set-up applies. None if --controller names a chip that it doesn't have.
    panel: Option<Panel>,
    /// A typed --panel that --controller overruled. A waveform may still be converted for it.
    overruled_panel: Option<Panel>,
    is_panel_typed: bool,
}

impl<'a> Reader<'a> {
    /// Warns if --controller overrules a typed --panel.
    pub fn new(hints: &'a HintArgs, named: &PanelArgs) -> Result<Self> {
        let is_panel_typed = named.is_typed();
        let mut reader = Self {
            hints,
            controller: named.controller,
            panel: None,
            overruled_panel: None,
            is_panel_typed,
        };
        let Some(panel) = named.optional()? else { return Ok(reader) };
        let Some(controller) = named.controller else {
            reader.panel = Some(panel);
            return Ok(reader);
        };
        reader.panel = with_chip(&panel, controller);
        if reader.panel.is_none() && is_panel_typed {
            warn(&format!(
                "--controller overrules --panel: the waveform is read for the {controller}, without \
                 the set-up of {}, which has the {}",
                panel.name,
                panel.chip_names()
            ));
            reader.overruled_panel = Some(panel);
        }
        Ok(reader)
    }

    /// The chip that the options name, unless the file's own layout rules it out.
    pub fn chip_for(&self, waveform: &Waveform) -> Option<&'static Chip> {
        let chips = match &self.panel {
            Some(panel) => &panel.chips[..],
            None => self.controller.as_slice(),
        };
        chips.iter().copied().find(|chip| chip.layouts.contains(&waveform.layout))
    }

    /// With a panel, the waveform has the frame rate and the voltages that it would run with there.
    pub fn load(&self, path: &Path) -> Result<Waveform> {
        let Some(panel) = &self.panel else {
            return self.hints.load(path, self.controller, None, None);
        };
        match self.hints.load(path, self.controller, Some(panel), None) {
            Ok(waveform) => Ok(panel.complete(&waveform, &panel.full_steps())),
            Err(error) if self.is_panel_typed => Err(error),
            // A default must not get in the way of a file that shows which chip it is for.
            Err(error) => self.hints.load(path, self.controller, None, None).or(Err(error)),
        }
    }

    /// The same, to be described or compared, so with any raw frame-rate code turned into hertz.
    pub fn load_in_hertz(&self, path: &Path) -> Result<Waveform> {
        let waveform = self.load(path)?;
        Ok(match self.chip_for(&waveform) {
            Some(chip) => chip.in_hertz(waveform),
            None => waveform,
        })
    }

    /// `waveform` as `lut check` would see it with these options, on `chip`.
    pub fn complete_on(&self, chip: &'static Chip, waveform: &Waveform) -> Waveform {
        let whole = match self.named_panel().and_then(|panel| with_chip(panel, chip)) {
            Some(panel) => panel.complete(waveform, &panel.full_steps()),
            None => chip.complete(waveform, &Registers::after_reset(chip)),
        };
        chip.in_hertz(whole)
    }

    /// A command that uploads nothing works on any waveform, but says if the panel could not take it.
    pub fn warn_if_unfit(&self, waveform: &Waveform) {
        if let Some(panel) = self.named_panel()
            && let Err(error) =
                panel.check_on_any_chip(None, |panel| panel.check_waveform(waveform))
        {
            warn(&advice::with_remedy(&error));
        }
    }

    fn named_panel(&self) -> Option<&Panel> {
        self.panel.as_ref().or(self.overruled_panel.as_ref())
    }

    /// What a table or a plot calls the waveform from `path`.
    pub fn title(&self, path: &Path) -> String {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        match &self.hints.array {
            Some(array) => format!("{array} in {name}"),
            None => name.into_owned(),
        }
    }
}

/// `panel`, or its twin, with `chip` as its controller. None if neither can have that chip.
fn with_chip(panel: &Panel, chip: &'static Chip) -> Option<Panel> {
    let mut panel = match &panel.twin {
        Some(twin) if twin.family() == chip.family => Panel::clone(twin),
        _ => panel.clone(),
    };
    panel.name_chip(chip);
    (!panel.rules_out(chip)).then_some(panel)
}
