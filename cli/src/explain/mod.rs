//! What a sequence of bus steps means, and what is wrong with it.
//!
//! The [tracker](crate::tracker) follows the steps as a chip would take them, and the named
//! [`rules`] read it. The simulator is not asked, except to draw the glass.

mod describe;
mod findings;
mod gather;
pub mod guess;
pub mod learn;
mod rules;
mod signals;
#[cfg(test)]
mod tests;
mod walk;

use epdctl_protocol::{BusMode, Level};
use findings::Findings;

use crate::capture::{Capture, Input};
use crate::chip::dictionary::Trust;
use crate::chip::{Chip, Engine, addressed};
use crate::error::{InputError, refuse};
use crate::frame::Frame;
use crate::panel::Panel;
use crate::script::{Script, Step};
use crate::sim::{self, Unit};
use crate::tracker::{Target, Tracker};
use crate::waveform::Waveform;

pub use describe::{Described, describe};
pub use findings::{Finding, Severity};

/// The simulator takes some milliseconds for each refresh of large glass.
const MAX_DRAWN_REFRESHES: usize = 500;

/// The steps, and the capture that they are from if they are from one.
pub struct Sequence {
    pub script: Script,
    pub capture: Option<Capture>,
}

impl Sequence {
    pub fn of_script(script: Script) -> Self {
        Self { script, capture: None }
    }

    pub fn of_input(input: Input, named: Option<&'static Chip>) -> Self {
        match input {
            Input::Script(script) => Self::of_script(script),
            Input::Capture(capture) => Self::of_capture(capture, named),
        }
    }

    /// When a step was sent, in a capture.
    pub fn seconds_of(&self, step: usize) -> Option<f64> {
        let timings = &self.capture.as_ref()?.timings;
        Some((timings.get(step)?.seconds * 1e9).round() / 1e9)
    }

    pub fn line_of(&self, step: usize) -> usize {
        self.script.line_of(step).unwrap_or(1)
    }

    /// As in "at line 12".
    pub fn place_of(&self, step: usize) -> String {
        match self.seconds_of(step) {
            Some(seconds) => format!("at {seconds:.6} s"),
            None => format!("at line {}", self.line_of(step)),
        }
    }

    /// The waveform of the last refresh that runs on an upload, with that step. Where none does, it is
    /// the one that is left at the end.
    pub fn last_upload(
        &self,
        named: Option<&'static Chip>,
        panel: Option<&Panel>,
    ) -> Result<(usize, Waveform), InputError> {
        let guess =
            || guess::all(&self.script, None, None, &Panel::built_in()).map(|guess| guess.chip);
        let Some(chip) = named.or_else(guess) else {
            refuse!(
                "the controller can't be told from these commands; give --controller or --panel"
            );
        };
        let mut tracker = walk::tracker_for(self, Target::new(chip, panel));
        let mut last = None;
        for (place, step) in gather::gather(&self.script, chip) {
            tracker.take(place, &step);
            if tracker.state.refreshing.is_some() {
                last = tracker.uploaded().map(|waveform| (place, waveform)).or(last);
            }
        }
        match last.or_else(|| Some((tracker.state.step, tracker.uploaded()?))) {
            Some((place, waveform)) => Ok((place, waveform?)),
            None => refuse!(
                "this traffic uses no uploaded waveform; `epdctl lut read` gets the one in OTP"
            ),
        }
    }

    /// `named` is the chip that the user has named. It only says how to read BUSY and reads.
    pub fn of_capture(mut capture: Capture, named: Option<&'static Chip>) -> Self {
        let Some(chip) = guess::chip(&capture.commands().collect::<Vec<_>>()).or(named) else {
            let script = capture.take_script(capture.busy_is_mostly_high());
            return Self { script, capture: Some(capture) };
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
        Self { script, capture: Some(capture) }
    }

    /// Each cause once, in the order of the steps.
    pub fn judge(&self, target: Option<Target<'_>>) -> Vec<Finding> {
        let mut findings = Findings::default();
        if let Some(capture) = &self.capture {
            signals::check(capture, &self.script, &mut findings);
        }
        match target {
            Some(target) => self.judge_steps(target, &mut findings),
            None => findings.by("unknown-chip").at(0).warning(
                "these commands fit no e-paper controller that epdctl knows, so they were not checked",
                "give --controller or --panel; for a capture, check the channels too",
            ),
        }
        findings.in_order()
    }

    fn judge_steps(&self, target: Target<'_>, findings: &mut Findings) {
        let chip = target.chip;
        if let Some((step, family)) = guess::other_family(&self.script, chip) {
            findings.by("other-family").at(step).error(
                format!(
                    "this sequence is for the {family} family, whose commands the {chip} doesn't \
                     have, so nothing appears"
                ),
                "use the driver for this panel's controller, or check --panel against the label",
            );
            return;
        }
        let steps = gather::as_meant(&self.script, chip, findings);
        if let Some(hazard) = chip.hazards(steps.iter().map(|(_, step)| step), Trust::Named).first()
        {
            findings.by("programs-otp").at(steps[hazard.step].0).error(
                format!("{}, which can't be undone", hazard.why),
                "remove it, unless you mean to program this panel",
            );
        }
        walk::walk(self, &steps, &mut walk::tracker_for(self, target), findings);
    }

    /// The glass of `panel` as the sequence would leave it.
    pub fn draw(&self, panel: &Panel) -> Result<Frame, InputError> {
        let steps = gather::gather(&self.script, panel.chip());
        let mut tracker = walk::tracker_for(self, Target::of(panel));
        let walked = walk::walk(self, &steps, &mut tracker, &mut Findings::default());
        if walked.refreshes.len() > MAX_DRAWN_REFRESHES {
            refuse!(
                "--glass draws up to {MAX_DRAWN_REFRESHES} refreshes, and this has {}; cut it, or \
                 leave --glass out",
                walked.refreshes.len()
            );
        }
        let chip = chip_for_table(panel, &walked.as_heard);
        let unit = Unit::new(panel, BusMode::FourWire).with_chip(chip);
        Ok(sim::bench::play(unit, &walked.as_heard).glass)
    }
}

/// A panel that is sold with two chips is taken to have the one that the script's waveform fits.
fn chip_for_table(panel: &Panel, script: &Script) -> &'static Chip {
    let table_len = script.last_data(addressed::WRITE_LUT).map_or(0, <[u8]>::len);
    let chips = panel.chips.iter().copied();
    let fitting = chips.filter(|chip| chip.lut_bytes().is_some_and(|bytes| bytes <= table_len));
    fitting.max_by_key(|chip| chip.lut_bytes()).unwrap_or(panel.chip())
}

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
