//! Arrays that later statements change, so that their first bytes are not the table that is used.

use std::collections::{BTreeMap, BTreeSet};

use super::tokens::{Token, group_len};
use super::{Array, PLAUSIBLE_LEN};
use crate::error::InputError;
use crate::files::text::excerpt;

/// Puts an error in place of the bytes of each such array.
pub fn refuse_changed(tokens: &[Token<'_>], arrays: &mut [Array]) {
    let changes = changes_by_name(tokens, arrays);
    for array in arrays {
        let lines = changes.get(array.name.as_str()).map_or(&[][..], Vec::as_slice);
        let later = lines.get(lines.partition_point(|&line| line <= array.line));
        if let Some(&line) = later
            && array.len >= PLAUSIBLE_LEN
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
    const CHANGES: [&str; 10] = [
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
    const MOST_TOKENS: usize = 256;
    let rest = &tokens[at + 1..tokens.len().min(at + MOST_TOKENS)];
    let after_index = match rest.first() {
        Some(first) if first.is('[') => group_len(rest).map(|len| &rest[len..]),
        _ => None,
    };
    let is_declared =
        at > 0 && tokens[at - 1].word().is_some() && tokens[at - 1].line == tokens[at].line;
    let mut on_its_line =
        tokens[..at].iter().rev().take(4).take_while(|token| token.line == tokens[at].line);
    if on_its_line.any(|token| token.word() == Some("del")) {
        return true;
    }
    match (rest, after_index) {
        (_, Some([first, second, ..])) if !is_declared => {
            (first.is('=') && !second.is('='))
                || (second.is('=') && "+-|&^*".chars().any(|sign| first.is(sign)))
        }
        ([first, second, ..], _) if first.is('+') || first.is('*') => second.is('='),
        ([first, second, ..], _) if first.is('.') => {
            second.word().is_some_and(|word| CHANGES.contains(&word))
        }
        ([first, ..], _) if first.is('=') => rest
            .iter()
            .take_while(|token| token.line == first.line)
            .any(|token| token.word() == tokens[at].word()),
        _ => false,
    }
}
