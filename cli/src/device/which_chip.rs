//! Which chip of a family this is, and whether it is the one that the panel's file names.

use super::Fault;
use super::awake::Awake;
use super::error::Result;
use crate::chip::{self, Ability, Chip};
use crate::panel::Panel;

/// What asking the chip has shown.
#[derive(Debug, Default)]
pub struct Narrowed {
    /// The chips that it could be. None if its answers fit no chip that is known.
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
        let family = self.chip.family.chips().iter();
        let readable = family.filter(|chip| !chip.generic && chip.status.is_some());
        let (telling, mut chips): (Vec<_>, Vec<_>) =
            readable.partition(|chip| chip.revision.is_some());
        let revisions = telling.iter().filter_map(|chip| chip.revision.as_ref());
        if let Some(longest) = revisions.max_by_key(|revision| revision.skip) {
            let played = self.play(&longest.read())?;
            let answers = |chip: &&Chip| {
                chip.revision.iter().any(|revision| revision.matches(played.last_read()))
            };
            if let Some(chip) = telling.into_iter().find(answers) {
                return Ok(Narrowed { chips: vec![chip], is_certain: true, sources: None });
            }
        }
        let mut sources = None;
        if let Some(registers) = self.controller().registers() {
            let row_bytes = usize::from(self.play(&registers.measure_row())?.last_read()[1]);
            chips.retain(|chip| {
                chip.outputs.is_some_and(|[sources, _]| sources.div_ceil(8) == row_bytes)
            });
            sources = Some(row_bytes * 8);
        }
        Ok(Narrowed { chips, is_certain: false, sources })
    }

    /// Where nothing names the exact chip, goes by the one that it turns out to be.
    pub fn learn_chip(&mut self) -> Result<()> {
        if self.chip.generic && self.can_read {
            self.chip = self.narrow_down()?.only().unwrap_or(self.chip);
        }
        Ok(())
    }

    /// Fails if the panel's scripts can't work on what was found. Anything else that is odd comes
    /// back as a warning, and the panel's file wins.
    pub fn compare_with_panel(&self, found: &Narrowed) -> Result<Option<String>, Fault> {
        let Some(panel) = self.panel else { return Ok(None) };
        let (own, names) = (panel.chip(), chip::names(&found.chips));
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
                "the controller answers like an {names}, and is driven as {}'s {own}; check \
                 --panel against the label",
                panel.name
            )))
        }
    }

    /// Before anything goes to an address, makes sure that the chip counts as the panel's file does.
    pub fn confirm_addressing(&mut self) -> Result<()> {
        if self.can_read && self.chip.can(Ability::Ram) {
            let found = self.narrow_down()?;
            if let Some(warning) = self.compare_with_panel(&found)? {
                self.device.warn(&warning);
            }
        }
        Ok(())
    }
}

pub fn other_controller(panel: &Panel, found: &Narrowed) -> Fault {
    Fault::OtherController {
        panel: panel.name.clone(),
        expected: panel.chip_names(),
        found: chip::names(&found.chips),
    }
}
