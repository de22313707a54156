//! Waveform files: raw bytes, hex, source code and TOML.

use std::path::Path;

use super::codec::LENGTHS;
use super::{Layout, Waveform, locate, toml_form};
use crate::error::{InputError, refuse};
use crate::files;
use crate::files::arrays::{Array, SourceArrays};
use crate::files::source_code::{Language, SourceFile};
use crate::files::text::{self, excerpt};

const MAX_FILE_BYTES: u64 = 8 << 20;

/// What starts the name of one of our own waveforms, in the place of a file's.
pub const BUILT_IN: &str = "builtin:";
const WAVEFORMS: [(&str, &str); 3] = [
    ("ssd1680-fast", include_str!("../../waveforms/ssd1680-fast.toml")),
    ("ssd1680-partial", include_str!("../../waveforms/ssd1680-partial.toml")),
    ("ssd1677-partial", include_str!("../../waveforms/ssd1677-partial.toml")),
];

/// What a file can't always say for itself.
#[derive(Clone, Debug, Default)]
pub struct Hints {
    /// The array to take from a source file that has several.
    pub array: Option<String>,
    /// The layout of a 227-byte waveform, where its bytes don't settle it.
    pub layout: Option<Layout>,
    /// What the panel's chip would take those bytes for.
    pub likely_layout: Option<Layout>,
}

/// A waveform, and what was taken from where if its file held more.
#[derive(Debug)]
pub struct Loaded {
    pub waveform: Waveform,
    pub origin: Option<String>,
}

impl Waveform {
    /// Reads a waveform from raw bytes, hex, TOML, or the one array in a source file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, InputError> {
        load(path.as_ref(), &Hints::default()).map(|loaded| loaded.waveform)
    }
}

pub fn load(path: &Path, hints: &Hints) -> Result<Loaded, InputError> {
    if let Some(name) = path.to_str().and_then(|path| path.strip_prefix(BUILT_IN)) {
        let Some((_, text)) = WAVEFORMS.iter().find(|(known, _)| *known == name) else {
            refuse!(
                "there is no such built-in waveform; {}",
                text::suggest(name, &WAVEFORMS.map(|(known, _)| known))
            );
        };
        return parse(text.as_bytes(), Path::new("built-in.toml"), hints);
    }
    parse(&files::read(path, MAX_FILE_BYTES)?, path, hints).map_err(|error| error.in_file(path))
}

/// `path` only helps to tell the form.
pub fn parse(bytes: &[u8], path: &Path, hints: &Hints) -> Result<Loaded, InputError> {
    let extension = files::extension(path);
    // Tables are mostly small numbers. Text has a stray one at most, unless it is UTF-16.
    let is_binary = bytes.iter().filter(|&&byte| byte < 9).count() > bytes.len() / 100;
    let is_raw = (extension == "bin" && LENGTHS.contains(&bytes.len()))
        || (is_binary && text::utf16(bytes).is_none());
    let no_arrays = || match hints.array {
        Some(_) => Err(InputError::new(
            "this file is no source code, so it has no arrays; leave --array out",
        )),
        None => Ok(()),
    };
    if is_raw {
        no_arrays()?;
        return Ok(Loaded { waveform: decode(bytes, hints)?, origin: None });
    }
    let text = text::decode(bytes);
    if extension != "toml" && !text.lines().any(|line| line.trim_start().starts_with("[[group]]")) {
        let source = SourceArrays::read(&text, Language::of(path))?;
        let Array { name, line, bytes, .. } =
            source.choose(hints.array.as_deref(), |bytes| locate::table_in(bytes).is_some())?;
        let bytes = bytes?;
        let table = locate::table_in(&bytes).unwrap_or(0..bytes.len());
        let part = if table.len() == bytes.len() {
            String::new()
        } else {
            format!(", after the command 0x32 and from byte {}", table.start)
        };
        let origin = (!name.is_empty()).then(|| {
            format!("Took {} bytes from `{}` at line {line}{part}.", table.len(), excerpt(&name))
        });
        return Ok(Loaded { waveform: decode(&bytes[table], hints)?, origin });
    }
    no_arrays()?;
    let waveform = toml_form::parse(&text)?;
    if hints.layout.is_some_and(|layout| layout != waveform.layout) {
        refuse!(
            "the file says layout {}; leave --layout out, or change it with `lut convert --to`",
            waveform.layout.name()
        );
    }
    Ok(Loaded { waveform, origin: None })
}

fn decode(bytes: &[u8], hints: &Hints) -> Result<Waveform, InputError> {
    let told = Waveform::from_bytes(bytes, hints.layout);
    match (hints.layout, hints.likely_layout) {
        (None, Some(likely)) => {
            told.or_else(|error| Waveform::from_bytes(bytes, Some(likely)).or(Err(error)))
        }
        _ => told,
    }
}

/// The forms that a waveform can be written in.
#[derive(Clone, Copy)]
pub enum Form {
    Raw,
    Hex,
    Toml,
    Source(Language),
}

impl Form {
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

    pub fn print(self, waveform: &Waveform, path: &Path) -> Vec<u8> {
        let bytes = waveform.to_bytes();
        match self {
            Self::Raw => bytes,
            Self::Hex => {
                bytes.chunks(16).map(|row| text::spaced_hex(row) + "\n").collect::<String>().into()
            }
            Self::Toml => toml_form::print(waveform).into(),
            Self::Source(language) => {
                let layout = waveform.layout;
                let mut file = SourceFile::new(language, path);
                let tail = match waveform.tail {
                    None => "",
                    Some(tail) if tail.end_option.is_some() => {
                        ", then those for 0x3F, 0x03, 0x04 (three) and 0x2C"
                    }
                    Some(_) => ", then those for 0x03, 0x04 (three) and 0x2C",
                };
                let comment = format!(
                    "{} bytes for command 0x32 (layout {}){tail}.",
                    layout.bytes(),
                    layout.name()
                );
                file.array("LUT", &comment, &bytes);
                file.into_bytes()
            }
        }
    }
}
