//! A panel with another chip than its file names, or with one chip of the family that it names.
//!
//! The best evidence counts: the chip's own answer, then the user's word, then the panel file.

use std::collections::BTreeSet;

use super::{Panel, Refresh};
use crate::chip::Chip;
use crate::chip::addressed::RAM_OPTIONS;
use crate::error::{InputError, Remedy, refuse};
use crate::waveform::{Layout, Waveform};

impl Panel {
    /// Whether this panel's scripts and planes would work on `chip`.
    pub(crate) fn can_have(&self, chip: &Chip) -> bool {
        let own = self.chip();
        chip.family == own.family
            && chip.covers(self.glass.first_source + self.glass.width, self.glass.height)
            && chip.pixels_per_address == own.pixels_per_address
            && chip.one_ram == own.one_ram
            && chip.has_two_planes() == own.has_two_planes()
    }

    /// The chips of its family that it can have.
    fn possible_chips(&self) -> Vec<&'static Chip> {
        let family = self.family().chips().iter();
        family.filter(|chip| !chip.generic && self.can_have(chip)).collect()
    }

    /// Passes if `check` does with any chip that it may have, and that takes `waveform`.
    pub(crate) fn check_on_any_chip(
        &self,
        waveform: Option<&Waveform>,
        check: impl Fn(&Self) -> Result<(), InputError>,
    ) -> Result<(), InputError> {
        if !self.chip().generic {
            return check(self);
        }
        let mut chips = self.possible_chips();
        if let Some(waveform) = waveform {
            self.keep_chips_that_take(waveform.layout, &mut chips)?;
        }
        let mut first_error = None;
        for chip in chips {
            match check(&self.with_chip(chip)) {
                Ok(()) => return Ok(()),
                Err(error) => first_error = first_error.or(Some(error)),
            }
        }
        match first_error {
            Some(error) => Err(error),
            // There was no chip to try, so the family's own row decides.
            None => check(self),
        }
    }

    /// Removes the `chips` that don't take `layout`. Refuses if they all take only other layouts.
    fn keep_chips_that_take(
        &self,
        layout: Layout,
        chips: &mut Vec<&'static Chip>,
    ) -> Result<(), InputError> {
        let layouts = chips.iter().flat_map(|chip| &chip.layouts);
        let taken: BTreeSet<_> = layouts.map(|layout| layout.name()).collect();
        chips.retain(|chip| chip.layouts.contains(&layout));
        if chips.is_empty() && !taken.is_empty() {
            refuse!(
                remedy = Remedy::ConvertToLayout(None),
                "the waveform is in layout {}, and the chips that {} may have take {}",
                layout.name(),
                self.name,
                Vec::from_iter(taken).join(", ")
            );
        }
        Ok(())
    }

    /// This panel with `chip`, which it [can have](Self::can_have).
    pub(crate) fn with_chip(&self, chip: &'static Chip) -> Self {
        let mut panel = self.clone();
        panel.set_chip(chip);
        panel
    }

    fn set_chip(&mut self, chip: &'static Chip) {
        if self.chip().generic {
            self.take_source_range_of(chip);
        }
        self.chips = vec![chip];
    }

    /// A file that names only a family counts its sources from wherever its full refresh's register
    /// 0x21 starts them, which on an SSD1680 can be source 8. Every other mode must then do the same.
    fn take_source_range_of(&mut self, chip: &Chip) {
        let full = self.registers(Refresh::Full);
        let offset = full.ram_options().unwrap_or_default().first_source(chip);
        if offset == 0 {
            return;
        }
        self.glass.first_source += offset;
        let mut lacking: Vec<_> = self.modes.keys().copied().collect();
        lacking.retain(|&refresh| !self.registers(refresh).has(RAM_OPTIONS));
        for (_, mode) in self.modes.iter_mut().filter(|(refresh, _)| lacking.contains(refresh)) {
            mode.setup = mode.setup.clone().cmd(RAM_OPTIONS, full.data(RAM_OPTIONS));
        }
    }

    /// Takes the user's word for its chip, or for its twin's. A chip that neither can have, or a
    /// whole family, changes nothing.
    pub(crate) fn name_chip(&mut self, chip: &'static Chip) {
        if self.can_have(chip) && !chip.generic {
            self.set_chip(chip);
        } else if let Some(twin) = &mut self.twin {
            twin.name_chip(chip);
        }
    }
}

#[cfg(feature = "cli")]
impl Panel {
    /// Whether neither it nor its twin can have `chip`.
    pub(crate) fn rules_out(&self, chip: &Chip) -> bool {
        let is_its_family = chip.generic && chip.family == self.family();
        if is_its_family || self.can_have(chip) {
            return false;
        }
        match &self.twin {
            Some(twin) => twin.rules_out(chip),
            None => true,
        }
    }
}
