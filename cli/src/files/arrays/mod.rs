//! Finds arrays of bytes in source code or in a bare list. Only literals are evaluated; anything
//! else inside an array is refused with its line.

mod tokens;

use tokens::{Kind, Token, tokenize};

use super::source_code::Language;
use super::text::{excerpt, parse_hex};
use crate::error::{InputError, refuse};

/// Shorter arrays are a driver's other business, and are passed over unless there is nothing else.
const PLAUSIBLE_LEN: usize = 16;

/// Calls that only change an array's type.
const WRAPPERS: [&str; 6] = ["bytes", "bytearray", "vec", "const", "tuple", "fromhex"];

struct Array {
    name: String,
    line: usize,
    /// The number of elements, also where they can't be evaluated.
    len: usize,
    bytes: Result<Vec<u8>, InputError>,
}

/// The bytes of the array called `wanted` (or `NAME:LINE`), or of the only one.
pub fn extract(
    text: &str,
    language: Option<Language>,
    wanted: Option<&str>,
) -> Result<Vec<u8>, InputError> {
    let tokens = tokenize(text, language);
    let mut arrays = find_arrays(&tokens);
    if arrays.is_empty() && wanted.is_none() {
        return bare_list(&tokens);
    }
    let label = |array: &Array| format!("{}:{}", array.name, array.line);
    let list = |arrays: &[Array]| {
        let row = |array: &Array| {
            format!("\n  {} ({} bytes, line {})", excerpt(&array.name), array.len, array.line)
        };
        arrays.iter().take(100).map(row).collect::<String>()
    };
    let is_wanted =
        |array: &Array| wanted.is_some_and(|name| name == array.name || name == label(array));
    if arrays.iter().any(is_wanted) {
        arrays.retain(is_wanted);
    } else {
        if arrays.iter().any(|array| array.len >= PLAUSIBLE_LEN) {
            arrays.retain(|array| array.len >= PLAUSIBLE_LEN);
        }
        if let Some(name) = wanted {
            refuse!("there is no array `{name}`; found {}:{}", arrays.len(), list(&arrays));
        }
    }
    if arrays.len() > 1 {
        let form = if wanted.is_some() { "NAME:LINE" } else { "NAME" };
        refuse!("found {} arrays; choose one with --array {form}:{}", arrays.len(), list(&arrays));
    }
    arrays.remove(0).bytes
}

fn find_arrays(tokens: &[Token<'_>]) -> Vec<Array> {
    let (mut arrays, mut at, mut statement) = (Vec::new(), 0, 0);
    while let Some(token) = tokens.get(at) {
        let starts_line = at > 0 && token.line > tokens[at - 1].line && !token.is('=');
        if starts_line {
            statement = at;
        }
        at += 1;
        if !token.is('=') {
            continue;
        }
        let declaration = &tokens[statement..at - 1];
        statement = at;
        let (Some((name, declared)), Some(len)) = (declared(declaration), value_len(&tokens[at..]))
        else {
            continue;
        };
        let value = &tokens[at..at + len];
        at += len;
        statement = at;
        let mut bytes = evaluate(value, declared.is_some());
        if let Some(next) = tokens.get(at).filter(|next| "+*.".chars().any(|sign| next.is(sign))) {
            bytes = Err(not_a_literal(next));
        }
        let commas = value.iter().filter(|token| token.is(',')).count();
        let len = bytes.as_ref().map_or(commas + 1, Vec::len);
        if let (Ok(_), Some(declared)) = (&bytes, declared.filter(|&declared| declared != len)) {
            let message = format!(
                "`{name}` is declared with {declared} bytes but lists {len}; make the two agree"
            );
            bytes = Err(InputError::on_line(token.line, message));
        }
        arrays.push(Array { name, line: token.line, len, bytes });
    }
    arrays
}

/// The name and the stated size in `T name[N] PROGMEM`, `name: [u8; N]` or `self.name`.
fn declared(tokens: &[Token<'_>]) -> Option<(String, Option<usize>)> {
    let is_colon = |at: usize| tokens.get(at).is_some_and(|token| token.is(':'));
    let lone_colon =
        (1..tokens.len()).find(|&at| is_colon(at) && !is_colon(at - 1) && !is_colon(at + 1));
    let end = lone_colon.or(tokens.iter().position(|token| token.is('['))).unwrap_or(tokens.len());
    let name =
        tokens[..end].iter().rev().filter_map(Token::word).find(|&word| word != "PROGMEM")?;
    let sizes: Option<Vec<u64>> = tokens[end..]
        .windows(3)
        .filter(|three| three[2].is(']') && !three[1].is('[') && three[1].word() != Some("u8"))
        .map(|three| {
            three[1].word().and_then(number).filter(|_| three[0].is('[') || three[0].is(';'))
        })
        .collect();
    let size = sizes.and_then(|sizes| sizes.into_iter().reduce(u64::saturating_mul));
    Some((name.to_owned(), size.map(|size| size as usize)))
}

fn opens(token: &Token<'_>) -> bool {
    "{[(".chars().any(|sign| token.is(sign))
}

fn closes(token: &Token<'_>) -> bool {
    "}])".chars().any(|sign| token.is(sign))
}

fn is_wrapping(token: &Token<'_>) -> bool {
    "&*!.".chars().any(|sign| token.is(sign))
        || token.word().is_some_and(|word| WRAPPERS.contains(&word))
}

/// How many tokens the array at the start of `tokens` takes, if one is there.
fn value_len(tokens: &[Token<'_>]) -> Option<usize> {
    let start = tokens.iter().take(6).position(|token| !is_wrapping(token))?;
    let is_bytes = |token: &&Token<'_>| matches!(token.kind, Kind::Quoted { bytes: true, .. });
    if is_bytes(&&tokens[start]) {
        return Some(start + tokens[start..].iter().take_while(is_bytes).count());
    }
    if !opens(&tokens[start]) {
        return None;
    }
    let mut depth = 0;
    let end = tokens[start..].iter().position(|token| {
        depth += i32::from(opens(token)) - i32::from(closes(token));
        depth == 0
    });
    Some(end.map_or(tokens.len(), |end| start + end + 1))
}

/// Rows in braces of their own are taken only with a stated size, which shows if C would pad them.
fn evaluate(value: &[Token<'_>], allow_rows: bool) -> Result<Vec<u8>, InputError> {
    let start =
        value.iter().position(|token| !is_wrapping(token) && !opens(token)).unwrap_or(value.len());
    let from_hex = value[..start].iter().any(|token| token.word() == Some("fromhex"));
    let mut depth = value[..start].iter().filter(|token| opens(token)).count();
    let (mut bytes, mut wants_comma) = (Vec::new(), false);
    for token in &value[start..] {
        match token.kind {
            Kind::Word(word) if !wants_comma => {
                match number(word).map(u8::try_from) {
                    Some(Ok(byte)) => bytes.push(byte),
                    Some(Err(_)) => {
                        refuse!(line token.line, "{} is too large for a byte", token.text())
                    }
                    None => return Err(not_a_literal(token)),
                }
                wants_comma = true;
            }
            Kind::Word(_) => {
                refuse!(line token.line, "a comma is missing before `{}`", token.text())
            }
            Kind::Quoted { text, bytes: true } => {
                bytes.extend(unescape(text).ok_or_else(|| not_a_literal(token))?)
            }
            Kind::Quoted { text, .. } if from_hex => {
                bytes.extend(parse_hex(text).map_err(|why| InputError::on_line(token.line, why))?);
            }
            Kind::Sign(',') if wants_comma => wants_comma = false,
            Kind::Sign('{' | '[') if allow_rows && !wants_comma => depth += 1,
            Kind::Sign('}' | ']' | ')') if depth > 0 => (depth, wants_comma) = (depth - 1, true),
            Kind::Sign(';') if depth == 0 => {}
            _ => return Err(not_a_literal(token)),
        }
    }
    match value.last() {
        Some(last) if depth > 0 => {
            refuse!(line last.line, "the file ends inside an array; is it cut short?")
        }
        _ => Ok(bytes),
    }
}

/// Hex as a dump shows it; or, with `0x`, brackets or quotes, an array without its declaration.
fn bare_list(tokens: &[Token<'_>]) -> Result<Vec<u8>, InputError> {
    let prefixed =
        |token: &Token<'_>| token.word().is_some_and(|word| word.to_lowercase().starts_with("0x"));
    let is_code = tokens
        .first()
        .is_some_and(|first| opens(first) || matches!(first.kind, Kind::Quoted { .. }));
    let has_commas = tokens.iter().any(|token| token.is(','));
    if is_code
        || (has_commas
            && tokens.iter().any(prefixed)
            && !tokens.iter().filter(|t| !t.is(',')).all(prefixed))
    {
        return evaluate(tokens, false);
    }
    let mut bytes = Vec::new();
    for token in tokens.iter().filter(|token| !token.is(',')) {
        match token.word() {
            Some(word) if prefixed(token) && word.len() == 3 => {
                bytes.extend(evaluate(std::slice::from_ref(token), false)?)
            }
            Some(word) => {
                bytes.extend(parse_hex(word).map_err(|why| InputError::on_line(token.line, why))?)
            }
            None => refuse!(line token.line, "found no array, and `{}` is not hex", token.text()),
        }
    }
    Ok(bytes)
}

fn not_a_literal(token: &Token<'_>) -> InputError {
    let message = format!(
        "can't evaluate `{}`; write each byte of the array as a plain number",
        token.text()
    );
    InputError::on_line(token.line, message)
}

fn number(word: &str) -> Option<u64> {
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
    u64::from_str_radix(digits, radix).ok()
}

/// The bytes of a `b"…"` literal.
fn unescape(text: &str) -> Option<Vec<u8>> {
    let (mut bytes, mut rest) = (Vec::new(), text.is_ascii().then_some(text)?);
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
