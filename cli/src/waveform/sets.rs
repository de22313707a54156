//! Finds a UC81xx's set of tables in source code: in several arrays, or in one list of commands.

use std::collections::BTreeMap;

use super::layout::VCOM_TABLE;
use super::{Drive, Layout, Waveform};
use crate::error::{InputError, Remedy, refuse};
use crate::files::arrays::Array;
use crate::files::text::excerpt;

/// What drivers and devicetrees call the table of each register. The first match wins, so a
/// number in a name outranks its letters, which some drivers have the wrong way round.
const NAMES: [(u8, &[&str]); 13] = [
    (0x20, &["20", "r20", "0x20"]),
    (0x21, &["21", "r21", "0x21"]),
    (0x22, &["22", "r22", "0x22"]),
    (0x23, &["23", "r23", "0x23"]),
    (0x24, &["24", "r24", "0x24"]),
    (0x20, &["vcom", "vcomdc", "c"]),
    (0x21, &["ww", "w2w"]),
    (0x22, &["bw", "kw", "b2w", "k2w"]),
    (0x23, &["wb", "wk", "w2b", "w2k"]),
    (0x24, &["bb", "kk", "b2b", "k2k"]),
    (0x23, &["w", "white"]),
    (0x24, &["b", "k", "black"]),
    (0x22, &["r", "red"]),
];
/// The lengths that a table can have: from one group, to ten groups and the VCOM flags.
const TABLE_LEN: std::ops::RangeInclusive<usize> = 6..=62;
/// A list of commands with fewer tables than this is taken to be a chance match.
const MIN_TABLES_IN_LIST: usize = 4;
const MAX_SETS_IN_MESSAGE: usize = 100;

/// The bytes of a set's tables, by their registers.
type Tables = BTreeMap<u8, Vec<u8>>;

/// The arrays that make one waveform, by their registers.
#[derive(Default)]
pub struct Set<'a> {
    members: BTreeMap<u8, &'a Array>,
}

/// The register that an array is for, going by the words in its name.
fn register_of(name: &str) -> Option<u8> {
    let name = name.to_lowercase();
    let mut words = Vec::new();
    for word in name.split(['_', '-', '.']) {
        let word = word.strip_prefix("lut").unwrap_or(word);
        words.extend([word, word.trim_end_matches(|c: char| c.is_ascii_digit())]);
    }
    for (register, names) in NAMES {
        if names.iter().any(|name| words.contains(name)) {
            return Some(register);
        }
    }
    None
}

/// Groups arrays into sets by their names. Drivers keep a set's arrays together, so a new set starts
/// where a register comes again.
pub fn find(arrays: &[Array]) -> Vec<Set<'_>> {
    let mut sets = vec![Set::default()];
    for array in arrays.iter().filter(|array| TABLE_LEN.contains(&array.len)) {
        let Some(register) = register_of(&array.name) else { continue };
        match sets.last_mut() {
            Some(set) if !set.members.contains_key(&register) => {
                set.members.insert(register, array);
            }
            _ => sets.push(Set { members: BTreeMap::from([(register, array)]) }),
        }
    }
    sets.retain(|set| set.members.len() > 1);
    sets
}

/// The one set in `arrays`, or the one that `wanted` picks. `wanted` names any array of the set, or
/// lists them all, with commas, in the order of their registers.
pub fn choose<'a>(arrays: &'a [Array], wanted: Option<&str>) -> Result<Set<'a>, InputError> {
    if let Some(list) = wanted
        && list.contains(',')
    {
        return from_list(arrays, list);
    }
    let mut sets = find(arrays);
    if sets.is_empty() {
        return Err(no_named_tables());
    }
    let mut all = String::new();
    for set in sets.iter().take(MAX_SETS_IN_MESSAGE) {
        all += &format!("\n  {}", set.describe());
    }
    if let Some(name) = wanted {
        sets.retain(|set| set.members.values().any(|array| array.is_called(name)));
        if sets.is_empty() {
            refuse!("no set of tables has an array `{}`; found:{all}", excerpt(name));
        }
    }
    if sets.len() > 1 {
        refuse!(remedy = Remedy::NameSetOfArrays, "found {} sets of tables:{all}", sets.len());
    }
    Ok(sets.remove(0))
}

/// The error for source code in which [`find`] finds no set.
pub fn no_named_tables() -> InputError {
    InputError::new("found no arrays whose names say which table they are")
        .with_remedy(Remedy::ListArrays)
}

/// The set that a list such as `vcom,ww,bw,wb,bb` names.
fn from_list<'a>(arrays: &'a [Array], list: &str) -> Result<Set<'a>, InputError> {
    let names: Vec<_> = list.split(',').map(str::trim).collect();
    let registers: &[u8] = match names.len() {
        5 => &[0x20, 0x21, 0x22, 0x23, 0x24],
        4 => &[0x20, 0x22, 0x23, 0x24],
        2 => &[0x23, 0x24],
        count => {
            refuse!(
                "the list of arrays has {count} tables; a set has 5, or 4 for red, or 2 on a UC8175"
            )
        }
    };
    let mut set = Set::default();
    for (&register, name) in registers.iter().zip(names) {
        let called: Vec<_> = arrays.iter().filter(|array| array.is_called(name)).collect();
        match called[..] {
            [array] => set.members.insert(register, array),
            [] => refuse!("there is no array `{}`", excerpt(name)),
            _ => refuse!("several arrays are called `{}`; give NAME:LINE", excerpt(name)),
        };
    }
    Ok(set)
}

impl Set<'_> {
    /// Says which array goes to which register.
    pub fn describe(&self) -> String {
        let mut parts = Vec::new();
        for (register, array) in &self.members {
            let name = excerpt(&array.name);
            parts.push(format!("{register:#04x} from `{name}` (line {})", array.line));
        }
        parts.join(", ")
    }

    /// The bytes of each table. It is an error if an array could not be evaluated.
    pub fn tables(&self) -> Result<Tables, InputError> {
        let mut tables = Tables::new();
        for (&register, array) in &self.members {
            // An array may be declared longer than its list of values.
            let bytes = match &array.before_zeros {
                Some(listed) => listed.clone(),
                None => array.bytes.clone()?,
            };
            tables.insert(register, bytes);
        }
        Ok(tables)
    }
}

/// The tables in a list that has each command, its length and its data, as Adafruit's drivers do.
pub fn in_command_list(bytes: &[u8]) -> Option<Tables> {
    (0..bytes.len()).find_map(|start| leading_tables(&bytes[start..]))
}

/// The tables that follow one another from the very start of `list`, if there are enough for a set.
fn leading_tables(mut list: &[u8]) -> Option<Tables> {
    let mut tables = Tables::new();
    while let &[register @ 0x20..=0x24, len, ref rest @ ..] = list {
        let len = usize::from(len);
        if !TABLE_LEN.contains(&len) || tables.contains_key(&register) {
            break;
        }
        let (table, after) = rest.split_at_checked(len)?;
        tables.insert(register, table.to_vec());
        list = after;
    }
    (tables.len() >= MIN_TABLES_IN_LIST).then_some(tables)
}

/// Decodes `tables` in whichever of a chip's `layouts` suits them best. The first wins a tie.
pub fn decode(tables: &Tables, layouts: &[Layout]) -> Result<Waveform, InputError> {
    let mut fallback = None;
    let mut first_missing = None;
    for &layout in layouts {
        let missing = layout.registers().find(|register| !tables.contains_key(register));
        if missing.is_some() {
            first_missing = first_missing.or(missing);
            continue;
        }
        let waveform = Waveform::from_tables(layout, |register| &tables[&register]);
        // A set for red mode uses VSH2, and no other does.
        if layout.is_red() == waveform.uses(Drive::Vsh2) {
            return Ok(waveform);
        }
        fallback = fallback.or(Some(waveform));
    }
    let Some(waveform) = fallback else {
        let register = first_missing.unwrap_or(VCOM_TABLE);
        refuse!(remedy = Remedy::ListArrays, "found no table for register {register:#04x}");
    };
    Ok(waveform)
}
