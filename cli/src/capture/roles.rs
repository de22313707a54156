//! The bus's six signals, the names that people give them, and the channels that carry them.

use std::collections::BTreeMap;

use super::Levels;
#[cfg(feature = "cli")]
use crate::files::text::{excerpt, suggest};

/// A signal of the bus.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Sck,
    Sda,
    Cs,
    Dc,
    Rst,
    Busy,
}

/// Each signal's key in `--channels`, and the names that people give it.
pub(super) const ROLES: [(Role, &[&str]); 6] = [
    (Role::Sck, &["sck", "scl", "sclk", "clk", "clock"]),
    (Role::Sda, &["sda", "mosi", "din", "sdi", "sdin", "si", "copi", "pico", "data", "sdo"]),
    (Role::Cs, &["cs", "ss", "ecs", "csb", "ssel", "chipselect"]),
    (Role::Dc, &["dc", "dnc", "cd", "dcx", "rs"]),
    (Role::Rst, &["rst", "res", "reset"]),
    (Role::Busy, &["busy", "bsy"]),
];

/// What `--channels` says: a channel's name or position, or `none`.
#[derive(Clone, Debug, Default)]
pub struct RoleOverrides(pub(super) BTreeMap<Role, String>);

/// The channels of a bus, by position.
#[derive(Clone, Debug, Default)]
pub struct Roles {
    pub channels: BTreeMap<Role, usize>,
    /// Words have nine bits, and the first stands for D/C#.
    pub is_three_wire: bool,
    /// The channel that is called RES# was low all through the traffic, so it is left out.
    pub reset_is_stuck: bool,
}

impl Roles {
    /// The signal's bit, or none of them.
    pub fn mask(&self, role: Role) -> Levels {
        self.channels.get(&role).map_or(0, |channel| 1 << channel)
    }
}

/// The words of a name in lower case, and then all of them as one, as for `D/C`.
pub(super) fn words(name: &str) -> Vec<String> {
    let name = name.to_lowercase();
    let mut words: Vec<_> = name
        .replace('/', "")
        .split(|c: char| !c.is_ascii_alphanumeric())
        .map(str::to_owned)
        .collect();
    words.push(words.concat());
    words
}

/// The signal that a channel's name stands for. Its last telling word counts.
pub(super) fn role_named(name: &str) -> Option<Role> {
    let words = words(name);
    // "Data/Command" and "Data 3" are no data line.
    if words.last()? == "datacommand" {
        return Some(Role::Dc);
    }
    let is_numbered = words.iter().any(|word| word.parse::<u8>().is_ok());
    for word in words.iter().rev() {
        if word == "data" && is_numbered {
            continue;
        }
        for (role, names) in ROLES {
            if names.iter().any(|known| is_spelling_of(word, known)) {
                return Some(role);
            }
        }
    }
    None
}

/// Whether `word` is `name`, with or without a mark for active low: `ncs`, `csn` or `csb`.
fn is_spelling_of(word: &str, name: &str) -> bool {
    word == name
        || word.strip_prefix('n') == Some(name)
        || word.strip_suffix(['n', 'b']) == Some(name)
}

#[cfg(feature = "cli")]
impl Role {
    pub fn key(self) -> &'static str {
        ROLES[self as usize].1[0]
    }
}

#[cfg(feature = "cli")]
impl RoleOverrides {
    pub fn parse(list: &str) -> Result<Self, String> {
        let mut overrides = BTreeMap::new();
        for item in list.split(',').filter(|item| !item.trim().is_empty()) {
            let (key, channel) = item
                .split_once('=')
                .ok_or(format!("`{}` has no channel; write it as sck=4", excerpt(item)))?;
            let Some(role) = role_named(key) else {
                return Err(format!(
                    "there is no signal `{}`; {}",
                    excerpt(key),
                    suggest(key, &ROLES.map(|(role, _)| role.key()))
                ));
            };
            if overrides.insert(role, channel.trim().to_owned()).is_some() {
                return Err(format!("`{}` is given twice; give it once", role.key()));
            }
        }
        Ok(Self(overrides))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}
