//! The checklist that finds what is connected and what is wrong with it. It never refreshes.

use serde::Serialize;

use super::awake::Awake;
use super::clock::Clocks;
use super::error::{Error, Result};
use super::ram::SAFE_HZ;
use super::which_chip::{Narrowed, other_controller};
use super::{Device, Fault};
use crate::chip::{self, Ability, Chip, Family};
use crate::controller::Sensor;
use crate::error::InputError;
use crate::link::Wiring;
use crate::panel::Panel;
use crate::units::{bus_name, level_name, megahertz};

/// The line of the checklist names no more panels than this.
const NAMED_PANELS: usize = 6;

/// The lines of the checklist, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Item {
    Bridge,
    Busy,
    Reset,
    Controller,
    BusMode,
    ReadPath,
    Clock,
    Supply,
    HighVoltage,
    Temperature,
    Panels,
}

const ITEMS: [(Item, &str); 11] = [
    (Item::Bridge, "bridge"),
    (Item::Busy, "busy"),
    (Item::Reset, "reset"),
    (Item::Controller, "controller"),
    (Item::BusMode, "bus-mode"),
    (Item::ReadPath, "read-path"),
    (Item::Clock, "clock"),
    (Item::Supply, "supply"),
    (Item::HighVoltage, "high-voltage"),
    (Item::Temperature, "temperature"),
    (Item::Panels, "panels"),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Pass,
    Warn,
    Fail,
    Skipped,
}

#[derive(Debug)]
pub struct Check {
    pub item: Item,
    pub name: &'static str,
    pub verdict: Verdict,
    pub detail: String,
    pub fault: Option<Fault>,
}

#[derive(Debug, Default)]
pub struct Probe {
    pub checks: Vec<Check>,
    pub family: Option<Family>,
    pub found: Narrowed,
    pub fastest_hz: Option<u32>,
    pub celsius: Option<f64>,
    /// The built-in panels that could have such a controller.
    pub fits: Vec<Panel>,
}

impl Probe {
    pub fn first_failure(&self) -> Option<&Check> {
        self.checks.iter().find(|check| check.fault.is_some())
    }

    fn set(&mut self, item: Item, verdict: Verdict, detail: impl ToString) {
        let check = &mut self.checks[item as usize];
        check.verdict = verdict;
        check.detail = detail.to_string();
    }

    fn pass(&mut self, item: Item, detail: impl ToString) {
        self.set(item, Verdict::Pass, detail);
    }

    fn fail(&mut self, item: Item, fault: Fault) {
        self.set(item, Verdict::Fail, &fault);
        self.checks[item as usize].fault = Some(fault);
    }

    /// Puts a fault that ended the probe on its line. It implies that the lines before it are sound.
    fn ended_by(&mut self, fault: Fault, during: Item) {
        let item = match fault {
            Fault::NoPanel => Item::Busy,
            Fault::BusyStuck { .. } | Fault::NoAnswer { .. } | Fault::StuckOrOtherFamily { .. } => {
                Item::Reset
            }
            Fault::OtherFamily { .. } => Item::Controller,
            Fault::WrongBusMode { .. } => Item::BusMode,
            Fault::SdaUnreadable { .. } => Item::ReadPath,
            _ => during,
        };
        for (earlier, detail) in
            [(Item::Busy, "BUSY is driven"), (Item::Reset, "BUSY comes to rest after a reset")]
        {
            if earlier < item && self.checks[earlier as usize].verdict == Verdict::Skipped {
                self.pass(earlier, detail);
            }
        }
        self.fail(item, fault);
    }

    fn list_panels(&mut self, fits: impl Fn(&Panel) -> bool) {
        self.fits = Panel::built_in().into_iter().filter(fits).collect();
        let names: Vec<_> = self.fits.iter().take(NAMED_PANELS).map(Panel::name).collect();
        let detail = match self.fits.len() - names.len() {
            _ if names.is_empty() => "no built-in panel has such a controller".into(),
            0 => names.join(", "),
            more => format!("{} and {more} more", names.join(", ")),
        };
        self.pass(Item::Panels, detail);
    }
}

impl Device {
    /// A fault of the panel is a line of the checklist, and no error.
    pub(crate) fn probe(&mut self, panel: Option<&Panel>) -> Result<Probe> {
        if self.skips_checks {
            return Err(InputError::lack("a probe is nothing but checks, and they are off").into());
        }
        let not_reached = |(item, name)| Check {
            item,
            name,
            verdict: Verdict::Skipped,
            detail: "not reached".into(),
            fault: None,
        };
        let mut probe = Probe { checks: ITEMS.map(not_reached).into(), ..Probe::default() };
        let bridge = self.bridge();
        probe.pass(
            Item::Bridge,
            format!("{} on {}, firmware {}", bridge.serial, bridge.port, bridge.firmware),
        );

        let wiring = self.wiring;
        // The checks run at a clock that any wiring carries, so that a bad one is found by its own.
        self.wiring.choose_clock(wiring.spi_hz.min(SAFE_HZ));
        let mut during = Item::Reset;
        let result = self.awake(panel, |awake| awake.examine(&mut probe, &mut during, &wiring));
        self.wiring = wiring;
        match result {
            Err(Error::Panel(fault)) => probe.ended_by(fault, during),
            other => other?,
        }
        Ok(probe)
    }
}

impl Awake<'_> {
    fn examine(&mut self, probe: &mut Probe, during: &mut Item, wiring: &Wiring) -> Result<()> {
        probe.pass(
            Item::Busy,
            format!("BUSY is driven, and rests {}", level_name(self.chip.idle_level())),
        );
        if self.device.is_bus_proven {
            probe.pass(Item::Reset, "the panel answers after a reset");
            probe.pass(Item::BusMode, bus_name(self.device.wiring.mode));
        } else {
            probe.pass(Item::Reset, "BUSY moves during a reset");
            probe.set(
                Item::BusMode,
                Verdict::Skipped,
                "this chip can't be asked unless the panel is named",
            );
        }
        *during = Item::Controller;
        if self.chip.status.is_some() {
            self.examine_chip(probe)?;
        } else {
            self.examine_silent_chip(probe);
        }
        *during = Item::Clock;
        self.examine_clock(probe, Clocks::of(wiring, &self.chips).real_write_hz())?;
        *during = Item::Temperature;
        self.examine_temperature(probe)?;

        *during = Item::HighVoltage;
        if !self.may_start_booster() {
            for item in [Item::Supply, Item::HighVoltage] {
                let why = "the booster may need the panel's own set-up, and no panel is named";
                probe.set(item, Verdict::Skipped, why);
            }
            return Ok(());
        }
        let supplies = self.power_on()?;
        for (item, is_sound, detail, fault) in [
            (Item::Supply, supplies.supply_is_enough, "VCI is above 2.3 V", Fault::LowSupply),
            (
                Item::HighVoltage,
                supplies.has_high_voltage,
                "the booster comes up",
                Fault::NoHighVoltage,
            ),
        ] {
            match is_sound {
                Some(true) => probe.pass(item, detail),
                Some(false) => probe.fail(item, fault),
                None => probe.set(item, Verdict::Skipped, "this chip doesn't measure it"),
            }
        }
        Ok(())
    }

    fn examine_chip(&mut self, probe: &mut Probe) -> Result<()> {
        let family = self.chip.family;
        probe.family = Some(family);
        if self.can_read() || self.panel.is_some() {
            probe.pass(Item::Controller, format!("the {family} family"));
        } else {
            probe.pass(Item::Controller, families(Family::resting_at(self.chip.idle_level())));
        }
        self.need_reads()?;
        probe.pass(Item::ReadPath, "the status reads back over SDA");

        probe.found = self.narrow_down()?;
        let chips = probe.found.chips.clone();
        let sources = probe.found.sources;
        probe.list_panels(|panel| {
            let could_be = |chip: &&Chip| {
                chip.pixels_per_address == panel.chip().pixels_per_address
                    && chip.covers(panel.glass.width, panel.glass.height)
            };
            let is_unnamed = panel.family() == family && panel.chip().generic;
            let fills_a_row = sources == Some(panel.glass.width.next_multiple_of(8));
            // The smaller seven-ink panels are reported to have a UC8159.
            let shares_flash = panel.chip().flash_gate
                && chips.iter().any(|chip| chip.flash_gate && could_be(chip));
            panel.chips.iter().any(|chip| chips.contains(chip))
                || shares_flash
                || (is_unnamed && (fills_a_row || chips.iter().any(could_be)))
        });
        let names = chip::names(&chips);
        match (self.compare_with_panel(&probe.found)?, self.panel) {
            (Some(_), Some(panel))
                if probe.found.is_certain
                    && panel.chip().revision.is_none()
                    && sources.is_none()
                    && self.chip.can(Ability::Ram) =>
            {
                return Err(other_controller(panel, &probe.found).into());
            }
            (Some(warning), _) => probe.set(Item::Controller, Verdict::Warn, warning),
            (None, None) if chips.is_empty() => {
                probe.set(
                    Item::Controller,
                    Verdict::Warn,
                    format!("of the {family} family, but no chip that epdctl knows"),
                );
            }
            (None, _) if chips.len() == 1 => probe.pass(Item::Controller, names),
            (None, _) if chips.is_empty() => {}
            (None, _) => probe.pass(
                Item::Controller,
                format!("the {family} family; its answers fit the {names}"),
            ),
        }
        if self.chip.generic {
            self.chip = probe.found.only().unwrap_or(self.chip);
        }
        Ok(())
    }

    /// For a chip from which nothing is known to be readable.
    fn examine_silent_chip(&mut self, probe: &mut Probe) {
        let silent: Vec<_> = Family::resting_at(self.chip.idle_level())
            .filter(|family| family.any_chip().status.is_none())
            .collect();
        probe.set(Item::ReadPath, Verdict::Skipped, "no read is known for this chip");
        match self.panel {
            Some(panel) => {
                probe.family = Some(panel.family());
                probe.pass(
                    Item::Controller,
                    format!(
                        "BUSY fits {}'s {}, which can't be asked",
                        panel.name,
                        panel.chip_names()
                    ),
                );
                probe.list_panels(|other| other.chips == panel.chips);
            }
            None => {
                let detail = format!(
                    "{}; or any streamed chip, if SDA is not readable or commands don't reach it",
                    families(silent.iter().copied())
                );
                probe.set(Item::Controller, Verdict::Warn, detail);
                probe.list_panels(|panel| silent.contains(&panel.family()));
            }
        }
    }

    fn examine_clock(&mut self, probe: &mut Probe, set_hz: u32) -> Result<()> {
        if !self.chip.can(Ability::Ram) {
            probe.set(Item::Clock, Verdict::Skipped, "this chip's RAM can't be read back");
            return Ok(());
        }
        let works_hz = self.fastest_clock(set_hz)?;
        probe.fastest_hz = Some(works_hz);
        if works_hz < set_hz {
            probe.fail(Item::Clock, Fault::ClockTooFast { works_hz, set_hz });
        } else {
            probe.pass(
                Item::Clock,
                format!(
                    "RAM reads back right up to {}; the bus is set to {}",
                    megahertz(works_hz),
                    megahertz(set_hz)
                ),
            );
        }
        Ok(())
    }

    fn examine_temperature(&mut self, probe: &mut Probe) -> Result<()> {
        if !self.chip.can(Ability::Temperature) {
            probe.set(Item::Temperature, Verdict::Skipped, "this chip's sensor can't be read");
            return self.play(&self.set_up()).map(drop);
        }
        let (celsius, _) = self.measure(self.set_up(), Sensor::Internal)?;
        probe.celsius = Some(celsius);
        let warning = match self.panel {
            Some(panel) => panel.temperature_warning(celsius),
            None => {
                let ranges: Vec<_> =
                    probe.fits.iter().filter_map(|panel| panel.operating_celsius).collect();
                let suits_none = !ranges.is_empty()
                    && ranges.iter().all(|&[low, high]| !(low..=high).contains(&celsius));
                suits_none.then(|| {
                    format!(
                        "{celsius:.1} °C is outside the operating range of every panel that fits \
                         and states one"
                    )
                })
            }
        };
        match warning {
            Some(warning) => probe.set(Item::Temperature, Verdict::Warn, warning),
            None => probe.pass(Item::Temperature, format!("{celsius:.1} °C")),
        }
        Ok(())
    }
}

fn families(families: impl Iterator<Item = Family>) -> String {
    format!(
        "the {} family",
        families.map(|family| family.to_string()).collect::<Vec<_>>().join(" or ")
    )
}
