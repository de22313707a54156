//! Finds what is connected and what is wrong with it, line by line of a checklist. It never
//! refreshes.

use super::awake::Awake;
use super::checklist::{Probe, ProbeItem as Item};
use super::clock::Clocks;
use super::error::{Error, Result};
use super::identity::{ChipAnswers, other_controller};
use super::ram::SAFE_HZ;
use super::{Device, Fault};
use crate::chip::{self, Ability, Chip, Family};
use crate::controller::Sensor;
use crate::error::InputError;
use crate::link::Wiring;
use crate::panel::Panel;
use crate::units::{bus_name, level_name, megahertz};

impl Device {
    /// Checks the wiring, the chip and the booster, without changing the image. A fault of the
    /// panel is a line of the checklist, and no error.
    pub fn probe(&mut self, panel: Option<&Panel>) -> Result<Probe> {
        if self.skips_checks {
            return Err(InputError::lack("a probe is nothing but checks, and they are off").into());
        }
        let mut probe = Probe::new();
        let bridge = self.bridge();
        probe.pass(
            Item::Bridge,
            format!("{} on {}, firmware {}", bridge.serial, bridge.port, bridge.firmware),
        );

        // The checks run at a clock that any wiring carries. Then a clock that is too fast fails
        // only its own line.
        let users_wiring = self.wiring;
        self.wiring.choose_clock(users_wiring.spi_hz.min(SAFE_HZ));
        let mut being_checked = Item::Reset;
        let result =
            self.awake(panel, |awake| awake.examine(&mut probe, &mut being_checked, &users_wiring));
        self.wiring = users_wiring;
        match result {
            Err(Error::Panel(fault)) => probe.end_with(fault, being_checked),
            other => other?,
        }
        Ok(probe)
    }
}

impl Awake<'_> {
    /// Fills `probe` in. If it fails, `being_checked` is the line that it had got to.
    fn examine(
        &mut self,
        probe: &mut Probe,
        being_checked: &mut Item,
        users_wiring: &Wiring,
    ) -> Result<()> {
        self.report_greeting(probe);

        *being_checked = Item::Controller;
        if self.chip().status.is_some() {
            self.examine_readable_chip(probe)?;
        } else {
            self.examine_unreadable_chip(probe);
        }

        *being_checked = Item::Clock;
        let clocks = Clocks::of(users_wiring, &self.identity().candidates);
        self.examine_clock(probe, clocks.real_write_hz())?;

        *being_checked = Item::Temperature;
        self.examine_temperature(probe)?;

        *being_checked = Item::HighVoltage;
        self.examine_supplies(probe)
    }

    /// The lines that the wake-up has already settled.
    fn report_greeting(&self, probe: &mut Probe) {
        let level = level_name(self.chip().idle_level());
        probe.pass(Item::Busy, format!("BUSY is driven, and rests {level}"));
        if self.device.is_bus_proven {
            probe.pass(Item::Reset, "the panel answers after a reset");
            probe.pass(Item::BusMode, bus_name(self.device.wiring.mode));
        } else {
            probe.pass(Item::Reset, "BUSY moves during a reset");
            probe.skip(Item::BusMode, "this chip can't be asked unless the panel is named");
        }
    }

    fn examine_readable_chip(&mut self, probe: &mut Probe) -> Result<()> {
        let family = self.chip().family;
        probe.family = Some(family);
        if self.can_read() || self.panel.is_some() {
            probe.pass(Item::Controller, format!("the {family} family"));
        } else {
            let by_busy: Vec<_> = Family::resting_at(self.chip().idle_level()).collect();
            probe.pass(Item::Controller, family_names(&by_busy));
        }
        self.need_reads()?;
        probe.pass(Item::ReadPath, "the status reads back over SDA");

        let answers = self.ask_chip()?;
        probe.list_panels(|panel| could_give(&answers, family, panel));
        probe.found = answers;
        self.report_chip(probe)?;
        if self.chip().generic
            && let Some(chip) = probe.found.only()
        {
            self.go_by(chip);
        }
        Ok(())
    }

    /// The controller's line, from the chip's answers and the panel's file.
    fn report_chip(&self, probe: &mut Probe) -> Result<()> {
        if let Some(mismatch) = self.compare_with_panel(&probe.found)? {
            if let Some(panel) = self.panel
                && self.revision_rules_out(&probe.found, panel)
            {
                return Err(other_controller(panel, &probe.found).into());
            }
            probe.warn(Item::Controller, mismatch);
            return Ok(());
        }
        let family = self.chip().family;
        let names = chip::names(&probe.found.chips);
        match probe.found.chips.len() {
            0 if self.panel.is_some() => {}
            0 => probe.warn(
                Item::Controller,
                format!("of the {family} family, but no chip that epdctl knows"),
            ),
            1 => probe.pass(Item::Controller, names),
            _ => probe.pass(
                Item::Controller,
                format!("the {family} family; its answers fit the {names}"),
            ),
        }
        Ok(())
    }

    /// Whether an SSD16xx gave a revision, though the panel's chip has none. Its RAM was then not
    /// measured, so nothing shows that the panel's file would work on it.
    fn revision_rules_out(&self, answers: &ChipAnswers, panel: &Panel) -> bool {
        answers.is_certain && panel.chip().revision.is_none() && self.chip().can(Ability::Ram)
    }

    /// For a chip from which nothing is known to be readable.
    fn examine_unreadable_chip(&self, probe: &mut Probe) {
        probe.skip(Item::ReadPath, "no read is known for this chip");
        if let Some(panel) = self.panel {
            probe.family = Some(panel.family());
            probe.pass(
                Item::Controller,
                format!("BUSY fits {}'s {}, which can't be asked", panel.name, panel.chip_names()),
            );
            probe.list_panels(|other| other.chips == panel.chips);
            return;
        }
        let unreadable: Vec<_> = Family::resting_at(self.chip().idle_level())
            .filter(|family| family.any_chip().status.is_none())
            .collect();
        let detail = format!(
            "{}; or any UC81xx or colour chip, if SDA is not readable or commands don't reach it",
            family_names(&unreadable)
        );
        probe.warn(Item::Controller, detail);
        probe.list_panels(|panel| unreadable.contains(&panel.family()));
    }

    /// Checks that RAM can be written at `set_hz`, the clock that other commands would use.
    fn examine_clock(&mut self, probe: &mut Probe, set_hz: u32) -> Result<()> {
        if !self.chip().can(Ability::Ram) {
            probe.skip(Item::Clock, "this chip's RAM can't be read back");
            return Ok(());
        }
        let works_hz = self.fastest_clock(set_hz)?;
        probe.fastest_hz = Some(works_hz);
        if works_hz < set_hz {
            probe.fail(Item::Clock, Fault::ClockTooFast { works_hz, set_hz });
            return Ok(());
        }
        let detail = format!(
            "RAM reads back right up to {}; the bus is set to {}",
            megahertz(works_hz),
            megahertz(set_hz)
        );
        probe.pass(Item::Clock, detail);
        Ok(())
    }

    /// Sends the panel's set-up, which the booster needs next, and reads the sensor.
    fn examine_temperature(&mut self, probe: &mut Probe) -> Result<()> {
        if !self.chip().can(Ability::Temperature) {
            probe.skip(Item::Temperature, "this chip's sensor can't be read");
            self.play(&self.set_up())?;
            return Ok(());
        }
        let celsius = self.measure(self.set_up(), Sensor::Internal)?.celsius;
        probe.celsius = Some(celsius);
        let warning = match self.panel {
            Some(panel) => panel.temperature_warning(celsius),
            None => outside_every_range(celsius, &probe.fits),
        };
        match warning {
            Some(warning) => probe.warn(Item::Temperature, warning),
            None => probe.pass(Item::Temperature, format!("{celsius:.1} °C")),
        }
        Ok(())
    }

    fn examine_supplies(&mut self, probe: &mut Probe) -> Result<()> {
        const NOT_MEASURED: &str = "this chip doesn't measure it";
        if !self.may_start_booster() {
            let why = "the booster may need the panel's own set-up, and no panel is named";
            probe.skip(Item::Supply, why);
            probe.skip(Item::HighVoltage, why);
            return Ok(());
        }
        let supplies = self.power_on()?;
        match supplies.supply_is_enough {
            Some(true) => probe.pass(Item::Supply, "VCI is above 2.3 V"),
            Some(false) => probe.fail(Item::Supply, Fault::LowSupply),
            None => probe.skip(Item::Supply, NOT_MEASURED),
        }
        match supplies.has_high_voltage {
            Some(true) => probe.pass(Item::HighVoltage, "the booster comes up"),
            Some(false) => probe.fail(Item::HighVoltage, Fault::NoHighVoltage),
            None => probe.skip(Item::HighVoltage, NOT_MEASURED),
        }
        Ok(())
    }
}

/// Whether `panel` could be the one whose chip, of `family`, gave these `answers`.
fn could_give(answers: &ChipAnswers, family: Family, panel: &Panel) -> bool {
    if panel.chips.iter().any(|chip| answers.chips.contains(chip)) {
        return true;
    }
    let mut big_enough = answers.chips.clone();
    big_enough.retain(|chip| could_drive(chip, panel));
    if panel.chip().generic && panel.family() == family {
        // A chip that we don't know may still have a RAM of exactly this panel's width.
        let fills_a_row = answers.sources == Some(panel.glass.width.next_multiple_of(8));
        return fills_a_row || !big_enough.is_empty();
    }
    // The smaller seven-ink panels are reported to have a UC8159. Both keep their waveform in flash.
    panel.chip().flash_gate && big_enough.iter().any(|chip| chip.flash_gate)
}

fn could_drive(chip: &Chip, panel: &Panel) -> bool {
    chip.pixels_per_address == panel.chip().pixels_per_address
        && chip.covers(panel.glass.width, panel.glass.height)
}

/// A warning if some of `panels` state an operating range, and `celsius` is in none of those.
fn outside_every_range(celsius: f64, panels: &[Panel]) -> Option<String> {
    let ranges: Vec<_> = panels.iter().filter_map(|panel| panel.operating_celsius).collect();
    if ranges.is_empty() || ranges.iter().any(|&[low, high]| (low..=high).contains(&celsius)) {
        return None;
    }
    Some(format!(
        "{celsius:.1} °C is outside the operating range of every panel that fits and states one"
    ))
}

/// As in "the UC81xx or SSD2677 family".
fn family_names(families: &[Family]) -> String {
    let names: Vec<_> = families.iter().map(Family::to_string).collect();
    format!("the {} family", names.join(" or "))
}
