//! The grammar of a line's bytes, from its first label to its end.
//!
//! ```text
//! message = (label item*)+ remark?
//! item    = hex | python | length | name | "..."
//! hex     = 5 | 05 | 0x05 | 05h | \x05 | 0501ff | 05.01.ff | 05:01:ff | 05-01-ff
//! python  = b'\x05e' | bytearray(b'\x05e')
//! length  = len=2 | 2 bytes | (2 bytes)
//! name    = PSR | (panel setting)
//! remark  = (# | // | /* | ; | -- | <-) anything
//! ```
//!
//! Spaces, commas, quotes and brackets may stand between items. Anything else fails the whole line.

pub const LABELS: [(&str, Label); 3] =
    [("cmd", Label::Command), ("command", Label::Command), ("data", Label::Data)];
/// Registers' names whose first two letters are hex too. Any other such word may be a byte that
/// other output ran into.
const NAMES_LIKE_HEX: [&str; 4] = ["CDI", "CCSET", "ACVCOM", "DEEP"];
const REMARK_MARKS: [&str; 7] = ["#", "//", "/*", "--", "<-", "\u{2013}", "\u{2014}"];

/// The length of data that ends in `...`: more than any line has.
const CUT_SHORT: usize = usize::MAX;

/// What the next byte is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Label {
    Command,
    Data,
}

/// Why a line's bytes can't be taken.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Failure {
    /// It has a number from 100 to 255.
    Decimal,
    Unreadable,
}

/// The bytes of one line. It is used again for each line, to save allocations.
#[derive(Default)]
pub struct Bytes {
    pub list: Vec<(Label, u8)>,
    /// How much data the line says that it has. After `...`, it is [`CUT_SHORT`].
    pub length: Option<usize>,
}

impl Bytes {
    /// Reads `text`, which follows a `label`. `has_bare_letters` makes a lone `D` a label.
    pub fn read(
        &mut self,
        label: Label,
        text: &str,
        has_bare_letters: bool,
    ) -> Result<(), Failure> {
        self.list.clear();
        self.length = None;
        let mut parser = Parser {
            bytes: self,
            rest: text,
            label,
            has_bare_letters,
            since_label: 0,
            is_closed: false,
            has_semicolons: false,
        };
        parser.skip_label_end();
        parser.read_to_end()
    }

    pub fn has_command(&self) -> bool {
        self.list.iter().any(|&(label, _)| label == Label::Command)
    }
}

/// The label that a whole word is.
pub fn label_of(word: &str) -> Option<Label> {
    if is_one_of(word, &["cmd", "command"]) {
        Some(Label::Command)
    } else if is_one_of(word, &["data", "dat"]) {
        Some(Label::Data)
    } else {
        None
    }
}

/// The label that `C` or `D` stands for.
pub fn label_of_letter(word: &str) -> Option<Label> {
    match word {
        "C" | "c" => Some(Label::Command),
        "D" | "d" => Some(Label::Data),
        _ => None,
    }
}

pub fn is_one_of(word: &str, words: &[&str]) -> bool {
    words.iter().any(|known| known.eq_ignore_ascii_case(word))
}

/// Splits off the letters and digits that `text` starts with.
pub fn split_word(text: &str) -> (&str, &str) {
    text.split_at(text.bytes().take_while(u8::is_ascii_alphanumeric).count())
}

/// Whether what follows a label starts like bytes, readable or not.
pub fn starts_like_bytes(text: &str) -> bool {
    let text = text.trim_start_matches([
        ' ', '\t', ':', '=', '(', ')', '[', ']', '{', '<', '>', '-', '\'', '"',
    ]);
    let (word, _) = split_word(text);
    let is_python = ["b'", "b\"", "bytearray(", "\\x"].iter().any(|start| text.starts_with(start));
    is_python
        || word.starts_with(|letter: char| letter.is_ascii_digit())
        || is_hex(word)
        || (starts_with_hex_pair(word) && label_of(word).is_none())
        || is_length_label(word)
}

/// The value of a word that is one byte: `5`, `05`, `0x05` or `05h`.
pub fn byte_of(word: &str) -> Option<u8> {
    let digits = match word.as_bytes() {
        [b'0', b'x' | b'X', ..] => &word[2..],
        [_, _, b'h' | b'H'] => &word[..2],
        _ => word,
    };
    if digits.len() > 2 || !is_hex(digits) {
        return None;
    }
    u8::from_str_radix(digits, 16).ok()
}

pub fn is_hex(word: &str) -> bool {
    !word.is_empty() && word.bytes().all(|digit| digit.is_ascii_hexdigit())
}

fn starts_with_hex_pair(word: &str) -> bool {
    word.get(..2).is_some_and(is_hex)
}

fn is_length_label(word: &str) -> bool {
    is_one_of(word, &["length", "len", "size"])
}

/// Reads `2 bytes`, and returns what follows it too.
fn split_byte_count(text: &str) -> Option<(usize, &str)> {
    let (number, rest) = split_word(text);
    let (unit, rest) = split_word(rest.strip_prefix(' ')?);
    if !is_one_of(unit, &["byte", "bytes"]) {
        return None;
    }
    Some((number.parse().ok()?, rest))
}

/// Reads `[3]` or `(3)`, and returns what follows the colon or `=` after it.
fn after_index(text: &str) -> Option<&str> {
    let (number, rest) = split_word(text.trim_start().strip_prefix(['[', '('])?);
    number.parse::<usize>().ok()?;
    rest.strip_prefix([']', ')'])?.trim_start().strip_prefix([':', '='])
}

/// Reads one line's items.
struct Parser<'a> {
    bytes: &'a mut Bytes,
    rest: &'a str,
    label: Label,
    has_bare_letters: bool,
    /// The bytes since the last label.
    since_label: usize,
    /// A bracket or a name has ended the data, so only a label can bring more.
    is_closed: bool,
    /// Semicolons separate this line's bytes.
    has_semicolons: bool,
}

impl Parser<'_> {
    fn read_to_end(&mut self) -> Result<(), Failure> {
        loop {
            let item = self.rest.trim_start_matches([' ', '\t']);
            let gap = &self.rest[..self.rest.len() - item.len()];
            self.rest = item;
            if item.is_empty() || self.is_at_remark(gap) {
                break;
            }
            if item.starts_with(|letter: char| letter.is_ascii_alphanumeric()) {
                self.read_word(gap)?;
            } else {
                self.read_mark(gap)?;
            }
        }
        if self.label == Label::Command { Err(Failure::Unreadable) } else { Ok(()) }
    }

    /// Skips what joins a label to its bytes. `data[1]:` has an index or a count, and no byte.
    fn skip_label_end(&mut self) {
        if let Some(rest) = after_index(self.rest) {
            self.rest = rest;
            return;
        }
        let rest = self.rest.trim_start_matches([']', ')', '>', '"']).trim_start();
        self.rest = rest.strip_prefix("->").unwrap_or(rest).trim_start_matches([':', '=']);
    }

    fn is_at_remark(&self, gap: &str) -> bool {
        if let Some(after) = self.rest.strip_prefix(';') {
            let (word, after_word) = split_word(after.trim_start());
            let is_labelled = label_of(word).is_some() && starts_like_bytes(after_word);
            let is_separator = gap.is_empty() && byte_of(word).is_some();
            return !is_labelled && !is_separator;
        }
        if let Some(after) = self.rest.strip_prefix("- ") {
            let (word, _) = split_word(after);
            return byte_of(word).is_none() && label_of(word).is_none();
        }
        let is_mark = |mark: &&str| self.rest.starts_with(mark);
        !self.rest.as_bytes()[0].is_ascii_alphanumeric() && REMARK_MARKS.iter().any(is_mark)
    }

    /// Reads an item that starts with punctuation.
    fn read_mark(&mut self, gap: &str) -> Result<(), Failure> {
        if let Some(rest) = self.rest.strip_prefix("...").or(self.rest.strip_prefix('…')) {
            self.bytes.length = Some(CUT_SHORT);
            self.rest = rest;
            return Ok(());
        }
        if let Some(rest) = self.rest.strip_prefix("\\x") {
            self.rest = rest;
            return self.read_hex();
        }
        let mark = self.rest.as_bytes()[0];
        let after = self.rest.get(1..).ok_or(Failure::Unreadable)?;
        let has_data = self.has_data_since_label();
        match mark {
            b',' | b'\'' | b'"' => {}
            b'(' | b'[' | b'{' | b'<' => return self.read_bracket(gap, after),
            b')' | b']' | b'}' => self.is_closed = has_data,
            b':' | b'=' | b'>' | b'|' if !has_data => {}
            b'-' if !has_data && after.starts_with([' ', '>']) => {}
            b';' => self.check_semicolon(after)?,
            _ => return Err(Failure::Unreadable),
        }
        self.rest = after;
        Ok(())
    }

    fn has_data_since_label(&self) -> bool {
        self.since_label > 0 && matches!(self.bytes.list.last(), Some((Label::Data, _)))
    }

    /// A semicolon may come before a label, or between all of the data. Otherwise the number after
    /// it may be a remark.
    fn check_semicolon(&mut self, after: &str) -> Result<(), Failure> {
        if label_of(split_word(after.trim_start()).0).is_some() {
            return Ok(());
        }
        self.has_semicolons |= self.since_label == 1 && self.has_data_since_label();
        if self.has_semicolons { Ok(()) } else { Err(Failure::Unreadable) }
    }

    /// A bracket opens a list of bytes, or holds a length or a name.
    fn read_bracket(&mut self, gap: &str, after: &str) -> Result<(), Failure> {
        let is_round = self.rest.starts_with('(');
        self.rest = &self.rest[1..];
        if self.since_label == 0 && split_byte_count(after).is_none() {
            return Ok(());
        }
        let end = after.find([')', ']', '}', '>']).ok_or(Failure::Unreadable)?;
        let inside = &after[..end];
        if let Some((count, "")) = split_byte_count(inside) {
            self.bytes.length = Some(count);
        } else if !is_round && !self.has_data_since_label() && is_list(inside) {
            // It is all read as data, so it must not be searched again for each bracket in it.
            return if inside.contains(['[', '{', '<']) {
                Err(Failure::Unreadable)
            } else {
                Ok(())
            };
        } else if !self.is_name_in_brackets(inside, is_round)
            || (gap.is_empty() && self.has_data_since_label())
        {
            return Err(Failure::Unreadable);
        }
        self.is_closed = self.has_data_since_label();
        self.rest = &self.rest[end + 1..];
        Ok(())
    }

    /// Square brackets need capitals, since other modules' tags have them too.
    fn is_name_in_brackets(&self, inside: &str, is_round: bool) -> bool {
        if is_list(inside) {
            return self.repeats_the_line(inside);
        }
        is_round || !inside.contains(|letter: char| letter.is_ascii_lowercase())
    }

    /// Whether a number in brackets is the count of the data, or the last byte in decimal.
    fn repeats_the_line(&self, number: &str) -> bool {
        let Ok(number) = number.parse::<usize>() else { return false };
        let from_the_end = self.bytes.list.iter().rev().take(self.since_label);
        let count = from_the_end.filter(|(label, _)| *label == Label::Data).count();
        number == count
            || self.bytes.list.last().is_some_and(|&(_, byte)| number == usize::from(byte))
    }

    /// Reads an item that starts with a letter or a digit.
    fn read_word(&mut self, gap: &str) -> Result<(), Failure> {
        let (word, after) = split_word(self.rest);
        if let Some(label) = self.label_at(word, after)? {
            if self.label == Label::Command {
                return Err(Failure::Unreadable);
            }
            self.label = label;
            self.since_label = 0;
            self.is_closed = false;
            self.rest = after;
            self.skip_label_end();
        } else if is_length_label(word) {
            let (number, rest) = split_word(after.trim_start_matches([':', '=', ' ']));
            self.bytes.length = Some(number.parse().map_err(|_| Failure::Unreadable)?);
            self.rest = rest.strip_prefix(" bytes").unwrap_or(rest);
        } else if let Some((count, rest)) = split_byte_count(self.rest) {
            self.bytes.length = Some(count);
            self.rest = rest;
        } else if word == "bytearray" {
            self.rest = after;
        } else if word == "b" && after.starts_with(['\'', '"']) {
            self.read_python(after)?;
        } else if let Some(len) = self.name_length(gap) {
            self.rest = &self.rest[len..];
            self.is_closed = self.has_data_since_label();
        } else {
            self.read_hex()?;
        }
        Ok(())
    }

    /// The label that a word is, if any. A lone letter is a hex digit too.
    fn label_at(&self, word: &str, after: &str) -> Result<Option<Label>, Failure> {
        let Some(label) = label_of_letter(word) else { return Ok(label_of(word)) };
        if after.starts_with([':', '=']) {
            return Ok(Some(label));
        }
        if !self.has_bare_letters || self.since_label == 0 {
            return Ok(None);
        }
        // `C 44 D 00` is clear, but `D 1 D 2` could be three bytes.
        let starts_with_command = matches!(self.bytes.list.first(), Some((Label::Command, _)));
        if starts_with_command && self.since_label == 1 && !after.is_empty() {
            Ok(Some(label))
        } else {
            Err(Failure::Unreadable)
        }
    }

    /// The length of a register's name, if one is next. It is on a command's line, in capitals or
    /// in a column of its own.
    fn name_length(&self, gap: &str) -> Option<usize> {
        const MIN_NAME_LEN: usize = 3;
        let (word, _) = split_word(self.rest);
        let is_after_command = matches!(self.bytes.list.first(), Some((Label::Command, _)));
        if gap.is_empty() || !is_after_command || is_hex(word) || byte_of(word).is_some() {
            return None;
        }
        if !word.starts_with(|letter: char| letter.is_ascii_alphabetic()) {
            return None;
        }
        let is_in_column = gap != " ";
        let is_like_a_byte = starts_with_hex_pair(word)
            && !NAMES_LIKE_HEX.iter().any(|name| self.rest.starts_with(name));
        if is_like_a_byte && !is_in_column {
            return None;
        }
        let is_in_name = |letter: char| {
            letter.is_ascii_alphanumeric() && (is_in_column || !letter.is_ascii_lowercase())
                || "_ -/".contains(letter)
        };
        if self.rest.len() >= MIN_NAME_LEN
            && self.rest.chars().all(is_in_name)
            && !has_byte(self.rest)
        {
            return Some(self.rest.len());
        }
        // Between a command and its data, a name is one word.
        let len =
            self.rest.find(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_')?;
        let is_capitals = !self.rest[..len].contains(|letter: char| letter.is_ascii_lowercase());
        (is_capitals && len >= MIN_NAME_LEN && !self.has_data_since_label()).then_some(len)
    }

    /// Reads one byte, a run of them, or pairs of digits with one mark between them.
    fn read_hex(&mut self) -> Result<(), Failure> {
        let (word, after) = split_word(self.rest);
        if let Some(byte) = byte_of(word) {
            self.push(byte)?;
            self.rest = after;
            return if word.len() == 2 { self.read_joined_pairs() } else { Ok(()) };
        }
        if word.len() == 3 && matches!(word.parse(), Ok(100..=u8::MAX)) && is_decimal_list(after) {
            return Err(Failure::Decimal);
        }
        // `0x0127` is refused, as it doesn't say which byte went first.
        if !is_hex(word) || !word.len().is_multiple_of(2) {
            return Err(Failure::Unreadable);
        }
        // `cmd 0022` is either command 0x22, padded, or command 0x00 and its data.
        if self.label == Label::Command && word.len() == 4 && word.starts_with("00") {
            return Err(Failure::Unreadable);
        }
        for at in (0..word.len()).step_by(2) {
            self.push(byte_of(&word[at..at + 2]).ok_or(Failure::Unreadable)?)?;
        }
        self.rest = after;
        Ok(())
    }

    /// Reads the rest of `05.01.ff`.
    fn read_joined_pairs(&mut self) -> Result<(), Failure> {
        while let Some(after_mark) = self.rest.strip_prefix(['.', ':', '-']) {
            let (word, after) = split_word(after_mark);
            if self.bytes.length.is_some() && word.len() < 2 && after.is_empty() {
                // The logger cut the line here, which its length will show.
                self.rest = after;
            } else if word.len() == 2
                && let Some(byte) = byte_of(word)
            {
                self.push(byte)?;
                self.rest = after;
            } else {
                break;
            }
        }
        Ok(())
    }

    /// Reads what Python prints for `bytes`, from the opening quote.
    fn read_python(&mut self, literal: &str) -> Result<(), Failure> {
        let quote = literal.as_bytes()[0];
        let mut at = 1;
        loop {
            let (byte, len) = match literal.as_bytes()[at..] {
                [end, ..] if end == quote => break,
                [b'\\', b'x', ..] => {
                    (literal.get(at + 2..at + 4).and_then(byte_of).ok_or(Failure::Unreadable)?, 4)
                }
                [b'\\', b'n', ..] => (b'\n', 2),
                [b'\\', b'r', ..] => (b'\r', 2),
                [b'\\', b't', ..] => (b'\t', 2),
                [b'\\', escaped @ (b'\\' | b'\'' | b'"'), ..] => (escaped, 2),
                [plain @ b' '..=b'~', ..] if plain != b'\\' => (plain, 1),
                _ => return Err(Failure::Unreadable),
            };
            self.push(byte)?;
            at += len;
        }
        self.rest = &self.rest[self.rest.len() - (literal.len() - at - 1)..];
        self.is_closed = self.has_data_since_label();
        Ok(())
    }

    fn push(&mut self, byte: u8) -> Result<(), Failure> {
        if self.is_closed {
            return Err(Failure::Unreadable);
        }
        self.bytes.list.push((self.label, byte));
        self.label = Label::Data;
        self.since_label += 1;
        Ok(())
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|letter: char| !letter.is_ascii_alphanumeric()).filter(|word| !word.is_empty())
}

/// Whether every word could be bytes.
fn is_list(text: &str) -> bool {
    words(text).all(|word| is_hex(word) || byte_of(word).is_some())
}

/// Whether some word could be a byte. The `1` of `CONTROL 1` is not counted.
fn has_byte(text: &str) -> bool {
    words(text).any(|word| word.len() > 1 && byte_of(word).is_some())
}

fn is_decimal_list(text: &str) -> bool {
    !text.starts_with('.') && words(text).all(|word| word.parse::<u8>().is_ok())
}
