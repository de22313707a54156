//! What each driver leaves on the simulated panel, and what `exec` says of it.

use image::imageops::{flip_horizontal, rotate90};
use serde_json::Value;

use crate::assert_no_complaints;
use crate::cases::{MISTAKES, Mistake};
use crate::run::{RUNS, Run};

fn mistake(run: &Run) -> Option<&'static Mistake> {
    MISTAKES.iter().find(|mistake| mistake.driver == run.case.driver)
}

/// Whether the glass has every pixel of the image, in any of the 8 orientations.
fn shows_its_image(run: &Run) -> bool {
    let Ok(glass) = image::open(run.folder.path("glass.png")) else {
        return false;
    };
    let glass = glass.into_rgb8();
    let mut image = image::open(run.folder.path("image.png")).unwrap().into_rgb8();
    for _ in 0..4 {
        if image == glass || flip_horizontal(&image) == glass {
            return true;
        }
        image = rotate90(&image);
    }
    false
}

fn findings(run: &Run) -> Vec<Value> {
    run.ran.json()["findings"].as_array().cloned().unwrap_or_default()
}

fn errors(run: &Run) -> Vec<Value> {
    findings(run).into_iter().filter(|finding| finding["severity"] == "error").collect()
}

#[test]
#[ignore = "needs the drivers that scripts/test installs"]
fn each_driver_shows_its_image_unless_it_has_a_known_mistake() {
    let mut complaints = Vec::new();
    for run in RUNS.iter() {
        let is_shown = shows_its_image(run);
        if is_shown != mistake(run).is_none() {
            complaints.push(format!("{}: shown: {is_shown}; {}", run.name, run.ran.err));
        }
    }
    assert_no_complaints(&complaints);
}

#[test]
#[ignore = "needs the drivers that scripts/test installs"]
fn at_least_55_of_waveshares_drivers_show_their_image() {
    let waveshare = RUNS.iter().filter(|run| run.case.library == "waveshare");
    let count = waveshare.filter(|run| shows_its_image(run)).count();
    assert!(count >= 55, "only {count} do");
}

#[test]
#[ignore = "needs the drivers that scripts/test installs"]
fn a_driver_with_no_known_mistake_gets_no_error() {
    let mut complaints = Vec::new();
    for run in RUNS.iter().filter(|run| mistake(run).is_none()) {
        if run.ran.status != Some(0) {
            complaints.push(format!("{}: {:?} {}", run.name, errors(run), run.ran.err));
        }
    }
    assert_no_complaints(&complaints);
}

#[test]
#[ignore = "needs the drivers that scripts/test installs"]
fn each_known_mistake_is_named() {
    let mut complaints = Vec::new();
    for mistake in &MISTAKES {
        let run = RUNS.iter().find(|run| run.case.driver == mistake.driver).unwrap();
        let findings = findings(run);
        let is_named = findings
            .iter()
            .any(|found| found["message"].as_str().unwrap().contains(mistake.finding));
        let errors = errors(run);
        let rules: Vec<_> = errors.iter().map(|error| error["rule"].as_str().unwrap()).collect();
        if !is_named || rules != mistake.error.as_slice() {
            complaints.push(format!("{}: {findings:?}", run.name));
        }
    }
    assert_no_complaints(&complaints);
}
