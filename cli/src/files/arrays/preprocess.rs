//! As much of the C preprocessor as tables need: `#define`, and conditions whose value is known.
//! Code under any other condition is kept with its directive, so that an array which it cuts
//! through is refused.

use std::collections::{HashMap, HashSet};

use super::expression::{Constants, evaluate};
use super::tokens::{Kind, Token, group_len, split_at_commas, starts_with, tokenize};
use crate::error::{InputError, refuse};
use crate::files::source_code::Language;

/// Macros may grow a file by this many tokens, through this many levels.
const MAX_EXPANSION: usize = 2_000_000;
const MAX_LEVELS: usize = 32;

/// A source file after preprocessing.
#[derive(Default)]
pub struct Processed<'a> {
    pub tokens: Vec<Token<'a>>,
    /// The macros without parameters that may be constants or arrays in their own right: those that
    /// are short, and those that nothing uses.
    pub definitions: Vec<Definition<'a>>,
    /// The line of the first condition that leaves code out.
    pub switched_off: Option<usize>,
}

/// A macro without parameters.
pub struct Definition<'a> {
    pub name: &'a str,
    pub line: usize,
    /// With the macros in it expanded.
    pub body: Vec<Token<'a>>,
}

/// A macro as it was defined.
#[derive(Clone)]
struct Macro<'a> {
    /// None if it is used without brackets.
    parameters: Option<Vec<&'a str>>,
    body: Vec<Token<'a>>,
}

/// The value of a condition. It is unknown if it depends on another file.
#[derive(Clone, Copy, PartialEq)]
enum Truth {
    True,
    False,
    Unknown,
}

impl Truth {
    fn negated(self) -> Self {
        match self {
            Self::True => Self::False,
            Self::False => Self::True,
            Self::Unknown => Self::Unknown,
        }
    }

    fn or(self, other: Self) -> Self {
        match self {
            Self::False => other,
            Self::Unknown if other != Self::True => Self::Unknown,
            _ => Self::True,
        }
    }

    fn and(self, other: Self) -> Self {
        self.negated().or(other.negated()).negated()
    }
}

/// One `#if` that is still open.
struct Condition {
    /// Whether its present branch is compiled.
    is_on: Truth,
    /// Whether an earlier branch was.
    was_on: Truth,
}

/// Applies the directives among `tokens`, and expands their macros.
pub fn run(tokens: Vec<Token<'_>>) -> Result<Processed<'_>, InputError> {
    let mut preprocessor = Preprocessor::default();
    // Each chunk is one directive, or all the code between two.
    for chunk in tokens.chunk_by(|a, b| !a.is_directive() && !b.is_directive()) {
        match chunk[0].kind {
            Kind::Directive(text) => preprocessor.directive(&chunk[0], text)?,
            _ => preprocessor.code(chunk)?,
        }
    }
    let Preprocessor { mut output, expander, .. } = preprocessor;
    output.definitions.retain(|definition| {
        definition.body.len() < super::PLAUSIBLE_LEN || !expander.used.contains(definition.name)
    });
    Ok(output)
}

/// Follows the conditions in a file, and collects what they leave in.
#[derive(Default)]
struct Preprocessor<'a> {
    output: Processed<'a>,
    expander: Expander<'a>,
    /// The innermost is last.
    conditions: Vec<Condition>,
}

impl<'a> Preprocessor<'a> {
    /// Whether the code at this point is certainly not compiled.
    fn is_off(&self) -> bool {
        self.conditions.iter().any(|condition| condition.is_on == Truth::False)
    }

    fn code(&mut self, tokens: &[Token<'a>]) -> Result<(), InputError> {
        if self.is_off() {
            return Ok(());
        }
        self.expander.expand(tokens, &mut self.output.tokens, &mut Vec::new())
    }

    /// Applies the directive `token`, whose text, with its `#`, is `text`.
    fn directive(&mut self, token: &Token<'a>, text: &'a str) -> Result<(), InputError> {
        let mut words = tokenize(&text[1..], Some(Language::C));
        for word in &mut words {
            word.line += token.line - 1;
        }
        let Some((verb, rest)) = words.split_first() else { return Ok(()) };
        let verb = verb.word().unwrap_or_default();
        match verb {
            "if" | "ifdef" | "ifndef" | "elif" | "else" => self.start_branch(token, verb, rest),
            "endif" => self.end_condition(token),
            _ if self.is_off() => {}
            "define" => self.define(token.line, text, rest)?,
            "undef" => {
                self.expander.macros.remove(rest.first().and_then(Token::word).unwrap_or_default());
            }
            _ => self.output.tokens.push(token.clone()),
        }
        Ok(())
    }

    /// Opens a condition, or goes on to the next branch of the innermost.
    fn start_branch(&mut self, directive: &Token<'a>, verb: &str, expression: &[Token<'a>]) {
        let was_off = self.is_off();
        let mut was_on = Truth::False;
        if matches!(verb, "elif" | "else") {
            let Some(previous) = self.conditions.pop() else { return };
            was_on = previous.was_on.or(previous.is_on);
        }
        let is_on = was_on.negated().and(self.expander.truth(verb, expression));
        self.conditions.push(Condition { is_on, was_on });

        if is_on == Truth::Unknown && !was_off {
            self.output.tokens.push(directive.clone());
        }
        if is_on == Truth::False {
            self.output.switched_off.get_or_insert(directive.line);
        }
    }

    fn end_condition(&mut self, directive: &Token<'a>) {
        let Some(condition) = self.conditions.pop() else { return };
        if condition.is_on == Truth::Unknown && !self.is_off() {
            self.output.tokens.push(directive.clone());
        }
    }

    /// Applies the `#define` that has this `text`. `words` are those after `define`.
    fn define(&mut self, line: usize, text: &str, words: &[Token<'a>]) -> Result<(), InputError> {
        let Some((first, mut body)) = words.split_first() else { return Ok(()) };
        let Some(name) = first.word() else { return Ok(()) };
        let mut parameters = None;
        if has_parameters(text, name) {
            let list = body.split_off(..group_len(body).unwrap_or(0)).unwrap_or_default();
            parameters = Some(list.iter().filter_map(Token::word).collect());
        } else {
            let mut expanded = Vec::new();
            self.expander.expand(body, &mut expanded, &mut vec![name])?;
            self.output.definitions.push(Definition { name, line, body: expanded });
        }

        let is_certain = self.conditions.iter().all(|condition| condition.is_on != Truth::Unknown);
        let macros = &mut self.expander.macros;
        if !is_certain && macros.contains_key(name) {
            macros.insert(name, None);
        } else {
            macros.insert(name, Some(Macro { parameters, body: body.to_vec() }));
        }
        Ok(())
    }
}

/// Whether the `#define` of `name` has a bracket right after the name, with no space between.
fn has_parameters(directive: &str, name: &str) -> bool {
    let Some((_, after)) = directive.split_once("define") else { return false };
    after.trim_start().starts_with(&format!("{name}("))
}

/// The macros that have been defined so far.
#[derive(Default)]
struct Expander<'a> {
    /// None for a macro whose body depends on a condition that is unknown.
    macros: HashMap<&'a str, Option<Macro<'a>>>,
    used: HashSet<&'a str>,
    /// How many tokens macros have added to the file.
    grown: usize,
}

impl<'a> Expander<'a> {
    /// The macro that `name` stands for, if that is certain.
    fn find(&self, name: &str) -> Option<&Macro<'a>> {
        self.macros.get(name)?.as_ref()
    }

    /// The value of the condition in an `#if`, or in another directive of that kind.
    fn truth(&mut self, verb: &str, expression: &[Token<'a>]) -> Truth {
        match verb {
            "else" => Truth::True,
            "ifdef" => self.is_defined(expression),
            "ifndef" => self.is_defined(expression).negated(),
            _ => match self.value_of(expression) {
                Ok(0) => Truth::False,
                Ok(_) => Truth::True,
                Err(_) => Truth::Unknown,
            },
        }
    }

    /// Never false, since a name that this file doesn't define may come from another.
    fn is_defined(&self, expression: &[Token<'a>]) -> Truth {
        let name = expression.first().and_then(Token::word).unwrap_or_default();
        if self.find(name).is_some() { Truth::True } else { Truth::Unknown }
    }

    fn value_of(&mut self, expression: &[Token<'a>]) -> Result<i64, InputError> {
        let mut expanded = Vec::new();
        self.expand(expression, &mut expanded, &mut Vec::new())?;
        evaluate(&expanded, &Constants::default())
    }

    /// Appends `tokens` to `out`, with their macros expanded. `active` are the macros that are
    /// being expanded, which don't expand again.
    fn expand(
        &mut self,
        mut tokens: &[Token<'a>],
        out: &mut Vec<Token<'a>>,
        active: &mut Vec<&'a str>,
    ) -> Result<(), InputError> {
        while let Some(token) = tokens.split_off_first() {
            if let Some(name) = token.word()
                && !active.contains(&name)
                && let Some(found) = self.find(name).cloned()
                && let Some(arguments) = take_arguments(&found, &mut tokens)
            {
                let body = self.substitute(&found, &arguments, token.line, active)?;
                self.grown += body.len() + 1;
                if self.grown > MAX_EXPANSION || active.len() >= MAX_LEVELS {
                    refuse!(line token.line, "the macros grow past the limit of {MAX_EXPANSION} \
                        words or {MAX_LEVELS} levels; copy the array out");
                }
                self.used.insert(name);
                active.push(name);
                self.expand(&body, out, active)?;
                active.pop();
            } else {
                out.push(token.clone());
            }
        }
        Ok(())
    }

    /// The body of a macro that is used on `line`, with `arguments` in place of its parameters.
    fn substitute(
        &mut self,
        used: &Macro<'a>,
        arguments: &[&[Token<'a>]],
        line: usize,
        active: &mut Vec<&'a str>,
    ) -> Result<Vec<Token<'a>>, InputError> {
        let parameters = used.parameters.as_deref().unwrap_or_default();
        let mut body = Vec::new();
        for token in &used.body {
            if let Some(index) = parameters.iter().position(|&name| token.word() == Some(name))
                && let Some(argument) = arguments.get(index)
                && active.len() < MAX_LEVELS
            {
                // An argument counts as a level, but may use the same macro again.
                active.push("");
                self.expand(argument, &mut body, active)?;
                active.pop();
            } else {
                body.push(Token { line, ..token.clone() });
            }
        }
        Ok(body)
    }
}

/// Takes a macro's arguments off the start of `tokens`. None if it needs some and no brackets
/// follow, as its name is then an ordinary word.
fn take_arguments<'t, 'a>(
    used: &Macro<'a>,
    tokens: &mut &'t [Token<'a>],
) -> Option<Vec<&'t [Token<'a>]>> {
    if used.parameters.is_none() {
        return Some(Vec::new());
    }
    if !starts_with(tokens, '(') {
        return None;
    }
    let (call, rest) = tokens.split_at(group_len(tokens)?);
    let [_open, inside @ .., _close] = call else { return None };
    *tokens = rest;
    Some(split_at_commas(inside))
}
