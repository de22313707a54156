//! Hex listings: lines that each have an address, some bytes, and perhaps a column of text.
//!
//! ```text
//! 00000000: a508 167f ffff ffff  ........        xxd
//! 00000000  a5 08 16 7f ff ff ff ff  |........|  hexdump -C; `*` stands for repeats of a line
//! 0000000 08a5 7f16 ffff ffff                    hexdump, whose words have the low byte first
//! 0x0000: A5 08 16 7F FF FF FF FF                a firmware's own printout
//! ```
//!
//! Other lines, such as headings, are skipped. The addresses say how many bytes a line has, so
//! text that looks like hex is not taken for data, and a lost line is noticed.

use super::text::parse_hex;
use crate::error::{InputError, refuse};

/// Far more than any chip's OTP. It bounds what a `*` can stand for.
const MAX_BYTES: usize = 1 << 20;
/// Without a colon, two digits are a byte and more than eight are a run of bytes.
const ADDRESS_DIGITS: std::ops::RangeInclusive<usize> = 3..=8;
/// The padding between a short last line and its column of text is at least this wide.
const PADDING: &str = "   ";

/// A line that starts with an address.
struct Row<'a> {
    line: usize,
    /// Its digits alone.
    address: &'a str,
    has_colon: bool,
    /// All that follows the address. It is empty on the line that only gives the total length.
    rest: &'a str,
    /// Whether a `*` follows it.
    repeats: bool,
}

/// The bytes of a listing, from address 0. None if `text` is not a listing.
pub fn parse(text: &str) -> Option<Result<Vec<u8>, InputError>> {
    let rows = rows_of(text);
    if !is_listing(&rows) {
        return None;
    }
    let in_hex = join(&rows, 16);
    if in_hex.is_ok() {
        return Some(in_hex);
    }
    // Firmware often counts in decimal, and `od` in octal.
    Some(join(&rows, 10).or_else(|_| join(&rows, 8)).or(in_hex))
}

fn rows_of(text: &str) -> Vec<Row<'_>> {
    let mut rows: Vec<Row<'_>> = Vec::new();
    for (index, line) in text.lines().enumerate() {
        if line.trim() != "*" {
            rows.extend(Row::parse(index + 1, line.trim()));
        } else if let Some(previous) = rows.last_mut() {
            previous.repeats = true;
        }
    }
    rows
}

/// Plain hex can start each line with a word that could be an address, but those words don't rise.
fn is_listing(rows: &[Row<'_>]) -> bool {
    let Some(first) = rows.first() else { return false };
    if first.rest.is_empty() {
        return false;
    }
    if first.has_colon || first.address.len() != first.word_len() {
        return true;
    }
    let addresses: Vec<_> = rows.iter().filter_map(|row| row.address_in(16).ok()).collect();
    addresses.len() > 1 && addresses[0] == 0 && addresses.is_sorted_by(|a, b| a < b)
}

/// Joins the rows, whose addresses are in base `radix`.
fn join(rows: &[Row<'_>], radix: u32) -> Result<Vec<u8>, InputError> {
    if rows[0].address_in(radix)? != 0 {
        refuse!(line rows[0].line, "the listing starts at address {}; list it from 0", rows[0].address);
    }
    let mut bytes = Vec::new();
    let mut width = None;
    for (index, row) in rows.iter().enumerate() {
        let Some(next) = rows.get(index + 1) else {
            bytes.extend(row.last_bytes(width));
            break;
        };
        let count = next.address_in(radix)?.saturating_sub(bytes.len());
        let Some(data) = row.bytes_for(count, width, next.rest.is_empty()) else {
            refuse!(
                line next.line,
                "address {} doesn't follow from the lines before it; a line is missing or damaged, \
                 so copy the listing again",
                next.address
            );
        };
        width.get_or_insert(data.len());
        bytes.extend(data.iter().cycle().take(count));
    }
    Ok(bytes)
}

impl<'a> Row<'a> {
    fn parse(line: usize, text: &'a str) -> Option<Self> {
        let end = text.find([':', ' ', '\t']).unwrap_or(text.len());
        let (word, after) = text.split_at(end);
        let word = word.trim_matches(['[', ']']).trim_end_matches(['h', 'H']);
        let address = word.strip_prefix("0x").or(word.strip_prefix("0X")).unwrap_or(word);
        let has_colon = after.trim_start().starts_with([':', '|']);
        let rest = after.trim_start_matches([':', '|', ' ', '\t']);

        let is_number = !address.is_empty() && address.bytes().all(|c| c.is_ascii_hexdigit());
        let is_address = is_number && (has_colon || ADDRESS_DIGITS.contains(&address.len()));
        let row = Self { line, address, has_colon, rest, repeats: false };
        if is_address && (rest.is_empty() || !row.bytes_in(rest).is_empty()) {
            return Some(row);
        }
        None
    }

    fn address_in(&self, radix: u32) -> Result<usize, InputError> {
        match usize::from_str_radix(self.address, radix) {
            Ok(address) if address <= MAX_BYTES => Ok(address),
            _ => refuse!(line self.line, "this address is past the limit of 1 MiB"),
        }
    }

    /// The length of its first word of data.
    fn word_len(&self) -> usize {
        self.rest.split_whitespace().next().unwrap_or_default().len()
    }

    /// The bytes of `text`, up to the first word that is not hex.
    fn bytes_in(&self, text: &str) -> Vec<u8> {
        let is_plain_hexdump = !self.has_colon && self.address.len() == 7 && self.word_len() == 4;
        let mut bytes = Vec::new();
        // Some tools put a dash in the middle of each line.
        for word in text.split([' ', '\t', '-']) {
            let Ok(mut more) = parse_hex(word) else { break };
            if is_plain_hexdump {
                more.reverse();
            }
            bytes.extend(more);
        }
        bytes
    }

    /// Its bytes, where no next address says how many it has. Full lines have `width`.
    fn last_bytes(&self, width: Option<usize>) -> Vec<u8> {
        let unpadded = self.rest.split(PADDING).next().unwrap_or_default();
        let mut bytes = self.bytes_in(unpadded);
        bytes.truncate(width.unwrap_or(usize::MAX));
        bytes
    }

    /// Its bytes, if they account for the `count` addresses up to the next row. Only the last row
    /// may be shorter than `width`.
    fn bytes_for(&self, count: usize, width: Option<usize>, is_last: bool) -> Option<Vec<u8>> {
        if self.repeats {
            let bytes = self.last_bytes(width);
            return (count > 0 && count.is_multiple_of(bytes.len())).then_some(bytes);
        }
        let mut bytes = self.bytes_in(self.rest);
        let width = width.unwrap_or(count);
        let has_right_count = count == width || (is_last && count < width);
        // A column of text has a letter for each byte, so it can pass for half as many again.
        let can_hold_count = (count..=count + count.div_ceil(2)).contains(&bytes.len());
        if count == 0 || !has_right_count || !can_hold_count {
            return None;
        }
        bytes.truncate(count);
        Some(bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_tools_listing_gives_the_same_bytes() {
        for listing in [
            "00000000: 6162 6364  abcd\n00000004: 6162 6364  abcd\n00000008: 6162       ab",
            "00000000  61 62 63 64  |abcd|\n*\n00000008  61 62        |ab|\n0000000a",
            "0000000 6261 6463\n0000004 6261 6463\n0000008 6261\n000000a",
            "0000000 61 62 63 64\n0000004 61 62 63 64\n0000010 61 62\n0000012",
            "OTP:\n0x0000: 0x61, 0x62, 0x63, 0x64,\n0x0004: 0x61, 0x62, 0x63, 0x64,\n0x0008: 0x61, 0x62",
            "0: 61 62 63 64 61\n5: 62 63 64 61 62\n10:",
            "      00 01 02 03\n0000  61 62-63 64  abcd\n0004  61 62-63 64  abcd\n0008  61 62\nDone",
        ] {
            assert_eq!(parse(listing).unwrap().unwrap(), b"abcdabcdab", "{listing}");
        }
    }

    #[test]
    fn plain_hex_is_no_listing() {
        for text in
            ["a5 08 16\n7f ff ff", "a508 167f\nffff ffff", "0000 0000\n0000 0001", "a508", ""]
        {
            assert!(parse(text).is_none(), "{text}");
        }
    }

    #[test]
    fn a_damaged_listing_is_refused_at_its_line() {
        for (listing, line) in [
            ("0010: 01 02\n0012: 03 04", 1),
            ("0000: 01 02\n0002: 03 04\n0006: 05 06", 3),
            ("0000: 01 02\n0002: 03\n0004: 05 06", 3),
            ("0000: 01 02\n0000: 01 02", 2),
            ("0000: 01 02\n*\nfffffff0: 01 02", 3),
        ] {
            assert_eq!(parse(listing).unwrap().unwrap_err().line(), Some(line), "{listing}");
        }
    }
}
