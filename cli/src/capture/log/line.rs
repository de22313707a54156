//! One line of a log: its time, its tag and its message.

use super::bytes::{
    self, Bytes, Failure, LABELS, Label, byte_of, is_hex, split_word, starts_like_bytes,
};
use super::pause;
use super::remnants::{self, MIN_UNLABELLED_DIGITS, SplitLabel};
use super::stamp::{self, Stamp};
use super::tag::{Kind, Tag};
use crate::script::Step;

/// No prefix has more. The rest of the line may be read for each, so a long line would be slow.
const MAX_PREFIX_WORDS: usize = 100;

/// How a log marks its commands. The later forms are too easily found in other output, so they
/// count only in a log that has no better one.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    /// `cmd 44`, `data 00` or `C:44 D:00`.
    Labels,
    /// `C 44` and `D 0`.
    BareLetters,
    /// `0x44: 00 15`.
    RegisterList,
}

/// What a line says.
#[derive(Debug, PartialEq)]
pub enum Message {
    /// Labelled bytes, which are in [`Reader::bytes`].
    Bytes,
    /// Bytes with no label, which may go on from the line before.
    MoreBytes,
    /// A reset, a wait or a delay.
    Pause(Step),
    /// A label and the start of its bytes, and then something else.
    Broken(Label, Failure),
    /// Bytes after a word that is a label, but for one letter.
    DamagedLabel(Label),
    /// A command's label, with no byte after it.
    NoCommandByte,
    /// It starts like another step, but has no bytes: `waiting for WiFi`, or a number alone.
    Unclear,
    /// A blank line or a comment.
    Blank,
    Other,
}

pub struct Line {
    pub seconds: Option<f64>,
    pub tag: Tag,
    pub message: Message,
    pub likeness: Likeness,
}

/// What else a line could be than its message says.
#[derive(Clone, Copy, Default)]
pub struct Likeness {
    /// It ends in a short word and bytes. This is the tag before that word.
    pub step_of: Option<Tag>,
    /// It has a damaged wait, after this tag.
    pub wait_of: Option<Tag>,
    /// It is a row of hex that could be a damaged command too.
    pub is_like_command: bool,
}

/// Reads lines of one form.
pub struct Reader {
    form: Form,
    pub bytes: Bytes,
    /// The last line that had colours, without them.
    plain: String,
}

impl Reader {
    pub fn new(form: Form) -> Self {
        Self { form, bytes: Bytes::default(), plain: String::new() }
    }

    pub fn read(&mut self, raw: &str) -> Line {
        let text = without_colours(raw, &mut self.plain).trim();
        let mut scan = Scan::new(text, self.form, &mut self.bytes);
        let message =
            if text.is_empty() || is_comment(text) { Message::Blank } else { scan.find_message() };
        Line { seconds: scan.seconds, tag: scan.tag, message, likeness: scan.likeness }
    }
}

/// The time in what stands before a message, in seconds.
#[cfg(feature = "cli")]
pub fn time_in_prefix(prefix: &str) -> Option<f64> {
    let mut bytes = Bytes::default();
    let mut scan = Scan::new(prefix, Form::Labels, &mut bytes);
    while scan.words.skip_gap().is_some() {
        if scan.words.rest.starts_with(|letter: char| letter.is_ascii_digit()) {
            scan.read_stamp();
        } else {
            scan.tag.add(scan.words.next()?);
        }
    }
    scan.seconds
}

/// Whether a remark starts in the gap between two words.
fn has_remark(gap: &str) -> bool {
    gap.as_bytes().windows(3).any(|three| three == b" //")
        || gap.as_bytes().windows(2).any(|pair| matches!(pair, b" #" | b" ;"))
}

fn is_comment(text: &str) -> bool {
    text.starts_with(['#', ';']) || text.starts_with("//")
}

/// A line without its ANSI escape sequences. `buffer` holds it if it had any.
pub fn without_colours<'a>(line: &'a str, buffer: &'a mut String) -> &'a str {
    let Some((start, rest)) = line.split_once('\x1b') else { return line };
    buffer.clear();
    buffer.push_str(start);
    for part in rest.split('\x1b') {
        let is_parameter = |letter: char| letter.is_ascii_digit() || "[;?".contains(letter);
        let end = part.trim_start_matches(is_parameter);
        buffer
            .push_str(end.strip_prefix(|letter: char| letter.is_ascii_alphabetic()).unwrap_or(end));
    }
    buffer
}

/// The search along one line for its message. The words on the way make up the tag.
struct Scan<'a> {
    form: Form,
    bytes: &'a mut Bytes,
    words: Words<'a>,
    seconds: Option<f64>,
    tag: Tag,
    /// The first label or keyword that no step followed. It may be part of a function's name.
    false_start: Option<FalseStart>,
    split_label: SplitLabel,
    likeness: Likeness,
}

#[derive(Clone, Copy)]
struct FalseStart {
    /// The tag up to there.
    tag: Tag,
    is_command: bool,
}

impl<'a> Scan<'a> {
    fn new(text: &'a str, form: Form, bytes: &'a mut Bytes) -> Self {
        let words = Words::new(text);
        Self {
            form,
            bytes,
            words,
            seconds: None,
            tag: Tag::default(),
            false_start: None,
            split_label: SplitLabel::default(),
            likeness: Likeness::default(),
        }
    }

    fn find_message(&mut self) -> Message {
        let text = self.words.rest;
        let mut is_first = true;
        for _ in 0..MAX_PREFIX_WORDS {
            let Some(gap) = self.words.skip_gap() else { break };
            if has_remark(gap) {
                break;
            }
            // Bytes with no label start a message, so they follow a stamp or the end of a tag.
            let may_start =
                is_first || (gap.ends_with([' ', '\t']) && gap.contains([':', ']', '>', '|']));
            if may_start
                && self.false_start.is_none()
                && let Some(message) = self.read_unlabelled()
            {
                return message;
            }
            if let Some(message) = self.read_word(gap, is_first) {
                return message;
            }
            is_first = false;
        }
        if self.form == Form::RegisterList && remnants::is_part_of_register(text) {
            return Message::Broken(Label::Command, Failure::Unreadable);
        }
        let Some(start) = self.false_start else { return Message::Other };
        self.tag = start.tag;
        if start.is_command { Message::NoCommandByte } else { Message::Unclear }
    }

    /// Takes the next word as a stamp, as a part of the tag, or as the start of the message. It gives
    /// no message if the search must go on.
    fn read_word(&mut self, gap: &str, is_first: bool) -> Option<Message> {
        if let Some(message) = self.read_register(is_first) {
            return Some(message);
        }
        if self.words.rest.starts_with(|letter: char| letter.is_ascii_digit()) {
            self.read_stamp();
            return None;
        }
        let text = self.words.rest;
        let word = self.words.next()?;
        let after = self.words.rest;
        if remnants::is_damaged_wait(text) {
            self.likeness.wait_of.get_or_insert(self.tag);
        }
        // The `c:42` of `epd.c:42` is no command.
        let is_letter_in_tag = word.len() == 1 && !is_first && !gap.ends_with([' ', '\t', ']']);
        if !is_letter_in_tag && let Some(label) = self.label_in(word, after) {
            return self.read_labelled(label, word, after).or_else(|| self.read_short_word(text));
        }
        if pause::is_keyword(word) {
            return self.read_pause(word, after);
        }
        if let Some(message) = self.read_short_word(text) {
            return Some(message);
        }
        self.read_other_word(word, after, is_first)
    }

    /// Reads a word that is no label, though only bytes follow it.
    fn read_short_word(&mut self, text: &str) -> Option<Message> {
        let (word, after) = remnants::split_short_word(text)?;
        if let Some(label) = remnants::damaged_label(word)
            && self.bytes.read(label, after, false).is_ok()
        {
            return Some(Message::DamagedLabel(label));
        }
        if !remnants::starts_with_count(after) && self.has_only_bytes(after) {
            self.likeness.step_of.get_or_insert(self.tag);
        }
        None
    }

    /// Adds a word to the tag, unless it is a piece of a label.
    fn read_other_word(&mut self, word: &str, after: &str, is_first: bool) -> Option<Message> {
        if is_first && remnants::is_end_of_label(word) && self.has_only_bytes(after) {
            return Some(Message::Broken(Label::Command, Failure::Unreadable));
        }
        if let Some((label, tag)) = self.split_label.take(word, after, self.tag) {
            self.tag = tag;
            return Some(Message::Broken(label, Failure::Unreadable));
        }
        if remnants::starts_with_step(word) || (word == "read" && starts_like_bytes(after)) {
            self.note_false_start(word.starts_with(['c', 'C']));
        }
        if !pause::is_companion(word) {
            self.tag.add(word);
        }
        None
    }

    fn read_stamp(&mut self) {
        let (stamp, rest) = stamp::split(self.words.rest);
        self.words.rest = rest;
        let is_before_tag = self.tag.kind == Kind::Untagged;
        // Of a monitor's stamp and the board's own, the second is the truer.
        match stamp {
            Stamp::Clock(seconds) => self.seconds = Some(seconds),
            Stamp::Marked(seconds) if is_before_tag => self.seconds = Some(seconds),
            Stamp::Bare(seconds) if is_before_tag => self.seconds = self.seconds.or(Some(seconds)),
            _ => {}
        }
        // The rest of an address, such as `0x3ffb`, is no tag either.
        if let Some(digits) = rest.strip_prefix('x') {
            self.words.rest = digits.trim_start_matches(|digit: char| digit.is_ascii_hexdigit());
        }
    }

    /// The label that a word is, or ends in. What comes before the label goes to the tag.
    fn label_in(&mut self, word: &str, after: &str) -> Option<Label> {
        if let Some(label) = bytes::label_of_letter(word) {
            let is_bare = self.form == Form::BareLetters && after.starts_with([' ', '\t']);
            // ESP-IDF's `D (1000)` is a level and a time.
            let is_level = after.starts_with(" (");
            let is_marked = is_bare || after.starts_with([':', '=']);
            return (is_marked && !is_level && starts_like_bytes(after)).then_some(label);
        }
        if let Some(label) = bytes::label_of(word) {
            return Some(label);
        }
        for (name, label) in LABELS {
            if let Some((lead, end)) = word.split_at_checked(word.len().wrapping_sub(name.len()))
                && end.eq_ignore_ascii_case(name)
            {
                // One stray letter is noise on the line, and no tag.
                if lead.chars().count() > 1 {
                    self.tag.add(lead);
                }
                return Some(label);
            }
        }
        None
    }

    fn read_labelled(&mut self, label: Label, word: &str, after: &str) -> Option<Message> {
        let is_empty_data = label == Label::Data && matches!(after, ":" | "=");
        if !starts_like_bytes(after) && !is_empty_data {
            self.note_false_start(label == Label::Command && !after.starts_with("()"));
            return None;
        }
        // In `cmd data 05`, the command is lost.
        if label == Label::Data && self.false_start.is_some_and(|start| start.is_command) {
            return Some(Message::Broken(Label::Command, Failure::Unreadable));
        }
        Some(self.read_bytes(label, after, word.len() == 1 && self.form == Form::BareLetters))
    }

    fn read_bytes(&mut self, label: Label, text: &str, has_bare_letters: bool) -> Message {
        match self.bytes.read(label, text, has_bare_letters) {
            Ok(()) => Message::Bytes,
            Err(failure) => Message::Broken(label, failure),
        }
    }

    fn has_only_bytes(&mut self, text: &str) -> bool {
        self.bytes.read(Label::Data, text, false).is_ok() && !self.bytes.list.is_empty()
    }

    fn read_pause(&mut self, keyword: &str, after: &str) -> Option<Message> {
        if let Some(step) = pause::read(keyword, after) {
            return Some(Message::Pause(step));
        }
        // An ESP32 starts with `rst:0x1 (POWERON_RESET)`.
        if keyword == "rst" && after.starts_with(":0x") {
            return Some(Message::Other);
        }
        self.note_false_start(false);
        // Unless it is in a function's name, it makes a later step on this line suspect.
        if after.starts_with(' ') {
            self.tag.add(keyword);
        }
        None
    }

    fn note_false_start(&mut self, is_command: bool) {
        self.false_start.get_or_insert(FalseStart { tag: self.tag, is_command });
    }

    /// Reads `0x61: 68 00`, `61h = 68 00`, `R61: 68 00`, or `61: 68 00` at the start of a line.
    fn read_register(&mut self, is_first: bool) -> Option<Message> {
        if self.form != Form::RegisterList {
            return None;
        }
        let text = self.words.rest.strip_prefix('R').unwrap_or(self.words.rest);
        let (word, after) = split_word(text);
        byte_of(word)?;
        let is_marked = word.len() > 2 || text.len() < self.words.rest.len();
        let is_register = if is_marked {
            after.trim_start().starts_with([':', '=']) || after.starts_with(" ->") || is_first
        } else {
            is_first && word.len() == 2 && (after == ":" || after.starts_with(": "))
        };
        // In `12: cmd 20`, the number is a time.
        let (next_word, _) = split_word(after.trim_start_matches([':', ' ']));
        if !is_register || bytes::label_of(next_word) == Some(Label::Command) {
            return None;
        }
        let message = self.read_bytes(Label::Command, text, false);
        // Without a colon, a row of bytes may just as well go on from the line before.
        let is_row = !after.contains([':', '=', '>']) && self.bytes.list.len() > 1;
        Some(if is_row { Message::Broken(Label::Data, Failure::Unreadable) } else { message })
    }

    /// Reads a message of nothing but hex.
    fn read_unlabelled(&mut self) -> Option<Message> {
        let text = self.words.rest;
        let (first, after) = split_word(text);
        let is_marked = first.starts_with("0x");
        if !is_marked && !is_hex(first) {
            return None;
        }
        if self.form == Form::RegisterList && (is_marked || after.starts_with(':')) {
            return None;
        }
        if after.is_empty() && !is_marked && first.len() < MIN_UNLABELLED_DIGITS {
            // It is other output, or the end of a line that other output broke into.
            return (first.len() <= 2 || first.parse::<u64>().is_err()).then_some(Message::Unclear);
        }
        let (second, _) = split_word(after.trim_start_matches([' ', ',']));
        let is_pair = first.len() == 2 && second.len() == 2 && is_hex(second);
        if !is_marked && !is_pair && first.len() < MIN_UNLABELLED_DIGITS {
            return None;
        }
        if self.has_only_bytes(text) && !self.bytes.has_command() {
            self.likeness.is_like_command = remnants::is_row_like_command(text);
            return Some(Message::MoreBytes);
        }
        self.note_false_start(false);
        None
    }
}

/// The words of a text. `sendCommand` is two, and so is `send_command`.
pub struct Words<'a> {
    rest: &'a str,
}

impl<'a> Words<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { rest: text }
    }

    /// Moves to the next word, if there is one, and returns what it passed.
    fn skip_gap(&mut self) -> Option<&'a str> {
        let (gap, rest) = self.rest.split_at(self.rest.bytes().position(is_in_word)?);
        self.rest = rest;
        Some(gap)
    }
}

impl<'a> Iterator for Words<'a> {
    type Item = &'a str;

    fn next(&mut self) -> Option<&'a str> {
        self.skip_gap()?;
        let bytes = self.rest.as_bytes();
        let mut len = 1;
        while let Some(&next) = bytes.get(len)
            && is_in_word(next)
            && !(next.is_ascii_uppercase() && bytes[len - 1].is_ascii_lowercase())
        {
            len += 1;
        }
        let (word, rest) = self.rest.split_at(len);
        self.rest = rest;
        Some(word)
    }
}

fn is_in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || !byte.is_ascii()
}
