//! What a sequence of bus steps means, and what is wrong with it.
//!
//! The [tracker](crate::tracker) follows the steps as a chip would take them, and the named
//! [`rules`] read it and propose causes. [`proof`] tries those on the simulator, and decides which are
//! errors. The simulator must also agree before a sequence is called free of mistakes.

mod diagnosis;
mod explanation;
mod findings;
mod gather;
mod glass;
pub mod guess;
mod hang;
#[cfg(feature = "cli")]
mod last_upload;
pub mod learn;
#[cfg(feature = "embedded-hal")]
mod live_run;
#[cfg(feature = "cli")]
pub mod no_commands;
mod other_panel;
mod outcome;
mod pixels;
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
mod program;
mod proof;
mod rules;
mod sent;
mod signals;
#[cfg(test)]
mod tests;
mod unread;
mod walk;

use epdctl_protocol::Level;
use findings::{Cause, Findings};
use proof::Source;
use rules::pin_use;

use crate::capture::log::{Log, Remarks};
use crate::capture::program::{Program, Run};
use crate::capture::roles::Role;
use crate::capture::{Capture, Gap, Input};
use crate::chip::dictionary::Trust;
use crate::chip::{Chip, Engine};
use crate::script::{Script, Step};
use crate::tracker::{Target, Tracker};

pub use diagnosis::Diagnosis;
#[cfg(feature = "cli")]
pub use explanation::{Conclusion, Progress};
pub use explanation::{Explanation, Known};
pub use findings::{Finding, Severity};
#[cfg(feature = "cli")]
pub use program::Excerpt;
#[cfg(feature = "cli")]
pub use signals::TRUSTED_HZ;

/// The rule for traffic whose commands the named chip doesn't have.
const OTHER_FAMILY: &str = "other-family";

/// The steps, and the capture or the program that they are from if they are from one.
pub struct Sequence {
    pub script: Script,
    pub capture: Option<Capture>,
    pub program: Option<Program>,
    pub remarks: Remarks,
    /// Whether a driver's waits and its reset pulses would be among the steps, if it had them.
    shows_waits: bool,
    shows_resets: bool,
    /// If the driver itself ran, its use of D/C#, RES# and BUSY.
    run: Option<Run>,
    /// False if it is known how the driver's last wait ended.
    may_hang: bool,
}

impl Sequence {
    /// Steps that will be sent just as they are.
    pub fn of_script(script: Script) -> Self {
        Self {
            script,
            capture: None,
            program: None,
            remarks: Remarks::default(),
            shows_waits: true,
            shows_resets: true,
            run: None,
            may_hang: true,
        }
    }

    /// Every working driver waits and resets. So a log with no wait or no reset just doesn't record them.
    fn of_log(Log { script, remarks }: Log) -> Self {
        // In a log with time stamps, the delays come from those and not from the driver.
        let has_delay = script.steps().iter().any(|step| matches!(step, Step::Delay(_)));
        let shows_waits =
            script.steps().contains(&Step::Wait) || (has_delay && !remarks.has_time_stamps);
        let shows_resets = script.steps().contains(&Step::Reset);
        Self { remarks, shows_waits, shows_resets, ..Self::of_script(script) }
    }

    fn with_capture(script: Script, capture: Capture) -> Self {
        Self {
            shows_resets: capture.has(Role::Rst),
            capture: Some(capture),
            ..Self::of_script(script)
        }
    }

    /// Where traffic was lost, each with the step that follows.
    pub fn gaps(&self) -> &[(usize, Gap)] {
        match &self.capture {
            Some(capture) => &capture.gaps,
            None => &[],
        }
    }

    /// What this kind of evidence can't show.
    fn blind_spots(&self) -> Vec<String> {
        let mut spots = Vec::new();
        match &self.capture {
            Some(capture) if !capture.has(Role::Busy) => {
                spots.push("the short waits, as BUSY was not captured")
            }
            None if !self.shows_waits && self.remarks.has_time_stamps => {
                spots.push("the short waits, as the log has only time stamps");
            }
            None if !self.shows_waits => spots.push("the waits, as the log has none"),
            _ => {}
        }
        match &self.capture {
            None if self.run.is_some() => spots.push(
                "the wires, CS#, the SPI clock and mode, and the length of the reset pulse, as the \
                 driver ran on no real board",
            ),
            None => spots.push(
                "D/C#, the wires and the level of BUSY that the driver waits for, as a log or a \
                 script can't show them",
            ),
            Some(capture) if !capture.has(Role::Busy) => {
                spots.push("the level of BUSY that the driver waits for");
            }
            Some(_) => {}
        }
        if self.program.is_some() {
            spots.push("the driver's own timeout for BUSY, as the stand-ins end each wait at once");
        }
        if self.was_stopped() {
            spots.push("how the program ends, as it did not run to its end");
        }
        if !self.gaps().is_empty() {
            spots.push("what was lost, and all that rests on it");
        }
        if !self.shows_resets {
            spots.push("waking from sleep, as no reset pulse was recorded");
        }
        spots.into_iter().map(String::from).chain(self.unread_spots()).collect()
    }

    /// The steps of a file. `named` is the chip that the user has named.
    pub fn of_input(input: Input, named: Option<&'static Chip>) -> Self {
        match input {
            Input::Text(log) => Self::of_log(log),
            Input::Capture(capture) => Self::of_capture(capture, named),
        }
    }

    /// When a step was sent, in a capture.
    pub fn seconds_of(&self, step: usize) -> Option<f64> {
        let timings = &self.capture.as_ref()?.timings;
        Some((timings.get(step)?.seconds * 1e9).round() / 1e9)
    }

    /// The line of the script or log that a step comes from.
    pub fn line_of(&self, step: usize) -> usize {
        self.script.line_of(step).unwrap_or(1)
    }

    /// As in "at line 12".
    pub fn place_of(&self, step: usize) -> String {
        if let Some(source) = self.source_of(step) {
            return format!("at {source}");
        }
        match self.seconds_of(step) {
            Some(seconds) => format!("at {seconds:.6} s"),
            None => format!("at line {}", self.line_of(step)),
        }
    }

    /// The steps of a capture. Which level of BUSY is a wait, and which commands are reads, depends on
    /// the chip. `named`, the user's choice, is used only if the commands don't tell.
    pub fn of_capture(mut capture: Capture, named: Option<&'static Chip>) -> Self {
        let Some(chip) = guess::chip(&capture.commands().collect::<Vec<_>>()).or(named) else {
            let script = capture.take_script(capture.busy_is_mostly_high());
            return Self::with_capture(script, capture);
        };
        let mut script = capture.take_script(chip.idle_level() == Level::High);
        mark_reads(&mut script, chip);
        // An SSD16xx holds BUSY all through its sleep, and no driver waits for that.
        if chip.engine == Engine::Addressed && script.steps().last() == Some(&Step::Wait) {
            let mut tracker = Tracker::new(Target::new(chip, None));
            tracker.take_all(&script);
            if tracker.state.power.was_told_to_sleep() {
                script.steps_mut().pop();
            }
        }
        Self::with_capture(script, capture)
    }

    /// Runs every check. It gives one finding for each cause, in the order of the steps.
    pub fn judge(&self, target: Option<Target<'_>>) -> Vec<Finding> {
        let mut findings = Findings::default();
        if let Some(capture) = &self.capture {
            signals::check(capture, &self.script, target, &mut findings);
        }
        if let Some(run) = &self.run {
            pin_use::lost_bytes(run, &mut findings);
        }
        self.report_unread(target.map(|target| target.chip), &mut findings);
        match target {
            Some(target) => {
                self.judge_steps(target, &mut findings);
                proof::decide(self, target, &mut findings);
                proof::judge_result(self, target, &mut findings);
            }
            None => findings.by("unknown-chip").at(0).warning(
                "these commands fit no e-paper controller that epdctl knows, so they were not checked",
                "for a capture, check the channels",
            ),
        }
        let mut findings = findings.in_order();
        if let Some(target) = target {
            self.doubt_errors(&mut findings, target.chip);
        }
        findings
    }

    /// Runs the checks that need to know the chip.
    fn judge_steps(&self, target: Target<'_>, findings: &mut Findings) {
        let chip = target.chip;
        if let Some((step, family)) = guess::other_family(&self.script, chip) {
            findings.by(OTHER_FAMILY).at(step).propose(
                Source::EveryDatasheet,
                format!(
                    "this sequence is for the {family} family, whose commands the {chip} doesn't \
                     have, so nothing appears"
                ),
                "use the driver for this panel's controller, or check the panel's name \
                 against its label",
            );
            return;
        }
        let steps = gather::as_meant(&self.script, chip, findings);
        if let Some(hazard) = chip.hazards(steps.iter().map(|(_, step)| step), Trust::Named).first()
        {
            findings.by("programs-otp").at(steps[hazard.step].0).damaging().propose(
                Source::EveryDatasheet,
                format!("{}, which can't be undone", hazard.why),
                "remove it, unless you mean to program this panel",
            );
        }
        if let Some(run) = &self.run {
            pin_use::busy_level(run, self.script.steps(), chip, findings);
            pin_use::doubtful_wait(run, findings);
        } else if self.capture.is_none() {
            report_empty_planes(&gather::empty_planes(&steps, chip), findings);
        }
        walk::walk(self, &steps, &mut walk::tracker_for(self, target), findings);
    }
}

fn report_empty_planes(planes: &[gather::EmptyPlane], findings: &mut Findings) {
    let Some(step) = planes.iter().map(|plane| plane.step).min() else { return };
    let codes: Vec<_> = planes.iter().map(|plane| format!("{:#04x}", plane.command)).collect();
    findings.by("pixels-not-logged").at(step).warning(
        format!("no pixels follow {}, so the picture could not be checked", codes.join(" or ")),
        "the driver probably sends them through another function, such as SPI.writeBytes, spi.write or \
         a DMA transfer; log that one too",
    );
    findings.cover(Cause::Ram, Severity::Error);
}

/// Turns the data of each read command into a read.
/// The chip answers on the same wire, so in a capture its answers look like data.
fn mark_reads(script: &mut Script, chip: &Chip) {
    let mut is_read = false;
    for step in script.steps_mut() {
        if let Some(code) = step.command() {
            is_read = chip.is_read(code);
        }
        match step {
            Step::Command(code, data) if is_read && !data.is_empty() => {
                *step = Step::Read(Some(*code), data.len());
            }
            Step::Data(data) if is_read => *step = Step::Read(None, data.len()),
            _ => {}
        }
    }
}
