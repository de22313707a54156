//! What only a capture shows: the clock, the reset pulse, and words that were cut short.

use super::findings::Findings;
use crate::capture::Capture;
use crate::capture::roles::Role;
use crate::script::{Script, Step};

// GDEY027T91 §6.3.4. No datasheet of a chip that epdctl knows allows more.
const FASTEST_WRITE_HZ: f64 = 20e6;
const FASTEST_READ_HZ: f64 = 2.5e6;
/// The least that any datasheet asks for, which is UltraChip's.
const SHORTEST_RESET_SECONDS: f64 = 50e-6;
/// With fewer samples in a clock cycle, the analyser can miss an edge.
const FEWEST_SAMPLES: f64 = 2.5;

pub fn check(capture: &Capture, script: &Script, findings: &mut Findings) {
    if capture.is_timed {
        for (step, (content, timing)) in script.steps().iter().zip(&capture.timings).enumerate() {
            if timing.clock_period > 0.0 {
                check_clock(
                    step,
                    timing.clock_period,
                    matches!(content, Step::Read(..)),
                    capture.resolution,
                    findings,
                );
            }
            if let Some(pulse) =
                timing.pulse.filter(|pulse| pulse + capture.resolution < SHORTEST_RESET_SECONDS)
            {
                findings.at(step, "reset pulse").warning(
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
    if let Some((seconds, count)) = capture.broken_words {
        let step =
            capture.timings.partition_point(|timing| timing.seconds <= seconds).saturating_sub(1);
        findings.at(step, "broken words").warning(
            format!(
                "CS# rises in the middle of a byte ({count} in all), and the chip drops such a byte"
            ),
            "raise CS# only once the transfer has ended; if the driver does, sample faster",
        );
    }
    if capture.roles.reset_is_stuck {
        findings.at(0, "reset held").warning(
            "RES# is low all through the traffic, and a chip in reset hears nothing; the rest is \
             judged as if it were high",
            "check that pin, and the analyser's probe on it",
        );
    }
    if capture.starts_late {
        findings.at(0, "late").note(
            "the capture starts in the middle of the traffic, so the set-up can't all be checked",
            "trigger on RES# to capture it",
        );
    } else if capture.has(Role::Rst) && !script.steps().contains(&Step::Reset) {
        findings.at(0, "late").note(
            "the capture has no pulse on RES#, and a chip in deep sleep needs one",
            "if the capture has the driver's start, add the pulse",
        );
    }
}

fn check_clock(step: usize, period: f64, is_read: bool, resolution: f64, findings: &mut Findings) {
    // The period is a mean of seven cycles, and each end of those is uncertain by a sample.
    let at_least_hz = 1.0 / (period + resolution / 7.0);
    let (limit, what) =
        if is_read { (FASTEST_READ_HZ, "read") } else { (FASTEST_WRITE_HZ, "write") };
    if at_least_hz > limit * 1.001 {
        findings.at(step, what).warning(
            format!(
                "the clock runs at {:.1} MHz, and the datasheets allow {} MHz for a {what}, so \
                 bytes may arrive wrong",
                1e-6 / period,
                limit / 1e6
            ),
            "lower the SPI clock; proven drivers write at 4 to 10 MHz",
        );
    } else if period < FEWEST_SAMPLES * resolution {
        findings.at(step, "sample rate").note(
            format!(
                "the capture may have under three samples in a cycle of this {:.1} MHz clock, so \
                 it can miss bits",
                1e-6 / period
            ),
            "if the steps look wrong, sample faster",
        );
    }
}
