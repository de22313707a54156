//! Writes a plan from the records of good units, with margins to start from.

use std::collections::{BTreeMap, HashSet};

use super::plan::{BUILT_IN_NAME, FORMAT};
use super::record::{Kind, Outcome};
use super::report::entry::{self, Entry, StepEntry};
use super::report::figures::mean_and_deviation;
use crate::chip::Ability;
use crate::chip::otp_dump::block_field;
use crate::error::{InputError, refuse};
use crate::panel::{Panel, Refresh};

/// From this many units on, their own spread says more than a fixed margin does.
const MANY_UNITS: usize = 10;
/// The least distance from the mean VCOM to its limits, in volts: with fewer units, and with many.
const VCOM_MARGIN_OF_FEW: f64 = 0.3;
const VCOM_MARGIN_OF_MANY: f64 = 0.1;
/// Limits lie at least this many standard deviations from the mean, which is a Cpk of 1.33.
const DEVIATIONS: f64 = 4.0;
/// The time limits are at least this far from the mean. Cold ink is slow, so the margin above it is
/// the wider.
const MIN_TIME_FACTOR: f64 = 0.7;
const MAX_TIME_FACTOR: f64 = 1.5;
/// Limits are written with two decimals, which can move them by this much.
const ROUNDING: f64 = 0.005;
const QUESTION: &str = "Is the card whole and even, with each ink as it is labelled?";

/// Collects the measurements of good units of one kind of panel, and writes a plan from them.
pub struct PlanLearner<'a> {
    panel: &'a Panel,
    real: GoodUnits,
    simulated: GoodUnits,
}

/// The measurements of units that passed.
#[derive(Default)]
struct GoodUnits {
    /// By [`Entry::unit`].
    keys: HashSet<u64>,
    /// How many of them passed with the checks off.
    unchecked: usize,
    vcom_volts: Vec<f64>,
    vcom_offsets: Vec<f64>,
    refresh_seconds: Vec<f64>,
    /// By the name of the measurement.
    texts: BTreeMap<String, SeenText>,
}

/// A measurement that is text, such as a field of OTP.
struct SeenText {
    first_value: String,
    /// Whether another unit had another value.
    varies: bool,
}

impl<'a> PlanLearner<'a> {
    /// A learner for `panel` that has seen no unit yet.
    pub fn about(panel: &'a Panel) -> Self {
        Self { panel, real: GoodUnits::default(), simulated: GoodUnits::default() }
    }

    /// Takes in one pass of each unit, and ignores other records.
    pub fn add(&mut self, entry: &Entry<'_>) {
        let is_passed_test = entry.kind == Kind::Test && entry.outcome == Outcome::Pass;
        if !is_passed_test || entry.panel.get() != self.panel.name {
            return;
        }
        let units = if entry.simulated { &mut self.simulated } else { &mut self.real };
        let is_new_unit = units.keys.insert(entry.unit());
        if is_new_unit {
            units.add_measurements(entry);
        }
    }

    /// The panel that it learns about.
    pub fn panel(&self) -> &'a Panel {
        self.panel
    }

    /// Whether any good unit has been added.
    pub fn has_units(&self) -> bool {
        !self.real.keys.is_empty() || !self.simulated.keys.is_empty()
    }

    /// The text of the plan, which calls its panel `panel_name`. Simulated units count only where
    /// none is real.
    pub fn plan(&self, panel_name: &str) -> Result<String, InputError> {
        if !self.has_units() {
            refuse!(
                "no unit of {} has passed in these records; test some good ones first",
                self.panel.name
            );
        }
        let (units, adjective) = if self.real.keys.is_empty() {
            (&self.simulated, "simulated")
        } else {
            (&self.real, "good")
        };
        let mut plan = units.heading(adjective);
        plan += &format!("format = {FORMAT}\npanel = {}\n", toml::Value::from(panel_name));

        let chip = self.panel.chip();
        plan += &step("probe", &units.probe_lines());
        if chip.can(Ability::Temperature) {
            let lines = match self.panel.operating_celsius {
                Some([min, max]) => format!("min = {min:.2}\nmax = {max:.2}\n"),
                None => String::new(),
            };
            plan += &step("temperature", &lines);
        }
        if chip.can(Ability::Otp) {
            plan += &step("otp", &units.otp_lines(self.panel));
        }
        if chip.can(Ability::Vcom) {
            plan += &step("vcom", &units.vcom_lines());
        }
        if chip.can(Ability::Ram) {
            plan += &step("ram", "");
        }
        plan += &step("show", &format!("pattern = \"card\"\n{}", units.time_lines()));
        plan += &step("ask", &format!("question = \"{QUESTION}\"\n"));
        Ok(plan)
    }
}

/// A `[[step]]` table, with `lines` for its other keys.
fn step(check: &str, lines: &str) -> String {
    format!("\n[[step]]\ncheck = \"{check}\"\n{lines}")
}

impl GoodUnits {
    fn add_measurements(&mut self, entry: &Entry<'_>) {
        let steps = entry.steps();
        self.unchecked += usize::from(entry.no_checks);
        self.vcom_volts.extend(entry.vcom_volts);
        self.refresh_seconds.extend(full_refresh_seconds(entry));
        if let Some(offset) = entry::first_named(steps, "vcom_offset") {
            self.vcom_offsets.extend(offset.number());
        }
        for measured in steps.iter().flat_map(|step| &step.measurements) {
            let Some(value) = measured.text() else { continue };
            let seen = self
                .texts
                .entry(measured.name.get().into())
                .or_insert_with(|| SeenText { first_value: value.get().into(), varies: false });
            if seen.first_value != value.get() {
                seen.varies = true;
            }
        }
    }

    /// The comment at the top of the plan.
    fn heading(&self, adjective: &str) -> String {
        let source = match self.keys.len() {
            1 => format!("one {adjective} unit"),
            count => format!("{count} {adjective} units"),
        };
        let mut heading =
            format!("# Learnt from {source}. Widen or narrow the limits as more units are seen.\n");
        if self.unchecked > 0 {
            heading += &format!(
                "# {} of them passed with the checks off, and may not be good.\n",
                self.unchecked
            );
        }
        heading
    }

    fn probe_lines(&self) -> String {
        let Some(controller) = self.texts.get("controller") else { return String::new() };
        if controller.varies {
            return "# controller differs between these units\n".into();
        }
        format!("controller = {}\n", toml::Value::from(controller.first_value.to_lowercase()))
    }

    fn otp_lines(&self, panel: &Panel) -> String {
        let block = block_field(panel.family());
        let mut lines = String::new();
        for (field, seen) in &self.texts {
            let value = toml::Value::from(seen.first_value.as_str());
            let key = if Some(field) == block.as_ref() { "bytes" } else { field };
            let line = match key {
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
            if seen.varies {
                lines += &format!("# {key} differs between these units\n");
            } else {
                lines += &line;
            }
        }
        lines
    }

    fn vcom_lines(&self) -> String {
        let margin = if self.vcom_volts.len() < MANY_UNITS {
            VCOM_MARGIN_OF_FEW
        } else {
            VCOM_MARGIN_OF_MANY
        };
        let mut lines = String::new();
        if let Some(volts) = Extent::of(&self.vcom_volts) {
            let min = volts.low.min(volts.mean - margin);
            // VCOM is never positive.
            let max = volts.high.max(volts.mean + margin).min(0.0);
            lines += &format!("min = {min:.2}\nmax = {max:.2}\n");
        }
        if let Some(offsets) = Extent::of(&self.vcom_offsets) {
            let max = offsets.high.max(offsets.mean + margin);
            lines += &format!("max_offset = {max:.2}\n");
        }
        lines
    }

    fn time_lines(&self) -> String {
        let Some(seconds) = Extent::of(&self.refresh_seconds) else {
            return "# no limits: these records have no time of a full refresh\n".into();
        };
        let min = seconds.low.min(seconds.mean * MIN_TIME_FACTOR).max(0.0);
        let max = seconds.high.max(seconds.mean * MAX_TIME_FACTOR);
        format!("min_seconds = {min:.2}\nmax_seconds = {max:.2}\n")
    }
}

/// The time of a full refresh with the panel's own waveform, which is what a learnt plan runs.
fn full_refresh_seconds(entry: &Entry<'_>) -> Option<f64> {
    // The built-in plan's first refresh is such a one. A record that names no plan is read alike.
    let plan = entry.plan.get();
    if plan == BUILT_IN_NAME || plan.is_empty() {
        return entry.refresh_seconds;
    }
    full_refresh_step(entry.steps())?.measurement("refresh_time")?.number()
}

fn full_refresh_step<'s, 'a>(steps: &'s [StepEntry<'a>]) -> Option<&'s StepEntry<'a>> {
    if let Some(step) = steps.iter().find(|step| step.refresh == Some(Refresh::Full) && !step.lut) {
        return Some(step);
    }
    // Older records don't name the kind of refresh, but the `clear` that ends a test is a full one.
    steps.last().filter(|step| step.refresh.is_none() && step.name.get() == "clear")
}

/// The range that holds every value of a measurement, and [`DEVIATIONS`] either side of its mean.
struct Extent {
    low: f64,
    mean: f64,
    high: f64,
}

impl Extent {
    /// None if there are no values.
    fn of(values: &[f64]) -> Option<Self> {
        if values.is_empty() {
            return None;
        }
        let (mean, deviation) = mean_and_deviation(values);
        let mut low = mean - DEVIATIONS * deviation;
        let mut high = mean + DEVIATIONS * deviation;
        for value in values {
            low = low.min(value - ROUNDING);
            high = high.max(value + ROUNDING);
        }
        Some(Self { low, mean, high })
    }
}
