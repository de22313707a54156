//! Feeds a sequence to the tracker, and runs each rule at its moment.

use super::findings::Findings;
use super::rules::{self, Check, Context, MAX_JUDGED_UPLOADS, RULES};
use super::sent::Sent;
use super::{Sequence, gather, guess};
use crate::chip::Chip;
use crate::chip::effect::Effect;
use crate::script::Step;
use crate::tracker::{Refreshing, Target, Tracker};
use crate::waveform::Waveform;

/// What a walk through a sequence has seen.
#[derive(Default)]
pub struct Walked {
    /// Each refresh, with its index among the steps that were walked.
    pub refreshes: Vec<(usize, Refreshing)>,
    /// The steps for the simulator, with the waits and resets put in that a log or capture doesn't
    /// show. It is complete only after a walk with [`Findings::unwanted`].
    pub as_heard: gather::Placed,
    /// The last uploaded waveform that a refresh used, and the chip that it seems to be for. Only the
    /// first [`MAX_JUDGED_UPLOADS`] refreshes count.
    pub upload: Option<(&'static Chip, Waveform)>,
}

/// A script starts on a chip that was just reset. A capture may start anywhere.
pub fn tracker_for<'a>(sequence: &Sequence, target: Target<'a>) -> Tracker<'a> {
    if sequence.capture.is_some() { Tracker::unknown(target) } else { Tracker::new(target) }
}

/// Runs `steps` through `tracker` and the rules. They are the steps of `sequence`, gathered.
pub fn walk(
    sequence: &Sequence,
    steps: &[(usize, Step)],
    tracker: &mut Tracker<'_>,
    findings: &mut Findings,
) -> Walked {
    let mut walk = Walk {
        sequence,
        steps,
        tracker,
        findings,
        walked: Walked::default(),
        gaps_passed: 0,
        is_skipping: false,
        is_busy_flat: rules::busy_line::is_flat(sequence),
    };
    for index in 0..steps.len() {
        walk.take_step(index);
    }
    walk.finish()
}

/// A walk under way. Its methods name a step by its index in `steps`.
struct Walk<'a, 'target> {
    sequence: &'a Sequence,
    steps: &'a [(usize, Step)],
    tracker: &'a mut Tracker<'target>,
    findings: &'a mut Findings,
    walked: Walked,
    /// How many of the capture's gaps lie behind.
    gaps_passed: usize,
    /// The chip sleeps, and nothing is drawn before the next reset, so commands are left out.
    is_skipping: bool,
    is_busy_flat: bool,
}

impl Walk<'_, '_> {
    fn take_step(&mut self, index: usize) {
        let (place, step) = &self.steps[index];
        self.tracker.end_refresh();
        self.forget_state_at_gaps(*place);
        if *step == Step::Reset {
            self.is_skipping = false;
        }
        if self.is_sent_in_sleep(step) {
            // Drivers repeat their power-down. A sleeping chip ignores that, and no harm is done.
            let chip = self.tracker.state.target.chip;
            if self.is_skipping || !gather::draws_before_a_reset(&self.steps[index..], chip) {
                self.is_skipping = true;
                return;
            }
        }
        self.run_step_rules(index);
        self.make_chip_ready(index);
        self.run_command_rules(index);
        self.tracker.take(*place, step);
        if let Some(refresh) = self.tracker.state.refreshing {
            self.take_refresh(index, refresh);
        }
    }

    /// After lost traffic, the chip may be in any state.
    fn forget_state_at_gaps(&mut self, place: usize) {
        while let Some(&(next_step, _)) = self.sequence.gaps().get(self.gaps_passed)
            && next_step <= place
        {
            *self.tracker = Tracker::unknown(self.tracker.state.target);
            self.gaps_passed += 1;
        }
    }

    fn is_sent_in_sleep(&self, step: &Step) -> bool {
        step.command().is_some() && self.tracker.state.power.was_told_to_sleep()
    }

    fn run_step_rules(&mut self, index: usize) {
        let (place, step) = &self.steps[index];
        let context = Context::new(
            *place,
            self.tracker,
            self.sequence,
            &self.steps[..index],
            self.is_busy_flat,
        );
        for (name, check) in rules_for(self.findings) {
            if let Check::Step(check) = check {
                check(&context, step, self.findings.by(name));
            }
        }
    }

    /// Ends BUSY and sleep where they would make the chip miss this step. The step rules have
    /// reported that by now, and the rest can only be judged if the step is taken as heard.
    fn make_chip_ready(&mut self, index: usize) {
        let (place, step) = &self.steps[index];
        let context = Context::new(
            *place,
            self.tracker,
            self.sequence,
            &self.steps[..index],
            self.is_busy_flat,
        );
        let needs_rest = context.needs_rest(step);
        let needs_waking = self.is_sent_in_sleep(step);

        let as_heard = &mut self.walked.as_heard;
        if needs_rest && rules::waits::should_insert_wait(&context) {
            as_heard.push((*place, Step::Wait));
        }
        if needs_waking && !self.sequence.shows_resets {
            as_heard.extend([(*place, Step::Reset), (*place, Step::Wait)]);
        }
        if self.findings.are_unwanted {
            as_heard.push((*place, step.clone()));
        }

        if needs_rest {
            self.tracker.rest();
        }
        if needs_waking {
            self.tracker.wake();
        }
    }

    fn run_command_rules(&mut self, index: usize) {
        let (place, step) = &self.steps[index];
        let context = Context::new(
            *place,
            self.tracker,
            self.sequence,
            &self.steps[..index],
            self.is_busy_flat,
        );
        let Some(sent) = Sent::of_step(context.chip, step) else { return };
        if sent.effect == Effect::Poll {
            return;
        }
        for (name, check) in rules_for(self.findings) {
            if let Check::Command(check) = check {
                check(&context, sent, self.findings.by(name));
            }
        }
    }

    /// Runs the rules for a refresh that has just started, and records it.
    fn take_refresh(&mut self, index: usize, refresh: Refreshing) {
        let mut upload = None;
        if refresh.table_bytes > 0 && self.tracker.state.refreshes < MAX_JUDGED_UPLOADS {
            upload = guess::upload(self.tracker);
        }
        let (place, _) = self.steps[index];
        let mut context = Context::new(
            place,
            self.tracker,
            self.sequence,
            &self.steps[..index],
            self.is_busy_flat,
        );
        context.upload = upload.as_ref().map(|(_, waveform)| waveform);
        for (name, check) in rules_for(self.findings) {
            if let Check::Refresh(check) = check {
                check(&context, refresh, self.findings.by(name));
            }
        }
        self.walked.refreshes.push((index, refresh));
        if upload.is_some() {
            self.walked.upload = upload;
        }
    }

    /// Runs the rules for the end, unless the end of the traffic was lost.
    fn finish(self) -> Walked {
        self.tracker.end_refresh();
        // A program that was stopped after a refresh had no chance to power down, so its end is not
        // judged. One that was stopped before any refresh is judged, as it may never refresh.
        if self.sequence.was_stopped() && !self.walked.refreshes.is_empty() {
            return self.walked;
        }
        let last = self.sequence.script.steps().len().saturating_sub(1);
        if let Some(&(next_step, _)) = self.sequence.gaps().last()
            && next_step > last
        {
            return self.walked;
        }
        let context =
            Context::new(last, self.tracker, self.sequence, self.steps, self.is_busy_flat);
        for (name, check) in rules_for(self.findings) {
            if let Check::End(check) = check {
                check(&context, self.findings.by(name));
            }
        }
        self.walked
    }
}

/// All rules, or none if no findings are wanted.
fn rules_for(findings: &Findings) -> &'static [(&'static str, Check)] {
    if findings.are_unwanted { &[] } else { RULES }
}
