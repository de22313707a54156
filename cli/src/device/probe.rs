//! The checklist that finds what is connected and what is wrong with it. It never refreshes.

use serde::Serialize;

use super::Device;
use super::awake::Awake;
use super::ram::SAFE_HZ;
use crate::panel::Chip;
use crate::units::{bus_name, level_name, megahertz};
use crate::{Error, Family, Fault, Panel, Result};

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
    pub chip: Option<Chip>,
    pub fastest_hz: Option<u32>,
    pub celsius: Option<f64>,
    /// The built-in panels that have such a controller.
    pub fits: Vec<String>,
}

impl Probe {
    pub fn first_failure(&self) -> Option<&Check> {
        self.checks.iter().find(|check| check.fault.is_some())
    }

    fn set(&mut self, item: Item, verdict: Verdict, detail: impl ToString) {
        let check = &mut self.checks[item as usize];
        (check.verdict, check.detail) = (verdict, detail.to_string());
    }

    fn pass(&mut self, item: Item, detail: impl ToString) {
        self.set(item, Verdict::Pass, detail);
    }

    fn fail(&mut self, item: Item, fault: Fault) {
        self.set(item, Verdict::Fail, &fault);
        self.checks[item as usize].fault = Some(fault);
    }

    /// Puts a fault that ended the probe on its line. It implies that the lines before it
    /// are sound.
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
            if earlier < item && self.family.is_none() {
                self.pass(earlier, detail);
            }
        }
        self.fail(item, fault);
    }
}

impl Device {
    /// A fault of the panel is a line of the checklist, and no error.
    pub(crate) fn probe(&mut self, panel: Option<&Panel>) -> Result<Probe> {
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
        self.wiring.spi_hz = wiring.spi_hz.min(SAFE_HZ);
        let mut during = Item::Reset;
        let result =
            self.awake(panel, |awake| awake.examine(&mut probe, &mut during, wiring.real_hz()));
        self.wiring = wiring;
        match result {
            Err(Error::Panel(fault)) => probe.ended_by(fault, during),
            other => other?,
        }
        Ok(probe)
    }
}

impl Awake<'_> {
    fn examine(&mut self, probe: &mut Probe, during: &mut Item, set_hz: u32) -> Result<()> {
        let family = self.family;
        probe.family = Some(family);
        probe.pass(
            Item::Busy,
            format!("BUSY is driven, and rests {}", level_name(family.idle_level())),
        );
        probe.pass(Item::Reset, "the panel answers after a reset");
        probe.pass(Item::Controller, format!("the {family} family"));
        probe.pass(Item::BusMode, bus_name(self.device.wiring.mode));
        self.need_reads()?;
        probe.pass(Item::ReadPath, "the status reads back over SDA");

        *during = Item::Controller;
        let chip = self.find_chip()?;
        probe.chip = Some(chip);
        probe.fits = Panel::built_in()
            .into_iter()
            .filter(|panel| panel.chips.contains(&chip))
            .map(|panel| panel.name)
            .collect();
        probe.pass(Item::Panels, probe.fits.join(", "));
        match self.panel.filter(|panel| !panel.chips.contains(&chip)) {
            None => probe.pass(Item::Controller, chip),
            Some(panel) => {
                let (panel, expected) = (panel.name.clone(), panel.chip_names());
                return Err(
                    Fault::OtherController { panel, expected, found: chip.to_string() }.into()
                );
            }
        }

        *during = Item::Clock;
        self.examine_clock(probe, chip, set_hz)?;
        *during = Item::Temperature;
        self.play(&self.init())?;
        let celsius = self.temperature()?;
        probe.celsius = Some(celsius);
        match self.panel.and_then(|panel| panel.temperature_warning(celsius)) {
            Some(warning) => probe.set(Item::Temperature, Verdict::Warn, warning),
            None => probe.pass(Item::Temperature, format!("{celsius:.1} °C")),
        }

        *during = Item::HighVoltage;
        let faults = self.power_on()?;
        match family {
            Family::Ssd16xx => probe.pass(Item::Supply, "VCI is above 2.3 V"),
            Family::Ssd2677 => {
                probe.set(Item::Supply, Verdict::Skipped, "the SSD2677 can't measure it")
            }
        }
        probe.pass(Item::HighVoltage, "the booster comes up");
        for fault in faults {
            probe.fail(
                if fault == Fault::LowSupply { Item::Supply } else { Item::HighVoltage },
                fault,
            );
        }
        Ok(())
    }

    fn examine_clock(&mut self, probe: &mut Probe, chip: Chip, set_hz: u32) -> Result<()> {
        if chip == Chip::Ssd2677 {
            probe.set(Item::Clock, Verdict::Skipped, "the SSD2677's RAM can't be read back");
            return Ok(());
        }
        let works_hz = self.fastest_clock(chip, set_hz)?;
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
}
