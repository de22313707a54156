//! Finds arrays of bytes in source code: C, C++, Rust, Python, Go or a devicetree. Numbers, named
//! constants, simple macros and integer expressions are worked out. Anything else inside an array
//! is refused with its line, and never skipped.

mod expression;
mod literals;
mod preprocess;
mod tokens;

use std::collections::{BTreeMap, BTreeSet};

use expression::{Constants, evaluate};
use tokens::{Kind, Token, group_len, split_at_commas, tokenize};

use super::source_code::Language;
use super::text::excerpt;
use crate::error::{InputError, refuse};

/// Shorter arrays are a driver's other business.
const PLAUSIBLE_LEN: usize = 16;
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

pub struct Array {
    pub name: String,
    pub line: usize,
    /// The number of elements, also where they can't be worked out.
    pub len: usize,
    pub bytes: Result<Vec<u8>, InputError>,
    /// What it lists, if it is declared longer than that. C fills the rest with zeros.
    pub before_zeros: Option<Vec<u8>>,
}

impl Array {
    fn new(name: &str, line: usize, bytes: Result<Vec<u8>, InputError>) -> Self {
        let len = bytes.as_ref().map_or(0, Vec::len);
        Self { name: name.into(), line, len, bytes, before_zeros: None }
    }

    /// By `NAME`, or by `NAME:LINE`.
    pub fn is_called(&self, name: &str) -> bool {
        name == self.name || name == format!("{}:{}", self.name, self.line)
    }
}

/// What a source file holds.
pub struct SourceArrays {
    pub arrays: Vec<Array>,
    constants: BTreeMap<String, i64>,
    /// The first line that the preprocessor leaves out.
    pub switched_off: Option<usize>,
}

impl SourceArrays {
    pub fn read(text: &str, language: Option<Language>) -> Result<Self, InputError> {
        let processed = preprocess::run(tokenize(text, language))?;
        let tokens = &processed.tokens;
        let mut finder =
            Finder { constants: Constants::gather(tokens), language, arrays: Vec::new() };
        finder.search(tokens, "", 0);
        let changes = changes_by_name(tokens, &finder.arrays);
        for array in &mut finder.arrays {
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
        let mut constants = finder.constants.all();
        for (name, line, body) in &processed.definitions {
            if let Ok(value) = evaluate(body, &finder.constants) {
                constants.insert((*name).to_owned(), value);
            } else if body.iter().filter(|token| token.is(',')).count() >= PLAUSIBLE_LEN {
                let is_bracketed = group_len(body) == Some(body.len());
                let inside = if is_bracketed { &body[1..body.len() - 1] } else { body };
                finder.add(name, *line, inside, None);
            }
        }
        if finder.arrays.is_empty()
            && processed.switched_off.is_none()
            && !tokens.iter().any(Token::is_directive)
        {
            let bytes = literals::bare_list(tokens);
            finder.arrays.push(Array::new("", 1, bytes));
        }
        Ok(Self { arrays: finder.arrays, constants, switched_off: processed.switched_off })
    }

    /// The value of the one constant whose name ends in `suffix`, in any case.
    pub fn constant(&self, suffix: &str) -> Option<usize> {
        let mut found =
            self.constants.iter().filter(|(name, _)| name.to_lowercase().ends_with(suffix));
        let (_, &value) = found.next()?;
        found.all(|(_, &other)| other == value).then(|| value.try_into().ok())?
    }

    /// The array called `wanted` (or `NAME:LINE`). Without a name, the only one for which `suits`
    /// holds, provided that no other array could be what is wanted.
    pub fn choose(
        mut self,
        wanted: Option<&str>,
        suits: impl Fn(&[u8]) -> bool,
    ) -> Result<Array, InputError> {
        let is_wanted = |array: &Array| wanted.is_some_and(|name| array.is_called(name));
        let may_suit = |array: &Array| {
            array.bytes.as_ref().map_or(array.len >= PLAUSIBLE_LEN, |bytes| suits(bytes))
        };
        let is_long = |array: &Array| array.len >= PLAUSIBLE_LEN;
        let filters: [&dyn Fn(&Array) -> bool; 3] = [&is_wanted, &may_suit, &is_long];
        if let Some(filter) = filters.into_iter().find(|filter| self.arrays.iter().any(filter)) {
            self.arrays.retain(filter);
        }
        let row = |array: &Array| {
            format!("\n  {} ({} bytes, line {})", excerpt(&array.name), array.len, array.line)
        };
        let count = self.arrays.len();
        let list = self.arrays.iter().take(100).map(row).collect::<String>();
        match (wanted, self.switched_off) {
            (Some(name), _) if !self.arrays.iter().any(is_wanted) => {
                refuse!("there is no array `{name}`; found {count}:{list}")
            }
            (None, Some(line)) if !self.arrays.iter().any(is_long) => {
                refuse!(line line, "found no array but in code that this line switches off; switch \
                    it on, or copy the array out")
            }
            _ if count == 0 => refuse!("found no array of bytes in this file"),
            _ if count == 1 => Ok(self.arrays.remove(0)),
            (Some(_), _) => {
                refuse!("found {count} arrays; choose one with --array NAME:LINE:{list}")
            }
            (None, _) => refuse!("found {count} arrays; choose one with --array NAME:{list}"),
        }
    }
}

struct Finder {
    constants: Constants,
    language: Option<Language>,
    arrays: Vec<Array>,
}

impl Finder {
    /// Looks through `tokens` for arrays. One with no name of its own takes `outer`.
    fn search(&mut self, tokens: &[Token<'_>], outer: &str, depth: usize) {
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

    fn add(&mut self, name: &str, line: usize, inside: &[Token<'_>], declared: Option<usize>) {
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
