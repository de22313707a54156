//! Finds arrays that later statements change. The bytes that such an array is declared with are not
//! the table that the program uses.

use std::collections::{BTreeMap, BTreeSet};

use super::Array;
use super::tokens::{Token, group_len, starts_with};
use crate::error::InputError;
use crate::files::text::excerpt;

/// The methods that change a list, in Python and Rust.
const CHANGING_METHODS: [&str; 10] = [
    "clear",
    "sort",
    "extend",
    "append",
    "insert",
    "pop",
    "remove",
    "reverse",
    "push",
    "extend_from_slice",
];
/// No index is longer, and a bracket that never closes must not be followed to the file's end.
const MAX_TOKENS_AFTER_NAME: usize = 256;
/// How far before a name Python's `del` may stand, as in `del self.name[0]`.
const MAX_TOKENS_AFTER_DEL: usize = 4;

/// Puts an error in place of the bytes of each array that is changed later.
pub fn refuse_changed(tokens: &[Token<'_>], arrays: &mut [Array]) {
    let changes = changes_by_name(tokens, arrays);
    for array in arrays {
        let Some(lines) = changes.get(array.name.as_str()) else { continue };
        let later = lines.get(lines.partition_point(|&line| line <= array.line));
        if let Some(&line) = later
            && array.is_long()
            && array.bytes.is_ok()
        {
            let message = format!(
                "`{}` is changed here, after its first bytes; write the whole table as one list",
                excerpt(&array.name)
            );
            array.bytes = Err(InputError::on_line(line, message));
        }
    }
}

/// For each array's name, the lines at which it is extended or has an element replaced, in order.
fn changes_by_name<'a>(tokens: &[Token<'a>], arrays: &[Array]) -> BTreeMap<&'a str, Vec<usize>> {
    let names: BTreeSet<_> = arrays.iter().map(|array| array.name.as_str()).collect();
    let mut changes = BTreeMap::<_, Vec<_>>::new();
    for (at, token) in tokens.iter().enumerate() {
        if let Some(name) = token.word()
            && names.contains(name)
            && is_changed(tokens, at)
        {
            changes.entry(name).or_default().push(token.line);
        }
    }
    for lines in changes.values_mut() {
        lines.sort_unstable();
    }
    changes
}

/// Whether the name at `at` is that of a list which is being changed.
fn is_changed(tokens: &[Token<'_>], at: usize) -> bool {
    let name = &tokens[at];
    let mut before = tokens[..at].iter().rev().take_while(|token| token.line == name.line);
    if before.clone().take(MAX_TOKENS_AFTER_DEL).any(|token| token.word() == Some("del")) {
        return true;
    }
    let rest = &tokens[at + 1..tokens.len().min(at + MAX_TOKENS_AFTER_NAME)];
    if starts_with(rest, '[') {
        // After a type, as in `uint8_t name[8] =`, the brackets give a size and not an index.
        let is_declaration = before.next().and_then(Token::word).is_some();
        let after_index = &rest[group_len(rest).unwrap_or(0)..];
        return !is_declaration && starts_with_assignment(after_index);
    }
    match rest {
        // name += more
        [first, second, ..] if first.is_one_of("+*") => second.is('='),
        // name.append(1)
        [first, second, ..] if first.is('.') => second.is_word_in(&CHANGING_METHODS),
        // name = name + more
        [first, ..] if first.is('=') => rest
            .iter()
            .take_while(|token| token.line == first.line)
            .any(|token| token.word() == name.word()),
        _ => false,
    }
}

/// Whether `tokens` start with `=`, or with an operator such as `|=`.
fn starts_with_assignment(tokens: &[Token<'_>]) -> bool {
    let [first, second, ..] = tokens else { return false };
    if first.is('=') {
        return !second.is('=');
    }
    first.is_one_of("+-|&^*") && second.is('=')
}
