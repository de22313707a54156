//! Which module printed a line, told by the words before its message.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::bytes::is_one_of;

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

fn kind_of(word: &str) -> Kind {
    for name in PANEL_NAMES {
        if word.get(..name.len()).is_some_and(|start| start.eq_ignore_ascii_case(name)) {
            return Kind::Panel;
        }
    }
    if is_one_of(word, &SHARED_NAMES) { Kind::Shared } else { Kind::Unknown }
}
