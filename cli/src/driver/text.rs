//! Templates, comments and lists of bytes, as all the languages need them.

use std::fmt::Display;

use super::routine::{Action, Line};

const COLUMNS: usize = 100;

/// Text with `{{values}}`, and with lines between `@if PART`, `@else` and `@end`.
pub struct Template {
    text: String,
}

impl Template {
    pub fn new(text: &str) -> Self {
        Self { text: text.to_owned() }
    }

    /// Resolves each `@if NAME` section: keeps its first branch if `is_wanted`, and else its `@else`.
    pub fn part(self, name: &str, is_wanted: bool) -> Self {
        let mut text = String::new();
        let mut is_in_section = false;
        let mut is_keeping = true;
        for line in self.text.lines() {
            if !is_in_section && line.strip_prefix("@if ") == Some(name) {
                is_in_section = true;
                is_keeping = is_wanted;
            } else if is_in_section && line == "@else" {
                is_keeping = !is_wanted;
            } else if is_in_section && line == "@end" {
                is_in_section = false;
                is_keeping = true;
            } else if is_keeping {
                text += line;
                text.push('\n');
            }
        }
        Self { text }
    }

    /// Fills in `{{name}}`. An empty value removes the line that it is on.
    pub fn value(self, name: &str, value: impl Display) -> Self {
        let value = value.to_string();
        let mark = format!("{{{{{name}}}}}{}", if value.is_empty() { "\n" } else { "" });
        Self { text: self.text.replace(&mark, value.trim_end()) }
    }

    pub fn finish(self) -> String {
        self.text
    }
}

/// The marks of one kind of comment.
#[derive(Clone, Copy)]
pub struct Comment {
    pub open: &'static str,
    /// Starts each later line.
    pub go_on: &'static str,
    pub close: &'static str,
}

impl Comment {
    pub const fn each_line(mark: &'static str) -> Self {
        Self { open: mark, go_on: mark, close: "" }
    }

    /// `paragraphs` as one wrapped comment, each from a new line. No text in them can end the comment.
    pub fn of(self, indent: &str, paragraphs: &[impl AsRef<str>]) -> String {
        let room = COLUMNS - indent.len() - self.open.len() - self.close.len();
        let mut lines: Vec<String> = Vec::new();
        for paragraph in paragraphs {
            let first = lines.len();
            for word in harmless(paragraph.as_ref()).split_whitespace() {
                match lines[first..].last_mut() {
                    Some(line) if line.len() + 1 + word.len() < room => {
                        *line += &format!(" {word}")
                    }
                    _ => lines.push(word.to_owned()),
                }
            }
        }
        let between = format!("\n{indent}{} ", self.go_on);
        format!("{indent}{} {}{}\n", self.open, lines.join(&between), self.close)
    }
}

/// Keeps only what can't end a comment, join two lines, form a trigraph or fill a template.
fn harmless(text: &str) -> String {
    let keep = |letter: char| match letter {
        '°' => String::new(),
        '×' => "x".into(),
        '−' | '–' => "-".into(),
        '±' => "+-".into(),
        '²' => "2".into(),
        'µ' => "u".into(),
        _ if letter.is_alphanumeric() || " .,:;'`()[]+-_/=#%".contains(letter) => letter.into(),
        _ => " ".into(),
    };
    text.replace("```", "`").chars().map(keep).collect()
}

pub fn hex_list(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:#04x}")).collect::<Vec<_>>().join(", ")
}

/// The rows of a table, each ending in a comma.
pub fn rows(bytes: &[u8]) -> String {
    bytes.chunks(16).map(|row| format!("    {},\n", hex_list(row))).collect()
}

/// The body of a function. `spell` gives an action's statement.
pub fn body(
    paragraphs: &[Vec<Line>],
    indent: &str,
    comment: Comment,
    spell: impl Fn(&Action) -> String,
) -> String {
    let line = |line: &Line| {
        let above = line.comment.as_ref().map(|words| comment.of(indent, &[words]));
        format!("{}{indent}{}\n", above.unwrap_or_default(), spell(&line.action))
    };
    let paragraphs: Vec<String> =
        paragraphs.iter().map(|lines| lines.iter().map(line).collect()).collect();
    paragraphs.join("\n")
}
