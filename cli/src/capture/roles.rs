//! Which channel carries which signal: as the user says, by its name, or by how it behaves.

use std::collections::BTreeMap;

use super::recorder::Levels;
use super::survey::Survey;
use crate::error::InputError;
use crate::files::text::{excerpt, suggest};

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
const ROLES: [(Role, &[&str]); 6] = [
    (Role::Sck, &["sck", "scl", "sclk", "clk", "clock"]),
    (Role::Sda, &["sda", "mosi", "din", "sdi", "sdin", "si", "copi", "pico", "data", "sdo"]),
    (Role::Cs, &["cs", "ss", "ecs", "csb", "ssel", "chipselect"]),
    (Role::Dc, &["dc", "dnc", "cd", "dcx", "rs"]),
    (Role::Rst, &["rst", "res", "reset"]),
    (Role::Busy, &["busy", "bsy"]),
];
/// Channels with these names are none of the six, however they behave.
const OTHERS: [&str; 9] = ["miso", "vdd", "vcc", "vci", "3v3", "pwr", "power", "gnd", "trigger"];

impl Role {
    pub fn key(self) -> &'static str {
        ROLES[self as usize].1[0]
    }
}

/// What `--channels` says: a channel's name or position, or `none`.
#[derive(Clone, Debug, Default)]
pub struct Wishes(BTreeMap<Role, String>);

impl Wishes {
    pub fn parse(list: &str) -> Result<Self, String> {
        let mut wishes = BTreeMap::new();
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
            if wishes.insert(role, channel.trim().to_owned()).is_some() {
                return Err(format!("`{}` is given twice; give it once", role.key()));
            }
        }
        Ok(Self(wishes))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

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
fn words(name: &str) -> Vec<String> {
    let name = name.to_lowercase();
    let mut words: Vec<_> = name
        .replace('/', "")
        .split(|c: char| !c.is_ascii_alphanumeric())
        .map(str::to_owned)
        .collect();
    words.push(words.concat());
    words
}

fn role_named(name: &str) -> Option<Role> {
    let is_spelling = |word: &str, known: &&str| {
        word == *known
            || word.strip_prefix('n') == Some(known)
            || word.strip_suffix(['n', 'b']) == Some(known)
    };
    let of_word = |word: &String| {
        ROLES.iter().find(|(_, names)| names.iter().any(|known| is_spelling(word, known)))
    };
    // "Data/Command" and "Data 3" are no data line.
    let words = words(name);
    if words.last().is_some_and(|whole| whole == "datacommand") {
        return Some(Role::Dc);
    }
    let is_numbered = words.iter().any(|word| word.parse::<u8>().is_ok());
    words
        .iter()
        .rev()
        .filter(|word| *word != "data" || !is_numbered)
        .find_map(of_word)
        .map(|(role, _)| *role)
}

pub fn assign(
    names: &[String],
    wishes: &Wishes,
    changes: &[(f64, Levels)],
) -> Result<Roles, InputError> {
    let survey = Survey::new(names.len(), changes);
    let help = |problem: String| {
        let line = |(at, name): (usize, &String)| {
            format!("\n  {at}: {name} ({} changes)", survey.changes_of(at))
        };
        InputError::new(format!(
            "{problem}. The channels are:{}\nSay which is which, by name or position, as in \
             --channels sck=0,sda=1,cs=2,dc=3,rst=4,busy=5",
            names.iter().enumerate().map(line).collect::<String>()
        ))
    };
    let mut roles = Roles::default();
    for (&role, wish) in wishes.0.iter().filter(|(_, wish)| !wish.eq_ignore_ascii_case("none")) {
        let by_name = names.iter().position(|name| name.eq_ignore_ascii_case(wish));
        let channel = by_name.or(wish.parse().ok().filter(|&at| at < names.len()));
        let channel =
            channel.ok_or_else(|| help(format!("there is no channel `{}`", excerpt(wish))))?;
        if roles.channels.values().any(|&taken| taken == channel) {
            return Err(help(format!("channel {channel} is given to two signals")));
        }
        roles.channels.insert(role, channel);
    }
    let is_open = |roles: &Roles, role: Role| {
        !roles.channels.contains_key(&role) && !wishes.0.contains_key(&role)
    };
    let free = |roles: &Roles| -> Vec<usize> {
        let is_other =
            |at: &usize| words(&names[*at]).iter().any(|word| OTHERS.contains(&word.as_str()));
        (0..names.len())
            .filter(|at| !is_other(at) && !roles.channels.values().any(|taken| taken == at))
            .collect()
    };
    for (role, _) in ROLES {
        let named: Vec<_> =
            free(&roles).into_iter().filter(|&at| role_named(&names[at]) == Some(role)).collect();
        // Where two share a name, behaviour decides.
        if let (true, &[channel]) = (is_open(&roles, role), &named[..]) {
            roles.channels.insert(role, channel);
        }
    }
    for role in [Role::Sck, Role::Cs, Role::Sda, Role::Dc, Role::Busy, Role::Rst] {
        if is_open(&roles, role) {
            let found = survey.find(role, &free(&roles), &roles);
            roles.channels.extend(found.map(|channel| (role, channel)));
        }
        if role == Role::Cs {
            roles.is_three_wire = survey.has_nine_bit_words(&roles);
        }
    }

    if !survey.has_clocks(&roles) {
        return Err(help("no channel has a clock that runs while CS# is low".into()));
    } else if roles.mask(Role::Sda) == 0 {
        return Err(help("the data line can't be told".into()));
    } else if roles.mask(Role::Dc) == 0 && !roles.is_three_wire {
        return Err(help(
            "words have eight bits and no channel acts like D/C#, so commands can't be told from \
             data; if it was left out, capture or export it too"
                .into(),
        ));
    }
    if roles.mask(Role::Rst) != 0 && !survey.is_high_at_any_clock(Role::Rst, &roles) {
        roles.channels.remove(&Role::Rst);
        roles.reset_is_stuck = true;
    }
    Ok(roles)
}
