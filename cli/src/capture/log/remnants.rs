//! Recognises what is left of a step that other output broke into.

use super::bytes::{LABELS, Label, byte_of, is_hex, split_word, starts_like_bytes};
use super::tag::Tag;

/// Finds a label in two pieces on one line, as in `cmwifi: upd 18`.
#[derive(Default)]
pub struct SplitLabel {
    /// For each of [`LABELS`], the most letters of it that a word started with, and the tag up to there.
    starts: [(usize, Tag); LABELS.len()],
}

impl SplitLabel {
    /// Takes the line's next word. If that ends a label and bytes come `after` it, returns the label
    /// and the tag before its first piece.
    pub fn take(&mut self, word: &str, after: &str, tag: Tag) -> Option<(Label, Tag)> {
        for ((name, label), (longest, start_tag)) in LABELS.into_iter().zip(&mut self.starts) {
            let pairs = word.bytes().zip(name.bytes());
            let len = pairs.take_while(|(ours, known)| ours.eq_ignore_ascii_case(known)).count();
            if len > *longest {
                *longest = len.min(name.len() - 1);
                *start_tag = tag;
            }
            if *longest > 0 && ends_with(word, &name[*longest..]) && starts_like_bytes(after) {
                return Some((label, *start_tag));
            }
        }
        None
    }
}

fn ends_with(word: &str, end: &str) -> bool {
    let last = word.get(word.len().wrapping_sub(end.len())..);
    last.is_some_and(|last| last.eq_ignore_ascii_case(end))
}

/// Whether a word could be the end of a label whose start is on the line before.
pub fn is_end_of_label(word: &str) -> bool {
    LABELS.iter().any(|(name, _)| ends_with(name, word))
}

/// Whether a word could be a step that other output ran into, as `waitwifi` is.
pub fn starts_with_step(word: &str) -> bool {
    let starts = ["cmd", "command", "Command", "data", "Data", "wait", "reset", "delay"];
    starts.iter().any(|step| word.starts_with(step)) && !word.eq_ignore_ascii_case("database")
}

/// Whether a line that can't be read could have been a part of a register list.
pub fn is_part_of_register(line: &str) -> bool {
    if let Some(address) = line.strip_suffix(':')
        && address.get(address.len().wrapping_sub(2)..).is_some_and(is_hex)
    {
        return true;
    }
    let Some((_, data)) = line.rsplit_once(": ") else { return line.contains("0x") };
    line.contains("0x") || byte_of(split_word(data).0).is_some() && data.split(' ').all(is_hex)
}
