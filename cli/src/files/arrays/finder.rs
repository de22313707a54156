//! Goes through tokens for the lists and strings that are arrays, and finds each one's name and size.

use super::expression::{Constants, evaluate};
use super::tokens::{self, Kind, Token, group_len, split_at_commas};
use super::{Array, PLAUSIBLE_LEN, literals};
use crate::error::InputError;
use crate::files::source_code::Language;
use crate::files::text::excerpt;

/// Brackets may nest this deep.
const MAX_DEPTH: usize = 32;
/// Words that stand beside an array's name, or that only change its type.
const NO_NAMES: [&str; 11] = [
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

const BLOCKS: [&str; 11] =
    ["class", "def", "async", "if", "elif", "else", "for", "while", "try", "except", "with"];

pub struct Finder {
    pub constants: Constants,
    pub language: Option<Language>,
    pub arrays: Vec<Array>,
}

impl Finder {
    /// Looks through `tokens` for arrays. One with no name of its own takes `outer`.
    pub fn search(&mut self, tokens: &[Token<'_>], outer: &str, depth: usize) {
        let mut at = 0;
        let mut statement = 0;
        while let Some(token) = tokens.get(at) {
            let continues = token.is('=')
                || token.is('{')
                || (at > 0 && ['=', ':'].iter().any(|&sign| tokens[at - 1].is(sign)));
            // A colon that opens a block of Python ends its statement.
            let follows_a_block = at > 0
                && tokens[at - 1].is(':')
                && tokens[statement].word().is_some_and(|word| BLOCKS.contains(&word));
            if follows_a_block || (at > 0 && token.line > tokens[at - 1].line && !continues) {
                statement = at;
            }
            let head = &tokens[statement..at];
            let strings = tokens[at..]
                .iter()
                .take_while(|token| matches!(token.kind, Kind::Quoted { bytes: true, .. }))
                .count();
            let len = if strings > 0 { strings } else { group_len(&tokens[at..]).unwrap_or(1) };
            let (value, rest) = tokens[at..].split_at(len);
            if (strings > 0 || token.opens()) && depth < MAX_DEPTH {
                self.look_into(head, value, rest, outer, depth);
            }
            at += len;
            if token.is(';') || token.is(',') || token.is('{') || token.is_directive() {
                statement = at;
            }
        }
    }

    /// `value` is in brackets, or is a string of bytes. `head` leads up to it, and `rest` follows.
    fn look_into(
        &mut self,
        head: &[Token<'_>],
        value: &[Token<'_>],
        rest: &[Token<'_>],
        outer: &str,
        depth: usize,
    ) {
        let (name, declared) = self.declaration(head);
        let name = name.unwrap_or(outer);
        let line = head.first().unwrap_or(&value[0]).line;
        let is_closed = value.len() > 1 && value[value.len() - 1].closes();
        let inside =
            if value[0].opens() { &value[1..value.len() - usize::from(is_closed)] } else { value };
        let elements = split_at_commas(inside);
        let is_row = |element: &&[Token<'_>]| {
            element.first().is_some_and(|first| first.is('{') || first.is('['))
        };
        let holds_row = |element: &&[Token<'_>]| {
            let has = |sign| element.iter().any(|token| token.is(sign));
            has('{') || has(';') || has('=') || (has(':') && !has('?'))
        };
        let is_assigned = head.iter().any(|token| token.is('=') || token.is(':'));
        let is_string = inside
            .first()
            .is_some_and(|first| matches!(first.kind, Kind::Quoted { bytes: true, .. }));
        let count = self.arrays.len();

        if head.last().and_then(Token::word) == Some("fromhex")
            || (is_string && elements.len() == 1)
        {
            let bytes = literals::strings(inside);
            self.arrays.push(Array::new(name, line, bytes));
        } else if value[0].is('[')
            && is_assigned
            && self.language != Some(Language::Python)
            && literals::is_devicetree(inside, rest)
        {
            let bytes = literals::bare_list(inside);
            self.arrays.push(Array { len: inside.len(), ..Array::new(name, line, bytes) });
        } else if declared.is_some()
            && !elements.is_empty()
            && elements.iter().all(is_row)
            && !inside.iter().any(|token| token.is('='))
        {
            // Rows are joined only with a stated size, which shows whether C would pad them.
            let rows = elements.iter().map(|row| self.bytes(&row[1..row.len().max(2) - 1]));
            let bytes = rows.collect::<Result<Vec<_>, _>>().map(|rows| rows.concat());
            self.push(name, line, inside.len() / 2, bytes, declared);
        } else if elements.iter().any(|element| is_row(element) || holds_row(element))
            || elements.len() < 2
        {
            return self.search(inside, name, depth + 1);
        } else if is_assigned || elements.len() >= PLAUSIBLE_LEN {
            self.add(name, line, inside, declared);
        }
        let Some(array) = self.arrays.get_mut(count) else { return };
        let next = rest.first().filter(|next| "+*.".chars().any(|sign| next.is(sign)));
        let operator = head.last().filter(|last| last.is('+')).or(next);
        if !is_closed && value[0].opens() {
            array.bytes = Err(InputError::on_line(
                value[value.len() - 1].line,
                "the file ends inside an array; is it cut short?",
            ));
        } else if let Some(operator) = operator {
            array.bytes = Err(tokens::unknown(operator));
        }
    }

    pub fn add(&mut self, name: &str, line: usize, inside: &[Token<'_>], declared: Option<usize>) {
        self.push(name, line, split_at_commas(inside).len(), self.bytes(inside), declared);
    }

    fn push(
        &mut self,
        name: &str,
        line: usize,
        elements: usize,
        mut bytes: Result<Vec<u8>, InputError>,
        declared: Option<usize>,
    ) {
        let len = bytes.as_ref().map_or(elements, Vec::len);
        let mut before_zeros = None;
        if let (Ok(listed), Some(declared)) = (&bytes, declared.filter(|&declared| declared != len))
        {
            if declared > len {
                before_zeros = Some(listed.clone());
            }
            let message = format!(
                "`{}` is declared with {declared} bytes but lists {len}; make the two agree",
                excerpt(name)
            );
            bytes = Err(InputError::on_line(line, message));
        }
        self.arrays.push(Array { name: name.into(), line, len, bytes, before_zeros });
    }

    fn bytes(&self, list: &[Token<'_>]) -> Result<Vec<u8>, InputError> {
        let byte = |element: &[Token<'_>]| {
            let line = element.first().or(list.first()).map_or(1, |token| token.line);
            let value =
                evaluate(element, &self.constants).map_err(|error| error.or_on_line(line))?;
            u8::try_from(value).map_err(|_| {
                InputError::on_line(
                    line,
                    format!("{value} is too large for a byte, or is negative"),
                )
            })
        };
        split_at_commas(list).into_iter().map(byte).collect()
    }

    /// The name and the stated size in `T name[N] PROGMEM =`, `name: [u8; N] =`, `name = [N]byte`,
    /// `.name =` or `"name":`.
    fn declaration<'a>(&self, head: &[Token<'a>]) -> (Option<&'a str>, Option<usize>) {
        let head = &head[head.len().saturating_sub(64)..];
        let is_colon = |at: usize| head.get(at).is_some_and(|token| token.is(':'));
        let ends_name = |at: &usize| {
            head[*at].is('=')
                || head[*at].is('[')
                || (*at > 0 && is_colon(*at) && !is_colon(at - 1) && !is_colon(at + 1))
        };
        let end = (0..head.len()).find(ends_name).unwrap_or(head.len());
        let name = head[..end].iter().rev().find_map(|token| match token.kind {
            Kind::Word(word) if !NO_NAMES.contains(&word) => Some(word),
            Kind::Quoted { text, bytes: false } => Some(text),
            _ => None,
        });
        let mut size = None;
        let mut rest = &head[end..];
        while let Some(start) = rest.iter().position(|token| token.is('[')) {
            let len = group_len(&rest[start..]).unwrap_or(1).max(2).min(rest.len() - start);
            let inside = rest.get(start + 1..start + len - 1).unwrap_or_default();
            let count = inside.rsplit(|token| token.is(';')).next().unwrap_or_default();
            let Some(count) =
                evaluate(count, &self.constants).ok().and_then(|count| usize::try_from(count).ok())
            else {
                return (name, None);
            };
            size = Some(count.saturating_mul(size.unwrap_or(1)));
            rest = &rest[start + len..];
        }
        (name, size)
    }
}
