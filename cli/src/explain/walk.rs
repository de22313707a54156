//! Feeds a sequence to the tracker, and runs each rule at its moment.

use super::Sequence;
use super::findings::Findings;
use super::rules::{self, Check, Context, MOST_JUDGED_UPLOADS, RULES};
use super::{gather, guess};
use crate::chip::Chip;
use crate::script::{Script, Step};
use crate::tracker::{Refreshing, Target, Tracker};
use crate::waveform::Waveform;

/// What a walk through a sequence has seen.
#[derive(Default)]
pub struct Walked {
    /// Each refresh, with its place among the steps that were walked.
    pub refreshes: Vec<(usize, Refreshing)>,
    /// The steps, with a wait wherever the chip has had its time. They are kept only if findings are not.
    pub as_heard: Script,
    /// The last upload that was refreshed with, among the first few, and the chip that it seems to be for.
    pub upload: Option<(&'static Chip, Waveform)>,
}

/// A script starts on a chip that was just reset. A capture may start anywhere.
pub fn tracker_for<'a>(sequence: &Sequence, target: Target<'a>) -> Tracker<'a> {
    if sequence.capture.is_some() { Tracker::unknown(target) } else { Tracker::new(target) }
}

/// `steps` are those of `sequence`, gathered. It leaves `tracker` as they leave the chip.
pub fn walk(
    sequence: &Sequence,
    steps: &[(usize, Step)],
    tracker: &mut Tracker<'_>,
    findings: &mut Findings,
) -> Walked {
    let mut walked = Walked::default();
    let mut sleeps_on = false;
    let mut gaps = sequence.gaps().iter().peekable();
    for (index, &(place, ref step)) in steps.iter().enumerate() {
        tracker.end_refresh();
        while gaps.next_if(|&&(after, _)| after <= place).is_some() {
            *tracker = Tracker::unknown(tracker.state.target);
        }
        // Drivers repeat their power-down. A sleeping chip ignores that, and no harm is done.
        sleeps_on &= *step != Step::Reset;
        if step.command().is_some() && tracker.state.power.was_told_to_sleep() {
            sleeps_on = sleeps_on
                || !gather::draws_before_a_reset(&steps[index..], tracker.state.target.chip);
            if sleeps_on {
                continue;
            }
        }
        let (behind, _) = steps.split_at(index);
        let context = Context::new(place, tracker, sequence, behind);
        run_rules(findings, |check, findings| {
            if let Check::Step(check) = check {
                check(&context, step, findings);
            }
        });

        // Whatever was wrong with its timing, the step is now taken as heard, so that the rest
        // can be judged.
        let needs_rest = rules::waits::needs_rest(&context, step);
        if needs_rest && rules::waits::has_had_its_time(&context) {
            walked.as_heard.steps_mut().push(Step::Wait);
        }
        let wakes = step.command().is_some() && tracker.state.power.was_told_to_sleep();
        if wakes && !sequence.shows_resets {
            walked.as_heard.steps_mut().extend([Step::Reset, Step::Wait]);
        }
        if findings.are_unwanted {
            walked.as_heard.steps_mut().push(step.clone());
        }
        if needs_rest {
            tracker.rest();
        }
        if wakes {
            tracker.wake();
        }

        if let Some((code, data)) = step.as_command()
            && !tracker.state.target.chip.is_poll(code)
        {
            let context = Context::new(place, tracker, sequence, behind);
            run_rules(findings, |check, findings| {
                if let Check::Command(check) = check {
                    check(&context, code, data, findings);
                }
            });
        }
        tracker.take(place, step);
        if let Some(refresh) = tracker.state.refreshing {
            let is_followed =
                refresh.table_bytes > 0 && tracker.state.refreshes < MOST_JUDGED_UPLOADS;
            let upload = if is_followed { guess::upload(tracker) } else { None };
            let mut context = Context::new(place, tracker, sequence, behind);
            context.upload = upload.as_ref().map(|(_, waveform)| waveform);
            run_rules(findings, |check, findings| {
                if let Check::Refresh(check) = check {
                    check(&context, refresh, findings);
                }
            });
            walked.refreshes.push((index, refresh));
            walked.upload = upload.or(walked.upload);
        }
    }
    tracker.end_refresh();
    let last = sequence.script.steps().len().saturating_sub(1);
    // How the traffic ends is among what was lost.
    if sequence.gaps().last().is_some_and(|&(after, _)| after > last) {
        return walked;
    }
    let context = Context::new(last, tracker, sequence, steps);
    run_rules(findings, |check, findings| {
        if let Check::End(check) = check {
            check(&context, findings);
        }
    });
    walked
}

fn run_rules(findings: &mut Findings, run: impl Fn(&Check, &mut Findings)) {
    if findings.are_unwanted {
        return;
    }
    for (name, check) in RULES {
        run(check, findings.by(name));
    }
}
