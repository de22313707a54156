//! Integer expressions. Languages rank some operators differently, so a mix that they would read
//! differently needs brackets.

use std::collections::{BTreeMap, HashMap};

use super::literals::number;
use super::tokens::{Token, group_len, unknown};
use crate::error::{InputError, refuse};

const MAX_TOKENS: usize = 400;
/// From the loosest to the tightest, as in C, Rust and Python.
const RANKS: [&[&str]; 6] = [&["|"], &["^"], &["&"], &["<<", ">>"], &["+", "-"], &["*", "/", "%"]];
const BYTE_TYPES: [&str; 6] = ["uint8_t", "uint8", "byte", "u8", "unsigned", "char"];

/// The names that are given one number, once.
#[derive(Default)]
pub struct Constants {
    values: HashMap<String, Option<i64>>,
    /// Go binds `<<` and `&` as tightly as `*`, and `|` as loosely as `+`.
    is_go: bool,
}

impl Constants {
    pub fn gather(tokens: &[Token<'_>]) -> Self {
        let mut constants = Self {
            is_go: tokens.first().and_then(Token::word) == Some("package"),
            ..Self::default()
        };
        let ends = |token: &Token<'_>| token.is(';') || token.is(',') || token.is('}');
        for at in (1..tokens.len()).filter(|&at| tokens[at].is('=')) {
            let line = tokens[at].line;
            let on_line = tokens[..at]
                .iter()
                .rev()
                .take(8)
                .take_while(|token| token.line == line && !ends(token))
                .count();
            let head = &tokens[at - on_line..at];
            // The name comes before a type that follows a colon, and otherwise last.
            let head = &head[..head.iter().position(|token| token.is(':')).unwrap_or(head.len())];
            let Some(name) =
                head.iter().rev().filter_map(Token::word).find(|word| !BYTE_TYPES.contains(word))
            else {
                continue;
            };
            let len = tokens[at + 1..]
                .iter()
                .take(MAX_TOKENS)
                .take_while(|token| token.line == line && !ends(token))
                .count();
            let is_plain = head.last().is_some_and(|last| last.word().is_some());
            let value =
                if is_plain { evaluate(&tokens[at + 1..][..len], &constants).ok() } else { None };
            // A name with two values has none that we can use.
            let known = constants.values.entry(name.to_owned()).or_insert(value);
            if *known != value {
                *known = None;
            }
        }
        constants
    }

    pub fn all(&self) -> BTreeMap<String, i64> {
        self.values.iter().filter_map(|(name, value)| Some((name.clone(), (*value)?))).collect()
    }
}

pub fn evaluate(mut tokens: &[Token<'_>], constants: &Constants) -> Result<i64, InputError> {
    if tokens.len() > MAX_TOKENS {
        return Err(unknown(&tokens[MAX_TOKENS]));
    }
    let (value, _) = binary(&mut tokens, constants, 0)?;
    match tokens.first() {
        None => Ok(value),
        Some(next) if next.word().is_some() => {
            refuse!(line next.line, "a comma is missing before `{}`", next.text())
        }
        Some(next) => Err(unknown(next)),
    }
}

/// A value, and whether an operator outside any brackets made it.
fn binary(
    tokens: &mut &[Token<'_>],
    constants: &Constants,
    rank: usize,
) -> Result<(i64, bool), InputError> {
    let Some(operators) = RANKS.get(rank) else { return Ok((operand(tokens, constants)?, false)) };
    let (mut value, mut is_mixed) = binary(tokens, constants, rank + 1)?;
    let mut has_operator = is_mixed;
    loop {
        let is_next = |operator: &&&str| {
            operator.len() <= tokens.len()
                && operator.chars().zip(*tokens).all(|(sign, token)| token.is(sign))
        };
        let Some(&operator) = operators.iter().find(is_next) else {
            return Ok((value, has_operator));
        };
        let token = tokens[0].clone();
        *tokens = &tokens[operator.len()..];
        let (right, right_is_mixed) = binary(tokens, constants, rank + 1)?;
        is_mixed |= right_is_mixed;
        let result = match operator {
            "|" => Some(value | right),
            "^" => Some(value ^ right),
            "&" => Some(value & right),
            "<<" => u32::try_from(right)
                .ok()
                .filter(|&by| by < 32)
                .and_then(|by| value.checked_mul(1 << by)),
            ">>" => u32::try_from(right).ok().and_then(|by| value.checked_shr(by)),
            "+" => value.checked_add(right),
            "-" => value.checked_sub(right),
            "*" => value.checked_mul(right),
            // Languages round the quotient of negative numbers differently.
            _ if value < 0 || right <= 0 => None,
            "/" => value.checked_div(right),
            _ => value.checked_rem(right),
        };
        let go_differs = constants.is_go && is_mixed && (1..=3).contains(&rank);
        value = match result {
            Some(result) if !go_differs => result,
            _ => return Err(unknown(&token)),
        };
        has_operator = true;
    }
}

fn operand(tokens: &mut &[Token<'_>], constants: &Constants) -> Result<i64, InputError> {
    let Some(first) = tokens.first() else { refuse!("a number is missing") };
    let is_type = |token: &Token<'_>| token.word().is_some_and(|word| BYTE_TYPES.contains(&word));
    if first.is('(') {
        let len = group_len(tokens).filter(|&len| len > 2).ok_or_else(|| unknown(first))?;
        let inside = &tokens.split_off(..len).unwrap_or_default()[1..len - 1];
        return if inside.iter().all(is_type) {
            Ok(operand(tokens, constants)? & 0xff)
        } else {
            evaluate(inside, constants)
        };
    }
    *tokens = &tokens[1..];
    let is_call = tokens.first().is_some_and(|next| next.is('('));
    let value = match first.word() {
        None if first.is('-') => operand(tokens, constants)?.checked_neg(),
        None if first.is('~') => Some(!operand(tokens, constants)?),
        Some("const") if is_call => Some(operand(tokens, constants)?),
        Some(_) if is_call && is_type(first) => Some(operand(tokens, constants)? & 0xff),
        Some(word) => number(word).or_else(|| *constants.values.get(word)?),
        None => None,
    };
    value.ok_or_else(|| unknown(first))
}
