//! Just enough of C, Rust, Python and their like to see where arrays of bytes are, and what is in them.

use crate::error::InputError;

use crate::files::source_code::Language;

#[derive(Clone, Debug, PartialEq)]
pub enum Kind<'a> {
    /// A name or a number.
    Word(&'a str),
    Sign(char),
    /// The inside of a string, and whether it is a bytes literal.
    Quoted {
        text: &'a str,
        bytes: bool,
    },
    /// A line for the C preprocessor.
    Directive(&'a str),
}

#[derive(Clone, Debug)]
pub struct Token<'a> {
    pub kind: Kind<'a>,
    pub line: usize,
}

impl<'a> Token<'a> {
    pub fn opens(&self) -> bool {
        matches!(self.kind, Kind::Sign('{' | '[' | '('))
    }

    pub fn closes(&self) -> bool {
        matches!(self.kind, Kind::Sign('}' | ']' | ')'))
    }

    pub fn is_directive(&self) -> bool {
        matches!(self.kind, Kind::Directive(_))
    }

    pub fn is(&self, sign: char) -> bool {
        self.kind == Kind::Sign(sign)
    }

    pub fn word(&self) -> Option<&'a str> {
        match self.kind {
            Kind::Word(word) => Some(word),
            _ => None,
        }
    }

    pub fn text(&self) -> String {
        match self.kind {
            Kind::Word(text) | Kind::Quoted { text, .. } | Kind::Directive(text) => {
                crate::files::text::excerpt(text)
            }
            Kind::Sign(sign) => crate::files::text::printable(&sign.to_string()),
        }
    }
}

/// The tokens in the brackets that open `tokens`, with those brackets; or all, if they never close.
pub fn group_len(tokens: &[Token<'_>]) -> Option<usize> {
    tokens.first().filter(|first| first.opens())?;
    let mut depth = 0;
    let end = tokens.iter().position(|token| {
        depth += i32::from(token.opens()) - i32::from(token.closes());
        depth == 0
    });
    Some(end.map_or(tokens.len(), |end| end + 1))
}

/// The elements of a list. A comma may follow the last.
pub fn split_at_commas<'t, 'a>(list: &'t [Token<'a>]) -> Vec<&'t [Token<'a>]> {
    let mut depth = 0;
    let mut elements: Vec<_> = list
        .split(|token| {
            depth += i32::from(token.opens()) - i32::from(token.closes());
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
        let (kind, len) = next(rest, first, language);
        tokens.extend(kind.map(|kind| Token { kind, line }));
        line += rest[..len].matches('\n').count();
        rest = &rest[len..];
    }
    tokens
}

/// The token at the start of `rest`, if it is one, and its length.
fn next(rest: &str, first: char, language: Option<Language>) -> (Option<Kind<'_>>, usize) {
    let line_end = || rest.find('\n').unwrap_or(rest.len());
    let through = |end: &str, from: usize| {
        rest[from..].find(end).map_or(rest.len(), |at| from + at + end.len())
    };
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let python = language == Some(Language::Python);
    if first.is_whitespace()
        || (first == '\\' && rest[1..].trim_start_matches([' ', '\t']).starts_with('\n'))
    {
        (None, first.len_utf8())
    } else if rest.starts_with("//") && !python {
        (None, line_end())
    } else if rest.starts_with("/*") && !python {
        (None, through("*/", 2))
    } else if rest.starts_with("#[") && !python {
        (None, through("]", 2))
    } else if first == '#' {
        let line = &rest[..line_end()];
        let known = ["#if", "#el", "#endif", "#define", "#include", "#undef", "#pragma"]
            .iter()
            .any(|word| line.starts_with(word));
        if language.map_or(known, |language| language == Language::C) {
            let len = directive_len(rest);
            (Some(Kind::Directive(rest[..len].trim_end())), len)
        } else {
            (None, line.len())
        }
    } else if let Some(name) = rest.strip_prefix("&'") {
        // A Rust lifetime opens no string.
        (Some(Kind::Sign('&')), 2 + name.find(|c| !is_word(c)).unwrap_or(0))
    } else if let Some((kind, len)) = quoted(rest) {
        (Some(kind), len)
    } else if is_word(first) {
        let len = rest.find(|c| !is_word(c)).unwrap_or(rest.len());
        (Some(Kind::Word(&rest[..len])), len)
    } else {
        (Some(Kind::Sign(first)), first.len_utf8())
    }
}

/// A directive goes on past a line that ends in a backslash, and through a block comment.
fn directive_len(text: &str) -> usize {
    let mut at = 0;
    loop {
        let end = text[at..].find('\n').map_or(text.len(), |end| at + end);
        let code = text[at..end].split("//").next().unwrap_or_default();
        match code.find("/*") {
            Some(start) => {
                at = text[at + start + 2..]
                    .find("*/")
                    .map_or(text.len(), |close| at + start + close + 4)
            }
            None if end < text.len() && text[at..end].trim_end().ends_with('\\') => at = end + 1,
            None => return end,
        }
    }
}

/// A string that is never closed runs to the end of its line, or of the file if it may span lines.
fn quoted(rest: &str) -> Option<(Kind<'_>, usize)> {
    let bytes = rest.starts_with(['b', 'B']);
    let body = &rest[usize::from(bytes)..];
    let quote = ["\"\"\"", "'''", "\"", "'"].into_iter().find(|quote| body.starts_with(quote))?;
    let start = usize::from(bytes) + quote.len();
    let mut escaped = false;
    for (at, letter) in rest[start..].char_indices().map(|(at, letter)| (start + at, letter)) {
        if !escaped && rest[at..].starts_with(quote) {
            return Some((Kind::Quoted { text: &rest[start..at], bytes }, at + quote.len()));
        }
        if !escaped && letter == '\n' && quote.len() == 1 {
            return Some((Kind::Sign('"'), at));
        }
        escaped = !escaped && letter == '\\';
    }
    Some((Kind::Sign('"'), rest.len()))
}

pub fn unknown(token: &Token<'_>) -> InputError {
    let message = format!(
        "can't evaluate `{}`; write each byte of the array as a plain number",
        token.text()
    );
    InputError::on_line(token.line, message)
}
