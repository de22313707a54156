//! Works out which layout a table is in, from its length and its contents.

use super::codec::{
    END_OF_TIMING_OF_29, RESERVED_AFTER_LEVELS_OF_29, RESERVED_OF_5X6, TIMING_OF_29, decode,
    is_all_zero,
};
use super::{Layout, ROWS, Waveform};
use crate::error::{InputError, Remedy, refuse};

/// The layout of a table, which may have a tail. Where the bytes don't settle it, this is an error.
pub fn layout_of(bytes: &[u8]) -> Result<Layout, InputError> {
    let len = bytes.len();
    let fitting: Vec<_> = Layout::ALL.into_iter().filter(|layout| layout.takes_len(len)).collect();
    match fitting[..] {
        [] => {
            refuse!(
                remedy = Remedy::NameChipOfTables,
                "found {len} bytes; a waveform has 105, 153 or 227, or with its voltages 110, 112, 159 or \
                 233. On older chips it has 29, 30, 70 or 100, or 76 or 107"
            )
        }
        [first, ..] if first.is_set() => {
            refuse!(
                remedy = Remedy::NameChipOrPanel,
                "these {len} bytes may be a UC81xx's tables, whose form only the chip tells"
            )
        }
        [Layout::Bytes29, Layout::Bytes30] => Ok(layout_of_30_bytes(bytes)),
        [Layout::FourByEight, Layout::FiveBySix] => {
            layout_of_227_bytes(&bytes[..Layout::FourByEight.bytes()])
        }
        // 105 bytes are far more often a table than a shorter one with its voltages.
        [.., last] => Ok(last),
    }
}

/// Thirty bytes are layout 30, or layout 29 with a byte of padding. Layout 29 has a gap of zeros, and
/// then its timing, where layout 30 has the levels of its last phases.
fn layout_of_30_bytes(bytes: &[u8]) -> Layout {
    let has_gaps = is_all_zero(&bytes[RESERVED_AFTER_LEVELS_OF_29])
        && is_all_zero(&bytes[END_OF_TIMING_OF_29..]);
    if has_gaps && bytes[TIMING_OF_29] != 0 { Layout::Bytes29 } else { Layout::Bytes30 }
}

fn layout_of_227_bytes(table: &[u8]) -> Result<Layout, InputError> {
    if !is_all_zero(&table[RESERVED_OF_5X6]) {
        return Ok(Layout::FourByEight);
    }
    // Read in the wrong layout, the rows usually come out with different lengths.
    let suits_4x8 = has_rows_of_equal_length(&decode(table, Layout::FourByEight));
    let suits_5x6 = has_rows_of_equal_length(&decode(table, Layout::FiveBySix));
    if suits_4x8 == suits_5x6 {
        refuse!(remedy = Remedy::NameLayoutOrPanel, "these 227 bytes could be in either layout");
    }
    Ok(if suits_4x8 { Layout::FourByEight } else { Layout::FiveBySix })
}

/// Empty rows don't count.
fn has_rows_of_equal_length(waveform: &Waveform) -> bool {
    let longest = waveform.frames();
    (0..ROWS).map(|row| waveform.row_frames(row)).all(|frames| frames == 0 || frames == longest)
}
