//! Finds an SSD16xx's table in an array that holds more: its command byte, or a whole list of commands.

use std::ops::Range;

use super::codec::is_table_len;
use super::layout::WRITE_LUT;

/// A list of commands may end with a marker of up to this many bytes.
const MAX_END_MARKER_BYTES: usize = 2;

/// The ways in which drivers write each entry of a list of commands. The data follows this header.
#[derive(Clone, Copy)]
enum Header {
    CommandThenLength,
    LengthThenCommand,
    /// The length counts the command too.
    TotalLengthThenCommand,
    /// The length is two bytes, high first.
    CommandThenWideLength,
}

/// One entry of a list of commands.
struct Entry {
    command: u8,
    /// Where its data is in the list. This may pass the list's end.
    data: Range<usize>,
}

impl Header {
    const ALL: [Self; 4] = [
        Self::CommandThenLength,
        Self::LengthThenCommand,
        Self::TotalLengthThenCommand,
        Self::CommandThenWideLength,
    ];

    /// Reads the entry that starts at `offset`.
    fn read_entry(self, list: &[u8], offset: usize) -> Option<Entry> {
        let &[first, second, third] = list[offset..].first_chunk()?;
        let (command, header_len, data_len) = match self {
            Self::CommandThenLength => (first, 2, usize::from(second)),
            Self::LengthThenCommand => (second, 2, usize::from(first)),
            Self::TotalLengthThenCommand => (second, 2, usize::from(first).checked_sub(1)?),
            Self::CommandThenWideLength => (first, 3, u16::from_be_bytes([second, third]).into()),
        };
        let start = offset + header_len;
        Some(Entry { command, data: start..start + data_len })
    }
}

/// Where in `bytes` the table is. `None` if there is none, or if it could be in several places.
pub fn table_in(bytes: &[u8]) -> Option<Range<usize>> {
    if let Some(table) = in_command_list(bytes) {
        return Some(table);
    }
    // An array of a table's length is taken whole, unless it starts with the command and the length
    // of the rest.
    if is_table_len(bytes.len()) && !bytes.starts_with(&[WRITE_LUT, (bytes.len() - 2) as u8]) {
        return Some(0..bytes.len());
    }
    if bytes.first() == Some(&WRITE_LUT) && is_table_len(bytes.len() - 1) {
        return Some(1..bytes.len());
    }
    after_command_and_length(bytes)
}

/// Reads `bytes` as a list of commands, with each kind of header in turn.
fn in_command_list(bytes: &[u8]) -> Option<Range<usize>> {
    the_only(Header::ALL.into_iter().filter_map(|header| walk_list(bytes, header)).collect())
}

/// The data of the one command 0x32 in a list. The entries must account for every byte, so that a
/// 0x32 in another command's data is not taken for a command.
fn walk_list(list: &[u8], header: Header) -> Option<Range<usize>> {
    let mut tables = Vec::new();
    let mut offset = 0;
    while list.len() - offset > MAX_END_MARKER_BYTES {
        let entry = header.read_entry(list, offset)?;
        if entry.data.end > list.len() {
            return None;
        }
        offset = entry.data.end;
        if entry.command == WRITE_LUT {
            tables.push(entry.data);
        }
    }
    the_only(tables).filter(|table| is_table_len(table.len()))
}

/// The one place where 0x32 is followed by a table's length. This is for lists that can't be walked,
/// because they have markers of their own for delays.
fn after_command_and_length(bytes: &[u8]) -> Option<Range<usize>> {
    let mut tables = Vec::new();
    for (offset, pair) in bytes.windows(2).enumerate() {
        let start = offset + 2;
        let len = usize::from(pair[1]);
        if pair[0] == WRITE_LUT && is_table_len(len) && start + len <= bytes.len() {
            tables.push(start..start + len);
        }
    }
    the_only(tables)
}

/// The one place that all the candidates agree on.
fn the_only(mut candidates: Vec<Range<usize>>) -> Option<Range<usize>> {
    candidates.dedup();
    if candidates.len() == 1 { candidates.pop() } else { None }
}
