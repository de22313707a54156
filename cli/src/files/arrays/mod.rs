//! Finds arrays of bytes in source code: C, C++, Rust, Python, Go or a devicetree. Numbers, named
//! constants, simple macros and integer expressions are worked out. Anything else inside an array
//! is refused with its line, and never skipped.

mod changes;
mod expression;
mod finder;
mod literals;
mod preprocess;
mod tokens;

use std::collections::BTreeMap;

use expression::{Constants, evaluate};
use finder::Finder;
use tokens::{Token, group_len, tokenize};

use super::source_code::Language;
use super::text::excerpt;
use crate::error::{InputError, Remedy, refuse};

/// Shorter arrays are a driver's other business.
const PLAUSIBLE_LEN: usize = 16;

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
        changes::refuse_changed(tokens, &mut finder.arrays);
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
                refuse!(remedy = Remedy::NameArrayOnLine, "found {count} arrays:{list}")
            }
            (None, _) => refuse!(remedy = Remedy::NameArray, "found {count} arrays:{list}"),
        }
    }
}
