//! An SPI decoder's list of words. Only one of nine-bit words can be used: on a 3-wire bus, the first
//! bit of each word is D/C#.

use super::RAW_EXPORT;
use super::csv::{SEPARATORS, unit_of_time};
use super::log::{Builder, Log, Reason};
use crate::error::{InputError, refuse};
use crate::script::Step;

/// The ninth bit of a word, which stands for D/C#.
const IS_DATA: u16 = 0x100;

/// One row of the list.
struct Row {
    seconds: Option<f64>,
    word: u16,
}

/// Where a row has its word and its time.
struct Columns {
    separator: char,
    word: usize,
    /// With the seconds in its unit.
    time: Option<(usize, f64)>,
    /// Of a number with no `0x`.
    radix: u32,
}

impl Columns {
    fn of(headings: &str) -> Option<Self> {
        let separator = SEPARATORS.into_iter().find(|&separator| headings.contains(separator))?;
        let names: Vec<_> = headings
            .split(separator)
            .map(|name| name.trim_matches(['"', ' ']).to_lowercase())
            .collect();
        let word =
            names.iter().position(|name| name.contains("mosi") || name.contains("result"))?;
        let time = names.iter().position(|name| name.contains("time"));
        // Saleae and Kingst mark hex as such, and DSView doesn't.
        let radix = if names[0] == "id" { 16 } else { 10 };
        Some(Self { separator, word, time: time.map(|at| (at, unit_of_time(&names[at]))), radix })
    }

    fn read(&self, row: &str) -> Option<Row> {
        let text = self.cell(row, self.word)?.trim_start_matches("MOSI:").trim_start();
        let word = number(text.split([';', ' ']).next()?, self.radix)?;
        Some(Row { seconds: self.seconds(row), word })
    }

    fn seconds(&self, row: &str) -> Option<f64> {
        let (column, unit) = self.time?;
        let count: f64 = self.cell(row, column)?.replace(',', ".").parse().ok()?;
        Some(count * unit)
    }

    fn cell<'a>(&self, row: &'a str, column: usize) -> Option<&'a str> {
        Some(row.split(self.separator).nth(column)?.trim_matches(['"', ' ']))
    }
}

fn number(text: &str, radix: u32) -> Option<u16> {
    match text.split_at_checked(2) {
        Some(("0x" | "0X", digits)) => u16::from_str_radix(digits, 16).ok(),
        Some(("0b", digits)) if radix == 10 => u16::from_str_radix(digits, 2).ok(),
        _ => u16::from_str_radix(text, radix).ok(),
    }
}

/// sigrok's lines, such as `spi-1: 105`.
fn of_sigrok(line: &str) -> Option<Row> {
    let (_, word) = line.split_once("spi-")?.1.split_once(':')?;
    Some(Row { seconds: None, word: number(word.trim_matches(['"', ' ']), 16)? })
}

pub fn read(text: &str) -> Result<Log, InputError> {
    let mut log = Builder::default();
    let mut columns: Option<Columns> = None;
    let mut highest = 0;
    for (line, row) in (1..).zip(text.lines()).filter(|(_, row)| !row.trim().is_empty()) {
        let in_columns = columns.as_ref().and_then(|columns| columns.read(row));
        let Some(Row { seconds, word }) = in_columns.or_else(|| of_sigrok(row)) else {
            match columns {
                None => columns = Columns::of(row),
                Some(_) => log.skip(line),
            }
            continue;
        };
        highest = highest.max(word);
        if let Some(seconds) = seconds.filter(|seconds| seconds.is_finite()) {
            log.at(seconds);
        }
        let [_, byte] = word.to_be_bytes();
        if word & IS_DATA == 0 {
            log.step(line, Step::Command(byte, Vec::new()))?;
        } else if !log.data(byte) {
            log.leave_out(line, Reason::Orphan);
        }
    }
    let has_nine_bits = highest >> 8 == 1;
    if !has_nine_bits {
        refuse!(
            "this is a decoder's list of bytes, which has lost D/C#, so commands can't be told from \
             data; {RAW_EXPORT}. On a 3-wire bus, a list of nine-bit words will do"
        );
    }
    Ok(log.finish())
}
