//! What only a capture shows: the clock, the reset pulse, and words that were cut short.

use epdctl_protocol::heard::Loss;

use super::findings::{Cause, Findings};
use crate::capture::roles::Role;
use crate::capture::{Capture, Gap};
use crate::chip::{Chip, Family};
use crate::script::{Script, Step};
use crate::tracker::Target;

/// Rounding must not put a clock that is right at its limit over it.
const ROUNDING: f64 = 1.001;
/// A byte's period is measured over the cycles between its eight rising edges.
const MEASURED_CYCLES: f64 = 7.0;
/// The least that any datasheet asks for, which is UltraChip's.
const MIN_RESET_SECONDS: f64 = 50e-6;
/// The UC8151, UC8171, UC8175 and UC8179 ignore commands for this long after RES# rises.
const DEAF_SECONDS: f64 = 1e-3;
/// With fewer samples in a clock cycle, the analyser can miss an edge.
const MIN_SAMPLES: f64 = 2.5;

/// A listening bridge gets bits wrong a little above 25 MHz, and its gauge reads up to 4% low.
#[cfg(feature = "cli")]
pub const TRUSTED_HZ: f64 = 24e6;
/// A listener's gauge never reads high, but the other board's crystal may run fast by this factor.
const CRYSTAL_TOLERANCE: f64 = 1.025;
/// Above this, the listener itself has little margin left.
const NEAR_THE_LISTENERS_LIMIT_HZ: f64 = 20.5e6;

const LOWER_THE_CLOCK: &str = "lower the SPI clock; proven drivers write at 4 to 10 MHz";

/// Chips allow a different clock for each direction of the data.
#[derive(Clone, Copy)]
enum Direction {
    Write,
    Read,
}

/// The fastest clock that the datasheets allow.
struct ClockLimit {
    direction: Direction,
    hz: f64,
    /// The chip or the family that it is for. None if it is just the highest limit of any chip.
    chip: Option<&'static Chip>,
}

impl ClockLimit {
    /// The highest limit among the chips that `target` may be. If none of those has a published limit,
    /// it is the highest of any chip.
    fn of(target: Option<Target<'_>>, direction: Direction) -> Self {
        if let Some(target) = target
            && let Some(hz) = highest_hz(super::guess::possible_chips(target), direction)
        {
            return Self { direction, hz, chip: Some(target.chip) };
        }
        let hz = highest_hz(Chip::all(), direction).unwrap_or(f64::INFINITY);
        Self { direction, hz, chip: None }
    }

    /// Reports that the clock runs at `hz`, which is above this limit.
    fn report(&self, hz: f64, step: usize, findings: &mut Findings) {
        let (rule, transfer) = match self.direction {
            Direction::Write => ("write-clock", "write"),
            Direction::Read => ("read-clock", "read"),
        };
        let on_chip = match self.chip {
            Some(chip) => format!(" on the {chip}"),
            None => String::new(),
        };
        findings.by(rule).at(step).warning(
            format!(
                "the clock runs at {:.1} MHz, and the datasheets allow {} MHz for a \
                 {transfer}{on_chip}, so bytes may arrive wrong",
                hz / 1e6,
                self.hz / 1e6
            ),
            LOWER_THE_CLOCK,
        );
    }
}

fn highest_hz(chips: impl IntoIterator<Item = &'static Chip>, direction: Direction) -> Option<f64> {
    let limits = chips.into_iter().filter_map(|chip| match direction {
        Direction::Write => chip.max_write_hz,
        Direction::Read => chip.max_read_hz,
    });
    limits.max().map(f64::from)
}

/// Judges the signals of a capture, whose steps are `script`. `target` is None for an unknown chip.
pub fn check(
    capture: &Capture,
    script: &Script,
    target: Option<Target<'_>>,
    findings: &mut Findings,
) {
    let write_limit = ClockLimit::of(target, Direction::Write);
    let read_limit = ClockLimit::of(target, Direction::Read);
    if capture.is_timed {
        for (place, step) in script.steps().iter().enumerate() {
            let Some(timing) = capture.timings.get(place) else { break };
            if timing.clock_period > 0.0 {
                let limit = if matches!(step, Step::Read(..)) { &read_limit } else { &write_limit };
                check_clock(place, timing.clock_period, limit, capture.resolution, findings);
            }
            if let Some(pulse) = timing.pulse {
                check_reset_pulse(place, pulse, capture.resolution, findings);
            }
            if *step == Step::Reset
                && let Some(target) = target
                && target.chip.family == Family::Uc81xx
            {
                check_pause_after_reset(capture, script, place, findings);
            }
        }
    }
    check_broken_words(capture, findings);
    if let Some(hz) = capture.overheard_hz {
        check_overheard_clock(hz, &write_limit, findings);
    }
    for (step, gap) in &capture.gaps {
        report_gap(gap, (*step).min(script.steps().len().saturating_sub(1)), findings);
    }
    check_start(capture, script, findings);
}

/// `pulse` is how long RES# was low, and `resolution` the time between samples, both in seconds.
fn check_reset_pulse(step: usize, pulse: f64, resolution: f64, findings: &mut Findings) {
    if pulse + resolution < MIN_RESET_SECONDS {
        findings.by("reset-pulse").at(step).warning(
            format!(
                "RES# is low for only {:.1} µs, and the datasheets ask for at least 50, so the chip \
                 may sleep on",
                pulse * 1e6
            ),
            "hold RES# low for 2 ms",
        );
    }
}

/// Reports a command that follows the reset at `place` before the chip listens.
fn check_pause_after_reset(
    capture: &Capture,
    script: &Script,
    place: usize,
    findings: &mut Findings,
) {
    let mut rest = script.steps().iter().zip(&capture.timings).enumerate().skip(place + 1);
    // A driver that has waited for BUSY has let the chip say when it is ready.
    let Some((next, (Step::Command(code, _), timing))) = rest.next() else { return };
    let pause = timing.seconds - capture.timings[place].end;
    if pause + capture.resolution < DEAF_SECONDS {
        findings.by("command-too-soon").about(Cause::Wait("reset"), next).warning(
            format!(
                "{code:#04x} comes only {:.2} ms after RES# rises, and the datasheets say that commands \
                 in the first 1 ms after a reset are ignored",
                pause * 1e3
            ),
            "pause for 10 ms after the reset pulse, and then wait for BUSY",
        );
    }
}

fn check_broken_words(capture: &Capture, findings: &mut Findings) {
    let Some(broken) = capture.broken_words else { return };
    let steps_before =
        capture.timings.partition_point(|timing| timing.seconds <= broken.first_seconds);
    findings.by("broken-words").at(steps_before.saturating_sub(1)).warning(
        format!(
            "CS# rises in the middle of a byte ({} in all), and the chip drops such a byte",
            broken.count
        ),
        "raise CS# only once the transfer has ended; if the driver does, sample faster",
    );
}

/// Judges the fastest clock that a listening bridge has measured.
fn check_overheard_clock(hz: f64, limit: &ClockLimit, findings: &mut Findings) {
    if hz > NEAR_THE_LISTENERS_LIMIT_HZ {
        findings.by("write-clock").at(0).warning(
            format!(
                "the clock runs at {:.1} MHz, which is more than the panels allow and near the listener's \
                 own limit, so bytes may arrive wrong at either",
                hz / 1e6
            ),
            LOWER_THE_CLOCK,
        );
    } else if hz > limit.hz * CRYSTAL_TOLERANCE {
        limit.report(hz, 0, findings);
    }
}

/// Reports a capture that doesn't start with a working reset pulse.
fn check_start(capture: &Capture, script: &Script, findings: &mut Findings) {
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
    let amount = match gap.words {
        Some(words) => format!("{words} bytes were"),
        None => "traffic was".into(),
    };
    findings.by("lost").about(Cause::Gap(step), step).warning(
        format!(
            "{amount} lost before {:.6} s, as {why}. The command that was under way is left out too, and \
             nothing is judged across the gap",
            gap.seconds
        ),
        next_step,
    );
}

/// Judges a step's clock `period` against the chip's limit, and against the analyser's `resolution`.
fn check_clock(
    step: usize,
    period: f64,
    limit: &ClockLimit,
    resolution: f64,
    findings: &mut Findings,
) {
    // The measured span is uncertain by a sample.
    let at_least_hz = 1.0 / (period + resolution / MEASURED_CYCLES);
    let megahertz = 1e-6 / period;
    if at_least_hz > limit.hz * ROUNDING {
        limit.report(1.0 / period, step, findings);
    } else if period < MIN_SAMPLES * resolution {
        findings.by("sample-rate").at(step).note(
            format!(
                "the capture may have under three samples in a cycle of this {megahertz:.1} MHz \
                 clock, so it can miss bits"
            ),
            "if the steps look wrong, sample faster",
        );
    }
}
