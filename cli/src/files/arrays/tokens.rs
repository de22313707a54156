//! Splits source code into tokens. It knows just enough of C, Rust, Python and similar languages to
//! see where arrays of bytes are, and what is in them.

use crate::error::InputError;
use crate::files::source_code::Language;
use crate::files::text::{excerpt, printable};

/// What tells a C directive from a Python comment, in a file whose language is unknown.
const DIRECTIVES: [&str; 7] = ["#if", "#el", "#endif", "#define", "#include", "#undef", "#pragma"];

/// What a token is.
#[derive(Clone, Debug, PartialEq)]
pub enum Kind<'a> {
    /// A name or a number.
    Word(&'a str),
    /// One character of punctuation. `<<` is two signs.
    Sign(char),
    /// The inside of a string, and whether it is a bytes literal.
    Quoted { text: &'a str, bytes: bool },
    /// A line for the C preprocessor.
    Directive(&'a str),
}

/// A word, a sign, a string or a directive, with the line that it starts on.
#[derive(Clone, Debug)]
pub struct Token<'a> {
    pub kind: Kind<'a>,
    pub line: usize,
}

impl<'a> Token<'a> {
    /// Whether it is an opening bracket of any shape.
    pub fn opens(&self) -> bool {
        matches!(self.kind, Kind::Sign('{' | '[' | '('))
    }

    /// Whether it is a closing bracket of any shape.
    pub fn closes(&self) -> bool {
        matches!(self.kind, Kind::Sign('}' | ']' | ')'))
    }

    pub fn is_directive(&self) -> bool {
        matches!(self.kind, Kind::Directive(_))
    }

    pub fn is(&self, sign: char) -> bool {
        self.kind == Kind::Sign(sign)
    }

    /// Whether it is any one of `signs`.
    pub fn is_one_of(&self, signs: &str) -> bool {
        signs.chars().any(|sign| self.is(sign))
    }

    /// Whether it is one of these names.
    pub fn is_word_in(&self, words: &[&str]) -> bool {
        matches!(self.kind, Kind::Word(word) if words.contains(&word))
    }

    /// Whether it is a literal such as `b"\x01"`.
    pub fn is_byte_string(&self) -> bool {
        matches!(self.kind, Kind::Quoted { bytes: true, .. })
    }

    /// How it changes the depth of brackets: by 1, by -1, or not at all.
    fn depth_change(&self) -> i32 {
        i32::from(self.opens()) - i32::from(self.closes())
    }

    pub fn word(&self) -> Option<&'a str> {
        match self.kind {
            Kind::Word(word) => Some(word),
            _ => None,
        }
    }

    /// Its text, to quote in a message.
    pub fn text(&self) -> String {
        match self.kind {
            Kind::Word(text) | Kind::Quoted { text, .. } | Kind::Directive(text) => excerpt(text),
            Kind::Sign(sign) => printable(&sign.to_string()),
        }
    }
}

/// Whether the first of `tokens` is `sign`.
pub fn starts_with(tokens: &[Token<'_>], sign: char) -> bool {
    tokens.first().is_some_and(|first| first.is(sign))
}

/// Whether any of `tokens` is one of `signs`.
pub fn has_sign(tokens: &[Token<'_>], signs: &str) -> bool {
    tokens.iter().any(|token| token.is_one_of(signs))
}

/// The number of tokens in the brackets that `tokens` start with, both brackets included. Brackets
/// that never close take all the tokens. None if the first token is no opening bracket.
pub fn group_len(tokens: &[Token<'_>]) -> Option<usize> {
    if !tokens.first()?.opens() {
        return None;
    }
    let mut depth = 0;
    for (index, token) in tokens.iter().enumerate() {
        depth += token.depth_change();
        if depth == 0 {
            return Some(index + 1);
        }
    }
    Some(tokens.len())
}

/// The elements of a list. A comma may follow the last.
pub fn split_at_commas<'t, 'a>(list: &'t [Token<'a>]) -> Vec<&'t [Token<'a>]> {
    let mut depth = 0;
    let mut elements: Vec<_> = list
        .split(|token| {
            depth += token.depth_change();
            depth == 0 && token.is(',')
        })
        .collect();
    elements.pop_if(|last| last.is_empty());
    elements
}

/// Splits `text` up, leaving comments out.
pub fn tokenize(text: &str, language: Option<Language>) -> Vec<Token<'_>> {
    let mut tokens = Vec::new();
    let mut rest = text;
    let mut line = 1;
    while let Some(first) = rest.chars().next() {
        let len = match ignored_len(rest, first, language) {
            Some(len) => len,
            None => {
                let (kind, len) = next_token(rest, first);
                tokens.push(Token { kind, line });
                len
            }
        };
        line += rest[..len].matches('\n').count();
        rest = &rest[len..];
    }
    tokens
}

/// The length of the space, comment or Rust attribute that `rest` starts with, if it starts with
/// one. `first` is its first character.
fn ignored_len(rest: &str, first: char, language: Option<Language>) -> Option<usize> {
    let continues_line =
        first == '\\' && rest[1..].trim_start_matches([' ', '\t']).starts_with('\n');
    if first.is_whitespace() || continues_line {
        return Some(first.len_utf8());
    }
    if language != Some(Language::Python) {
        if rest.starts_with("//") {
            return Some(line_len(rest));
        }
        if rest.starts_with("/*") {
            return Some(enclosed_len(rest, "/*", "*/"));
        }
        if rest.starts_with("#[") {
            return Some(enclosed_len(rest, "#[", "]"));
        }
    }
    if first == '#' && !is_directive(rest, language) {
        return Some(line_len(rest));
    }
    None
}

/// Whether the `#` that starts `rest` starts a C directive, and not a comment.
fn is_directive(rest: &str, language: Option<Language>) -> bool {
    match language {
        Some(language) => language == Language::C,
        None => DIRECTIVES.iter().any(|directive| rest.starts_with(directive)),
    }
}

/// The length of the first line, without its end.
fn line_len(text: &str) -> usize {
    text.find('\n').unwrap_or(text.len())
}

/// The length from `open`, which starts `text`, through the next `close` or to the end.
fn enclosed_len(text: &str, open: &str, close: &str) -> usize {
    match text[open.len()..].find(close) {
        Some(inside) => open.len() + inside + close.len(),
        None => text.len(),
    }
}

/// The token that `rest` starts with, and its length. `first` is its first character.
fn next_token(rest: &str, first: char) -> (Kind<'_>, usize) {
    if first == '#' {
        let len = directive_len(rest);
        return (Kind::Directive(rest[..len].trim_end()), len);
    }
    // The quote mark of a Rust lifetime opens no string.
    if let Some(name) = rest.strip_prefix("&'") {
        let name_len = name.find(|c| !is_in_word(c)).unwrap_or(0);
        return (Kind::Sign('&'), "&'".len() + name_len);
    }
    if let Some(string) = quoted(rest) {
        return string;
    }
    if is_in_word(first) {
        let len = rest.find(|c| !is_in_word(c)).unwrap_or(rest.len());
        return (Kind::Word(&rest[..len]), len);
    }
    (Kind::Sign(first), first.len_utf8())
}

fn is_in_word(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

/// The length of the directive that starts `text`. It goes on past a line that ends in a backslash,
/// and through a block comment.
fn directive_len(text: &str) -> usize {
    let mut at = 0;
    loop {
        let end = at + line_len(&text[at..]);
        let line = &text[at..end];
        let code = line.split("//").next().unwrap_or_default();
        if let Some(comment) = code.find("/*") {
            at += comment;
            at += enclosed_len(&text[at..], "/*", "*/");
        } else if end < text.len() && line.trim_end().ends_with('\\') {
            at = end + 1;
        } else {
            return end;
        }
    }
}

/// The string that `rest` starts with, if any, and its length. One that is never closed becomes a
/// lone quote mark, which runs to the end of its line, or of the file if it may span lines.
fn quoted(rest: &str) -> Option<(Kind<'_>, usize)> {
    let bytes = rest.starts_with(['b', 'B']);
    let prefix_len = usize::from(bytes);
    let body = &rest[prefix_len..];
    let quote = ["\"\"\"", "'''", "\"", "'"].into_iter().find(|quote| body.starts_with(quote))?;
    let may_span_lines = quote.len() > 1;
    let start = prefix_len + quote.len();
    let mut is_escaped = false;
    for (offset, letter) in rest[start..].char_indices() {
        let at = start + offset;
        if is_escaped {
            is_escaped = false;
        } else if rest[at..].starts_with(quote) {
            return Some((Kind::Quoted { text: &rest[start..at], bytes }, at + quote.len()));
        } else if letter == '\n' && !may_span_lines {
            return Some((Kind::Sign('"'), at));
        } else if letter == '\\' {
            is_escaped = true;
        }
    }
    Some((Kind::Sign('"'), rest.len()))
}

/// The error for a token in an array that can't be evaluated.
pub fn unknown(token: &Token<'_>) -> InputError {
    let message = format!(
        "can't evaluate `{}`; write each byte of the array as a plain number",
        token.text()
    );
    InputError::on_line(token.line, message)
}
