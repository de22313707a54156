//! Which chip of a family this is, and whether it is the one that the panel's file names.
//!
//! A revision that the chip gives outranks any name. What is only inferred from its answers chooses
//! among the chips of a family, but against a named chip it is no more than a warning.

use std::borrow::Cow;
use std::cmp::Reverse;

use super::Fault;
use super::awake::Awake;
use super::error::Result;
use crate::chip::{self, Ability, Chip, Signature};
use crate::controller::Diagnostics;
use crate::error::{Remedy, refuse};
use crate::panel::Panel;
use crate::panel::ram_area::RamArea;
use crate::script::Script;

/// What asking the chip has shown.
#[derive(Debug, Default)]
pub struct Narrowed {
    /// The chips that it could be. Empty if its answers fit no chip that is known.
    pub chips: Vec<&'static Chip>,
    /// It gave its own revision, so this is no inference.
    pub is_certain: bool,
    /// The sources that a row of its RAM has, where that can be measured.
    pub sources: Option<usize>,
}

impl Narrowed {
    pub fn only(&self) -> Option<&'static Chip> {
        match self.chips[..] {
            [chip] => Some(chip),
            _ => None,
        }
    }
}

impl Awake<'_> {
    /// Asks the chip, which must be readable. It overwrites RAM and resets the registers.
    pub fn narrow_down(&mut self) -> Result<Narrowed> {
        let found = match self.panel {
            Some(panel) if self.device.skips_checks => {
                Narrowed { chips: vec![panel.chip()], ..Narrowed::default() }
            }
            _ => self.ask_chip()?,
        };
        self.set_clocks(&found.chips);
        Ok(found)
    }

    /// The chips of its family that can be asked anything.
    fn readable_chips(&self) -> Vec<&'static Chip> {
        let family = self.chip.family.chips().iter();
        family.filter(|chip| !chip.generic && chip.status.is_some()).collect()
    }

    fn ask_chip(&mut self) -> Result<Narrowed> {
        let mut chips = self.readable_chips();
        let mut doubtful = None;
        if let Some((chip, revision)) = self.read_revision(&chips)? {
            if !revision.needs_otp || self.has_otp(chip)? {
                return Ok(Narrowed { chips: vec![chip], is_certain: true, sources: None });
            }
            doubtful = Some(chip);
        }
        chips.retain(|&chip| chip.revision.is_none() || Some(chip) == doubtful);
        let Some(diagnostics) = Diagnostics::of(self.chip) else {
            return Ok(Narrowed { chips, is_certain: false, sources: None });
        };
        let mut row_bytes = usize::from(self.play(&diagnostics.measure_row())?.last_read()[1]);
        let row_of = |chip: &Chip| chip.outputs.map(|[sources, _]| sources.div_ceil(8));
        let counts_in_bytes = |chip: &Chip| chip.pixels_per_address == 8;
        // That measured the window after a reset, which the SSD1681's datasheet gives as narrower
        // than its RAM. So it is held against a panel only if the panel's last column is missing too.
        if let Some(panel) = self.panel
            && let Some(area) = Some(RamArea::of(panel)).filter(|own| own.end() > row_bytes)
            && counts_in_bytes(panel.chip())
            && self.chip.can(Ability::Fill)
            && self.play(&diagnostics.read_last_column(area))?.last_read()[1] == 0
        {
            let rows =
                panel.chips.iter().filter(|chip| !chip.generic).find_map(|chip| row_of(chip));
            row_bytes = rows.unwrap_or(area.end());
        }
        chips.retain(|chip| row_of(chip) == Some(row_bytes));
        Ok(Narrowed { chips, is_certain: false, sources: Some(row_bytes * 8) })
    }

    /// Asks for the revision alone, which is all that can outrank a name. Sends nothing if no chip
    /// that the panel can have gives one.
    fn ask_revision(&mut self) -> Result<Narrowed> {
        let chips = self.readable_chips();
        let may_answer = self.fitting_chips(&chips).iter().any(|chip| chip.revision.is_some());
        if may_answer
            && let Some((chip, revision)) = self.read_revision(&chips)?
            && (!revision.needs_otp || self.has_otp(chip)?)
        {
            return Ok(Narrowed { chips: vec![chip], is_certain: true, sources: None });
        }
        Ok(Narrowed::default())
    }

    /// The one of `chips` whose revision this chip gives.
    fn read_revision(
        &mut self,
        chips: &[&'static Chip],
    ) -> Result<Option<(&'static Chip, &'static Signature)>> {
        let mut telling: Vec<_> =
            chips.iter().filter_map(|&chip| Some((chip, chip.revision.as_ref()?))).collect();
        // Before its own revision a chip sends its waveform's version, which can look like another's.
        telling.sort_by_key(|(_, revision)| Reverse(revision.skip));
        let Some((_, longest)) = telling.first() else { return Ok(None) };
        let played = self.play(&longest.read())?;
        Ok(telling.into_iter().find(|(_, revision)| revision.matches(played.last_read())))
    }

    /// Whether anything drives SDA when `chip`'s OTP is read.
    fn has_otp(&mut self, chip: &Chip) -> Result<bool> {
        /// Enough to reach past a dummy byte, into the check code and the temperatures.
        const FIRST_BYTES: usize = 4;
        let Some(block) = &chip.otp else { return Ok(false) };
        let played = self.play(&Script::new().read(block.command, FIRST_BYTES))?;
        Ok(played.last_read().iter().any(|&byte| byte != 0xff))
    }

    /// Asks the chip which it is, and goes by its answer from here on.
    pub fn learn_chip(&mut self) -> Result<()> {
        if self.chip.status.is_none() || !self.runs_checks() {
            return Ok(());
        }
        let found = if self.chip.generic { self.narrow_down()? } else { self.ask_revision()? };
        if let Some(chip) = self.better_chip(&found) {
            self.go_by(chip);
        }
        Ok(())
    }

    /// The chip that `found` shows this to be, if that is better evidence than its present name.
    fn better_chip(&self, found: &Narrowed) -> Option<&'static Chip> {
        if found.is_certain {
            return found.only();
        }
        if !self.chip.generic {
            return None;
        }
        match self.fitting_chips(&found.chips)[..] {
            [chip] => Some(chip),
            _ => None,
        }
    }

    /// Those of `chips` that the panel can have.
    fn fitting_chips(&self, chips: &[&'static Chip]) -> Vec<&'static Chip> {
        let mut chips = chips.to_vec();
        if let Some(panel) = self.panel {
            chips.retain(|chip| panel.can_have(chip));
        }
        chips
    }

    /// Takes this to be `chip`, with a warning if it was named as another.
    fn go_by(&mut self, chip: &'static Chip) {
        let is_in_file = self.panel.is_some_and(|panel| panel.chips.contains(&chip));
        if !self.chip.generic && self.chip != chip && !is_in_file {
            self.device.warn(&format!(
                "the controller says that it is a {chip}, and not a {}, so epdctl goes by that; \
                 check the panel's label",
                self.chip
            ));
        }
        self.chip = chip;
    }

    /// `panel`, with the chip that it really has. This comes before volts are turned into codes,
    /// since a code that means 11 V on one chip can mean 15 V on its successor.
    pub fn with_exact_chip<'p>(&mut self, panel: &'p Panel) -> Result<Cow<'p, Panel>> {
        if self.chip.status.is_none() || !self.runs_checks() {
            if panel.chip().generic {
                refuse!(
                    remedy = Remedy::NameChip,
                    "{}, and the chip can't be asked which it is; a waveform or a VCOM needs the exact chip",
                    names_a_family(panel)
                );
            }
            return Ok(Cow::Borrowed(panel));
        }
        let found = self.narrow_down()?;
        let warning = self.compare_with_panel(&found)?;
        match self.better_chip(&found) {
            Some(chip) if chip == panel.chip() => Ok(Cow::Borrowed(panel)),
            Some(chip) if panel.can_have(chip) => {
                self.go_by(chip);
                Ok(Cow::Owned(panel.with_chip(chip)))
            }
            Some(_) => Err(other_controller(panel, &found).into()),
            None if warning.is_some() && found.sources.is_some() && !found.chips.is_empty() => {
                // Its RAM was measured, and is that of other chips, whose tables differ.
                Err(other_controller(panel, &found).into())
            }
            None if panel.chip().generic => {
                let fitting = match &self.fitting_chips(&found.chips)[..] {
                    [] => "no chip that epdctl knows".into(),
                    chips => format!("the {}", chip::names(chips)),
                };
                refuse!(
                    remedy = Remedy::NameChip,
                    "{}, and the chip's answers fit {fitting}; a waveform or a VCOM needs the exact chip",
                    names_a_family(panel)
                )
            }
            None => {
                if let Some(warning) = warning {
                    self.device.warn(&warning);
                }
                Ok(Cow::Borrowed(panel))
            }
        }
    }

    /// Fails if the panel's scripts can't work on what was found. Anything else that is odd comes
    /// back as a warning, and the panel's file wins.
    pub fn compare_with_panel(&self, found: &Narrowed) -> Result<Option<String>, Fault> {
        let Some(panel) = self.panel else { return Ok(None) };
        let own = panel.chip();
        let names = chip::names(&found.chips);
        let sources = panel.layout.ram_column + panel.glass.width;
        let can_drive = |chip: &&Chip| {
            chip.pixels_per_address == own.pixels_per_address && chip.covers(sources, 0)
        };
        if found.chips.iter().any(|chip| panel.chips.contains(chip)) {
            Ok(None)
        } else if found.sources.is_some()
            && !found.chips.is_empty()
            && !found.chips.iter().any(can_drive)
        {
            Err(other_controller(panel, found))
        } else if own.generic {
            Ok(None)
        } else if found.chips.is_empty() {
            Ok(Some(format!(
                "the controller's answers fit no chip that epdctl knows, so it is driven as {}'s {own}",
                panel.name
            )))
        } else {
            Ok(Some(format!(
                "the controller answers like the {names}, and is driven as {}'s {own}; check \
                 the panel's name against its label",
                panel.name
            )))
        }
    }

    /// Before anything goes to an address, makes sure that the chip counts as the panel's file does.
    pub fn confirm_addressing(&mut self) -> Result<()> {
        if self.runs_checks() && self.chip.can(Ability::Ram) {
            let found = self.narrow_down()?;
            if let Some(warning) = self.compare_with_panel(&found)? {
                self.device.warn(&warning);
            }
        }
        Ok(())
    }
}

fn names_a_family(panel: &Panel) -> String {
    format!("{}'s file names only the {} family", panel.name, panel.family())
}

pub fn other_controller(panel: &Panel, found: &Narrowed) -> Fault {
    Fault::OtherController {
        panel: panel.name.clone(),
        expected: panel.chip_names(),
        found: chip::names(&found.chips),
    }
}
