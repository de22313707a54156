//! Numbers, strings of bytes, and bare hex.

use super::tokens::{Kind, Token, unknown};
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

/// A devicetree lists bytes in hex, with no commas, and a semicolon follows.
pub fn is_devicetree(inside: &[Token<'_>], rest: &[Token<'_>]) -> bool {
    let is_hex = |token: &Token<'_>| token.word().is_some_and(|word| hex::decode(word).is_ok());
    inside.len() > 1 && inside.iter().all(is_hex) && rest.first().is_some_and(|next| next.is(';'))
}

/// Hex as a dump shows it; or, with commas and some `0x`, the numbers of an array without brackets.
pub fn bare_list(tokens: &[Token<'_>]) -> Result<Vec<u8>, InputError> {
    let is_prefixed =
        |token: &Token<'_>| token.word().is_some_and(|word| word.to_lowercase().starts_with("0x"));
    let is_code = tokens.iter().any(|token| token.is(',')) && tokens.iter().any(is_prefixed);
    let mut bytes = Vec::new();
    for token in tokens.iter().filter(|token| !token.is(',')) {
        match token.word() {
            Some(word)
                if (is_code && !is_prefixed(token)) || (is_prefixed(token) && word.len() == 3) =>
            {
                bytes.push(
                    number(word)
                        .and_then(|value| u8::try_from(value).ok())
                        .ok_or_else(|| unknown(token))?,
                );
            }
            Some(word) => {
                bytes.extend(parse_hex(word).map_err(|why| InputError::on_line(token.line, why))?)
            }
            None => refuse!(line token.line, "found no array, and `{}` is not hex", token.text()),
        }
    }
    Ok(bytes)
}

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
        let octal =
            escape.bytes().take(3).take_while(|digit| (b'0'..=b'7').contains(digit)).count();
        let (byte, len) = match escape.bytes().next()? {
            b'x' => (Some(*hex::decode(escape.get(1..3)?).ok()?.first()?), 3),
            _ if octal > 0 => (Some(u8::from_str_radix(&escape[..octal], 8).ok()?), octal),
            // Python keeps the next line's indent and Rust drops it, so only none is certain.
            b'\n' if !escape[1..].starts_with([' ', '\t']) => (None, 1),
            letter => (
                Some(
                    b"\\'\"\x07\x08\x0c\n\r\t\x0b"
                        [b"\\'\"abfnrtv".iter().position(|&l| l == letter)?],
                ),
                1,
            ),
        };
        bytes.extend(byte);
        rest = &escape[len..];
    }
    bytes.extend(rest.bytes());
    Some(bytes)
}
