//! Input that can't be used. Every layer reports it with this one type.

use std::fmt::Display;
use std::path::Path;

/// A file or a value that can't be used, and where the trouble is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InputError {
    file: Option<String>,
    line: Option<usize>,
    message: String,
    /// The input is sound, but asks for something that the chip lacks.
    is_lack: bool,
}

impl InputError {
    pub(crate) fn new(message: impl Display) -> Self {
        Self { file: None, line: None, message: message.to_string(), is_lack: false }
    }

    pub(crate) fn lack(message: impl Display) -> Self {
        Self { is_lack: true, ..Self::new(message) }
    }

    pub(crate) fn is_lack(&self) -> bool {
        self.is_lack
    }

    pub(crate) fn or_on_line(self, line: usize) -> Self {
        Self { line: self.line.or(Some(line)), ..self }
    }

    pub(crate) fn on_line(line: usize, message: impl Display) -> Self {
        Self { line: Some(line), ..Self::new(message) }
    }

    /// Names the file, unless the error is about another one that it refers to.
    pub(crate) fn in_file(mut self, path: &Path) -> Self {
        self.file.get_or_insert_with(|| path.display().to_string());
        self
    }

    /// The line of the file, counted from 1.
    pub fn line(&self) -> Option<usize> {
        self.line
    }

    pub(crate) fn message(&self) -> &str {
        &self.message
    }
}

impl Display for InputError {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match (&self.file, self.line) {
            (Some(file), Some(line)) => write!(f, "{file}, line {line}: ")?,
            (Some(file), None) => write!(f, "{file}: ")?,
            (None, Some(line)) => write!(f, "line {line}: ")?,
            (None, None) => {}
        }
        f.write_str(&self.message)
    }
}

impl std::error::Error for InputError {}

/// Returns early with an [`InputError`], from a format string.
macro_rules! refuse {
    (line $line:expr, $($format:tt)+) => {
        return Err($crate::error::InputError::on_line($line, format!($($format)+)).into())
    };
    ($($format:tt)+) => {
        return Err($crate::error::InputError::new(format!($($format)+)).into())
    };
}
pub(crate) use refuse;
