//! The steps that have no bytes: a reset, a wait and a delay.

use std::time::Duration;

use super::bytes::{is_one_of, split_word};
use super::line::Words;
use crate::script::{MAX_DELAY, Step};

const RESET_KEYWORDS: [&str; 3] = ["reset", "resetting", "rst"];
const WAIT_KEYWORDS: [&str; 3] = ["wait", "waiting", "busy"];
/// The words that may stand beside those.
const RESET_WORDS: [&str; 6] = ["hard", "hardware", "hw", "pulse", "the", "pin"];
const WAIT_WORDS: [&str; 10] =
    ["for", "until", "while", "idle", "signal", "pin", "release", "released", "ok", "done"];
const PANEL_WORDS: [&str; 7] = ["on", "e", "paper", "epd", "eink", "display", "panel"];
/// A delay is read only in milliseconds.
const OTHER_UNITS: [&str; 9] =
    ["ns", "us", "µs", "usec", "microseconds", "s", "sec", "seconds", "ticks"];
/// No such step is longer. The limit keeps a long line from being searched for each of its words.
const MAX_MESSAGE_BYTES: usize = 200;

/// Whether a word starts a reset, a wait or a delay.
pub fn is_keyword(word: &str) -> bool {
    is_one_of(word, &RESET_KEYWORDS)
        || is_one_of(word, &WAIT_KEYWORDS)
        || word.eq_ignore_ascii_case("delay")
}

/// Whether a word may be part of such a step, as in `hard reset`, and so is no tag.
pub fn is_companion(word: &str) -> bool {
    is_one_of(word, &RESET_WORDS) || is_one_of(word, &WAIT_WORDS)
}

/// The step that a `keyword` starts, if all that comes `after` it belongs to that step.
pub fn read(keyword: &str, after: &str) -> Option<Step> {
    if after.len() > MAX_MESSAGE_BYTES {
        return None;
    }
    let whole = without_marked_remark(after);
    let (message, in_brackets) = split_brackets(whole);
    if is_one_of(keyword, &RESET_KEYWORDS) {
        return has_only(message, &RESET_KEYWORDS, &RESET_WORDS).then_some(Step::Reset);
    }
    if is_one_of(keyword, &WAIT_KEYWORDS) {
        // Any task may be `waiting`, and the brackets may say for what.
        let has_subject = keyword.eq_ignore_ascii_case("waiting")
            && message.trim_matches([' ', '.']).is_empty()
            && in_brackets.starts_with(char::is_alphabetic);
        let words = if has_subject { whole } else { message };
        return has_only(words, &WAIT_KEYWORDS, &WAIT_WORDS).then_some(Step::Wait);
    }
    if is_one_of(in_brackets, &OTHER_UNITS) {
        return None;
    }
    read_delay(message).or_else(|| read_delay(whole))
}

fn without_marked_remark(text: &str) -> &str {
    let text = text.split(['#', ';']).next().unwrap_or(text);
    text.split("//").next().unwrap_or(text).trim_end()
}

/// Splits off what a text has in brackets at its end.
fn split_brackets(text: &str) -> (&str, &str) {
    text.strip_suffix(')').and_then(|text| text.rsplit_once(" (")).unwrap_or((text, ""))
}

fn has_only(text: &str, keywords: &[&str], companions: &[&str]) -> bool {
    Words::new(text).all(|word| {
        is_one_of(word, keywords) || is_one_of(word, companions) || is_one_of(word, &PANEL_WORDS)
    })
}

/// Reads what follows `delay`: `10`, `: 10 ms`, `(10)` or `_ms(10)`.
fn read_delay(text: &str) -> Option<Step> {
    let text = text.strip_prefix("_ms").unwrap_or(text);
    let (number, rest) = split_word(text.trim_start_matches([' ', '\t', ':', '=', '(']));
    if !matches!(rest.trim_matches([' ', ')']), "" | "ms") {
        return None;
    }
    let ms = number.trim_end_matches("ms").parse().ok()?;
    Some(Step::Delay(Duration::from_millis(ms).min(MAX_DELAY)))
}
