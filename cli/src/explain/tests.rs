//! Holds the tracker and its rules against the simulator, which shares nothing with them.
//!
//! `EPDCTL_MUTATIONS=5000` tries so many on each panel.

use epdctl_protocol::BusMode;

use super::{Sequence, Severity};
use crate::capture::Capture;
use crate::chip::Chip;
use crate::controller;
use crate::controller::Show;
use crate::frame::{Frame, Ink};
use crate::panel::{Panel, Refresh};
use crate::script::{Script, Step};
use crate::sim::{self, Unit};
use crate::tracker::Target;

const USUAL_MUTATIONS: usize = 60;

/// What `show --no-checks` sends.
fn traffic(panel: &Panel, frame: &Frame, how: &Show) -> Script {
    let controller = controller::of(panel.chip(), Some(panel));
    let mut job = how.job(panel, frame, how.refresh).unwrap();
    job.is_unchecked = true;
    let stages = controller.refresh(&job).unwrap();
    let parts = [stages.before_power, stages.power_on, stages.after_power, stages.start];
    let script = parts.into_iter().fold(Script::new().reset().wait(), Script::then);
    script.then(controller.power_off()).then(controller.sleep())
}

/// One slip of the kinds that people make, and its description. The bytes of pixels and of waveforms
/// are left as they are, since any value of those may be meant. So may a refresh of what RAM holds
/// already, and so no write of pixels is left out.
fn mutate(script: &Script, panel: &Panel, random: &mut fastrand::Rng) -> (Script, String) {
    let mut steps = script.steps().to_vec();
    let place = random.usize(..steps.len());
    let before = steps[place].to_string();
    let is_last = place + 1 == steps.len();
    let chip = panel.chip();
    let slip = match (random.u8(..8), &mut steps[place]) {
        (0..=3, Step::Command(code, data))
            if !data.is_empty() && !chip.is_plane(*code) && !chip.is_table(*code) =>
        {
            let byte = random.usize(..data.len());
            data[byte] ^= 1 << random.u8(..8);
            format!("becomes {data:02x?}")
        }
        (4, Step::Command(_, data)) if !data.is_empty() => {
            data.pop();
            "loses a byte".into()
        }
        (5, Step::Command(_, data)) => {
            data.push(random.u8(..));
            "gains a byte".into()
        }
        (6, _) if !is_last => {
            steps.swap(place, place + 1);
            "comes a step late".into()
        }
        (_, Step::Command(code, _)) if chip.is_plane(*code) => "is as it was".into(),
        _ => {
            steps.remove(place);
            "is left out".into()
        }
    };
    let first_line = before.lines().next().unwrap_or_default();
    (steps.into_iter().collect(), format!("step {place}, `{first_line}`, {slip}"))
}

fn has_mistake(script: Script, panel: &Panel) -> bool {
    let findings = Sequence::of_script(script).judge(Some(Target::of(panel)));
    findings.iter().any(|finding| finding.severity > Severity::Note)
}

/// Shows noise in a full refresh, and then other noise in a refresh of this kind. Only the second
/// has slips: a sequence can't know what the glass held before it.
fn whatever_the_simulator_punishes_gets_a_finding(name: &str, refresh: Refresh) {
    let panel = &Panel::find(name).unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    let inks = panel.inks(Refresh::Full);
    let [first, second] = [(); 2].map(|()| panel.frame(|_, _| inks[random.usize(..inks.len())]));
    let how = Show { refresh, previous: Some(first.clone()), ..Show::default() };
    let before = traffic(panel, &first, &Show::default());
    let script = traffic(panel, &second, &how);
    let is_punished = |script: &Script| {
        let seen = sim::bench::play(Unit::new(panel, BusMode::FourWire), script);
        seen.glass != second || !seen.violations.is_empty() || !seen.asleep
    };
    let whole = before.clone().then(script.clone());
    assert!(!is_punished(&whole) && !has_mistake(whole, panel));

    let count = std::env::var("EPDCTL_MUTATIONS").map_or(USUAL_MUTATIONS, |n| n.parse().unwrap());
    let mut punished = 0;
    let mut missed = std::collections::BTreeSet::new();
    for _ in 0..count {
        let (mutant, slip) = mutate(&script, panel, &mut random);
        let mutant = before.clone().then(mutant);
        if is_punished(&mutant) {
            punished += 1;
            if !has_mistake(mutant, panel) {
                missed.insert(slip);
            }
        }
    }
    assert!(missed.is_empty(), "{name}, {refresh}: {missed:#?}");
    assert!(punished > count / 8, "only {punished} of {count} slips did any harm");
}

#[test]
fn slips_on_an_addressed_chip_are_found() {
    for (name, refresh) in [
        ("gdey0213b74", Refresh::Partial),
        ("gdey0213b74", Refresh::Full),
        ("gdey0154d67", Refresh::Fast),
        ("aes128296a00", Refresh::Partial),
        ("gdey0213z98", Refresh::Full),
    ] {
        whatever_the_simulator_punishes_gets_a_finding(name, refresh);
    }
}

#[test]
fn slips_on_a_streamed_chip_are_found() {
    for (name, refresh) in [
        ("gdeq031t10", Refresh::Partial),
        ("gdew0213t5d", Refresh::Full),
        ("gdew0213z16", Refresh::Full),
        ("gdem0154f51h", Refresh::Fast),
    ] {
        whatever_the_simulator_punishes_gets_a_finding(name, refresh);
    }
}

#[test]
fn the_gravest_finding_about_a_register_stands() {
    let panel = Panel::find("gdey027t91").unwrap();
    for gates in [&[0x27, 0, 0][..], &[0x27, 0, 0, 0]] {
        let mut steps = traffic(&panel, &panel.frame(|_, _| Ink::White), &Show::default());
        let refresh = steps.steps().iter().position(|step| step.command() == Some(0x24)).unwrap();
        steps.steps_mut().insert(refresh, Step::Command(0x01, gates.to_vec()));
        let findings = Sequence::of_script(steps).judge(Some(Target::of(&panel)));
        let found: Vec<_> = findings.iter().map(|found| (found.rule, found.severity)).collect();
        assert_eq!(found, [("gates", Severity::Error)]);
    }
}

#[test]
fn every_kind_of_refresh_is_reported_in_deep_sleep() {
    let panel = Panel::find("gdew027c44").unwrap();
    for refresh in ["cmd 12", "cmd 16 00 00 00 00 00 40 00 40", "cmd 17 a5"] {
        let asleep = traffic(&panel, &panel.frame(|_, _| Ink::White), &Show::default());
        let script = asleep.then(Script::parse(refresh).unwrap()).wait();
        let findings = Sequence::of_script(script).judge(Some(Target::of(&panel)));
        assert!(findings.iter().any(|found| found.rule == "command-in-sleep"), "{refresh}");
    }
}

/// What is said of a capture's clock, if it sends one command at `hz`.
fn clock_finding(chip: &str, hz: f64) -> Option<String> {
    let mut capture = Capture::default();
    capture.is_timed = true;
    capture.timings = vec![Default::default()];
    capture.timings[0].clock_period = 1.0 / hz;
    let sequence = Sequence::with_capture(Script::new().cmd(0x00, &[0x1f]), capture);
    let findings = sequence.judge(Some(Target::new(Chip::find(chip).unwrap(), None)));
    findings.into_iter().find(|found| found.rule == "write-clock").map(|found| found.message)
}

#[test]
fn a_command_within_a_millisecond_of_a_reset_is_reported() {
    for (seconds, expected) in [(0.15e-3, true), (10e-3, false)] {
        let mut capture = Capture::default();
        capture.is_timed = true;
        capture.timings = vec![Default::default(); 2];
        capture.timings[1].seconds = seconds;
        let sequence = Sequence::with_capture(Script::new().reset().cmd(0x00, &[0x1f]), capture);
        let found = sequence.judge(Some(Target::new(Chip::find("uc8179").unwrap(), None)));
        assert_eq!(found.iter().any(|found| found.rule == "command-too-soon"), expected);
    }
}

#[test]
fn a_clock_is_held_to_the_chips_own_limit() {
    let message = clock_finding("uc8179", 15.6e6).unwrap();
    assert!(message.contains("allow 10 MHz for a write on the UC8179"), "{message}");
    assert_eq!(clock_finding("uc8179", 10e6), None);
    assert_eq!(clock_finding("ssd1680", 15.6e6), None);
}

#[test]
fn a_chip_with_no_published_clock_limit_is_held_to_the_highest() {
    assert_eq!(clock_finding("uc8253", 15.6e6), None);
    assert!(clock_finding("uc8253", 25e6).unwrap().contains("allow 20 MHz for a write,"));
}

/// The findings about `steps`, which have `;` for the end of a line.
fn findings_of(steps: &str, target: Target<'_>) -> Vec<super::Finding> {
    Sequence::of_script(Script::parse(&steps.replace(';', "\n")).unwrap()).judge(Some(target))
}

#[test]
fn a_reset_after_an_automatic_sleep_is_reported() {
    let steps = "reset;wait;cmd 00 1f;cmd 17 a7;wait;reset";
    let found = findings_of(steps, Target::new(Chip::find("uc8179").unwrap(), None));
    assert!(found.iter().any(|found| found.rule == "reset-after-sleep"), "{found:?}");
}
