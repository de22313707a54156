//! Which findings become errors, and what is said of a wrong result.

use crate::explain::Severity::{self, Error, Note, Warning};
use crate::explain::{Explanation, Known, Sequence};
use crate::panel::Panel;
use crate::script::Script;

const SSD: &str = "reset;wait;cmd 12;wait;cmd 18 80";
const WHOLE: &str = "cmd 44 00 0f;cmd 45 00 00 27 01;cmd 4e 00;cmd 4f 00 00";
const FULL: &str = "cmd 22 f7;cmd 20;wait";
const UC: &str = "reset;wait;cmd 00 1f;cmd 61 80 01 28;cmd 50 97";
const UC_END: &str = "cmd 12;wait;cmd 02;wait;cmd 07 a5";

/// Asserts the rule and the severity of each finding. `steps` has `;` for the end of a line.
#[track_caller]
fn assert_found(steps: &str, panel: Option<&str>, expected: &[(&str, Severity)]) {
    let sequence = Sequence::of_script(Script::parse(&steps.replace(';', "\n")).unwrap());
    let known = Known { panel: panel.map(|name| Panel::find(name).unwrap()), ..Known::default() };
    let mut findings = Explanation::of(sequence, &known).findings;
    findings.retain(|finding| !matches!(finding.rule, "known-sequence" | "other-panel"));
    let found: Vec<_> = findings.iter().map(|found| (found.rule, found.severity)).collect();
    assert_eq!(found, expected, "{findings:#?}");
}

/// `rows` equal rows of `stride` bytes that all differ, as hex.
fn bars(stride: u8, rows: usize) -> String {
    let row: Vec<u8> = (1..=stride).map(|column| column.wrapping_mul(37)).collect();
    hex::encode(row.repeat(rows))
}

#[test]
fn a_short_clear_is_only_a_warning_once_the_image_replaces_it() {
    let (clear, image) = ("ff".repeat(15 * 296), bars(16, 296));
    let steps = format!("{SSD};{WHOLE};cmd 24 {clear};{WHOLE};cmd 24 {image};{FULL};cmd 10 01");
    assert_found(&steps, None, &[("write", Warning)]);
}

#[test]
fn a_window_one_too_large_both_ways_is_an_error() {
    let window = "cmd 44 02 09;cmd 45 18 00 40 00;cmd 4e 02;cmd 4f 18 00";
    let (clear, block) = ("ff".repeat(16 * 296), bars(7, 40));
    let steps = format!("{SSD};{WHOLE};cmd 24 {clear};{window};cmd 24 {block};{FULL};cmd 10 01");
    assert_found(&steps, None, &[("write", Error)]);
}

#[test]
fn a_mistake_late_in_a_long_sequence_is_an_error() {
    let good = format!("{WHOLE};cmd 24 {};{FULL};", "ff".repeat(16 * 296)).repeat(30);
    let steps = format!("{SSD};{good}{WHOLE};cmd 24 {};{FULL};cmd 10 01", bars(15, 296));
    assert_found(&steps, None, &[("write", Error)]);
}

#[test]
fn two_mistakes_that_hide_each_other_are_both_errors() {
    let steps = format!("{SSD};{WHOLE};cmd 24 {};cmd 22 c7;cmd 20;wait;cmd 10 01", bars(16, 296));
    let steps = steps.replace("cmd 4e 00", "cmd 4e 03");
    assert_found(&steps, None, &[("write", Error), ("no-waveform", Error)]);
}

#[test]
fn a_detail_that_varies_between_chips_needs_the_chips_own_datasheet() {
    let window = "cmd 21 00 80;cmd 44 00 0f;cmd 45 78 87;cmd 4e 00;cmd 4f 78";
    let steps = format!("{SSD};cmd 47 f7;wait;{window};cmd 24 {};{FULL};cmd 10 01", bars(16, 16));
    assert_found(&steps, None, &[("address-form", Warning)]);
    assert_found(&steps, Some("aes128296a00"), &[("short-counter", Error)]);
}

#[test]
fn no_wait_for_a_uc81xxs_booster_is_only_a_warning() {
    let steps = format!("{UC};cmd 04;cmd 13 {};{UC_END}", bars(16, 296));
    assert_found(&steps, Some("gdew029t5d"), &[("missing-wait", Warning)]);
}

#[test]
fn a_colour_plane_that_hides_the_picture_is_an_error() {
    let planes = format!("cmd 10 {};cmd 13 ff{}", bars(16, 296), "00".repeat(16 * 296 - 1));
    let steps = format!("{UC};cmd 00 0f;cmd 50 77;cmd 04;wait;{planes};{UC_END}");
    assert_found(&steps, None, &[("colour-hides-picture", Error)]);
}

#[test]
fn a_skewed_image_is_reported_though_its_length_fits() {
    let image = &bars(15, 320)[..2 * 16 * 296];
    let steps = format!("{SSD};{WHOLE};cmd 24 {image};{FULL};cmd 10 01");
    assert_found(&steps, None, &[("wrong-result", Warning)]);
}

#[test]
fn an_image_that_changes_nothing_is_reported() {
    let (first, second) = (bars(16, 296), "0f".repeat(16 * 296));
    let steps = format!("{SSD};{WHOLE};cmd 24 {first};{FULL};cmd 26 {second};{FULL};cmd 10 01");
    let steps = steps.replace("cmd 18 80", "cmd 18 80;cmd 21 00 80");
    assert_found(&steps, Some("aes128296a00"), &[("wrong-result", Warning)]);
}

#[test]
fn only_data_in_rows_is_warned_of_in_a_window_filled_by_columns() {
    let steps = |image| format!("{SSD};cmd 11 07;{WHOLE};cmd 24 {image};{FULL};cmd 10 01");
    assert_found(&steps(bars(16, 296)), None, &[("write-by-columns", Warning)]);
    assert_found(&steps("0f".repeat(8 * 296) + &"33".repeat(8 * 296)), None, &[]);
}

#[test]
fn a_long_pause_with_the_booster_on_is_noted() {
    let steps =
        format!("{UC};cmd 04;wait;cmd 13 {};cmd 12;wait;delay 55000;{UC_END}", bars(16, 296));
    assert_found(&steps, None, &[("idle-with-power", Note)]);
}

#[test]
fn a_window_a_byte_in_is_a_warning_where_otp_may_choose_the_sources() {
    let steps = |first: u8| {
        let window = format!("cmd 44 {first:02x} {:02x};cmd 4e {first:02x}", first + 15);
        format!("{SSD};{window};cmd 24 {};{FULL};cmd 10 01", bars(16, 250))
    };
    assert_found(&steps(0), Some("gdey0213b74"), &[]);
    assert_found(&steps(1), Some("gdey0213b74"), &[("window-on-glass", Warning)]);
}
