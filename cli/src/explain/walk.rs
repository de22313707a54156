//! Feeds a sequence to the tracker, and runs each rule at its moment.

use super::Sequence;
use super::findings::Findings;
use super::rules::{self, Check, Context, RULES};
use crate::script::{Script, Step};
use crate::tracker::{Refreshing, Target, Tracker};

/// What a walk through a sequence has seen.
#[derive(Default)]
pub struct Walked {
    /// Each refresh, with its place among the steps that were walked.
    pub refreshes: Vec<(usize, Refreshing)>,
    /// The steps, with a wait wherever the chip has had its time.
    pub as_heard: Script,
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
    let capture = sequence.capture.as_ref();
    let mut walked = Walked::default();
    for (index, &(place, ref step)) in steps.iter().enumerate() {
        tracker.end_refresh();
        let context = Context::new(place, tracker, capture);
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
        walked.as_heard.steps_mut().push(step.clone());
        if needs_rest {
            tracker.rest();
        }
        if step.command().is_some() && tracker.state.power.was_told_to_sleep() {
            tracker.wake();
        }

        if let Some((code, data)) = step.as_command()
            && !tracker.state.target.chip.is_poll(code)
        {
            let context = Context::new(place, tracker, capture);
            run_rules(findings, |check, findings| {
                if let Check::Command(check) = check {
                    check(&context, code, data, findings);
                }
            });
        }
        tracker.take(place, step);
        if let Some(refresh) = tracker.state.refreshing {
            let context = Context::new(place, tracker, capture);
            run_rules(findings, |check, findings| {
                if let Check::Refresh(check) = check {
                    check(&context, refresh, findings);
                }
            });
            walked.refreshes.push((index, refresh));
        }
    }
    tracker.end_refresh();
    let last = sequence.script.steps().len().saturating_sub(1);
    let context = Context::new(last, tracker, capture);
    run_rules(findings, |check, findings| {
        if let Check::End(check) = check {
            check(&context, findings);
        }
    });
    walked
}

fn run_rules(findings: &mut Findings, run: impl Fn(&Check, &mut Findings)) {
    for (name, check) in RULES {
        run(check, findings.by(name));
    }
}
