//! Writes a waveform as TOML, as raw bytes or as source code.

use std::path::Path;

use super::settings::TailField;
use super::voltages::Rail;
use super::{Waveform, toml_print};
use crate::error::InputError;
use crate::files;
use crate::files::source_code::Language;
use crate::files::source_file::SourceFile;
use crate::files::text;

/// The forms that a waveform can be written in.
#[derive(Clone, Copy)]
pub enum Form {
    Raw,
    Hex,
    Toml,
    Source(Language),
}

impl Form {
    /// The form that a file's extension asks for.
    pub fn of(path: &Path) -> Result<Self, InputError> {
        match files::extension(path).as_str() {
            "bin" => Ok(Self::Raw),
            "hex" | "txt" => Ok(Self::Hex),
            "toml" => Ok(Self::Toml),
            _ => Language::of(path).map(Self::Source).ok_or_else(|| {
                InputError::new("end the name in .toml, .bin, .hex, .h, .c, .rs or .py")
                    .in_file(path)
            }),
        }
    }

    /// The contents of the file. Source code takes its identifiers from `path`.
    pub fn print(self, waveform: &Waveform, path: &Path) -> Vec<u8> {
        let bytes = waveform.to_bytes();
        match self {
            Self::Raw => bytes,
            Self::Hex => {
                bytes.chunks(16).map(|row| text::spaced_hex(row) + "\n").collect::<String>().into()
            }
            Self::Toml => toml_print::print(waveform).into(),
            Self::Source(language) => as_source(waveform, SourceFile::new(language, path)),
        }
    }
}

/// The waveform as arrays in source code, with comments that say where to send them.
fn as_source(waveform: &Waveform, mut file: SourceFile) -> Vec<u8> {
    let layout = waveform.layout;
    let rest = waveform.beyond_its_bytes();
    if !rest.is_empty() {
        file.comment(&format!("The driver must also set: {}.", rest.join(", ")));
    }
    if layout.is_set() {
        for (register, table) in waveform.tables() {
            let comment = format!("For command {register:#04x} (layout {}).", layout.name());
            file.array(&format!("LUT_{register:02X}"), &comment, &table);
        }
        return file.into_bytes();
    }
    let registers: Vec<_> = waveform.tail().fields.iter().filter_map(register_started_by).collect();
    let mut comment =
        format!("{} bytes for command 0x32 (layout {})", layout.bytes(), layout.name());
    if let Some((last, others)) = registers.split_last() {
        comment += &format!(", then those for {} and {last}", others.join(", "));
    }
    file.array("LUT", &(comment + "."), &waveform.to_bytes());
    file.into_bytes()
}

/// The register whose data starts at this field of a tail, for a comment.
fn register_started_by(field: &TailField) -> Option<&'static str> {
    match field {
        TailField::EndOption => Some("0x3F"),
        TailField::Rail(Rail::Gate) => Some("0x03"),
        TailField::Rail(Rail::Vsh1) => Some("0x04 (three)"),
        TailField::Rail(Rail::Vcom) => Some("0x2C"),
        TailField::DummyLines => Some("0x3A"),
        TailField::LineWidth => Some("0x3B"),
        TailField::Rail(Rail::Vsh2 | Rail::Vsl) | TailField::Unused => None,
    }
}
