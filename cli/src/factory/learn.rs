//! Writes a plan from the record of a good unit, with margins to start from.

use super::plan::FORMAT;
use super::record::{Measurement, Record};
use crate::panel::Panel;

const VCOM_MARGIN_VOLTS: f64 = 0.3;

/// Cold ink is slow, so the margin above the good unit's time is the wider.
const TIME_MARGINS: [f64; 2] = [0.7, 1.5];

/// `good` is a pass of the built-in plan, and `panel_name` is what finds `panel` again.
pub fn plan_from(good: &Record, panel: &Panel, panel_name: &str) -> String {
    let source = if good.simulated { "one simulated unit" } else { "one good unit" };
    let mut plan = format!(
        "# Learnt from {source}. \
         Widen or narrow the limits as more units are seen.\nformat = {FORMAT}\n"
    );
    plan += &format!("panel = {}\n", toml::Value::from(panel_name));
    let mut step = |check: &str, lines: Vec<String>| {
        plan += &format!("\n[[step]]\ncheck = \"{check}\"\n");
        plan.extend(lines.into_iter().map(|line| line + "\n"));
    };
    let range = |suffix: &str, [min, max]: [f64; 2]| {
        vec![format!("min{suffix} = {min:.2}"), format!("max{suffix} = {max:.2}")]
    };

    step("probe", Vec::new());
    step("temperature", panel.operating_celsius.map(|ends| range("", ends)).unwrap_or_default());
    step(
        "otp",
        good.steps.iter().flat_map(|step| &step.measurements).filter_map(otp_line).collect(),
    );
    let volts = good
        .vcom_volts
        .map(|volts| range("", [volts - VCOM_MARGIN_VOLTS, volts + VCOM_MARGIN_VOLTS]));
    let offset = good
        .number("vcom_offset")
        .map(|offset| format!("max_offset = {:.2}", offset + VCOM_MARGIN_VOLTS));
    step("vcom", volts.into_iter().flatten().chain(offset).collect());
    if good.number("ram_checked").is_some() {
        step("ram", Vec::new());
    }
    let times = good
        .refresh_seconds
        .map(|seconds| range("_seconds", TIME_MARGINS.map(|margin| seconds * margin)));
    step(
        "show",
        ["pattern = \"card\"".to_owned()].into_iter().chain(times.into_iter().flatten()).collect(),
    );
    step(
        "ask",
        vec!["question = \"Is the card whole and even, with each ink as it is labelled?\"".into()],
    );
    plan
}

fn otp_line(measurement: &Measurement) -> Option<String> {
    let Measurement::Text { name, value, .. } = measurement else { return None };
    let may_vary = " # may cover the VCOM of each unit; remove this line if good units differ";
    match name.as_str() {
        "display_modes" | "waveform_version" | "user_id" => Some(format!("{name} = \"{value}\"")),
        "crc" => Some(format!("crc = \"{value}\"{may_vary}")),
        "raw.92" => Some(format!("bytes = \"{value}\"{may_vary}")),
        _ => None,
    }
}
