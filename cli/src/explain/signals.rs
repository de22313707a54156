//! What only a capture shows: the clock, the reset pulse, and words that were cut short.

use epdctl_protocol::heard::Loss;

use super::findings::{Cause, Findings};
use crate::capture::roles::Role;
use crate::capture::{Capture, Gap};
use crate::script::{Script, Step};

// GDEY027T91 §6.3.4. No datasheet of a chip that epdctl knows allows more.
const FASTEST_WRITE_HZ: f64 = 20e6;
const FASTEST_READ_HZ: f64 = 2.5e6;
/// Rounding must not put a clock that is right at its limit over it.
const ROUNDING: f64 = 1.001;
/// A byte's period is measured over the cycles between its eight rising edges.
const MEASURED_CYCLES: f64 = 7.0;
/// The least that any datasheet asks for, which is UltraChip's.
const SHORTEST_RESET_SECONDS: f64 = 50e-6;
/// With fewer samples in a clock cycle, the analyser can miss an edge.
const FEWEST_SAMPLES: f64 = 2.5;

/// A listening bridge gets bits wrong a little above 25 MHz, and its gauge reads up to 4% low.
pub const TRUSTED_HZ: f64 = 24e6;
/// Its gauge never reads high, but the other board's crystal may.
const NEAR_THE_LISTENERS_LIMIT_HZ: f64 = 20.5e6;

pub fn check(capture: &Capture, script: &Script, findings: &mut Findings) {
    if capture.is_timed {
        for (step, (content, timing)) in script.steps().iter().zip(&capture.timings).enumerate() {
            if timing.clock_period > 0.0 {
                let is_read = matches!(content, Step::Read(..));
                check_clock(step, timing.clock_period, is_read, capture.resolution, findings);
            }
            if let Some(pulse) = timing.pulse
                && pulse + capture.resolution < SHORTEST_RESET_SECONDS
            {
                findings.by("reset-pulse").at(step).warning(
                    format!(
                        "RES# is low for only {:.1} µs, and the datasheets ask for at least 50, so \
                         the chip may sleep on",
                        pulse * 1e6
                    ),
                    "hold RES# low for 2 ms",
                );
            }
        }
    }
    if let Some(broken) = capture.broken_words {
        let (seconds, count) = (broken.first_seconds, broken.count);
        let steps_before = capture.timings.partition_point(|timing| timing.seconds <= seconds);
        findings.by("broken-words").at(steps_before.saturating_sub(1)).warning(
            format!(
                "CS# rises in the middle of a byte ({count} in all), and the chip drops such a byte"
            ),
            "raise CS# only once the transfer has ended; if the driver does, sample faster",
        );
    }
    if let Some(hz) = capture.overheard_hz.filter(|&hz| hz > NEAR_THE_LISTENERS_LIMIT_HZ) {
        findings.by("write-clock").at(0).warning(
            format!(
                "the clock runs at {:.1} MHz, which is more than the panels allow and near the listener's \
                 own limit, so bytes may arrive wrong at either",
                hz / 1e6
            ),
            "lower the SPI clock; proven drivers write at 4 to 10 MHz",
        );
    }
    for (step, gap) in &capture.gaps {
        report_gap(gap, (*step).min(script.steps().len().saturating_sub(1)), findings);
    }
    if capture.roles.reset_is_stuck {
        findings.by("reset-held").at(0).warning(
            "RES# is low all through the traffic, and a chip in reset hears nothing; the rest is \
             judged as if it were high",
            "check that pin, and the analyser's probe on it",
        );
    }
    if capture.starts_late {
        findings.by("late-start").at(0).note(
            "the capture starts in the middle of the traffic, so the set-up can't all be checked",
            "trigger on RES# to capture it",
        );
    } else if capture.has(Role::Rst) && !script.steps().contains(&Step::Reset) {
        findings.by("no-reset").at(0).note(
            "the capture has no pulse on RES#, and a chip in deep sleep needs one",
            "if the capture has the driver's start, add the pulse",
        );
    }
}

fn report_gap(gap: &Gap, step: usize, findings: &mut Findings) {
    let (why, next_step) = match gap.cause {
        Loss::BufferFull => (
            "the burst was longer than the bridge's buffer",
            "lower the SPI clock, or pause between planes",
        ),
        Loss::Link => ("it did not arrive over USB", "check the cable, and listen again"),
        _ => ("the bridge could not keep up", "lower the SPI clock"),
    };
    let amount = gap.words.map_or("traffic was".into(), |words| format!("{words} bytes were"));
    findings.by("lost").about(Cause::Gap(step), step).warning(
        format!(
            "{amount} lost before {:.6} s, as {why}. The command that was under way is left out too, and \
             nothing is judged across the gap",
            gap.seconds
        ),
        next_step,
    );
}

fn check_clock(step: usize, period: f64, is_read: bool, resolution: f64, findings: &mut Findings) {
    // The measured span is uncertain by a sample.
    let at_least_hz = 1.0 / (period + resolution / MEASURED_CYCLES);
    let (rule, limit, what) = if is_read {
        ("read-clock", FASTEST_READ_HZ, "read")
    } else {
        ("write-clock", FASTEST_WRITE_HZ, "write")
    };
    let megahertz = 1e-6 / period;
    if at_least_hz > limit * ROUNDING {
        findings.by(rule).at(step).warning(
            format!(
                "the clock runs at {megahertz:.1} MHz, and the datasheets allow {} MHz for a \
                 {what}, so bytes may arrive wrong",
                limit / 1e6
            ),
            "lower the SPI clock; proven drivers write at 4 to 10 MHz",
        );
    } else if period < FEWEST_SAMPLES * resolution {
        findings.by("sample-rate").at(step).note(
            format!(
                "the capture may have under three samples in a cycle of this {megahertz:.1} MHz \
                 clock, so it can miss bits"
            ),
            "if the steps look wrong, sample faster",
        );
    }
}
