//! Waveform files: raw bytes, hex, source code and TOML.

use std::path::Path;

use super::voltages::{Field, Rail};
use super::{Layout, Waveform, locate, sets, toml_form, toml_print};
use crate::error::{InputError, Remedy, refuse};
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
    /// The layout, where the bytes don't settle it.
    pub layout: Option<Layout>,
    /// The layouts that its chip takes, if that is known, with the likeliest first.
    pub of_chip: Vec<Layout>,
}

impl Hints {
    fn layouts(&self) -> Vec<Layout> {
        self.layout.map_or_else(|| self.of_chip.clone(), |layout| vec![layout])
    }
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
    let is_raw = (extension == "bin"
        && Layout::ALL.iter().any(|layout| layout.takes_len(bytes.len())))
        || (is_binary && text::utf16(bytes).is_none());
    let no_arrays = || match hints.array {
        Some(_) => Err(InputError::new("this file is no source code, so it has no arrays")
            .with_remedy(Remedy::OmitArray)),
        None => Ok(()),
    };
    if is_raw {
        no_arrays()?;
        return Ok(Loaded { waveform: decode(bytes, hints)?, origin: None });
    }
    let text = text::decode(bytes);
    if extension != "toml" && !text.lines().any(|line| line.trim_start().starts_with("[[group]]")) {
        return from_source(SourceArrays::read(&text, Language::of(path))?, hints);
    }
    no_arrays()?;
    let waveform = toml_form::parse(&text)?;
    if hints.layout.is_some_and(|layout| layout != waveform.layout) {
        refuse!(remedy = Remedy::OmitLayout, "the file says layout {}", waveform.layout.name());
    }
    Ok(Loaded { waveform, origin: None })
}

fn from_source(source: SourceArrays, hints: &Hints) -> Result<Loaded, InputError> {
    let layouts = hints.layouts();
    let has_sets = !sets::find(&source.arrays).is_empty();
    let has_list = hints.array.as_ref().is_some_and(|array| array.contains(','));
    let wants_a_set = layouts.iter().any(|layout| layout.is_set());
    if wants_a_set && (has_sets || has_list) {
        let set = sets::choose(&source.arrays, hints.array.as_deref())?;
        let waveform = sets::decode(&set.tables()?, &layouts)?;
        return Ok(Loaded { waveform, origin: Some(format!("Took {}.", set.describe())) });
    }
    let suits = |bytes: &[u8]| match wants_a_set {
        true => {
            sets::in_command_list(bytes).is_some()
                || layouts.iter().any(|layout| layout.takes_len(bytes.len()))
        }
        false => locate::table_in(bytes).is_some(),
    };
    let has_suitable = source.arrays.iter().any(|array| array.bytes.as_deref().is_ok_and(suits));
    if has_sets && !has_suitable {
        refuse!(
            remedy = Remedy::NameChipOrPanel,
            "these arrays look like a UC81xx's tables, whose form only the chip tells"
        );
    } else if wants_a_set && !has_suitable && source.arrays.len() > 1 {
        sets::choose(&source.arrays, None)?;
    }
    let Array { name, line, bytes, .. } = source.choose(hints.array.as_deref(), suits)?;
    let bytes = bytes?;
    let origin = |what: String, part: String| {
        (!name.is_empty())
            .then(|| format!("Took {what} from `{}` at line {line}{part}.", excerpt(&name)))
    };
    if wants_a_set && let Some(tables) = sets::in_command_list(&bytes) {
        let origin = origin(format!("{} tables", tables.len()), String::new());
        return Ok(Loaded { waveform: sets::decode(&tables, &layouts)?, origin });
    }
    let table = if wants_a_set { None } else { locate::table_in(&bytes) };
    let table = table.unwrap_or(0..bytes.len());
    let mut part = String::new();
    if table.len() != bytes.len() {
        part = format!(", after the command 0x32 and from byte {}", table.start);
    }
    let origin = origin(format!("{} bytes", table.len()), part);
    Ok(Loaded { waveform: decode(&bytes[table], hints)?, origin })
}

/// The chip's word counts before the bytes' own, unless it has two layouts of their length.
fn decode(bytes: &[u8], hints: &Hints) -> Result<Waveform, InputError> {
    let mut fitting = hints.of_chip.clone();
    fitting.retain(|layout| layout.takes_len(bytes.len()));
    match (hints.layout, &fitting[..]) {
        (None, &[only]) => Waveform::from_bytes(bytes, Some(only)),
        (None, &[likely, ..]) => {
            Waveform::from_bytes(bytes, None).or_else(|_| Waveform::from_bytes(bytes, Some(likely)))
        }
        (layout, _) => Waveform::from_bytes(bytes, layout),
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
            Self::Toml => toml_print::print(waveform).into(),
            Self::Source(language) => as_source(waveform, SourceFile::new(language, path)),
        }
    }
}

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
    let register = |field: &Field| match field {
        Field::EndOption => Some("0x3F"),
        Field::Rail(Rail::Gate) => Some("0x03"),
        Field::Rail(Rail::Vsh1) => Some("0x04 (three)"),
        Field::Rail(Rail::Vcom) => Some("0x2C"),
        Field::DummyLines => Some("0x3A"),
        Field::LineWidth => Some("0x3B"),
        Field::Rail(Rail::Vsh2 | Rail::Vsl) | Field::Unused => None,
    };
    let registers: Vec<_> = waveform.tail().0.iter().filter_map(register).collect();
    let mut comment =
        format!("{} bytes for command 0x32 (layout {})", layout.bytes(), layout.name());
    if let Some((last, others)) = registers.split_last() {
        comment += &format!(", then those for {} and {last}", others.join(", "));
    }
    file.array("LUT", &(comment + "."), &waveform.to_bytes());
    file.into_bytes()
}
