//! Finds the waveform in an array that holds more: its command byte, or a whole list of commands.

use std::ops::Range;

use super::codec::is_table_len;

const WRITE_LUT: u8 = 0x32;

/// Where in `bytes` the table is, if exactly one reading finds one.
pub fn table_in(bytes: &[u8]) -> Option<Range<usize>> {
    // An array of a table's own length is taken whole, whatever its first byte.
    if is_table_len(bytes.len()) && !bytes.starts_with(&[WRITE_LUT, (bytes.len() - 2) as u8]) {
        return Some(in_command_list(bytes).unwrap_or(0..bytes.len()));
    }
    if bytes.first() == Some(&WRITE_LUT) && is_table_len(bytes.len() - 1) {
        return in_command_list(bytes).or(Some(1..bytes.len()));
    }
    in_command_list(bytes).or_else(|| after_length(bytes))
}

/// Walks lists in which each command has its length, before or after it. Every byte must be
/// accounted for, so a 0x32 among another command's data is not mistaken.
fn in_command_list(bytes: &[u8]) -> Option<Range<usize>> {
    /// From the start of an entry to its command, the bytes before its data, and its data's length.
    type Form = fn(&[u8]) -> Option<(u8, usize, usize)>;
    let forms: [Form; 4] = [
        |entry| Some((*entry.first()?, 2, usize::from(*entry.get(1)?))),
        |entry| Some((*entry.get(1)?, 2, usize::from(entry[0]))),
        |entry| Some((*entry.get(1)?, 2, usize::from(entry[0]).checked_sub(1)?)),
        |entry| {
            Some((entry[0], 3, usize::from(u16::from_be_bytes([*entry.get(1)?, *entry.get(2)?]))))
        },
    ];
    let walk = |form: &Form| {
        let mut at = 0;
        let mut tables = Vec::new();
        // A list may end with a mark of a byte or two.
        while bytes.len().checked_sub(at)? > 2 {
            let (command, header, len) = form(&bytes[at..])?;
            if command == WRITE_LUT {
                tables.push(at + header..at + header + len);
            }
            at += header + len;
        }
        only(tables).filter(|table| is_table_len(table.len()))
    };
    only(forms.iter().filter_map(walk).collect())
}

/// For lists with marks of their own for delays: the one place where 0x32 and a table's length meet.
fn after_length(bytes: &[u8]) -> Option<Range<usize>> {
    let pairs = bytes.windows(2).enumerate().filter(|(_, pair)| pair[0] == WRITE_LUT);
    let tables = pairs.map(|(at, pair)| at + 2..at + 2 + usize::from(pair[1]));
    only(tables.filter(|table| is_table_len(table.len()) && table.end <= bytes.len()).collect())
}

fn only(mut tables: Vec<Range<usize>>) -> Option<Range<usize>> {
    tables.dedup();
    if tables.len() == 1 { tables.pop() } else { None }
}
