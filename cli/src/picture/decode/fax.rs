//! The fax codings of ITU-T T.4 and T.6, on the `fax` crate's code tables. That crate's own
//! decoders lack two-dimensional Group 3, and can't tell a short strip from a whole one.
//!
//! A row is a list of the places where the colour changes, starting from white. It is coded as the
//! lengths of its runs, or against the row above.

use fax::BitReader;
use fax::maps::{Mode, black, mode, white};

/// An end-of-line code is at least this many zeros, and then a one.
const END_OF_LINE_ZEROS: u8 = 11;
/// A code for this many pixels or more is a make-up code, and another code follows in the same run.
const MIN_MAKE_UP_RUN: u16 = 64;

/// How the rows of a strip are coded.
#[derive(Clone, Copy)]
pub enum Coding {
    /// Runs, with each row starting on a byte.
    Runs,
    /// An end-of-line code before each row; then, if two-dimensional, a bit that is 1 for runs.
    Group3 { two_dimensional: bool },
    /// Each row against the one above, with nothing between rows.
    Group4,
}

/// Appends `rows` rows to `samples`, as 255 for white and 0 for black. `None` if the coding is
/// broken.
pub fn decode(
    strip: &[u8],
    coding: Coding,
    width: usize,
    rows: usize,
    samples: &mut Vec<u8>,
) -> Option<()> {
    // The tables look a few bits ahead. Zeros are no code, so they can't pass for pixels.
    let padded = [strip, &[0; 4]].concat();
    let bits = &mut fax::slice_reader(&padded);
    let mut above = Vec::new();
    for _ in 0..rows {
        let as_runs = match coding {
            Coding::Runs => bits.consume(bits.bits_to_byte_boundary()).is_ok(),
            Coding::Group3 { two_dimensional } => {
                if bits.peek(END_OF_LINE_ZEROS)? == 0 {
                    while !next_bit(bits)? {}
                }
                !two_dimensional || next_bit(bits)?
            }
            Coding::Group4 => false,
        };
        above = if as_runs { row_of_runs(bits, width)? } else { row_against(bits, &above, width)? };
        let start = samples.len();
        for (index, &end) in above.iter().enumerate() {
            samples.resize(start + end, if index % 2 == 0 { 0xff } else { 0 });
        }
    }
    Some(())
}

fn next_bit(bits: &mut impl BitReader) -> Option<bool> {
    let bit = bits.peek(1)? == 1;
    bits.consume(1).ok().map(|()| bit)
}

/// Adds the run that follows the last change, and returns where it ends.
fn push_run(
    bits: &mut impl BitReader,
    changes: &mut Vec<usize>,
    mut at: usize,
    width: usize,
) -> Option<usize> {
    loop {
        let part = if changes.len().is_multiple_of(2) {
            white::decode(bits)
        } else {
            black::decode(bits)
        }?;
        at += usize::from(part);
        if at > width {
            return None;
        }
        if part < MIN_MAKE_UP_RUN {
            changes.push(at);
            return Some(at);
        }
    }
}

/// The changes of a row that is coded as runs.
fn row_of_runs(bits: &mut impl BitReader, width: usize) -> Option<Vec<usize>> {
    let mut changes = Vec::new();
    let mut at = 0;
    while at < width {
        at = push_run(bits, &mut changes, at, width)?;
    }
    Some(changes)
}

/// The changes of a row that is coded against those of the row `above`.
fn row_against(bits: &mut impl BitReader, above: &[usize], width: usize) -> Option<Vec<usize>> {
    let mut changes = Vec::new();
    // T.4's a0. It starts just left of the row, and `None` is less than any column.
    let mut place = None;
    while place < Some(width) {
        // The next change above that is to the other colour is b1, and the one after it b2.
        let mut next = above.partition_point(|&change| Some(change) <= place);
        next += (next + changes.len()) % 2;
        let b1 = *above.get(next).unwrap_or(&width);
        let b2 = *above.get(next + 1).unwrap_or(&width);
        let at = place.unwrap_or(0);
        place = Some(match mode::decode(bits)? {
            Mode::Pass => b2,
            Mode::Horizontal => {
                let middle = push_run(bits, &mut changes, at, width)?;
                push_run(bits, &mut changes, middle, width)?
            }
            Mode::Vertical(offset) => {
                let change = b1
                    .checked_add_signed(offset.into())
                    .filter(|change| (at..=width).contains(change))?;
                changes.push(change);
                change
            }
            Mode::Extension | Mode::EOF => return None,
        });
    }
    changes.push(width);
    Some(changes)
}
