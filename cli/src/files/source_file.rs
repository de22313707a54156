//! Writes constants and arrays of bytes as C, Rust or Python.

use std::fmt::Write;
use std::path::Path;

use crate::files;

use super::source_code::Language;

const BYTES_PER_LINE: usize = 16;

/// The stem of `path`, as a name that any of the languages takes.
pub fn identifier(path: &Path) -> String {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let name = stem.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
    if name.starts_with(|c: char| c.is_ascii_alphabetic()) { name } else { format!("epd_{name}") }
}

/// A source file under construction. The only user's text in it is its name, made an identifier.
pub struct SourceFile {
    language: Language,
    /// In C, whether the file is compiled by itself, and not included.
    is_linked: bool,
    /// What every name in the file starts with.
    prefix: String,
    text: String,
}

impl SourceFile {
    /// Names in the file start with the stem of `path`.
    pub fn new(language: Language, path: &Path) -> Self {
        let prefix = identifier(path).to_uppercase();
        let is_linked = ["c", "cc", "cpp"].contains(&files::extension(path).as_str());
        let mut text = String::new();
        if language == Language::C {
            if !is_linked {
                text += &format!("#ifndef {prefix}_H\n#define {prefix}_H\n\n");
            }
            text += "#include <stdint.h>\n\n";
        }
        Self { language, is_linked, prefix, text }
    }

    /// Adds a comment of one line.
    pub fn comment(&mut self, text: &str) {
        let mark = if self.language == Language::Python { "#" } else { "//" };
        let _ = writeln!(self.text, "{mark} {text}");
    }

    /// Adds a named number.
    pub fn constant(&mut self, name: &str, value: usize) {
        let name = format!("{}_{name}", self.prefix);
        let _ = match self.language {
            Language::C => writeln!(self.text, "#define {name} {value}"),
            Language::Rust => writeln!(self.text, "pub const {name}: usize = {value};"),
            Language::Python => writeln!(self.text, "{name} = {value}"),
        };
    }

    /// Adds an array of bytes under a comment.
    pub fn array(&mut self, name: &str, comment: &str, bytes: &[u8]) {
        let name = format!("{}_{name}", self.prefix);
        let len = bytes.len();
        let (open, close) = match self.language {
            // C++ keeps a constant to its own file, unless it was declared `extern`.
            Language::C if self.is_linked => (
                format!("extern const uint8_t {name}[{len}];\nconst uint8_t {name}[{len}] = {{"),
                "};",
            ),
            Language::C => (format!("static const uint8_t {name}[{len}] = {{"), "};"),
            Language::Rust => (format!("pub static {name}: [u8; {len}] = ["), "];"),
            Language::Python => (format!("{name} = bytes(["), "])"),
        };
        self.text.push('\n');
        self.comment(comment);
        self.text += &open;
        for row in bytes.chunks(BYTES_PER_LINE) {
            self.text += "\n   ";
            for byte in row {
                let _ = write!(self.text, " 0x{byte:02x},");
            }
        }
        let _ = writeln!(self.text, "\n{close}");
    }

    /// The finished file.
    pub fn into_bytes(mut self) -> Vec<u8> {
        if self.language == Language::C && !self.is_linked {
            self.text += "\n#endif\n";
        }
        self.text.into_bytes()
    }
}
