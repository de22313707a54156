//! Reads and writes waveform files: raw bytes, hex, source code and TOML.

use std::path::Path;

use super::{Layout, Waveform, locate, sets, toml_form};
use crate::error::{InputError, Remedy, refuse};
use crate::files;
use crate::files::arrays::{Array, SourceArrays};
use crate::files::source_code::Language;
use crate::files::text::{self, excerpt};

const MAX_FILE_BYTES: u64 = 8 << 20;

/// The prefix that names a built-in waveform where a path is expected.
pub const BUILT_IN: &str = "builtin:";
/// The name and the TOML of each built-in waveform.
const WAVEFORMS: [(&str, &str); 3] = [
    ("ssd1680-fast", include_str!("../../waveforms/ssd1680-fast.toml")),
    ("ssd1680-partial", include_str!("../../waveforms/ssd1680-partial.toml")),
    ("ssd1677-partial", include_str!("../../waveforms/ssd1677-partial.toml")),
];

/// What the caller knows about a waveform file, for where its contents are ambiguous.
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
    /// The layouts that the file may be in. Empty if nothing is known.
    fn layouts(&self) -> Vec<Layout> {
        match self.layout {
            Some(layout) => vec![layout],
            None => self.of_chip.clone(),
        }
    }

    /// Refuses a choice of array, for a file that is not source code.
    fn refuse_array(&self) -> Result<(), InputError> {
        if self.array.is_some() {
            refuse!(remedy = Remedy::OmitArray, "this file is no source code, so it has no arrays");
        }
        Ok(())
    }
}

/// A waveform that was read from a file.
#[derive(Debug)]
pub struct Loaded {
    pub waveform: Waveform,
    /// A sentence that says which arrays were taken, if the file was source code.
    pub origin: Option<String>,
}

impl Waveform {
    /// Reads a waveform from raw bytes, hex, TOML, or the one array in a source file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, InputError> {
        // The library prints nothing, so the note on which array was taken is dropped.
        let Loaded { waveform, origin: _note } = load(path.as_ref(), &Hints::default())?;
        Ok(waveform)
    }
}

/// Reads a waveform file, or a built-in waveform.
pub fn load(path: &Path, hints: &Hints) -> Result<Loaded, InputError> {
    if let Some(path) = path.to_str()
        && let Some(name) = path.strip_prefix(BUILT_IN)
    {
        return load_built_in(name, hints);
    }
    parse(&files::read(path, MAX_FILE_BYTES)?, path, hints).map_err(|error| error.in_file(path))
}

fn load_built_in(name: &str, hints: &Hints) -> Result<Loaded, InputError> {
    let Some((_, toml)) = WAVEFORMS.iter().find(|(known, _)| *known == name) else {
        refuse!(
            "there is no such built-in waveform; {}",
            text::suggest(name, &WAVEFORMS.map(|(known, _)| known))
        );
    };
    parse(toml.as_bytes(), Path::new("built-in.toml"), hints)
}

/// Parses the contents of a waveform file. Only the extension of `path` is used.
pub fn parse(bytes: &[u8], path: &Path, hints: &Hints) -> Result<Loaded, InputError> {
    let extension = files::extension(path);
    if is_raw(bytes, &extension) {
        hints.refuse_array()?;
        return Ok(Loaded { waveform: decode(bytes, hints)?, origin: None });
    }
    let text = text::decode(bytes);
    let is_toml =
        extension == "toml" || text.lines().any(|line| line.trim_start().starts_with("[[group]]"));
    if !is_toml {
        let source = SourceArrays::read(&text, Language::of(path))?;
        if hints.layouts().iter().any(|layout| layout.is_set()) {
            return set_from_source(source, hints);
        }
        return table_from_source(source, hints);
    }
    hints.refuse_array()?;
    let waveform = toml_form::parse(&text)?;
    if let Some(layout) = hints.layout
        && layout != waveform.layout
    {
        refuse!(remedy = Remedy::OmitLayout, "the file says layout {}", waveform.layout.name());
    }
    Ok(Loaded { waveform, origin: None })
}

/// Whether a file is a table's raw bytes, and not text.
fn is_raw(bytes: &[u8], extension: &str) -> bool {
    if extension == "bin" && Layout::ALL.iter().any(|layout| layout.takes_len(bytes.len())) {
        return true;
    }
    // Tables are mostly small numbers. In text, under 1% of bytes are below a tab, unless it is UTF-16.
    let small_bytes = bytes.iter().filter(|&&byte| byte < b'\t').count();
    small_bytes > bytes.len() / 100 && text::utf16(bytes).is_none()
}

/// Takes an SSD16xx's table from source code or hex.
fn table_from_source(source: SourceArrays, hints: &Hints) -> Result<Loaded, InputError> {
    if !sets::find(&source.arrays).is_empty() && !has_array(&source, holds_table) {
        refuse!(
            remedy = Remedy::NameChipOrPanel,
            "these arrays look like a UC81xx's tables, whose form only the chip tells"
        );
    }
    let array = source.choose(hints.array.as_deref(), holds_table)?;
    let bytes = array.bytes.clone()?;
    let table = locate::table_in(&bytes).unwrap_or(0..bytes.len());
    let mut place = String::new();
    if table.len() != bytes.len() {
        place = format!(", after the command 0x32 and from byte {}", table.start);
    }
    let origin = describe_origin(&array, &format!("{} bytes", table.len()), &place);
    Ok(Loaded { waveform: decode(&bytes[table], hints)?, origin })
}

/// Takes a UC81xx's set of tables from source code or hex.
fn set_from_source(source: SourceArrays, hints: &Hints) -> Result<Loaded, InputError> {
    let layouts = hints.layouts();
    let wanted = hints.array.as_deref();

    // Usually each table is an array of its own.
    let is_list_wanted = wanted.unwrap_or_default().contains(',');
    if is_list_wanted || !sets::find(&source.arrays).is_empty() {
        let set = sets::choose(&source.arrays, wanted)?;
        let waveform = sets::decode(&set.tables()?, &layouts)?;
        return Ok(Loaded { waveform, origin: Some(format!("Took {}.", set.describe())) });
    }

    // Otherwise one array must hold them all.
    if source.arrays.len() > 1 && !has_array(&source, |bytes| holds_set(bytes, &layouts)) {
        return Err(sets::no_named_tables());
    }
    let array = source.choose(wanted, |bytes| holds_set(bytes, &layouts))?;
    let bytes = array.bytes.clone()?;
    if let Some(tables) = sets::in_command_list(&bytes) {
        let origin = describe_origin(&array, &format!("{} tables", tables.len()), "");
        return Ok(Loaded { waveform: sets::decode(&tables, &layouts)?, origin });
    }
    let origin = describe_origin(&array, &format!("{} bytes", bytes.len()), "");
    Ok(Loaded { waveform: decode(&bytes, hints)?, origin })
}

/// Whether any array's bytes pass `test`.
fn has_array(source: &SourceArrays, test: impl Fn(&[u8]) -> bool) -> bool {
    source.arrays.iter().filter_map(|array| array.bytes.as_deref().ok()).any(test)
}

fn holds_table(bytes: &[u8]) -> bool {
    locate::table_in(bytes).is_some()
}

/// Whether an array has a whole set: in a list of commands, or with its tables end to end.
fn holds_set(bytes: &[u8], layouts: &[Layout]) -> bool {
    sets::in_command_list(bytes).is_some()
        || layouts.iter().any(|layout| layout.takes_len(bytes.len()))
}

/// Says `what` was taken from an array. `None` for bare hex, which has no name.
fn describe_origin(array: &Array, what: &str, place: &str) -> Option<String> {
    if array.name.is_empty() {
        return None;
    }
    Some(format!("Took {what} from `{}` at line {}{place}.", excerpt(&array.name), array.line))
}

/// Decodes a table in the layout that the hints, or else its bytes, point to.
fn decode(bytes: &[u8], hints: &Hints) -> Result<Waveform, InputError> {
    if hints.layout.is_some() {
        return Waveform::from_bytes(bytes, hints.layout);
    }
    let mut fitting = hints.of_chip.clone();
    fitting.retain(|layout| layout.takes_len(bytes.len()));
    match fitting[..] {
        [] => Waveform::from_bytes(bytes, None),
        [only] => Waveform::from_bytes(bytes, Some(only)),
        // The chip has several layouts of this length, so let the bytes decide if they can.
        [likeliest, ..] => Waveform::from_bytes(bytes, None)
            .or_else(|_| Waveform::from_bytes(bytes, Some(likeliest))),
    }
}
