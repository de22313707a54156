//! Text files as people save them. Every text format is decoded here.

#[cfg(feature = "explain")]
use std::io::{self, BufRead};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use serde::de::DeserializeOwned;

use crate::error::{InputError, refuse};
use crate::files;

/// The limit for panel, unit, plan, settings and dump files.
pub const MAX_SETTINGS_BYTES: u64 = 1 << 20;

/// Ctrl-Z, with which some Windows tools end a file.
const END_OF_FILE: char = '\u{1a}';
/// Characters that editors and web pages put in text, and what each stands for.
const LOOKALIKES: [(char, &str); 5] = [
    ('\r', "\n"),
    ('\u{a0}', " "),   // no-break space
    ('\u{3000}', " "), // ideographic space
    ('\u{feff}', ""),  // byte-order mark
    ('\u{200b}', ""),  // zero-width space
];
/// How much of a user's text a message quotes.
const EXCERPT_CHARS: usize = 40;

/// Which UTF-16 `bytes` are in, if any. It goes by the byte-order mark, or else by the zeros beside
/// ASCII letters.
pub fn utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    if let Some((encoding, _)) = Encoding::for_bom(bytes) {
        return (encoding != UTF_8).then_some(encoding);
    }
    if is_mostly_ascii(bytes, u16::from_le_bytes) {
        return Some(UTF_16LE);
    }
    if is_mostly_ascii(bytes, u16::from_be_bytes) {
        return Some(UTF_16BE);
    }
    None
}

/// Whether more than three quarters of `bytes` are ASCII text, if `code_unit` reads each pair.
fn is_mostly_ascii(bytes: &[u8], code_unit: impl Fn([u8; 2]) -> u16) -> bool {
    let (pairs, _) = bytes.as_chunks::<2>();
    let units = pairs.iter().map(|&pair| u8::try_from(code_unit(pair)));
    let ascii = units.filter(|unit| matches!(unit, Ok(b' '..=b'~' | b'\t' | b'\r' | b'\n')));
    ascii.count() * 4 > pairs.len() * 3
}

/// Decodes UTF-8 or UTF-16, and makes line ends and spaces plain. Bytes of any other encoding
/// become U+FFFD, which is harmless in a comment and which each parser refuses elsewhere.
pub fn decode(bytes: &[u8]) -> String {
    let (text, ..) = utf16(bytes).unwrap_or(UTF_8).decode(bytes);
    let mut text = text.trim_end_matches(END_OF_FILE).replace("\r\n", "\n");
    // Each replacement makes a copy, and a log can be large, so look first.
    for (odd, plain) in LOOKALIKES {
        if text.contains(odd) {
            text = text.replace(odd, plain);
        }
    }
    text
}

/// Reads a text file of at most `limit` bytes with `parse`, and names the file in any error.
pub fn load<T>(
    path: &Path,
    limit: u64,
    parse: impl FnOnce(&str) -> Result<T, InputError>,
) -> Result<T, InputError> {
    parse(&decode(&files::read(path, limit)?)).map_err(|error| error.in_file(path))
}

/// Reads up to a CR, an LF or both into `line`, and drops what is past `limit`. Returns the bytes
/// that it took, or none if the input ended first.
#[cfg(feature = "explain")]
pub fn read_line(
    from: &mut dyn BufRead,
    line: &mut Vec<u8>,
    limit: usize,
) -> io::Result<Option<u64>> {
    line.clear();
    let mut taken = 0;
    loop {
        let bytes = from.fill_buf()?;
        if bytes.is_empty() {
            return Ok(None);
        }
        let end = memchr::memchr2(b'\n', b'\r', bytes);
        let len = end.unwrap_or(bytes.len());
        let is_cr = end.is_some_and(|end| bytes[end] == b'\r');
        line.extend(&bytes[..len.min(limit - line.len())]);
        let used = len + usize::from(end.is_some());
        from.consume(used);
        taken += used as u64;
        if is_cr && from.fill_buf()?.starts_with(b"\n") {
            from.consume(1);
            taken += 1;
        }
        if end.is_some() {
            return Ok(Some(taken));
        }
    }
}

/// The line that byte `offset` is on.
pub fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

/// The one key that every version of every format has.
#[derive(serde::Deserialize)]
pub struct Versioned {
    pub format: Option<u32>,
}

/// Parses a TOML document of ours, whose `format` key must not be above `version`.
pub fn parse_toml<T: DeserializeOwned>(text: &str, version: u32) -> Result<T, InputError> {
    for (index, line) in text.lines().enumerate() {
        if without_comment(line).contains(char::REPLACEMENT_CHARACTER) {
            refuse!(line index + 1, "this is not UTF-8 or UTF-16; save the file as UTF-8");
        }
    }
    // The version is read first, so that a newer file is not blamed for its new keys.
    let header: Versioned = toml::from_str(text).map_err(|error| toml_error(&error, text))?;
    check_version(header.format.unwrap_or(1), version)?;
    toml::from_str(text).map_err(|error| toml_error(&error, text))
}

fn without_comment(line: &str) -> &str {
    line.split('#').next().unwrap_or_default()
}

/// Rewords an error in the TOML document `text` for a user, and quotes its line.
fn toml_error(error: &toml::de::Error, text: &str) -> InputError {
    let Some(span) = error.span() else { return InputError::new(error.message().trim()) };
    let line = line_at(text, span.start);
    let content = text.lines().nth(line - 1).unwrap_or_default().trim();
    let mut message = match typing_slip(content, '=') {
        Some(slip) => slip.to_owned(),
        None => without_type_names(error.message().trim()),
    };
    if !content.is_empty() {
        message += &format!(" (at `{}`)", excerpt(content));
    }
    InputError::on_line(line, message)
}

/// Refuses a format that this release doesn't know.
pub fn check_version(found: u32, known: u32) -> Result<(), InputError> {
    if !(1..=known).contains(&found) {
        refuse!("this is format {found}, and this epdctl reads format {known}; update epdctl");
    }
    Ok(())
}

/// What a word processor or a keyboard layout did to the value on a line that a parser rejects.
pub fn typing_slip(line: &str, separator: char) -> Option<&'static str> {
    let (_, value) = without_comment(line).split_once(separator)?;
    let value = value.trim().trim_end_matches(',');
    if value.starts_with(['"', '\'']) {
        None
    } else if value.contains(['\u{2212}', '\u{2013}']) {
        Some("this number has a Unicode minus; type a plain `-`")
    } else if has_decimal_comma(value) {
        Some("this number has a decimal comma; type a point")
    } else if value.contains(['\u{201c}', '\u{201d}', '\u{2018}', '\u{2019}']) {
        Some("this line has curly quotes; type a plain `\"`")
    } else {
        None
    }
}

fn has_decimal_comma(value: &str) -> bool {
    let Some((whole, fraction)) = value.split_once(',') else { return false };
    [whole, fraction].iter().all(|part| part.trim_start_matches('-').parse::<u64>().is_ok())
}

/// The end of a message about an unknown name: the likeliest one, and all of them.
pub fn suggest(name: &str, known: &[&str]) -> String {
    match likeliest(name, known) {
        Some(close) => format!("did you mean `{close}`? The choices are {}", known.join(", ")),
        None => format!("the choices are {}", known.join(", ")),
    }
}

/// The `known` name that is nearest to `name`, if a typing slip could explain the difference.
fn likeliest<'a>(name: &str, known: &[&'a str]) -> Option<&'a str> {
    /// The distance takes quadratic time, and no name of ours is this long.
    const MAX_NAME_LEN: usize = 64;
    if name.len() >= MAX_NAME_LEN {
        return None;
    }
    let name = name.to_lowercase();
    let (nearest, slips) = known
        .iter()
        .map(|&known| (known, strsim::damerau_levenshtein(&name, known)))
        .min_by_key(|&(_, slips)| slips)?;
    // One slip is allowed, and one more for every four letters.
    (slips <= 1 + nearest.len() / 4).then_some(nearest)
}

/// Users' text made safe for a terminal.
pub fn printable(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for letter in text.chars() {
        if letter.is_control() {
            safe.extend(letter.escape_default());
        } else {
            safe.push(letter);
        }
    }
    safe
}

/// The start of a word that may be of any length, to quote in a message.
pub fn excerpt(text: &str) -> String {
    match text.char_indices().nth(EXCERPT_CHARS) {
        Some((end, _)) => printable(&text[..end]) + "…",
        None => printable(text),
    }
}

/// Users' text made safe for XML or HTML, in an element or a quoted attribute.
#[cfg(feature = "cli")]
pub fn markup(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for letter in printable(text).chars() {
        match letter {
            '&' => escaped += "&amp;",
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '"' => escaped += "&quot;",
            '\'' => escaped += "&#39;",
            // XML allows neither of these, even escaped.
            '\u{fffe}' | '\u{ffff}' => escaped.push('\u{fffd}'),
            _ => escaped.push(letter),
        }
    }
    escaped
}

/// Bytes in hex, with spaces between them.
pub fn spaced_hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect::<Vec<_>>().join(" ")
}

/// Reads hex, with or without spaces, commas and `0x`.
pub fn parse_hex(text: &str) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    for word in text.split([' ', '\t', '\n', ',']).filter(|word| !word.is_empty()) {
        let digits = word.strip_prefix("0x").or(word.strip_prefix("0X")).unwrap_or(word);
        match hex::decode(digits) {
            Ok(more) if !more.is_empty() => bytes.extend(more),
            _ => return Err(format!("`{}` is not hex with two digits a byte", excerpt(word))),
        }
    }
    Ok(bytes)
}

/// Puts what the parser expected in a user's words, and not in Rust's.
fn without_type_names(message: &str) -> String {
    let Some((start, expected)) = message.rsplit_once("expected ") else { return message.into() };
    let plain = match expected {
        "u8" => "a whole number from 0 to 255",
        "i8" => "a whole number from -128 to 127",
        "u16" => "a whole number from 0 to 65535",
        "u32" | "u64" | "usize" => "a whole number of 0 or more",
        "i16" | "i32" | "i64" => "a whole number",
        "f32" | "f64" => "a number",
        "a boolean" => "true or false",
        other => other,
    };
    format!("{start}expected {plain}")
}

/// A count with its noun, as in "1 test" and "2 tests".
#[cfg(feature = "explain")]
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_files_decode_like_clean_ones() {
        let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| -> Vec<u8> {
            text.encode_utf16().flat_map(order).collect()
        };
        for saved in [
            b"\xef\xbb\xbfreset\r\nwait\r\n\x1a".to_vec(),
            utf16("\u{feff}reset\r\nwait\r\n", u16::to_le_bytes),
            utf16("\u{feff}reset\nwait\n", u16::to_be_bytes),
            utf16("reset\rwait\r", u16::to_le_bytes),
        ] {
            assert_eq!(decode(&saved), "reset\nwait\n");
        }
    }

    #[test]
    fn toml_errors_name_the_slip_and_its_line() {
        for (line, cause) in [
            ("min = -1,85", "decimal comma"),
            ("min = \u{2212}1.85", "Unicode minus"),
            ("name = \u{201c}x\u{201d}", "curly"),
            ("name = \"caf\u{fffd}\"", "UTF-8"),
        ] {
            let error = parse_toml::<toml::Table>(&format!("# top\n{line}"), 1).unwrap_err();
            assert!(error.message().contains(cause) && error.line() == Some(2), "{error}");
        }
        let newer = parse_toml::<toml::Table>("format = 2", 1).unwrap_err();
        assert!(newer.message().contains("update epdctl"));
    }
}
