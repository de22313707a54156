//! `epdctl probe`: a checklist, with a verdict and a next step on each line.

use anyhow::Result;
use console::style;
use serde_json::json;

use super::advice;
use super::connection::with_device;
use super::options::Options;
use super::reply::{Reply, table};
use crate::Error;
use crate::device::probe::{Check, Probe, Verdict};

/// Find what is connected and what is wrong with it, without changing the picture
#[derive(clap::Args)]
#[command(after_help = "Examples:
  epdctl probe
  epdctl probe --board despi-pico --panel gdem102f91")]
pub struct Args {}

impl Args {
    pub fn run(self, options: &Options) -> Result<Reply> {
        let panel = options.panel_if_given()?;
        with_device(options, panel.as_ref(), |connection| {
            Ok(describe(&connection.device.probe(panel.as_ref())?))
        })
    }
}

fn describe(probe: &Probe) -> Reply {
    let fault = probe.first_failure().and_then(|check| check.fault.clone());
    let next_step = |check: &Check| match (&check.fault, check.verdict) {
        (Some(fault), _) => advice::for_fault(fault),
        (_, Verdict::Skipped) if fault.is_some() => "mend the failure first".into(),
        (_, Verdict::Skipped) => "nothing to do".into(),
        _ => advice::for_sound(check.item).into(),
    };
    let row = |check: &Check| {
        let verdict = match check.verdict {
            Verdict::Pass => style("ok").green(),
            Verdict::Warn => style("warn").yellow(),
            Verdict::Fail => style("FAIL").red().bold(),
            Verdict::Skipped => style("skip").dim(),
        };
        let next = style(format!("→ {}", next_step(check)));
        [
            verdict.to_string(),
            check.name.into(),
            format!("{} {}", check.detail, if check.fault.is_some() { next } else { next.dim() }),
        ]
    };
    let entry = |check: &Check| {
        json!({
            "name": check.name,
            "verdict": check.verdict,
            "detail": check.detail,
            "next_step": next_step(check),
        })
    };
    let json = json!({
        "checks": probe.checks.iter().map(entry).collect::<Vec<_>>(),
        "family": probe.family,
        "controller": probe.chip,
        "fastest_spi_hz": probe.fastest_hz,
        "celsius": probe.celsius,
        "panels": probe.fits,
    });
    let reply = Reply::new(table(&probe.checks.iter().map(row).collect::<Vec<_>>()), json);
    fault.into_iter().map(Error::from).fold(reply, Reply::failing)
}
