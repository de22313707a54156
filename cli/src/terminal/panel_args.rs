//! The options that say which panel it is, and which chip it has.

use anyhow::{Result, bail};

use super::settings::{Setting, Settings, from_environment};
use crate::chip::Chip;
use crate::panel::Panel;

/// `--panel` and `--controller`.
#[derive(Default, clap::Args)]
pub struct PanelArgs {
    /// The panel: a name from `epdctl panels`, or a panel file [env: EPDCTL_PANEL]
    #[arg(long, value_name = "NAME|FILE.toml")]
    panel: Option<String>,
    /// The exact controller chip, such as ssd1680 or uc8151 [default: from the panel, the input
    /// file or the chip's own answer]
    #[arg(long, value_name = "CHIP", value_parser = Chip::find)]
    pub controller: Option<&'static Chip>,
}

impl PanelArgs {
    /// Whether --panel was on the command line. A default panel counts for less than a typed one.
    pub fn is_typed(&self) -> bool {
        self.panel.is_some()
    }

    /// The panel's name or path: from --panel, or else the environment, or else `epdctl.toml`.
    pub fn setting(&self) -> Result<Option<Setting>> {
        if let Some(name) = self.panel.clone().or(from_environment("EPDCTL_PANEL"))
            && !name.is_empty()
        {
            return Ok(Some(Setting::from_flag(&name)));
        }
        Ok(Settings::get()?.panel)
    }

    /// The panel, if one is set, with the chip that --controller names if it can have that.
    pub fn optional(&self) -> Result<Option<Panel>> {
        let Some(setting) = self.setting()? else { return Ok(None) };
        let mut panel = setting.read(|name, folder| Panel::find_from(folder, name))?;
        if let Some(chip) = self.controller {
            panel.name_chip(chip);
        }
        Ok(Some(panel))
    }

    /// The panel, for a command that can't do without one.
    pub fn required(&self) -> Result<Panel> {
        let Some(panel) = self.optional()? else {
            bail!(
                "this needs a panel; give --panel with a name from `epdctl panels`, or with a \
                 panel file"
            );
        };
        Ok(panel)
    }
}
