//! Reads literals: numbers, strings of bytes, and bare hex.

use super::tokens::{Kind, Token, has_sign, starts_with, unknown};
use crate::error::{InputError, refuse};
use crate::files::text::parse_hex;

/// The bytes of adjacent `b"…"` literals, or of the hex in plain ones.
pub fn strings(tokens: &[Token<'_>]) -> Result<Vec<u8>, InputError> {
    let mut bytes = Vec::new();
    for token in tokens {
        bytes.extend(match token.kind {
            Kind::Quoted { text, bytes: true } => unescape(text).ok_or_else(|| unknown(token))?,
            Kind::Quoted { text, .. } => {
                parse_hex(text).map_err(|why| InputError::on_line(token.line, why))?
            }
            _ => return Err(unknown(token)),
        });
    }
    Ok(bytes)
}

/// Whether `inside` some square brackets is a devicetree's list: bytes in hex with no commas, and a
/// semicolon at the start of the `rest`.
pub fn is_devicetree(inside: &[Token<'_>], rest: &[Token<'_>]) -> bool {
    inside.len() > 1 && inside.iter().all(is_bare_hex) && starts_with(rest, ';')
}

fn is_bare_hex(token: &Token<'_>) -> bool {
    token.word().is_some_and(|word| hex::decode(word).is_ok())
}

fn has_hex_prefix(word: &str) -> bool {
    word.starts_with("0x") || word.starts_with("0X")
}

/// The bytes of a list that has no brackets. It is hex as a dump shows it, unless it has commas and
/// some `0x`: then it was copied from code, where a number without `0x` is decimal.
pub fn bare_list(tokens: &[Token<'_>]) -> Result<Vec<u8>, InputError> {
    let is_code =
        has_sign(tokens, ",") && tokens.iter().filter_map(Token::word).any(has_hex_prefix);
    let mut bytes = Vec::new();
    for token in tokens.iter().filter(|token| !token.is(',')) {
        let Some(word) = token.word() else {
            refuse!(line token.line, "found no array, and `{}` is not hex", token.text());
        };
        // Hex has two digits a byte, so `0x5` can only be a number.
        let is_number = if has_hex_prefix(word) { word.len() == "0x5".len() } else { is_code };
        if is_number {
            let byte = number(word).and_then(|value| u8::try_from(value).ok());
            bytes.push(byte.ok_or_else(|| unknown(token))?);
        } else {
            bytes.extend(parse_hex(word).map_err(|why| InputError::on_line(token.line, why))?);
        }
    }
    Ok(bytes)
}

/// The value of an integer literal, such as `0x1f`, `0b1010_0101u8` or `12UL`.
pub fn number(word: &str) -> Option<i64> {
    if !word.starts_with(|c: char| c.is_ascii_digit()) {
        return None;
    }
    let word = word.to_lowercase().replace('_', "");
    let word = word.trim_end_matches("u8").trim_end_matches(['u', 'l']);
    let (digits, radix) = match word.as_bytes() {
        [b'0', b'x', ..] => (&word[2..], 16),
        [b'0', b'b', ..] => (&word[2..], 2),
        [b'0', b'o', ..] => (&word[2..], 8),
        // Octal in C and decimal in Rust, so it is taken only where the two agree.
        [b'0', _, ..] => return word.parse().ok().filter(|&value| value < 8),
        _ => (word, 10),
    };
    i64::from_str_radix(digits, radix).ok()
}

/// The bytes of a `b"…"` literal.
fn unescape(text: &str) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut rest = text.is_ascii().then_some(text)?;
    while let Some((plain, escape)) = rest.split_once('\\') {
        bytes.extend(plain.bytes());
        let (byte, len) = read_escape(escape)?;
        bytes.extend(byte);
        rest = &escape[len..];
    }
    bytes.extend(rest.bytes());
    Some(bytes)
}

/// Reads the escape at the start of `text`, which follows a backslash. Returns its byte, if it
/// stands for one, and its length.
fn read_escape(text: &str) -> Option<(Option<u8>, usize)> {
    let byte = match text.bytes().next()? {
        b'x' => {
            let digits = text.get(1..3)?;
            return Some((hex::decode(digits).ok()?.pop(), 1 + digits.len()));
        }
        b'0'..=b'7' => {
            let len = text.bytes().take(3).take_while(|digit| matches!(digit, b'0'..=b'7')).count();
            return Some((Some(u8::from_str_radix(&text[..len], 8).ok()?), len));
        }
        // Python keeps the next line's indent and Rust drops it, so an indent is refused.
        b'\n' if !text[1..].starts_with([' ', '\t']) => return Some((None, 1)),
        literal @ (b'\\' | b'\'' | b'"') => literal,
        b'a' => 0x07,
        b'b' => 0x08,
        b'f' => 0x0c,
        b'n' => b'\n',
        b'r' => b'\r',
        b't' => b'\t',
        b'v' => 0x0b,
        _ => return None,
    };
    Some((Some(byte), 1))
}
