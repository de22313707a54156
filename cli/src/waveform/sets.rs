//! Finds a UC81xx's set of tables in source code: in several arrays, or in one list of commands.

use std::collections::BTreeMap;

use super::{Drive, Layout, Waveform};
use crate::error::{InputError, Remedy, refuse};
use crate::files::arrays::Array;
use crate::files::text::excerpt;

/// What drivers and devicetrees call the table of each register. A name's own number outranks its
/// letters, which some drivers have the wrong way round.
const NAMES: [(u8, &[&str]); 12] = [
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
];
const RED_NAMES: [&str; 2] = ["r", "red"];
/// One group. The longest table has ten.
const TABLE_LEN: std::ops::RangeInclusive<usize> = 6..=62;

/// The arrays that make one waveform, by their registers.
#[derive(Default)]
pub struct Set<'a> {
    members: BTreeMap<u8, &'a Array>,
}

fn register_of(name: &str) -> Option<u8> {
    let name = name.to_lowercase();
    let mut words = Vec::new();
    for word in name.split(['_', '-', '.']) {
        let word = word.strip_prefix("lut").unwrap_or(word);
        words.extend([word, word.trim_end_matches(|c: char| c.is_ascii_digit())]);
    }
    let has = |names: &[&str]| names.iter().any(|name| words.contains(name));
    let named = NAMES.iter().find(|(_, names)| has(names)).map(|&(register, _)| register);
    named.or(has(&RED_NAMES).then_some(0x22))
}

/// Drivers keep a set's arrays together. So a new set starts where a register comes again.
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

/// `wanted` names one array of the set, or lists them all in the order of their registers.
pub fn choose<'a>(arrays: &'a [Array], wanted: Option<&str>) -> Result<Set<'a>, InputError> {
    if let Some(list) = wanted.filter(|wanted| wanted.contains(',')) {
        return listed(arrays, list);
    }
    let mut sets = find(arrays);
    let line = |set: &Set<'_>| format!("\n  {}", set.describe());
    let all: String = sets.iter().take(100).map(line).collect();
    if let Some(name) = wanted {
        sets.retain(|set| set.members.values().any(|array| array.is_called(name)));
    }
    match (sets.len(), wanted) {
        (1, _) => Ok(sets.remove(0)),
        (0, _) if all.is_empty() => {
            refuse!(
                remedy = Remedy::ListArrays,
                "found no arrays whose names say which table they are"
            )
        }
        (0, Some(name)) => {
            refuse!("no set of tables has an array `{}`; found:{all}", excerpt(name))
        }
        (count, _) => {
            refuse!(remedy = Remedy::NameSetOfArrays, "found {count} sets of tables:{all}")
        }
    }
}

fn listed<'a>(arrays: &'a [Array], list: &str) -> Result<Set<'a>, InputError> {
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
    pub fn describe(&self) -> String {
        let one = |(register, array): (&u8, &&Array)| {
            format!("{register:#04x} from `{}` (line {})", excerpt(&array.name), array.line)
        };
        self.members.iter().map(one).collect::<Vec<_>>().join(", ")
    }

    pub fn tables(&self) -> Result<BTreeMap<u8, Vec<u8>>, InputError> {
        let table = |(&register, array): (&u8, &&Array)| {
            let bytes = array.before_zeros.clone().map_or_else(|| array.bytes.clone(), Ok)?;
            Ok((register, bytes))
        };
        self.members.iter().map(table).collect()
    }
}

/// The tables in a list that has each command, its length and its data, as Adafruit's drivers do.
pub fn in_command_list(bytes: &[u8]) -> Option<BTreeMap<u8, Vec<u8>>> {
    let from = |start: usize| {
        let mut tables = BTreeMap::new();
        let mut rest = &bytes[start..];
        while let &[register @ 0x20..=0x24, len, ref data @ ..] = rest
            && TABLE_LEN.contains(&len.into())
            && !tables.contains_key(&register)
        {
            let (table, after) = data.split_at_checked(len.into())?;
            tables.insert(register, table.to_vec());
            rest = after;
        }
        (tables.len() >= 4).then_some(tables)
    };
    (0..bytes.len()).find_map(from)
}

/// Decodes `tables` in the one of a chip's `layouts` that they are for.
pub fn decode(tables: &BTreeMap<u8, Vec<u8>>, layouts: &[Layout]) -> Result<Waveform, InputError> {
    let lacking =
        |layout: Layout| layout.registers().find(|register| !tables.contains_key(register));
    let data_of = |register| tables.get(&register).map_or(&[][..], Vec::as_slice);
    let whole = layouts.iter().filter(|&&layout| lacking(layout).is_none());
    let readings = whole.map(|&layout| Waveform::from_tables(layout, data_of));
    // Only a set for red mode has a use for the weak supply.
    let best =
        readings.min_by_key(|waveform| waveform.layout.is_red() != waveform.uses(Drive::Vsh2));
    best.ok_or_else(|| {
        let register = layouts.iter().find_map(|&layout| lacking(layout)).unwrap_or(0x20);
        InputError::new(format!("found no table for register {register:#04x}"))
            .with_remedy(Remedy::ListArrays)
    })
}
