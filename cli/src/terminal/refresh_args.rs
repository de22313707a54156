//! The options that say how to refresh. Each group holds the one before it.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::device_args::DeviceArgs;
use super::panel_args::PanelArgs;
use super::waveform_args::HintArgs;
use crate::controller::{Border, Sensor, Show};
use crate::panel::{Panel, Refresh};
use crate::units::{Volts, parse_celsius, parse_number};

/// What decides a frame's inks and planes.
#[derive(clap::Args)]
pub struct ModeArgs {
    /// The kind of refresh; `epdctl panels` shows which a panel has
    #[arg(long, default_value = "full")]
    refresh: Refresh,
    /// A waveform to use in place of the panel's own
    #[arg(long, value_name = "FILE")]
    lut: Option<PathBuf>,
    #[command(flatten)]
    hints: HintArgs,
}

/// What a generated driver can do too.
#[derive(clap::Args)]
pub struct TuningArgs {
    #[command(flatten)]
    mode: ModeArgs,
    /// Upload the waveform even if it is grossly unbalanced, or its size can't be confirmed
    #[arg(long)]
    force: bool,
    /// Use this VCOM in place of the panel's own; nothing is stored
    #[arg(long, value_name = "VOLTS", allow_hyphen_values = true, value_parser = parse_number)]
    vcom: Option<f64>,
    /// The rim around the picture [default: from the panel file]
    #[arg(long)]
    border: Option<Border>,
}

/// All that a refresh on a connected panel can do.
#[derive(clap::Args)]
pub struct RefreshArgs {
    #[command(flatten)]
    tuning: TuningArgs,
    /// Read RAM back before the refresh, and report the first difference
    #[arg(long)]
    verify: bool,
    /// Don't ask the chip about its high voltage and its supply
    #[arg(long)]
    no_supply_check: bool,
    /// Use the waveform that OTP keeps for this temperature, whatever the sensor reads
    #[arg(long, value_name = "N", allow_hyphen_values = true, value_parser = parse_celsius)]
    celsius: Option<i8>,
    /// The temperature sensor [default: internal]
    #[arg(long)]
    sensor: Option<Sensor>,
}

impl ModeArgs {
    /// The file that --lut names.
    pub fn lut(&self) -> Option<&Path> {
        self.lut.as_deref()
    }

    /// Checks the options against `panel`, which `named` gave, and loads the waveform.
    pub fn read(&self, named: &PanelArgs, panel: &Panel) -> Result<Show> {
        panel.mode_for(self.refresh, self.lut.is_some())?;
        if self.lut.is_none() && self.hints.are_given() {
            bail!("--array and --layout describe a waveform file; give that with --lut");
        }
        // With a waveform and an exact panel, --controller may only say whose table it is.
        let may_name_another_chip = self.lut.is_some() && !panel.chip().generic;
        if let Some(chip) = named.controller
            && panel.rules_out(chip)
            && !may_name_another_chip
        {
            bail!("{} can't have the {chip}; check --controller and --panel", panel.name);
        }
        let mut how = Show { refresh: self.refresh, ..Show::default() };
        if let Some(path) = &self.lut {
            how.waveform =
                Some(self.hints.load(path, named.controller, Some(panel), Some(self.refresh))?);
        }
        Ok(how)
    }
}

impl TuningArgs {
    /// The file that --lut names.
    pub fn lut(&self) -> Option<&Path> {
        self.mode.lut()
    }

    pub fn read(&self, named: &PanelArgs, panel: &Panel) -> Result<Show> {
        Ok(Show {
            force: self.force,
            vcom: self.vcom.map(Volts),
            border: self.border,
            ..self.mode.read(named, panel)?
        })
    }
}

impl RefreshArgs {
    pub fn read(&self, device: &DeviceArgs, panel: &Panel) -> Result<Show> {
        if let Some(path) = self.tuning.lut() {
            device.protect(path)?;
        }
        Ok(Show {
            verify: self.verify,
            skip_supply_check: self.no_supply_check,
            celsius: self.celsius,
            sensor: self.sensor,
            ..self.tuning.read(&device.panel, panel)?
        })
    }
}
