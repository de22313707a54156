//! Which module printed a line, told by the words before its message.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::bytes::is_one_of;
use super::line::Words;
use super::pause;

/// Words that say nothing of who printed a line: levels, and the verbs in a function's name.
const FILLERS: [&str; 24] = [
    "trace", "verbose", "vv", "debug", "dbg", "info", "inf", "warn", "warning", "wrn", "error",
    "err", "am", "pm", "send", "sending", "sent", "write", "writing", "wrote", "tx", "byte",
    "bytes", "buffer",
];
/// How the names of an e-paper driver start.
const PANEL_NAMES: [&str; 9] =
    ["epd", "gxepd", "eink", "ink", "epaper", "paper", "panel", "ssd16", "uc81"];
/// Names that the panel's driver may have, and another device's too.
const SHARED_NAMES: [&str; 2] = ["spi", "display"];

/// Words that lead up to BUSY in a report about it, as in `RuntimeError: timed out reading BUSY`.
const REPORT_WORDS: [&str; 19] = [
    "runtime",
    "exception",
    "fatal",
    "failed",
    "root",
    "main",
    "read",
    "reading",
    "check",
    "timeout",
    "timed",
    "time",
    "out",
    "after",
    "in",
    "during",
    "ms",
    "full",
    "partial",
];

/// What a tag's words suggest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    #[default]
    Untagged,
    Unknown,
    Shared,
    Panel,
}

/// The words before a message, without stamps, line numbers and levels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Tag {
    pub kind: Kind,
    /// A hash of the words, so that no line needs an allocation.
    words: u64,
    /// A hash of the last word alone.
    last_word: u64,
}

impl Tag {
    pub fn add(&mut self, word: &str) {
        if word.len() < 2 || is_one_of(word, &FILLERS) {
            return;
        }
        let mut hasher = DefaultHasher::new();
        word.hash(&mut hasher);
        self.last_word = hasher.finish();
        self.words = self.words.rotate_left(7) ^ self.last_word;
        self.kind = self.kind.max(kind_of(word));
    }

    /// Whether this could be `other` with the start of some other output before it.
    pub fn ends_like(self, other: Self) -> bool {
        self.last_word == other.last_word
    }
}

/// Whether some word of a text is a name for e-paper.
pub fn names_e_paper(text: &str) -> bool {
    Words::new(text).any(|word| kind_of(word) == Kind::Panel)
}

/// Whether the `start` of a line about BUSY names a module or a device that is not the panel. The
/// words of `own_line`, which the driver has printed, don't count.
pub fn names_another_module(start: &str, own_line: Option<&str>) -> bool {
    if names_e_paper(start) {
        return false;
    }
    // Before the last bracket there may be a date and the name of a host.
    let start = start.rsplit('[').next().unwrap_or(start);
    let own_line = own_line.unwrap_or_default();
    Words::new(start).any(|word| is_name(word) && !Words::new(own_line).any(|own| own == word))
}

fn is_name(word: &str) -> bool {
    let is_common = is_one_of(word, &FILLERS)
        || is_one_of(word, &REPORT_WORDS)
        || pause::is_keyword(word)
        || pause::is_companion(word)
        || is_one_of(word, &["on", "display"]);
    word.len() > 1 && word.starts_with(char::is_alphabetic) && !is_common
}

fn kind_of(word: &str) -> Kind {
    for name in PANEL_NAMES {
        if word.get(..name.len()).is_some_and(|start| start.eq_ignore_ascii_case(name)) {
            return Kind::Panel;
        }
    }
    if is_one_of(word, &SHARED_NAMES) { Kind::Shared } else { Kind::Unknown }
}
