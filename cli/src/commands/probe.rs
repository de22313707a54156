//! `epdctl probe`: a checklist, with a next step on the lines that need one.

use anyhow::{Result, bail};
use console::style;
use serde_json::{Value, json};

use crate::device::Error;
use crate::device::{Probe, ProbeCheck, ProbeItem, Verdict};
use crate::panel::Panel;
use crate::terminal::advice;
use crate::terminal::connection::with_device;
use crate::terminal::device_args::DeviceArgs;
use crate::terminal::reply::{Reply, table};

/// Find what is connected and what is wrong with it, without changing the picture
#[derive(clap::Args)]
#[command(after_help = "Examples:
  epdctl probe
  epdctl probe --board despi-pico --panel gdem102f91")]
// `run` refuses this option, so the help doesn't offer it.
#[command(mut_arg("no_checks", |option| option.hide(true)))]
pub struct Args {
    #[command(flatten)]
    device: DeviceArgs,
}

impl Args {
    pub fn run(self) -> Result<Reply> {
        if self.device.no_checks {
            bail!("`probe` is nothing but checks; leave --no-checks out");
        }
        let panel = self.device.panel.optional()?;
        with_device(&self.device, panel.as_ref(), |connection| {
            Ok(describe(&connection.device.probe(panel.as_ref())?, panel.as_ref()))
        })
    }
}

/// The advice for a check that failed or warned.
fn next_step(check: &ProbeCheck, panel: Option<&Panel>) -> Option<String> {
    if let Some(fault) = &check.fault {
        return Some(advice::for_fault(fault, panel));
    }
    if check.verdict != Verdict::Warn {
        return None;
    }
    let advice = match check.item {
        ProbeItem::Temperature => "bring the panel into its range before you refresh it",
        _ => "find the label or the cable's mark with `epdctl panels --search`, and give --panel",
    };
    Some(advice.to_owned())
}

/// A line of the checklist.
fn row(check: &ProbeCheck, panel: Option<&Panel>) -> [String; 3] {
    let verdict = match check.verdict {
        Verdict::Pass => style("ok").green(),
        Verdict::Warn => style("warn").yellow(),
        Verdict::Fail => style("FAIL").red().bold(),
        Verdict::Skipped => style("skip").dim(),
    };
    let next = next_step(check, panel).map(|next| format!(" → {next}")).unwrap_or_default();
    [verdict.to_string(), check.name.into(), check.detail.clone() + &next]
}

/// The same for the JSON document.
fn entry(check: &ProbeCheck, panel: Option<&Panel>) -> Value {
    json!({
        "name": check.name,
        "verdict": check.verdict,
        "detail": check.detail,
        "next_step": next_step(check, panel),
    })
}

fn describe(probe: &Probe, panel: Option<&Panel>) -> Reply {
    let rows: Vec<_> = probe.checks.iter().map(|check| row(check, panel)).collect();
    let entries: Vec<_> = probe.checks.iter().map(|check| entry(check, panel)).collect();
    let json = json!({
        "checks": entries,
        "family": probe.family,
        "controller": probe.found.only(),
        "candidates": probe.found.chips,
        "fastest_spi_hz": probe.fastest_hz,
        "celsius": probe.celsius,
        "panels": probe.fits.iter().map(Panel::name).collect::<Vec<_>>(),
    });
    let reply = Reply::new(table(&rows), json);
    match probe.first_failure().and_then(|check| check.fault.clone()) {
        Some(fault) => reply.failing(Error::from(fault)),
        None => reply,
    }
}
