//! Evaluates integer expressions and named constants. Languages differ in the precedence of some
//! operators, so a mix that they would read differently needs brackets.

use std::collections::{BTreeMap, HashMap};

use super::literals::number;
use super::tokens::{Token, group_len, starts_with, unknown};
use crate::error::{InputError, refuse};

/// The longest expression. It bounds the recursion.
const MAX_TOKENS: usize = 400;
/// How far before an `=` the name of a constant is looked for.
const MAX_HEAD_TOKENS: usize = 8;
/// The operators of each level, from the loosest to the tightest, as in C, Rust and Python.
const PRECEDENCE: [&[&str]; 6] =
    [&["|"], &["^"], &["&"], &["<<", ">>"], &["+", "-"], &["*", "/", "%"]];
/// The operators that Go may apply in another order: it binds `<<` and `&` as tightly as `*`, and
/// `^` as loosely as `+`.
const DIFFERENT_IN_GO: [&str; 4] = ["^", "&", "<<", ">>"];
/// The words of a type that holds one byte.
const BYTE_TYPES: [&str; 6] = ["uint8_t", "uint8", "byte", "u8", "unsigned", "char"];

/// The names that a source file assigns a number to.
#[derive(Default)]
pub struct Constants {
    /// None for a name whose value is unknown, or that is given two values.
    values: HashMap<String, Option<i64>>,
    is_go: bool,
}

impl Constants {
    /// Finds every `NAME = EXPRESSION` in `tokens`.
    pub fn gather(tokens: &[Token<'_>]) -> Self {
        let is_go = tokens.first().and_then(Token::word) == Some("package");
        let mut constants = Self { is_go, ..Self::default() };
        for (at, token) in tokens.iter().enumerate() {
            if !token.is('=') {
                continue;
            }
            let before = tokens[..at].iter().rev().take(MAX_HEAD_TOKENS);
            let after = tokens[at + 1..].iter().take(MAX_TOKENS);
            let start = at - statement_len(before, token.line);
            let end = at + 1 + statement_len(after, token.line);
            constants.assign(&tokens[start..at], &tokens[at + 1..end]);
        }
        constants
    }

    /// Notes the assignment `head = expression`.
    fn assign(&mut self, head: &[Token<'_>], expression: &[Token<'_>]) {
        // The name comes before a type that follows a colon, and otherwise last.
        let head = head.split(|token| token.is(':')).next().unwrap_or_default();
        let mut words = head.iter().rev().filter_map(Token::word);
        let Some(name) = words.find(|word| !BYTE_TYPES.contains(word)) else { return };
        // With `name[1] =` or `name +=`, the expression is not the name's value.
        let ends_in_word = head.last().and_then(Token::word).is_some();
        let value = if ends_in_word { evaluate(expression, self).ok() } else { None };
        let known = self.values.entry(name.to_owned()).or_insert(value);
        if *known != value {
            *known = None;
        }
    }

    /// Those whose value is known.
    pub fn all(&self) -> BTreeMap<String, i64> {
        self.values.iter().filter_map(|(name, value)| Some((name.clone(), (*value)?))).collect()
    }

    fn get(&self, name: &str) -> Option<i64> {
        *self.values.get(name)?
    }
}

/// How many of `tokens` come before the end of `line` or of a statement.
fn statement_len<'t, 'a: 't>(tokens: impl Iterator<Item = &'t Token<'a>>, line: usize) -> usize {
    tokens.take_while(|token| token.line == line && !token.is_one_of(";,}")).count()
}

/// The value of `tokens`, which must be one whole expression.
pub fn evaluate(tokens: &[Token<'_>], constants: &Constants) -> Result<i64, InputError> {
    if tokens.len() > MAX_TOKENS {
        return Err(unknown(&tokens[MAX_TOKENS]));
    }
    let mut parser = Parser { tokens, constants };
    let term = parser.binary(0)?;
    let Some(extra) = parser.tokens.first() else { return Ok(term.value) };
    if extra.word().is_some() {
        refuse!(line extra.line, "a comma is missing before `{}`", extra.text());
    }
    Err(unknown(extra))
}

/// A part of an expression that has been evaluated.
struct Term {
    value: i64,
    /// Whether it has a binary operator outside any brackets.
    has_operator: bool,
}

/// Evaluates an expression from the left, by recursive descent.
struct Parser<'t, 'a> {
    /// Those that have not been read yet.
    tokens: &'t [Token<'a>],
    constants: &'t Constants,
}

impl Parser<'_, '_> {
    /// Reads operands that are joined by the operators of this `level` of [`PRECEDENCE`], or by
    /// tighter ones.
    fn binary(&mut self, level: usize) -> Result<Term, InputError> {
        let Some(operators) = PRECEDENCE.get(level) else {
            return Ok(Term { value: self.operand()?, has_operator: false });
        };
        let mut left = self.binary(level + 1)?;
        let mut mixes_levels = left.has_operator;
        while let Some(&operator) = operators.iter().find(|operator| self.is_next(operator)) {
            let token = &self.tokens[0];
            self.tokens = &self.tokens[operator.len()..];
            let right = self.binary(level + 1)?;
            if right.has_operator {
                mixes_levels = true;
            }
            if self.constants.is_go && mixes_levels && DIFFERENT_IN_GO.contains(&operator) {
                return Err(unknown(token));
            }
            let value = apply(operator, left.value, right.value).ok_or_else(|| unknown(token))?;
            left = Term { value, has_operator: true };
        }
        Ok(left)
    }

    fn is_next(&self, operator: &str) -> bool {
        operator.len() <= self.tokens.len()
            && operator.chars().zip(self.tokens).all(|(sign, token)| token.is(sign))
    }

    /// Reads a number, a name or an expression in brackets, with any sign or cast before it.
    fn operand(&mut self) -> Result<i64, InputError> {
        let Some(first) = self.tokens.first() else { refuse!("a number is missing") };
        if first.is('(') {
            return self.bracketed();
        }
        self.tokens = &self.tokens[1..];
        let is_call = starts_with(self.tokens, '(');
        let value = match first.word() {
            None if first.is('-') => self.operand()?.checked_neg(),
            None if first.is('~') => Some(!self.operand()?),
            None => None,
            // MicroPython's `const(1)`.
            Some("const") if is_call => Some(self.operand()?),
            // A cast such as `uint8_t(1)`.
            Some(word) if is_call && BYTE_TYPES.contains(&word) => Some(self.operand()? & 0xff),
            Some(word) => number(word).or_else(|| self.constants.get(word)),
        };
        value.ok_or_else(|| unknown(first))
    }

    /// Reads `(expression)`, or a cast such as `(uint8_t) operand`.
    fn bracketed(&mut self) -> Result<i64, InputError> {
        let (group, rest) = self.tokens.split_at(group_len(self.tokens).unwrap_or(0));
        let inside = match group {
            [_open, inside @ .., _close] if !inside.is_empty() => inside,
            _ => return Err(unknown(&self.tokens[0])),
        };
        self.tokens = rest;
        let is_cast = inside.iter().all(|token| token.is_word_in(&BYTE_TYPES));
        if is_cast { Ok(self.operand()? & 0xff) } else { evaluate(inside, self.constants) }
    }
}

/// `left operator right`. None if it overflows, or if languages disagree on it.
fn apply(operator: &str, left: i64, right: i64) -> Option<i64> {
    match operator {
        "|" => Some(left | right),
        "^" => Some(left ^ right),
        "&" => Some(left & right),
        // C doesn't define a longer shift of an `int`.
        "<<" if (0..32).contains(&right) => left.checked_mul(1 << right),
        ">>" => left.checked_shr(u32::try_from(right).ok()?),
        "+" => left.checked_add(right),
        "-" => left.checked_sub(right),
        "*" => left.checked_mul(right),
        // Languages round the quotient of negative numbers differently.
        "/" if left >= 0 && right > 0 => Some(left / right),
        "%" if left >= 0 && right > 0 => Some(left % right),
        _ => None,
    }
}
