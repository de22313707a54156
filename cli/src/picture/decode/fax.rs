//! The fax codings of ITU-T T.4 and T.6, on the `fax` crate's code tables. That crate's own
//! decoders lack two-dimensional Group 3, and can't tell a short strip from a whole one.
//!
//! A row is a list of the places where the colour changes, starting from white. It is coded as the
//! lengths of its runs, or against the row above.

use fax::BitReader;
use fax::maps::{Mode, black, mode, white};

#[derive(Clone, Copy)]
pub enum Coding {
    /// Runs, with each row starting on a byte.
    Runs,
    /// An end-of-line code before each row; then, if two-dimensional, a bit that is 1 for runs.
    Group3 {
        two_dimensional: bool,
    },
    Group4,
}

/// Appends `rows` rows to `samples`, as 255 for white and 0 for black.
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
                if bits.peek(11)? == 0 {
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
        at = Some(at + usize::from(part)).filter(|&at| at <= width)?;
        if part < 64 {
            changes.push(at);
            return Some(at);
        }
    }
}

fn row_of_runs(bits: &mut impl BitReader, width: usize) -> Option<Vec<usize>> {
    let mut changes = Vec::new();
    let mut at = 0;
    while at < width {
        at = push_run(bits, &mut changes, at, width)?;
    }
    Some(changes)
}

fn row_against(bits: &mut impl BitReader, above: &[usize], width: usize) -> Option<Vec<usize>> {
    // At first the place is just left of the row.
    let mut changes = Vec::new();
    let mut place = None;
    while place < Some(width) {
        // The next change above that is to the other colour.
        let mut next = above.partition_point(|&change| Some(change) <= place);
        next += (next + changes.len()) % 2;
        let change_above = |index: usize| *above.get(index).unwrap_or(&width);
        let at = place.unwrap_or(0);
        place = Some(match mode::decode(bits)? {
            Mode::Pass => change_above(next + 1),
            Mode::Horizontal => push_run(bits, &mut changes, at, width)
                .and_then(|at| push_run(bits, &mut changes, at, width))?,
            Mode::Vertical(offset) => {
                let change = change_above(next)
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
