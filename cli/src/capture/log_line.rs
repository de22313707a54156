//! What one line of a [log](super::log) says: labelled bytes, a reset, a wait or a delay.

use std::time::Duration;

use crate::script::{MAX_DELAY, Step};

/// What may stand right before a label, as in `send_command` or `SPI data`.
const LEAD_INS: [&str; 12] = [
    "send", "sending", "sent", "write", "writing", "wrote", "spi", "epd", "tx", "eink", "display",
    "panel",
];
const RESET_WORDS: [&str; 9] =
    ["reset", "resetting", "rst", "hard", "hardware", "hw", "pulse", "the", "pin"];
const WAIT_WORDS: [&str; 16] = [
    "wait", "waiting", "busy", "for", "until", "while", "idle", "signal", "pin", "release",
    "released", "ok", "done", "on", "e", "paper",
];

#[derive(Clone, Copy, PartialEq)]
enum Label {
    Command,
    Data,
    Length,
}

/// What one line says.
#[derive(Default)]
pub struct Line {
    /// Each byte, and whether it is a command.
    pub bytes: Vec<(bool, u8)>,
    pub length: Option<usize>,
}

pub enum Reading {
    Bytes,
    /// Bytes with no label, which may go on from the line before.
    Bare,
    Step(Step),
    Damaged,
    Decimal,
    Other,
}

impl Line {
    pub fn read(&mut self, text: &str) -> Reading {
        self.bytes.clear();
        self.length = None;
        let mut words = Words { text, at: 0 };
        let mut before = None;
        while let Some((gap, word)) = words.next() {
            let is_led_in = |before: &str| is_one_of(before, &LEAD_INS);
            let starts_afresh = before.is_none_or(is_led_in) || ends_a_prefix(gap);
            if starts_afresh && let Some(label @ (Label::Command | Label::Data)) = words.label(word)
            {
                let Some(failure) = self.read_bytes(label, words) else { return Reading::Bytes };
                return if matches!(failure, Reading::Other) && before.is_none() {
                    Reading::Damaged
                } else {
                    failure
                };
            }
            before = Some(word);
        }
        // One short number alone on a line is more likely some other output.
        let is_hex = self.read_bytes(Label::Data, Words { text, at: 0 }).is_none();
        if is_hex && (self.bytes.len() > 2 || text.starts_with("0x")) {
            return Reading::Bare;
        }
        pause_in(text).map_or(Reading::Other, Reading::Step)
    }

    /// Returns what is wrong, if anything is.
    fn read_bytes(&mut self, mut label: Label, mut words: Words<'_>) -> Option<Reading> {
        while let Some((gap, word)) = words.next() {
            // A remark, or a count of the bytes, may end the line.
            let has_bytes = !self.bytes.is_empty();
            if has_bytes && (gap.contains('#') || gap.contains("//") || gap.ends_with(" (")) {
                break;
            }
            if let Some(next) = words.label(word) {
                label = next;
            } else if label == Label::Length {
                let Ok(length) = word.parse() else { return Some(Reading::Other) };
                self.length = Some(length);
                label = Label::Data;
            } else if self.push_hex(word, label == Label::Command) {
                label = Label::Data;
            } else if word.len() == 3
                && word.parse::<u8>().is_ok()
                && words.clone().all(|(_, word)| word.parse::<u8>().is_ok())
            {
                return Some(Reading::Decimal);
            } else {
                return Some(Reading::Other);
            }
        }
        (label == Label::Command).then_some(Reading::Other)
    }

    /// Takes `5`, `0x05`, `05h`, `\x05`, or several bytes in one word.
    fn push_hex(&mut self, word: &str, starts_with_command: bool) -> bool {
        let digits = ["0x", "0X", "x"].iter().find_map(|mark| word.strip_prefix(mark));
        let digits = digits.or(word.strip_suffix(['h', 'H'])).unwrap_or(word).as_bytes();
        let is_whole = digits.len() == 1 || (!digits.is_empty() && digits.len().is_multiple_of(2));
        if !is_whole || !digits.iter().all(u8::is_ascii_hexdigit) {
            return false;
        }
        let value = |digit: &u8| char::from(*digit).to_digit(16).unwrap_or(0) as u8;
        for (place, pair) in digits.chunks(2).enumerate() {
            let byte = pair.iter().fold(0, |byte, digit| byte << 4 | value(digit));
            self.bytes.push((starts_with_command && place == 0, byte));
        }
        true
    }
}

fn ends_a_prefix(gap: &str) -> bool {
    gap.contains([':', ']', '>', '|', ')', '\t']) || gap.contains(" - ")
}

fn is_one_of(word: &str, words: &[&str]) -> bool {
    words.iter().any(|known| known.eq_ignore_ascii_case(word))
}

/// A reset, a wait or a delay, as the whole of what follows any prefix.
fn pause_in(text: &str) -> Option<Step> {
    let text = text.split('#').next()?;
    let mut all = Words { text, at: 0 };
    let mut words = Vec::new();
    for (gap, word) in &mut all {
        let follows_delay =
            words.last().is_some_and(|last: &&str| last.eq_ignore_ascii_case("delay"));
        if ends_a_prefix(gap) && !follows_delay {
            words.clear();
        }
        words.push(word);
    }
    words.retain(|word| !is_one_of(word, &LEAD_INS));
    let says = |needed: &[&str], allowed: &[&str]| {
        words.iter().any(|word| is_one_of(word, needed))
            && words.iter().all(|word| is_one_of(word, allowed))
    };
    match words[..] {
        _ if says(&RESET_WORDS[..3], &RESET_WORDS) => Some(Step::Reset),
        _ if says(&WAIT_WORDS[..3], &WAIT_WORDS) => Some(Step::Wait),
        [delay, time] | [delay, time, "ms"] if delay.eq_ignore_ascii_case("delay") => {
            let ms = time.trim_end_matches("ms").parse().ok()?;
            Some(Step::Delay(Duration::from_millis(ms).min(MAX_DELAY)))
        }
        _ => None,
    }
}

/// Runs of letters and digits, each with what stands before it.
#[derive(Clone)]
struct Words<'a> {
    text: &'a str,
    at: usize,
}

impl<'a> Iterator for Words<'a> {
    type Item = (&'a str, &'a str);

    fn next(&mut self) -> Option<Self::Item> {
        let rest = &self.text[self.at..];
        let start = rest.bytes().position(|byte| byte.is_ascii_alphanumeric())?;
        let len = rest.bytes().skip(start).take_while(u8::is_ascii_alphanumeric).count();
        self.at += start + len;
        Some((&rest[..start], &rest[start..start + len]))
    }
}

impl Words<'_> {
    /// What the word that was just taken stands for. One letter is a hex digit too, so it needs a colon.
    fn label(&self, word: &str) -> Option<Label> {
        let has_colon = self.text[self.at..].starts_with([':', '=']);
        let is_first_of_line =
            self.text[..self.at - word.len()].ends_with([' ', '\t']) || self.at == word.len();
        let ends_with = |label: &str| {
            let Some((lead, end)) = word.split_at_checked(word.len().wrapping_sub(label.len()))
            else {
                return false;
            };
            end.eq_ignore_ascii_case(label) && (lead.is_empty() || is_one_of(lead, &LEAD_INS))
        };
        let is_letter = |letter| has_colon && is_first_of_line && word.eq_ignore_ascii_case(letter);
        if ends_with("cmd") || ends_with("command") || is_letter("c") {
            Some(Label::Command)
        } else if ends_with("data") || ends_with("dat") || is_letter("d") {
            Some(Label::Data)
        } else if is_one_of(word, &["length", "len", "size"]) {
            Some(Label::Length)
        } else {
            None
        }
    }
}
