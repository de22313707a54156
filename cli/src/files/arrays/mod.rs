//! Finds arrays of bytes in source code: C, C++, Rust, Python, Go or a devicetree. Numbers, named
//! constants, simple macros and integer expressions are worked out. Anything else inside an array
//! is refused with its line, and never skipped.

mod changes;
mod expression;
mod finder;
mod literals;
mod preprocess;
mod tokens;

#[cfg(feature = "cli")]
use std::collections::BTreeMap;

use expression::{Constants, evaluate};
use finder::Finder;
use preprocess::Definition;
use tokens::{Token, group_len, tokenize};

use super::source_code::Language;
use super::text::excerpt;
use crate::error::{InputError, Remedy, refuse};

/// A shorter array is hardly a waveform or a picture. Drivers have many, such as a command's data.
const PLAUSIBLE_LEN: usize = 16;
/// The most arrays that a message lists.
const MAX_LISTED: usize = 100;

/// An array in a source file.
pub struct Array {
    pub name: String,
    pub line: usize,
    /// The number of elements, also where they can't be worked out.
    pub len: usize,
    /// Its bytes, or why they are not known. That is an error only if this array is chosen.
    pub bytes: Result<Vec<u8>, InputError>,
    /// What it lists, if it is declared longer than that. C fills the rest with zeros.
    pub before_zeros: Option<Vec<u8>>,
}

impl Array {
    fn new(name: &str, line: usize, bytes: Result<Vec<u8>, InputError>) -> Self {
        let len = bytes.as_deref().unwrap_or_default().len();
        Self { name: name.into(), line, len, bytes, before_zeros: None }
    }

    /// Whether it is long enough to be a waveform or a picture.
    fn is_long(&self) -> bool {
        self.len >= PLAUSIBLE_LEN
    }

    /// Whether `suits` holds for its bytes, or might if they were known.
    fn may_suit(&self, suits: impl Fn(&[u8]) -> bool) -> bool {
        match &self.bytes {
            Ok(bytes) => suits(bytes),
            Err(_) => self.is_long(),
        }
    }

    /// Whether `name` is its `NAME`, or its `NAME:LINE`.
    pub fn is_called(&self, name: &str) -> bool {
        name == self.name || name == format!("{}:{}", self.name, self.line)
    }
}

/// The arrays and the constants of a source file.
pub struct SourceArrays {
    pub arrays: Vec<Array>,
    #[cfg(feature = "cli")]
    constants: BTreeMap<String, i64>,
    /// The first line that the preprocessor leaves out.
    pub switched_off: Option<usize>,
}

impl SourceArrays {
    /// Finds the arrays in `text`. Without a `language`, it takes the syntax of any.
    pub fn read(text: &str, language: Option<Language>) -> Result<Self, InputError> {
        let processed = preprocess::run(tokenize(text, language))?;
        let tokens = &processed.tokens;
        let mut finder =
            Finder { constants: Constants::gather(tokens), language, arrays: Vec::new() };
        finder.search(tokens, "", 0);
        changes::refuse_changed(tokens, &mut finder.arrays);
        let mut constants = finder.constants.all();
        // A macro is a constant if it has a value, and an array if it is a long list.
        for Definition { name, line, body } in &processed.definitions {
            if let Ok(value) = evaluate(body, &finder.constants) {
                constants.insert((*name).to_owned(), value);
            } else if body.iter().filter(|token| token.is(',')).count() >= PLAUSIBLE_LEN {
                let is_bracketed = group_len(body) == Some(body.len());
                let inside = if is_bracketed { &body[1..body.len() - 1] } else { body };
                let array = finder.list(name, *line, inside);
                finder.arrays.push(array);
            }
        }
        // A file with no sign of being source code may be a bare list of bytes.
        let is_c = processed.switched_off.is_some() || tokens.iter().any(Token::is_directive);
        if finder.arrays.is_empty() && !is_c {
            let bytes = literals::bare_list(tokens);
            finder.arrays.push(Array::new("", 1, bytes));
        }
        Ok(Self {
            arrays: finder.arrays,
            #[cfg(feature = "cli")]
            constants,
            switched_off: processed.switched_off,
        })
    }

    /// The array called `wanted` (or `NAME:LINE`). Without a name, the only one for which `suits`
    /// holds, provided that no other array could be what is wanted.
    pub fn choose(
        mut self,
        wanted: Option<&str>,
        suits: impl Fn(&[u8]) -> bool,
    ) -> Result<Array, InputError> {
        let is_found = match wanted {
            Some(name) => self.narrow_to(|array| array.is_called(name)),
            None => false,
        };
        if !is_found && !self.narrow_to(|array| array.may_suit(&suits)) {
            self.narrow_to(Array::is_long);
        }

        let count = self.arrays.len();
        if let Some(name) = wanted
            && !is_found
        {
            refuse!("there is no array `{name}`; found {count}:{}", self.listing());
        }
        if wanted.is_none()
            && let Some(line) = self.switched_off
            && !self.arrays.iter().any(Array::is_long)
        {
            refuse!(line line, "found no array but in code that this line switches off; switch it \
                on, or copy the array out");
        }
        match count {
            0 => refuse!("found no array of bytes in this file"),
            1 => Ok(self.arrays.remove(0)),
            _ => {
                let remedy =
                    if wanted.is_some() { Remedy::NameArrayOnLine } else { Remedy::NameArray };
                refuse!(remedy = remedy, "found {count} arrays:{}", self.listing())
            }
        }
    }

    /// Keeps only the arrays that pass `test`, unless none does. Returns whether any did.
    fn narrow_to(&mut self, test: impl Fn(&Array) -> bool) -> bool {
        let has_any = self.arrays.iter().any(&test);
        if has_any {
            self.arrays.retain(test);
        }
        has_any
    }

    /// The arrays for a message, each on a new line.
    fn listing(&self) -> String {
        let mut text = String::new();
        for Array { name, len, line, .. } in self.arrays.iter().take(MAX_LISTED) {
            text += &format!("\n  {} ({len} bytes, line {line})", excerpt(name));
        }
        text
    }
}

#[cfg(feature = "cli")]
impl SourceArrays {
    /// The value of the one constant whose name ends in `suffix`, in any case.
    pub fn constant(&self, suffix: &str) -> Option<usize> {
        let mut found =
            self.constants.iter().filter(|(name, _)| name.to_lowercase().ends_with(suffix));
        let (_, &value) = found.next()?;
        if found.any(|(_, &other)| other != value) {
            return None;
        }
        value.try_into().ok()
    }
}
