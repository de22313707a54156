//! Goes through tokens for the lists and strings that are arrays, and finds each one's name and size.

use super::expression::{Constants, evaluate};
use super::tokens::{self, Kind, Token, group_len, has_sign, split_at_commas};
use super::{Array, PLAUSIBLE_LEN, literals};
use crate::error::{InputError, refuse};
use crate::files::source_code::Language;
use crate::files::text::excerpt;

/// Brackets may nest this deep.
const MAX_DEPTH: usize = 32;
/// How far before a value its name and size are looked for.
const MAX_HEAD_TOKENS: usize = 64;
/// Words that stand beside an array's name, or that only change its type.
const NOT_NAMES: [&str; 11] = [
    "PROGMEM",
    "bytes",
    "bytearray",
    "vec",
    "const",
    "tuple",
    "fromhex",
    "byte",
    "uint8",
    "u8",
    "static",
];

/// The words that open a block in Python.
const BLOCK_KEYWORDS: [&str; 11] =
    ["class", "def", "async", "if", "elif", "else", "for", "while", "try", "except", "with"];

/// Collects the arrays of one source file.
pub struct Finder {
    pub constants: Constants,
    pub language: Option<Language>,
    pub arrays: Vec<Array>,
}

/// Something that may be an array, with the tokens around it.
struct Candidate<'t, 'a> {
    /// Its statement up to it, such as `const uint8_t name[4] =`.
    head: &'t [Token<'a>],
    /// A group with its brackets, or a run of byte strings. It is never empty.
    value: &'t [Token<'a>],
    rest: &'t [Token<'a>],
}

/// How a candidate's bytes are written.
enum Form {
    /// `b"\x01\x02"` or `fromhex("0102")`
    Strings,
    /// `[01 02];`
    Devicetree,
    /// `{{1, 2}, {3, 4}}`, with a stated size
    Rows,
    /// `{1, 2}`
    List,
    /// No array itself, but it may hold some, as a struct or a function's body does.
    Container,
    /// Something else, such as the arguments of a call.
    Other,
}

/// What the head of a statement says about its array.
struct Declaration<'a> {
    name: Option<&'a str>,
    /// The stated number of bytes.
    size: Option<usize>,
}

impl Finder {
    /// Looks through `tokens` for arrays. One with no name of its own takes `outer_name`. `depth`
    /// is the number of brackets around the tokens.
    pub fn search(&mut self, tokens: &[Token<'_>], outer_name: &str, depth: usize) {
        let mut at = 0;
        let mut statement = 0;
        while let Some(token) = tokens.get(at) {
            if starts_statement(token, &tokens[statement..at]) {
                statement = at;
            }
            let len = value_len(&tokens[at..]);
            if let Some(len) = len
                && depth < MAX_DEPTH
            {
                let (value, rest) = tokens[at..].split_at(len);
                let candidate = Candidate { head: &tokens[statement..at], value, rest };
                self.examine(&candidate, outer_name, depth);
            }
            at += len.unwrap_or(1);
            if token.is_one_of(";,{") || token.is_directive() {
                statement = at;
            }
        }
    }

    /// Adds the array that `candidate` is, or those that it holds.
    fn examine(&mut self, candidate: &Candidate<'_, '_>, outer_name: &str, depth: usize) {
        let Declaration { name, size } = self.declaration(candidate.head);
        let name = name.unwrap_or(outer_name);
        let line = candidate.head.first().unwrap_or(&candidate.value[0]).line;
        let inside = candidate.inside();
        let mut array = match self.form_of(candidate, size.is_some()) {
            Form::Strings => Array::new(name, line, literals::strings(inside)),
            Form::Devicetree => {
                Array { len: inside.len(), ..Array::new(name, line, literals::bare_list(inside)) }
            }
            Form::Rows => held_to_size(self.joined_rows(name, line, inside), size),
            Form::List => held_to_size(self.list(name, line, inside), size),
            Form::Container => return self.search(inside, name, depth + 1),
            Form::Other => return,
        };
        if let Some(error) = candidate.incompleteness() {
            array.bytes = Err(error);
        }
        self.arrays.push(array);
    }

    fn form_of(&self, candidate: &Candidate<'_, '_>, has_size: bool) -> Form {
        let inside = candidate.inside();
        let elements = split_at_commas(inside);
        let is_assigned = has_sign(candidate.head, "=:");

        let is_from_hex = candidate.head.last().and_then(Token::word) == Some("fromhex");
        if is_from_hex || (elements.len() == 1 && inside[0].is_byte_string()) {
            return Form::Strings;
        }
        let may_be_devicetree =
            candidate.value[0].is('[') && is_assigned && self.language != Some(Language::Python);
        if may_be_devicetree && literals::is_devicetree(inside, candidate.rest) {
            return Form::Devicetree;
        }
        // Rows are joined only with a stated size, which shows whether C would pad them.
        let is_all_rows = !elements.is_empty() && elements.iter().all(|element| is_row(element));
        if has_size && is_all_rows && !has_sign(inside, "=") {
            return Form::Rows;
        }
        if elements.len() < 2 || elements.iter().any(|element| has_structure(element)) {
            return Form::Container;
        }
        if is_assigned || elements.len() >= PLAUSIBLE_LEN { Form::List } else { Form::Other }
    }

    /// The array whose elements are `inside`, with commas between them.
    pub fn list(&self, name: &str, line: usize, inside: &[Token<'_>]) -> Array {
        Array { len: split_at_commas(inside).len(), ..Array::new(name, line, self.bytes(inside)) }
    }

    /// The array whose rows are `inside`, each in its own brackets.
    fn joined_rows(&self, name: &str, line: usize, inside: &[Token<'_>]) -> Array {
        let mut bytes = Vec::new();
        for row in split_at_commas(inside) {
            match self.bytes(without_brackets(row)) {
                Ok(more) => bytes.extend(more),
                // About every second token is an element.
                Err(error) => {
                    return Array { len: inside.len() / 2, ..Array::new(name, line, Err(error)) };
                }
            }
        }
        Array::new(name, line, Ok(bytes))
    }

    /// Evaluates each element of a list.
    fn bytes(&self, list: &[Token<'_>]) -> Result<Vec<u8>, InputError> {
        let mut bytes = Vec::new();
        for element in split_at_commas(list) {
            // Two commas in a row leave an element with no token, and so with no line.
            let line = element.first().unwrap_or(&list[0]).line;
            let value =
                evaluate(element, &self.constants).map_err(|error| error.or_on_line(line))?;
            let Ok(byte) = u8::try_from(value) else {
                refuse!(line line, "{value} is too large for a byte, or is negative");
            };
            bytes.push(byte);
        }
        Ok(bytes)
    }

    /// The name and the stated size in `T name[N] PROGMEM =`, `name: [u8; N] =`, `name = [N]byte`,
    /// `.name =` or `"name":`.
    fn declaration<'a>(&self, head: &[Token<'a>]) -> Declaration<'a> {
        let head = &head[head.len().saturating_sub(MAX_HEAD_TOKENS)..];
        let end = (0..head.len()).find(|&at| ends_name(head, at)).unwrap_or(head.len());
        let name = head[..end].iter().rev().find_map(|token| match token.kind {
            Kind::Word(word) if !NOT_NAMES.contains(&word) => Some(word),
            Kind::Quoted { text, bytes: false } => Some(text),
            _ => None,
        });
        Declaration { name, size: self.stated_size(&head[end..]) }
    }

    /// The product of the sizes in square brackets. None if there are none, or one is unknown.
    fn stated_size(&self, mut tokens: &[Token<'_>]) -> Option<usize> {
        let mut size = None;
        while let Some(start) = tokens.iter().position(|token| token.is('[')) {
            let (group, rest) = tokens[start..].split_at(group_len(&tokens[start..])?);
            // In Rust's `[u8; N]`, the size follows the semicolon.
            let expression = without_brackets(group).rsplit(|token| token.is(';')).next()?;
            let count = usize::try_from(evaluate(expression, &self.constants).ok()?).ok()?;
            size = Some(count.saturating_mul(size.unwrap_or(1)));
            tokens = rest;
        }
        size
    }
}

impl<'t, 'a> Candidate<'t, 'a> {
    /// The value without its brackets.
    fn inside(&self) -> &'t [Token<'a>] {
        match self.value {
            [first, inside @ .., last] if first.opens() && last.closes() => inside,
            [first, inside @ ..] if first.opens() => inside,
            strings => strings,
        }
    }

    /// Why the value is not the whole array: its brackets never close, or an operator applies to it.
    fn incompleteness(&self) -> Option<InputError> {
        let last = self.value.last()?;
        if self.value[0].opens() && !last.closes() {
            let message = "the file ends inside an array; is it cut short?";
            return Some(InputError::on_line(last.line, message));
        }
        let operator_before = self.head.last().filter(|token| token.is('+'));
        let operator_after = self.rest.first().filter(|token| token.is_one_of("+*."));
        operator_before.or(operator_after).map(tokens::unknown)
    }
}

/// Whether `token` starts a new statement, though no sign has ended the one `so_far`.
fn starts_statement(token: &Token<'_>, so_far: &[Token<'_>]) -> bool {
    let Some(previous) = so_far.last() else { return true };
    // A colon that opens a block of Python ends its statement.
    if previous.is(':') && so_far[0].is_word_in(&BLOCK_KEYWORDS) {
        return true;
    }
    let continues = token.is_one_of("={") || previous.is_one_of("=:");
    token.line > previous.line && !continues
}

/// The length of the byte strings, or the group in brackets, that `tokens` start with.
fn value_len(tokens: &[Token<'_>]) -> Option<usize> {
    let strings = tokens.iter().take_while(|token| token.is_byte_string()).count();
    if strings > 0 { Some(strings) } else { group_len(tokens) }
}

/// Whether the token at `at` ends the part of a declaration that has the name.
fn ends_name(head: &[Token<'_>], at: usize) -> bool {
    if head[at].is_one_of("=[") {
        return true;
    }
    // A colon does, but not one of the two in `Class::name`.
    at > 0
        && head[at].is(':')
        && !head[at - 1].is(':')
        && !tokens::starts_with(&head[at + 1..], ':')
}

/// A group without its first and last token.
fn without_brackets<'t, 'a>(group: &'t [Token<'a>]) -> &'t [Token<'a>] {
    match group {
        [_open, inside @ .., _close] => inside,
        _ => &[],
    }
}

/// Whether an element of a list is a list itself.
fn is_row(element: &[Token<'_>]) -> bool {
    element.first().is_some_and(|first| first.is_one_of("{["))
}

/// Whether an element of a list is more than an expression: a row, a statement or a named field.
fn has_structure(element: &[Token<'_>]) -> bool {
    // The colon of `a ? b : c` names no field.
    let is_named_field = has_sign(element, ":") && !has_sign(element, "?");
    is_row(element) || has_sign(element, "{;=") || is_named_field
}

/// Gives `array` an error if it lists another number of bytes than its stated `size`.
fn held_to_size(mut array: Array, size: Option<usize>) -> Array {
    let Some(size) = size else { return array };
    let Ok(listed) = &array.bytes else { return array };
    if size == array.len {
        return array;
    }
    if size > array.len {
        array.before_zeros = Some(listed.clone());
    }
    let message = format!(
        "`{}` is declared with {size} bytes but lists {}; make the two agree",
        excerpt(&array.name),
        array.len
    );
    array.bytes = Err(InputError::on_line(array.line, message));
    array
}
