//! As much of the C preprocessor as tables need: `#define`, and conditions whose value is known.
//! Code under any other condition is kept with its directive, so that an array which it cuts
//! through is refused.

use std::collections::{HashMap, HashSet};

use super::expression::{Constants, evaluate};
use super::tokens::{Kind, Token, group_len, split_at_commas, tokenize};
use crate::error::{InputError, refuse};
use crate::files::source_code::Language;

/// Macros may grow a file by this many tokens, through this many levels.
const MAX_EXPANSION: usize = 2_000_000;
const MAX_LEVELS: usize = 32;

pub struct Processed<'a> {
    pub tokens: Vec<Token<'a>>,
    /// The name, line and expanded body of each macro without parameters that nothing uses, or
    /// that is short.
    pub definitions: Vec<(&'a str, usize, Vec<Token<'a>>)>,
    pub switched_off: Option<usize>,
}

#[derive(Clone)]
struct Macro<'a> {
    parameters: Option<Vec<&'a str>>,
    body: Vec<Token<'a>>,
}

/// One `#if` that is still open.
#[derive(Clone, Copy)]
struct Condition {
    /// Whether its present branch is compiled, if that is known.
    is_on: Option<bool>,
    /// Whether an earlier branch was, if that is known.
    was_on: Option<bool>,
}

#[derive(Default)]
struct Expander<'a> {
    /// None for a macro whose body depends on a condition that is unknown.
    macros: HashMap<&'a str, Option<Macro<'a>>>,
    used: HashSet<&'a str>,
    grown: usize,
}

pub fn run(tokens: Vec<Token<'_>>) -> Result<Processed<'_>, InputError> {
    let mut out = Processed { tokens: Vec::new(), definitions: Vec::new(), switched_off: None };
    let mut expander = Expander::default();
    let mut open = Vec::<Condition>::new();
    for run in tokens.chunk_by(|a, b| !a.is_directive() && !b.is_directive()) {
        let is_off = open.iter().any(|condition| condition.is_on == Some(false));
        let Token { kind: Kind::Directive(text), line } = run[0] else {
            if !is_off {
                expander.expand(run, &mut out.tokens, &mut Vec::new())?;
            }
            continue;
        };
        let mut words = tokenize(&text[1..], Some(Language::C));
        for word in words.iter_mut() {
            word.line += line - 1;
        }
        let Some((verb, rest)) = words.split_first() else { continue };
        let was_known = open.last().is_none_or(|condition| condition.is_on.is_some());
        match verb.word().unwrap_or_default() {
            verb @ ("if" | "ifdef" | "ifndef") => {
                open.push(Condition { is_on: expander.truth(verb, rest), was_on: Some(false) })
            }
            verb @ ("elif" | "else") => {
                let Some(condition) = open.last_mut() else { continue };
                let was_on = either(condition.was_on, condition.is_on);
                let is_off = either(was_on, expander.truth(verb, rest).map(|is_true| !is_true));
                *condition = Condition { is_on: is_off.map(|is_off| !is_off), was_on };
            }
            "endif" => {
                open.pop();
                if !was_known && !is_off {
                    out.tokens.push(run[0].clone());
                }
                continue;
            }
            "define" if !is_off => {
                let is_certain = open.iter().all(|condition| condition.is_on.is_some());
                if let Some((name, body)) = expander.define(text, rest, is_certain)? {
                    out.definitions.push((name, line, body));
                }
                continue;
            }
            "undef" if !is_off => {
                expander.macros.remove(rest.first().and_then(Token::word).unwrap_or_default());
                continue;
            }
            _ => {
                if !is_off {
                    out.tokens.push(run[0].clone());
                }
                continue;
            }
        }
        match open.last().map(|condition| condition.is_on) {
            Some(None) if !is_off => out.tokens.push(run[0].clone()),
            Some(Some(false)) => out.switched_off = out.switched_off.or(Some(line)),
            _ => {}
        }
    }
    out.definitions.retain(|(name, _, body)| {
        body.len() < super::PLAUSIBLE_LEN || !expander.used.contains(name)
    });
    Ok(out)
}

/// "Or", where none is unknown.
fn either(a: Option<bool>, b: Option<bool>) -> Option<bool> {
    if a == Some(true) || b == Some(true) { Some(true) } else { a.and(b) }
}

impl<'a> Expander<'a> {
    /// A name that this file doesn't define may come from another, so its truth is unknown.
    fn truth(&mut self, verb: &str, condition: &[Token<'a>]) -> Option<bool> {
        let is_defined = || self.macros.get(condition.first()?.word()?)?.as_ref().map(|_| true);
        match verb {
            "else" => Some(true),
            "ifdef" => is_defined(),
            "ifndef" => is_defined().map(|_| false),
            _ => {
                let mut expanded = Vec::new();
                self.expand(condition, &mut expanded, &mut Vec::new()).ok()?;
                evaluate(&expanded, &Constants::default()).ok().map(|value| value != 0)
            }
        }
    }

    /// Returns the name and the expanded body of a macro without parameters.
    fn define(
        &mut self,
        text: &str,
        words: &[Token<'a>],
        is_certain: bool,
    ) -> Result<Option<(&'a str, Vec<Token<'a>>)>, InputError> {
        let Some((&Token { kind: Kind::Word(name), .. }, mut body)) = words.split_first() else {
            return Ok(None);
        };
        let mut parameters = None;
        if text
            .split_once("define")
            .is_some_and(|(_, after)| after.trim_start().starts_with(&format!("{name}(")))
        {
            let list = body.split_off(..group_len(body).unwrap_or(0)).unwrap_or_default();
            parameters = Some(list.iter().filter_map(Token::word).collect());
        }
        let mut expanded = Vec::new();
        if parameters.is_none() {
            self.expand(body, &mut expanded, &mut vec![name])?;
        }
        let is_ambiguous = !is_certain && self.macros.contains_key(name);
        let has_parameters = parameters.is_some();
        self.macros
            .insert(name, (!is_ambiguous).then(|| Macro { parameters, body: body.to_vec() }));
        Ok((!has_parameters).then_some((name, expanded)))
    }

    /// `active` are the macros that are being expanded, which don't expand again.
    fn expand(
        &mut self,
        mut tokens: &[Token<'a>],
        out: &mut Vec<Token<'a>>,
        active: &mut Vec<&'a str>,
    ) -> Result<(), InputError> {
        while let Some(token) = tokens.split_off_first() {
            let name = token.word().filter(|name| !active.contains(name));
            let Some((name, found)) =
                name.and_then(|name| Some((name, self.macros.get(name)?.clone()?)))
            else {
                out.push(token.clone());
                continue;
            };
            let call = tokens
                .first()
                .filter(|first| first.is('('))
                .and_then(|_| group_len(tokens))
                .filter(|&len| len > 1);
            let arguments = match (&found.parameters, call) {
                (None, _) => Vec::new(),
                (Some(_), Some(len)) => {
                    split_at_commas(&tokens.split_off(..len).unwrap_or_default()[1..len - 1])
                }
                (Some(_), None) => {
                    out.push(token.clone());
                    continue;
                }
            };
            let mut body = Vec::new();
            for part in &found.body {
                let place = found
                    .parameters
                    .iter()
                    .flatten()
                    .position(|&parameter| part.word() == Some(parameter));
                match place.and_then(|place| arguments.get(place)) {
                    Some(argument) if active.len() < MAX_LEVELS => {
                        active.push("");
                        self.expand(argument, &mut body, active)?;
                        active.pop();
                    }
                    _ => body.push(Token { line: token.line, ..part.clone() }),
                }
            }
            self.grown += body.len() + 1;
            if self.grown > MAX_EXPANSION || active.len() >= MAX_LEVELS {
                refuse!(line token.line, "the macros grow past the limit of {MAX_EXPANSION} words \
                    or {MAX_LEVELS} levels; copy the array out");
            }
            self.used.insert(name);
            active.push(name);
            self.expand(&body, out, active)?;
            active.pop();
        }
        Ok(())
    }
}
