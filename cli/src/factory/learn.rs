//! Writes a plan from the records of good units, with margins to start from.

use std::collections::{BTreeMap, HashSet};

use super::plan::{BUILT_IN_NAME, FORMAT};
use super::record::{Kind, Outcome};
use super::report::entry::{self, Entry};
use super::report::figures::mean_and_deviation;
use crate::chip::Ability;
use crate::chip::otp_dump::block_field;
use crate::error::{InputError, refuse};
use crate::panel::{Panel, Refresh};

/// From this many units on, their own spread says more than a fixed margin does.
const MANY_UNITS: usize = 10;
const VCOM_MARGIN_OF_FEW: f64 = 0.3;
const VCOM_MARGIN_OF_MANY: f64 = 0.1;
/// Limits lie at least this many standard deviations from the mean, which is a Cpk of 1.33.
const DEVIATIONS: f64 = 4.0;
/// Cold ink is slow, so the margin above the usual time is the wider.
const TIME_FACTORS: [f64; 2] = [0.7, 1.5];

/// What the good units of one kind of panel have shown.
pub struct PlanLearner<'a> {
    panel: &'a Panel,
    real: Units,
    simulated: Units,
}

#[derive(Default)]
struct Units {
    serials: HashSet<u64>,
    /// How many of them passed with the checks off.
    unchecked: usize,
    volts: Vec<f64>,
    offsets: Vec<f64>,
    seconds: Vec<f64>,
    /// The first value of each text that was measured, and whether another unit had another.
    texts: BTreeMap<String, (String, bool)>,
}

impl<'a> PlanLearner<'a> {
    pub fn about(panel: &'a Panel) -> Self {
        Self { panel, real: Units::default(), simulated: Units::default() }
    }

    /// Takes in one pass of each unit, and ignores other records.
    pub fn add(&mut self, entry: &Entry<'_>) {
        let units = if entry.simulated { &mut self.simulated } else { &mut self.real };
        let is_good = (entry.kind, entry.outcome) == (Kind::Test, Outcome::Pass);
        if !is_good || entry.panel.get() != self.panel.name || !units.serials.insert(entry.unit()) {
            return;
        }
        let steps = entry.steps();
        units.volts.extend(entry.vcom_volts);
        units.seconds.extend(full_refresh_seconds(entry));
        units.unchecked += usize::from(entry.no_checks);
        units
            .offsets
            .extend(entry::first_named(steps, "vcom_offset").and_then(|offset| offset.number()));
        for measured in steps.iter().flat_map(|step| &step.measurements) {
            let Some(value) = measured.text() else { continue };
            let known = units.texts.entry(measured.name.get().into());
            let (first, varies) = known.or_insert_with(|| (value.get().into(), false));
            *varies |= first != value.get();
        }
    }

    /// The panel that it learns about.
    pub fn panel(&self) -> &'a Panel {
        self.panel
    }

    /// Whether any good unit has been added.
    pub fn has_units(&self) -> bool {
        !self.real.serials.is_empty() || !self.simulated.serials.is_empty()
    }

    /// `panel_name` is what finds the panel again. Simulated units count only where none is real.
    pub fn plan(&self, panel_name: &str) -> Result<String, InputError> {
        let (units, kind) = if self.real.serials.is_empty() {
            (&self.simulated, "simulated")
        } else {
            (&self.real, "good")
        };
        let source = match units.serials.len() {
            0 => refuse!(
                "no unit of {} has passed in these records; test some good ones first",
                self.panel.name
            ),
            1 => format!("one {kind} unit"),
            count => format!("{count} {kind} units"),
        };
        let mut plan =
            format!("# Learnt from {source}. Widen or narrow the limits as more units are seen.\n");
        if units.unchecked > 0 {
            plan += &format!(
                "# {} of them passed with the checks off, and may not be good.\n",
                units.unchecked
            );
        }
        plan += &format!("format = {FORMAT}\npanel = {}\n", toml::Value::from(panel_name));
        let mut step = |check: &str, lines: String| {
            plan += &format!("\n[[step]]\ncheck = \"{check}\"\n{lines}")
        };
        let chip = self.panel.chip();

        let controller = match units.texts.get("controller") {
            Some((name, false)) => {
                format!("controller = {}\n", toml::Value::from(name.to_lowercase()))
            }
            Some((_, true)) => "# controller differs between these units\n".into(),
            None => String::new(),
        };
        step("probe", controller);
        if chip.can(Ability::Temperature) {
            step(
                "temperature",
                self.panel.operating_celsius.map(|ends| range("", ends)).unwrap_or_default(),
            );
        }
        if chip.can(Ability::Otp) {
            step("otp", self.otp_lines(units));
        }
        if chip.can(Ability::Vcom) {
            let margin = if units.volts.len() < MANY_UNITS {
                VCOM_MARGIN_OF_FEW
            } else {
                VCOM_MARGIN_OF_MANY
            };
            let around = |mean: f64| [mean - margin, mean + margin];
            let mut lines = limits(&units.volts, around)
                .map(|[min, max]| range("", [min, max.min(0.0)]))
                .unwrap_or_default();
            lines.extend(
                limits(&units.offsets, around).map(|[_, max]| format!("max_offset = {max:.2}\n")),
            );
            step("vcom", lines);
        }
        if chip.can(Ability::Ram) {
            step("ram", String::new());
        }
        let times = limits(&units.seconds, |mean| TIME_FACTORS.map(|factor| mean * factor));
        let times = match times {
            Some([min, max]) => range("_seconds", [min.max(0.0), max]),
            None => "# no limits: these records have no time of a full refresh\n".into(),
        };
        step("show", format!("pattern = \"card\"\n{times}"));
        step(
            "ask",
            "question = \"Is the card whole and even, with each ink as it is labelled?\"\n".into(),
        );
        Ok(plan)
    }

    fn otp_lines(&self, units: &Units) -> String {
        let block = block_field(self.panel.family());
        let mut lines = String::new();
        for (field, (value, varies)) in &units.texts {
            let value = toml::Value::from(value.as_str());
            let key = if Some(field) == block.as_ref() { "bytes" } else { field };
            lines += &match key {
                "display_modes" | "waveform_version" | "crc" | "user_id" | "bytes" if *varies => {
                    format!("# {key} differs between these units\n")
                }
                "display_modes" | "waveform_version" => format!("{key} = {value}\n"),
                "crc" | "user_id" => {
                    format!("# {key} = {value} # use this line if all good units share it\n")
                }
                "bytes" => format!(
                    "{key} = {value} # may cover the VCOM of each unit; remove this line if good \
                     units differ\n"
                ),
                _ => continue,
            };
        }
        lines
    }
}

/// The time of a full refresh with the panel's own waveform, which is what a learnt plan runs.
fn full_refresh_seconds(entry: &Entry<'_>) -> Option<f64> {
    if matches!(entry.plan.get(), BUILT_IN_NAME | "") {
        return entry.refresh_seconds;
    }
    let steps = entry.steps();
    let full = steps.iter().find(|step| step.refresh == Some(Refresh::Full) && !step.lut);
    // Older records don't name the kind of refresh, but the `clear` that ends a test is a full one.
    let clear = steps.last().filter(|step| step.refresh.is_none() && step.name.get() == "clear");
    entry::first_named(std::slice::from_ref(full.or(clear)?), "refresh_time")?.number()
}

fn range(suffix: &str, [min, max]: [f64; 2]) -> String {
    format!("min{suffix} = {min:.2}\nmax{suffix} = {max:.2}\n")
}

/// Limits that hold all of `values`, their spread, and at least the range `around` their mean.
fn limits(values: &[f64], around: impl Fn(f64) -> [f64; 2]) -> Option<[f64; 2]> {
    /// Limits are written with two decimals.
    const ROUNDING: f64 = 0.005;
    if values.is_empty() {
        return None;
    }
    let (mean, deviation) = mean_and_deviation(values);
    let [low, high] = around(mean);
    let spread = DEVIATIONS * deviation;
    let min = values.iter().fold(low.min(mean - spread), |min, value| min.min(value - ROUNDING));
    let max = values.iter().fold(high.max(mean + spread), |max, value| max.max(value + ROUNDING));
    Some([min, max])
}
