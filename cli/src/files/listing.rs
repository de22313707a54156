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
//! text that looks like hex is not taken for data, and a lost line is noticed. The last line has no
//! address after it, so there the column of text must agree with the bytes.

use super::text::parse_hex;
use crate::error::{InputError, refuse};

/// Far more than any chip's OTP. It bounds what a `*` can stand for.
const MAX_BYTES: usize = 1 << 20;
/// `xxd` prints no wider row. It bounds the search for a column of text.
const MAX_BYTES_BESIDE_TEXT: usize = 256;
/// Without a colon, two digits are a byte and more than eight are a run of bytes.
const ADDRESS_DIGITS: std::ops::RangeInclusive<usize> = 3..=8;
/// The bases that addresses are tried in. Firmware often counts in decimal, and `od` in octal.
const RADIXES: [u32; 3] = [16, 10, 8];
/// What stands between the words of data. Some tools put a dash in the middle of each line.
const SEPARATORS: [char; 3] = [' ', '\t', '-'];
/// `hexdump` without options is known by the digits of its addresses and of its words.
const HEXDUMP_ADDRESS_DIGITS: usize = 7;
const HEXDUMP_WORD_DIGITS: usize = 4;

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
    if !is_listing(&rows, text) {
        return None;
    }
    for radix in RADIXES {
        if addresses_follow(&rows, radix) {
            return Some(join(&rows, radix, text));
        }
    }
    // It is damaged in every base. Hex is the commonest, so report the fault that it gives.
    Some(join(&rows, 16, text))
}

fn rows_of(text: &str) -> Vec<Row<'_>> {
    let mut rows: Vec<Row<'_>> = Vec::new();
    for (index, line) in text.lines().enumerate() {
        if line.trim() != "*" {
            rows.extend(Row::parse(index + 1, line).filter(Row::is_readable));
        } else if let Some(previous) = rows.last_mut() {
            previous.repeats = true;
        }
    }
    rows
}

/// Tells a listing from plain hex, whose lines can also start with a word that could be an address.
fn is_listing(rows: &[Row<'_>], text: &str) -> bool {
    let Some(first) = rows.first() else { return false };
    if first.rest.is_empty() {
        return false;
    }
    if first.has_colon {
        return true;
    }
    if first.address.len() == first.word_len() {
        // It looks like the data beside it, so only counting up from 0 makes it an address.
        let addresses: Vec<_> = rows.iter().filter_map(|row| row.address_in(16).ok()).collect();
        return addresses.len() > 1 && addresses[0] == 0 && addresses.is_sorted_by(|a, b| a < b);
    }
    // Plain hex can have words of several lengths too, so one more sign of a listing is needed.
    let is_padded_with_zeros = first.address.starts_with("00");
    let is_plain_hex = parse_hex(text).is_ok();
    is_padded_with_zeros
        || !is_plain_hex
        || rows.windows(2).any(|pair| pair[0].is_followed_by(&pair[1]))
}

/// Whether each row's address, read in base `radix`, is the number of bytes before it.
fn addresses_follow(rows: &[Row<'_>], radix: u32) -> bool {
    join_all_but_last(rows, radix).is_ok()
}

/// The bytes of the rows that have been joined so far.
#[derive(Default)]
struct Joined {
    bytes: Vec<u8>,
    /// The number of bytes in a full row, once a row has shown it.
    width: Option<usize>,
}

/// Joins the `rows` of `text`, whose addresses are in base `radix`.
fn join(rows: &[Row<'_>], radix: u32, text: &str) -> Result<Vec<u8>, InputError> {
    let Joined { mut bytes, width } = join_all_but_last(rows, radix)?;
    let last = &rows[rows.len() - 1];
    if last.repeats {
        refuse!(
            line last.line,
            "a `*` repeats this line, and no address says how often; copy the listing again, to \
             its end"
        );
    }
    let Some(last_bytes) = last.bytes_before_text(width) else { return Err(damaged(last.line)) };
    bytes.extend(last_bytes);

    // A row whose first word is damaged was skipped like a heading, but it has the next address.
    // So has a footer such as "4096 bytes read", which has no hex after it.
    for (index, line) in text.lines().enumerate().skip(last.line) {
        if let Some(row) = Row::parse(index + 1, line)
            && row.address_in(radix).ok() == Some(bytes.len())
            && (row.has_colon || row.rest.split_whitespace().any(is_hex))
        {
            return Err(damaged(row.line));
        }
    }
    Ok(bytes)
}

fn damaged(line: usize) -> InputError {
    InputError::on_line(line, "the bytes on this line are damaged; copy the listing again")
}

/// Joins the rows whose length the next row's address gives.
fn join_all_but_last(rows: &[Row<'_>], radix: u32) -> Result<Joined, InputError> {
    if rows[0].address_in(radix)? != 0 {
        refuse!(line rows[0].line, "the listing starts at address {}; list it from 0", rows[0].address);
    }
    let mut joined = Joined::default();
    for (row, next) in rows.iter().zip(&rows[1..]) {
        let count = next.address_in(radix)?.saturating_sub(joined.bytes.len());
        let Some(data) = row.bytes_for(count, joined.width, next.rest.is_empty()) else {
            refuse!(
                line next.line,
                "address {} doesn't follow from the lines before it; a line is missing or damaged, \
                 so copy the listing again",
                next.address
            );
        };
        joined.width.get_or_insert(data.len());
        joined.bytes.extend(data.iter().cycle().take(count));
    }
    Ok(joined)
}

impl<'a> Row<'a> {
    /// None if the line doesn't start with an address.
    fn parse(line: usize, text: &'a str) -> Option<Self> {
        let text = text.trim();
        let end = text.find([':', ' ', '\t']).unwrap_or(text.len());
        let (word, after) = text.split_at(end);
        let word = word.trim_matches(['[', ']']).trim_end_matches(['h', 'H']);
        let address = word.strip_prefix("0x").or(word.strip_prefix("0X")).unwrap_or(word);
        let has_colon = after.trim_start().starts_with([':', '|']);
        let rest = after.trim_start_matches([':', '|', ' ', '\t']);

        let is_number = !address.is_empty() && address.bytes().all(|c| c.is_ascii_hexdigit());
        let is_address = is_number && (has_colon || ADDRESS_DIGITS.contains(&address.len()));
        is_address.then_some(Self { line, address, has_colon, rest, repeats: false })
    }

    /// Whether bytes, or nothing, follow the address. A heading can start like an address too.
    fn is_readable(&self) -> bool {
        self.rest.is_empty() || !self.leading_bytes().is_empty()
    }

    fn address_in(&self, radix: u32) -> Result<usize, InputError> {
        match usize::from_str_radix(self.address, radix) {
            Ok(address) if address <= MAX_BYTES => Ok(address),
            _ => refuse!(line self.line, "this address is past the limit of 1 MiB"),
        }
    }

    /// Whether, in some base, `next` has the address that comes after this row's bytes.
    fn is_followed_by(&self, next: &Self) -> bool {
        let count = self.leading_bytes().len();
        for radix in RADIXES {
            if let Ok(address) = self.address_in(radix)
                && next.address_in(radix).ok() == Some(address + count)
            {
                return true;
            }
        }
        false
    }

    /// The length of its first word of data.
    fn word_len(&self) -> usize {
        self.rest.split_whitespace().next().unwrap_or_default().len()
    }

    /// The bytes of one of its words, if that is hex.
    fn bytes_of_word(&self, word: &str) -> Option<Vec<u8>> {
        let mut bytes = parse_hex(word).ok()?;
        let has_low_byte_first = !self.has_colon
            && self.address.len() == HEXDUMP_ADDRESS_DIGITS
            && self.word_len() == HEXDUMP_WORD_DIGITS;
        if has_low_byte_first {
            bytes.reverse();
        }
        Some(bytes)
    }

    /// Its bytes up to the first word that is not hex. The last of them may really be text.
    fn leading_bytes(&self) -> Vec<u8> {
        self.rest.split(SEPARATORS).map_while(|word| self.bytes_of_word(word)).flatten().collect()
    }

    /// Its bytes, where no address says how many it has. Full rows have `width`. None if the row
    /// is too long, or its bytes are followed by anything but their column of text.
    fn bytes_before_text(&self, width: Option<usize>) -> Option<Vec<u8>> {
        let mut bytes = Vec::new();
        let mut rest = self.rest;
        while !rest.is_empty() {
            rest = rest.trim_start_matches(SEPARATORS);
            let (word, after) = rest.split_at(rest.find(SEPARATORS).unwrap_or(rest.len()));
            bytes.extend(self.bytes_of_word(word)?);
            rest = after;
            if let Some(width) = width
                && bytes.len() >= width
            {
                let has_more_data = is_hex(rest) && !spells(rest, &bytes);
                return (bytes.len() == width && !has_more_data).then_some(bytes);
            }
            if bytes.len() <= MAX_BYTES_BESIDE_TEXT && is_text_column(rest, &bytes) {
                break;
            }
        }
        Some(bytes)
    }

    /// Its bytes, if they account for the `count` addresses up to the next row. Only the last row
    /// may be shorter than `width`.
    fn bytes_for(&self, count: usize, width: Option<usize>, is_last: bool) -> Option<Vec<u8>> {
        if self.repeats {
            let bytes = self.bytes_before_text(width)?;
            return (count > 0 && count.is_multiple_of(bytes.len())).then_some(bytes);
        }
        let mut bytes = self.leading_bytes();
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

/// Whether `after`, the rest of a row with the gap before it, shows the row's `bytes` as text.
fn is_text_column(after: &str, bytes: &[u8]) -> bool {
    let column = after.trim();
    let is_set_apart = after.starts_with("  ") || after.starts_with('\t');
    if is_hex(column) {
        return is_set_apart && spells(column, bytes);
    }
    let is_framed = column.starts_with(['|', '>']);
    if !is_set_apart && !is_framed && column.chars().count() != bytes.len() {
        return false;
    }
    // Tools and encodings differ in how they show other bytes, but none invents a letter or digit.
    let mut unmatched = bytes.iter();
    let mut letters = column.bytes().filter(u8::is_ascii_alphanumeric);
    letters.all(|letter| unmatched.any(|&byte| byte == letter))
}

/// Whether `text` is one or more bytes in hex.
fn is_hex(text: &str) -> bool {
    parse_hex(text).is_ok_and(|bytes| !bytes.is_empty())
}

/// Whether `text` is exactly `bytes` as ASCII, apart from the spaces around it.
fn spells(text: &str, bytes: &[u8]) -> bool {
    text.trim().as_bytes() == bytes.trim_ascii()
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
    fn one_row_is_read_without_its_text() {
        for listing in [
            "00000000: 6162 6364  abcd",
            "00000000  61 62 63 64  |abcd|",
            "0: 61 62  63 64",
            "0000 61 62 63 64\n4 bytes read",
        ] {
            assert_eq!(parse(listing).unwrap().unwrap(), b"abcd", "{listing}");
        }
    }

    #[test]
    fn a_damaged_last_row_is_refused() {
        for end in [
            "05 zz 07 08",
            "zz 06 07 08",
            "05 06 07 0",
            "05 06 07 ??",
            "05 06 07 08 09",
            "05 06 07 08\n*",
        ] {
            let listing = format!("0000: 01 02 03 04\n0004: {end}");
            assert_eq!(parse(&listing).unwrap().unwrap_err().line(), Some(2), "{end}");
        }
    }

    #[test]
    fn plain_hex_with_words_of_two_lengths_is_no_listing() {
        for text in ["a508 16 7f", "a508 16 7f\nb000 01 02", "a508167f ff ff"] {
            assert!(parse(text).is_none(), "{text}");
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
            ("1000 01 02\n1002 03 04", 1),
            ("0000: 01 02\n0002: 03 04\n0006: 05 06", 3),
            ("0000: 01 02\n0002: 03\n0004: 05 06", 3),
            ("0000: 01 02\n0000: 01 02", 2),
            ("0000: 01 02\n*\nfffffff0: 01 02", 3),
        ] {
            assert_eq!(parse(listing).unwrap().unwrap_err().line(), Some(line), "{listing}");
        }
    }
}
