//! The result of a probe: a checklist, and what was found out along the way.

use serde::Serialize;

use super::Fault;
use super::identity::ChipAnswers;
use crate::chip::Family;
use crate::panel::Panel;

/// The line that lists the panels names no more than this.
const MAX_NAMED_PANELS: usize = 6;

/// The subject of a line of the checklist.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum ProbeItem {
    /// The bridge answers.
    Bridge,
    /// Something drives BUSY.
    Busy,
    /// The panel responds to a reset.
    Reset,
    /// Which chip it is, and whether that is the panel's.
    Controller,
    /// The chip takes commands on the chosen bus mode.
    BusMode,
    /// The chip can be read over SDA.
    ReadPath,
    /// The wiring carries the SPI clock.
    Clock,
    /// VCI is high enough.
    Supply,
    /// The booster comes up.
    HighVoltage,
    /// The temperature is within the panel's range.
    Temperature,
    /// Which built-in panels have such a chip.
    Panels,
}

/// The lines of the checklist in their order, each with its name in JSON and in records.
const ITEMS: [(ProbeItem, &str); 11] = [
    (ProbeItem::Bridge, "bridge"),
    (ProbeItem::Busy, "busy"),
    (ProbeItem::Reset, "reset"),
    (ProbeItem::Controller, "controller"),
    (ProbeItem::BusMode, "bus-mode"),
    (ProbeItem::ReadPath, "read-path"),
    (ProbeItem::Clock, "clock"),
    (ProbeItem::Supply, "supply"),
    (ProbeItem::HighVoltage, "high-voltage"),
    (ProbeItem::Temperature, "temperature"),
    (ProbeItem::Panels, "panels"),
];

/// How a line of the checklist came out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verdict {
    /// It is sound.
    Pass,
    /// It may work, but is not as expected.
    Warn,
    /// It is faulty.
    Fail,
    /// It was not reached, or this chip gives no way to check it.
    Skipped,
}

/// One line of the checklist.
#[derive(Debug)]
#[non_exhaustive]
pub struct ProbeCheck {
    /// Its subject.
    pub item: ProbeItem,
    /// The subject's name, such as `high-voltage`.
    pub name: &'static str,
    /// How it came out.
    pub verdict: Verdict,
    /// What was seen, in words.
    pub detail: String,
    /// The fault, if it failed.
    pub fault: Option<Fault>,
}

/// What [`Device::probe`](super::Device::probe) found.
#[derive(Debug)]
#[non_exhaustive]
pub struct Probe {
    /// The checklist, in order.
    pub checks: Vec<ProbeCheck>,
    /// The controller's family, if that could be told.
    pub family: Option<Family>,
    pub(crate) found: ChipAnswers,
    /// The fastest SPI clock at which RAM read back right, on a chip whose RAM can be read.
    pub fastest_hz: Option<u32>,
    /// The panel's temperature, if it can be read.
    pub celsius: Option<f64>,
    /// The built-in panels that could have such a controller.
    pub fits: Vec<Panel>,
}

impl Probe {
    /// A checklist of which no line has been reached.
    pub(super) fn new() -> Self {
        let checks = ITEMS.map(|(item, name)| ProbeCheck {
            item,
            name,
            verdict: Verdict::Skipped,
            detail: "not reached".into(),
            fault: None,
        });
        Self {
            checks: checks.into(),
            family: None,
            found: ChipAnswers::default(),
            fastest_hz: None,
            celsius: None,
            fits: Vec::new(),
        }
    }

    /// The first line that failed.
    pub fn first_failure(&self) -> Option<&ProbeCheck> {
        self.checks.iter().find(|check| check.fault.is_some())
    }

    /// The name of the exact chip, such as `SSD1680`, if its answers fit only one.
    pub fn controller(&self) -> Option<&str> {
        Some(&self.found.only()?.name)
    }

    fn set(&mut self, item: ProbeItem, verdict: Verdict, detail: impl ToString) {
        let check = &mut self.checks[item as usize];
        check.verdict = verdict;
        check.detail = detail.to_string();
    }

    pub(super) fn pass(&mut self, item: ProbeItem, detail: impl ToString) {
        self.set(item, Verdict::Pass, detail);
    }

    pub(super) fn warn(&mut self, item: ProbeItem, detail: impl ToString) {
        self.set(item, Verdict::Warn, detail);
    }

    pub(super) fn skip(&mut self, item: ProbeItem, why: &str) {
        self.set(item, Verdict::Skipped, why);
    }

    pub(super) fn fail(&mut self, item: ProbeItem, fault: Fault) {
        self.set(item, Verdict::Fail, &fault);
        self.checks[item as usize].fault = Some(fault);
    }

    /// Puts a fault that ended the probe on its line, or else on the line that was being checked.
    pub(super) fn end_with(&mut self, fault: Fault, being_checked: ProbeItem) {
        let item = match fault {
            Fault::NoPanel => ProbeItem::Busy,
            Fault::BusyStuck { .. } | Fault::NoAnswer { .. } | Fault::StuckOrOtherFamily { .. } => {
                ProbeItem::Reset
            }
            Fault::OtherFamily { .. } => ProbeItem::Controller,
            Fault::WrongBusMode { .. } => ProbeItem::BusMode,
            Fault::SdaUnreadable { .. } => ProbeItem::ReadPath,
            _ => being_checked,
        };
        // The greeting could not have found a later fault unless these were sound.
        let implied = [
            (ProbeItem::Busy, "BUSY is driven"),
            (ProbeItem::Reset, "BUSY comes to rest after a reset"),
        ];
        for (earlier, detail) in implied {
            if earlier < item && self.checks[earlier as usize].verdict == Verdict::Skipped {
                self.pass(earlier, detail);
            }
        }
        self.fail(item, fault);
    }

    /// Fills in the built-in panels for which `fits` holds.
    pub(super) fn list_panels(&mut self, fits: impl Fn(&Panel) -> bool) {
        self.fits = Panel::built_in().into_iter().filter(fits).collect();
        let names: Vec<_> = self.fits.iter().take(MAX_NAMED_PANELS).map(Panel::name).collect();
        let mut detail = names.join(", ");
        if names.is_empty() {
            detail = "no built-in panel has such a controller".into();
        } else if self.fits.len() > names.len() {
            detail += &format!(" and {} more", self.fits.len() - names.len());
        }
        self.pass(ProbeItem::Panels, detail);
    }
}
