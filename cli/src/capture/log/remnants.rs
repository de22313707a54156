//! Recognises what is left of a step that other output broke into, or that has a damaged letter.

use super::bytes::{LABELS, Label, byte_of, is_hex, split_word, starts_like_bytes};
use super::tag::Tag;

/// A damaged label is no longer than this.
const MAX_SHORT_WORD_LETTERS: usize = 8;
/// A shorter run of digits with no label could be a counter or a time.
pub const MIN_UNLABELLED_DIGITS: usize = 16;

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
    let has_only_bytes = byte_of(split_word(data).0).is_some() && data.split(' ').all(is_hex);
    line.contains("0x") || has_only_bytes
}

/// Splits off a short word, with any damage in it, if the start of some bytes follows it.
pub fn split_short_word(text: &str) -> Option<(&str, &str)> {
    let mut letters = text.char_indices().take(MAX_SHORT_WORD_LETTERS + 1);
    let (end, _) = letters.find(|(_, letter)| " \t:=".contains(*letter))?;
    let (word, after) = text.split_at(end);
    starts_like_bytes(after).then_some((word, after))
}

/// Whether a text starts with a number that can't be meant as a byte, such as a count of free memory.
pub fn starts_with_count(text: &str) -> bool {
    let (word, _) = split_word(text.trim_start_matches([' ', '\t', ':', '=']));
    (3..MIN_UNLABELLED_DIGITS).contains(&word.len()) && word.parse::<u64>().is_ok()
}

/// The label that a word would be, but for one letter.
pub fn damaged_label(word: &str) -> Option<Label> {
    let (_, label) = LABELS.into_iter().find(|(name, _)| is_one_letter_from(word, name))?;
    Some(label)
}

/// Whether a text is `wait` with a damaged letter, or with other output run into it.
pub fn is_damaged_wait(text: &str) -> bool {
    if is_one_letter_from(text, "wait") {
        return true;
    }
    for start in ["wait", "WAIT", "busy", "BUSY"] {
        if let Some(rest) = text.strip_prefix(start) {
            // These go on as a sentence, or as a function's name.
            return ![" ", "_", "(", "ing", "ING"].iter().any(|next| rest.starts_with(next));
        }
    }
    // Other output that broke into the word starts with its tag.
    text.starts_with("wa[") || text.starts_with("wai[")
}

/// Whether at most one letter was changed, lost or added. `name` is ASCII.
fn is_one_letter_from(word: &str, name: &str) -> bool {
    let is_same = |(ours, known): &(char, char)| ours.eq_ignore_ascii_case(known);
    let start = word.chars().zip(name.chars()).take_while(is_same).count();
    let (word, name) = (&word[start..], &name[start..]);
    let end = word.chars().rev().zip(name.chars().rev()).take_while(is_same).count();
    name.len() - end <= 1 && word.chars().nth(end + 1).is_none()
}

/// Whether a row of hex starts with `cd`, which is also `cmd` with a letter lost.
pub fn is_row_like_command(row: &str) -> bool {
    split_word(row).0.eq_ignore_ascii_case("cd")
}
