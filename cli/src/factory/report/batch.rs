//! Lines of records that are parsed together, on several threads.

use std::ops::Range;

use encoding_rs::{BIG5, EUC_KR, Encoding, GBK, SHIFT_JIS, WINDOWS_1252};

use super::entry::Entry;
use crate::factory::record::MAX_LINE_BYTES;
use crate::files::parts::take_in_turn;

/// A batch is parsed once it has this many bytes or lines, which bounds the memory.
const FULL_BYTES: usize = 4 << 20;
const FULL_LINES: usize = 4096;
/// The lines that a thread parses at a time.
const PART_LINES: usize = 64;
/// Ctrl-Z, with which some Windows tools end a file.
const END_OF_FILE: u8 = 0x1a;

/// Lines that are waiting to be parsed.
#[derive(Default)]
pub struct Batch {
    /// All the lines, joined.
    text: String,
    lines: Vec<Line>,
}

/// A line that is not blank.
pub struct Line {
    pub number: usize,
    /// It was not UTF-8.
    pub is_in_code_page: bool,
    /// Its place in the batch's text, or none if it is too long.
    span: Option<Range<usize>>,
}

impl Batch {
    /// Adds the line with this `number`, unless it is blank.
    pub fn push(&mut self, number: usize, bytes: &[u8]) {
        if bytes.len() >= MAX_LINE_BYTES {
            self.lines.push(Line { number, is_in_code_page: false, span: None });
            return;
        }
        let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes).trim_ascii();
        if matches!(bytes, [] | [END_OF_FILE]) {
            return;
        }
        let start = self.text.len();
        let utf8 = str::from_utf8(bytes);
        match utf8 {
            Ok(text) => self.text += text,
            Err(_) => self.text += &from_code_page(bytes),
        }
        let span = Some(start..self.text.len());
        self.lines.push(Line { number, is_in_code_page: utf8.is_err(), span });
    }

    pub fn is_full(&self) -> bool {
        self.text.len() >= FULL_BYTES || self.lines.len() >= FULL_LINES
    }

    /// Hands out each line in order, with its record or the reason that it is none.
    pub fn drain<Error: Send>(
        &mut self,
        with_steps: bool,
        mut each: impl FnMut(&Line, &Result<Entry<'_>, String>) -> Result<(), Error> + Send,
    ) -> Result<(), Error> {
        let outcome = take_in_turn(
            self.lines.chunks(PART_LINES),
            |part| part.iter().map(|line| (line, self.parse(line, with_steps))).collect::<Vec<_>>(),
            |parsed| parsed.iter().try_for_each(|(line, entry)| each(line, entry)),
        );
        self.text.clear();
        self.lines.clear();
        outcome
    }

    fn parse(&self, line: &Line, with_steps: bool) -> Result<Entry<'_>, String> {
        let span = line.span.clone().ok_or("the line is longer than the limit of 1 MiB")?;
        let text = &self.text[span];
        if with_steps { Entry::parse_with_steps(text) } else { Entry::parse(text) }
    }
}

/// The likeliest reading of a line that Windows saved in its local code page. Most records hold
/// "°C", which each code page spells in its own way.
fn from_code_page(line: &[u8]) -> String {
    // Bytes above ASCII that stand close together suggest a code page with two bytes a letter.
    let has_wide_letters = line.windows(3).any(|run| !run[0].is_ascii() && !run[1..].is_ascii());
    let order: [&Encoding; 5] = if has_wide_letters {
        [SHIFT_JIS, GBK, BIG5, EUC_KR, WINDOWS_1252]
    } else {
        [WINDOWS_1252, SHIFT_JIS, GBK, BIG5, EUC_KR]
    };
    let mut first_valid = None;
    for page in order {
        let Some(text) = page.decode_without_bom_handling_and_without_replacement(line) else {
            continue;
        };
        if Entry::parse(&text).is_err() {
            continue;
        }
        if text.contains("\"°C\"") {
            return text.into_owned();
        }
        first_valid.get_or_insert(text);
    }
    first_valid.unwrap_or_else(|| String::from_utf8_lossy(line)).into_owned()
}
