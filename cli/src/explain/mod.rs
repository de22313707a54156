//! What a sequence of bus steps means, and what is wrong with it.
//!
//! The steps are walked as a chip would take them. `walk` judges what all chips share, and a model
//! of each engine judges the rest. The simulator is not asked, except to draw the glass.

mod addressed;
mod describe;
mod differences;
mod findings;
pub mod guess;
pub mod learn;
mod model;
mod ops;
mod registers;
mod signals;
mod streamed;
mod walk;

use crate::capture::Capture;
use crate::chip::{Chip, Engine};
use crate::controller::{self, Power, Sleep};
use crate::error::InputError;
use crate::frame::Frame;
use crate::panel::Panel;
use crate::script::{Script, Step};
use crate::sim::{self, Unit};
use epdctl_protocol::{BusMode, Level};
use findings::Findings;

pub use describe::{Described, describe};
pub use findings::{Finding, Severity};

/// The steps, and the capture that they are from if they are from one.
pub struct Sequence {
    pub script: Script,
    pub capture: Option<Capture>,
}

/// What a sequence is judged against.
#[derive(Clone, Copy)]
pub struct Target<'a> {
    pub chip: &'static Chip,
    /// Only one that the user has named. A guess must not be grounds for an error.
    pub panel: Option<&'a Panel>,
    pub size: Option<(usize, usize)>,
}

impl<'a> Target<'a> {
    pub fn of(panel: &'a Panel) -> Self {
        Self { chip: panel.chip(), panel: Some(panel), size: Some(panel.size()) }
    }
}

impl Sequence {
    pub fn of_script(script: Script) -> Self {
        Self { script, capture: None }
    }

    /// `named` is the chip that the user has named. It only says how to read BUSY and reads.
    pub fn of_capture(mut capture: Capture, named: Option<&'static Chip>) -> Self {
        let chip = guess::chip(&capture.commands().collect::<Vec<_>>()).or(named);
        let idles_high = chip
            .map_or_else(|| capture.busy_is_mostly_high(), |chip| chip.idle_level() == Level::High);
        let mut script = capture.take_script(idles_high);
        if let Some(chip) = chip {
            mark_reads(&mut script, chip);
            // Some chips hold BUSY all through their sleep, and no driver waits for that.
            if script.steps().last() == Some(&Step::Wait)
                && Power::RESET.after(&script, chip).sleep != Sleep::Awake
                && chip.busy_level() == Level::High
            {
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
        let Some(target) = target else {
            findings.at(0, "unknown chip").warning(
                "these commands fit no e-paper controller that epdctl knows, so they were not checked",
                "give --controller or --panel; for a capture, check the channels too",
            );
            return findings.in_order();
        };
        match guess::other_family(&self.script, target.chip) {
            Some((step, family)) => findings.at(step, "other family").error(
                format!(
                    "this sequence is for the {family} family, whose commands the {} doesn't have, \
                     so nothing appears",
                    target.chip
                ),
                "use the driver for this panel's controller, or check --panel against the label",
            ),
            None => walk::judge(self, target, &mut findings),
        }
        findings.in_order()
    }

    /// The glass of `panel` as the sequence would leave it.
    pub fn draw(&self, panel: &Panel) -> Result<Frame, InputError> {
        const MAX_DRAWN_REFRESHES: usize = 500;
        let (script, refreshes) = walk::as_heard(self, Target::of(panel));
        if refreshes > MAX_DRAWN_REFRESHES {
            return Err(InputError::new(format!(
                "--glass draws up to {MAX_DRAWN_REFRESHES} refreshes, and this has {refreshes}; \
                 cut it, or leave --glass out"
            )));
        }
        let mut unit = Unit::new(panel, BusMode::FourWire);
        if panel.chip().engine == Engine::Addressed {
            // A panel that is sold with two chips is taken to have the one that the waveform fits.
            let table =
                script.last_data(controller::addressed::code::WRITE_LUT).map_or(0, <[u8]>::len);
            let fitting = panel
                .chips
                .iter()
                .filter(|chip| chip.lut_bytes.is_some_and(|bytes| bytes <= table));
            unit =
                unit.with_chip(fitting.max_by_key(|chip| chip.lut_bytes).unwrap_or(&panel.chip()));
        }
        Ok(sim::bench::play(unit, &script).glass)
    }
}

/// The chip answers on the same wire, so in a capture its answers look like data.
fn mark_reads(script: &mut Script, chip: &Chip) {
    let mut is_read = false;
    for step in script.steps_mut() {
        if let Some(code) = step.command() {
            is_read = chip.command(code).is_some_and(|command| command.read);
        }
        match step {
            Step::Command(code, data) if is_read && !data.is_empty() => {
                *step = Step::Read(Some(*code), data.len())
            }
            Step::Data(data) if is_read => *step = Step::Read(None, data.len()),
            _ => {}
        }
    }
}
