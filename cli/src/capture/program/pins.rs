//! Which of a program's pins are D/C#, CS#, RES# and BUSY, told from how it uses them.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::recording::{Event, Pin, PinSet, Recording};
use crate::error::{InputError, Remedy, refuse};
use crate::files::text::{excerpt, printable};

const ROLES: [&str; 4] = ["dc", "cs", "rst", "busy"];
/// A pin that is low in more than one write of this many is rather a lamp or a switch than RES#.
const WRITES_PER_WRITE_IN_RESET: usize = 4;

/// The name of each role's pin, for the roles that have one.
pub type PinNames = Vec<(&'static str, String)>;

/// The pins that the user has named. None stands for a role that has no pin.
#[derive(Clone, Debug, Default)]
pub struct PinOverrides(BTreeMap<&'static str, Option<String>>);

impl PinOverrides {
    /// Parses a list such as `dc=25,rst=17,busy=none`.
    pub fn parse(text: &str) -> Result<Self, String> {
        let mut named = BTreeMap::new();
        for pair in text.split(',').map(str::trim).filter(|pair| !pair.is_empty()) {
            let Some((key, name)) = pair.split_once('=') else {
                return Err(format!("`{}` is no pair such as dc=25", excerpt(pair)));
            };
            let Some(role) = ROLES.into_iter().find(|role| role.eq_ignore_ascii_case(key.trim()))
            else {
                return Err(format!("`{}` is not one of {}", excerpt(key), ROLES.join(", ")));
            };
            let pin = Some(name.trim().to_owned()).filter(|name| name != "none");
            if pin.is_none() && role == "dc" {
                return Err("dc needs a pin, as 3-wire SPI is not read from a program".into());
            }
            if pin.is_some() && named.values().any(|other| *other == pin) {
                return Err(format!("pin {} is given twice", excerpt(name)));
            }
            if named.insert(role, pin).is_some() {
                return Err(format!("{role} is given twice"));
            }
        }
        Ok(Self(named))
    }

    /// Whether the user has settled this role.
    pub(super) fn has(&self, role: &str) -> bool {
        self.0.contains_key(role)
    }
}

/// The pin of each signal.
#[derive(Clone, Copy)]
pub struct Roles {
    pub dc: Pin,
    /// Only a CS# that the program drives itself.
    pub cs: Option<Pin>,
    pub rst: Option<Pin>,
    pub busy: Option<Pin>,
}

impl Roles {
    /// Takes the roles that the user has named, and tells the others from `recording`. None of
    /// `buttons` is BUSY.
    pub fn of(
        recording: &Recording,
        overrides: &PinOverrides,
        buttons: PinSet,
    ) -> Result<Self, InputError> {
        let named = named_pins(recording, overrides)?;
        let mut free = usage_of_pins(recording);
        free.retain(|usage| !named.values().any(|&pin| pin == Some(usage.pin)));
        // CS# may be one of the peripheral's own pins, but no other role may.
        let mut selects = free.clone();
        free.retain(|usage| !contains(recording.spi_pins | buttons, usage.pin));

        let dc = match named.get("dc") {
            Some(&Some(pin)) => pin,
            _ => find_dc(&free, recording)?,
        };
        free.retain(|usage| usage.pin != dc);
        selects.retain(|usage| usage.pin != dc);
        let cs = named.get("cs").copied().unwrap_or_else(|| find_cs(&selects, dc, recording));
        free.retain(|usage| Some(usage.pin) != cs);
        let rst = named.get("rst").copied().unwrap_or_else(|| find_rst(&free));
        let busy = match named.get("busy") {
            Some(&pin) => pin,
            None => find_busy(&free, recording)?,
        };
        Ok(Self { dc, cs, rst, busy })
    }

    pub fn names(self, recording: &Recording) -> PinNames {
        let mut names = Vec::new();
        for (role, pin) in ROLES.into_iter().zip([Some(self.dc), self.cs, self.rst, self.busy]) {
            if let Some(pin) = pin {
                names.push((role, printable(&recording.pins[pin])));
            }
        }
        names
    }
}

fn contains(set: PinSet, pin: Pin) -> bool {
    set & (1 << pin) != 0
}

/// Looks up the user's names among the pins that the program used.
fn named_pins(
    recording: &Recording,
    overrides: &PinOverrides,
) -> Result<BTreeMap<&'static str, Option<Pin>>, InputError> {
    let mut named = BTreeMap::new();
    for (&role, name) in &overrides.0 {
        let pin = recording.pins.iter().position(|used| Some(used) == name.as_ref());
        if let Some(name) = name
            && pin.is_none()
        {
            refuse!(
                remedy = Remedy::NamePins,
                "the program never uses pin {}, which is named as {role}; it uses {}",
                excerpt(name),
                used_pins(recording)
            );
        }
        named.insert(role, pin);
    }
    Ok(named)
}

fn used_pins(recording: &Recording) -> String {
    if recording.pins.is_empty() {
        return "no pin".into();
    }
    recording.pins.iter().map(|name| excerpt(name)).collect::<Vec<_>>().join(", ")
}

/// How the program uses one pin.
#[derive(Clone, Default)]
struct Usage {
    pin: Pin,
    /// None until it is driven.
    is_high: Option<bool>,
    falls: usize,
    /// Whether it has gone from high to low and back.
    has_pulsed: bool,
    /// The index of the event in which it last rose before the first write.
    last_early_rise: Option<usize>,
    was_high_at_last_write: Option<bool>,
    writes: usize,
    writes_while_low: usize,
    /// Whether the program has slept after a fall, as it does in a reset pulse.
    was_held_low: bool,
    /// How often its level differs from one write to the next.
    changes_between_writes: usize,
    /// How often it is the first input to be read after a write.
    first_reads: usize,
}

impl Usage {
    fn drive(&mut self, is_high: bool) {
        if !is_high && self.is_high == Some(true) {
            self.falls += 1;
        }
        self.has_pulsed |= is_high && self.falls > 0;
        self.is_high = Some(is_high);
    }

    fn note_write(&mut self) {
        self.writes += 1;
        self.writes_while_low += usize::from(self.is_high == Some(false));
        // Some drivers send their first command before they ever drive D/C#.
        let is_high = self.is_high == Some(true);
        if self.was_high_at_last_write == Some(!is_high) {
            self.changes_between_writes += 1;
        }
        self.was_high_at_last_write = Some(is_high);
    }

    fn note_sleep(&mut self) {
        self.was_held_low |= self.is_high == Some(false) && self.falls > 0;
    }

    /// RES# is high in every write, but for a mistake. Another chip's CS# is low in a few writes
    /// too, but is not held low over a sleep.
    fn may_be_reset(&self) -> bool {
        if self.writes_while_low == 0 {
            return self.is_high.is_some();
        }
        let is_seldom_low = self.writes_while_low * WRITES_PER_WRITE_IN_RESET <= self.writes;
        self.has_pulsed && self.was_held_low && is_seldom_low
    }
}

fn usage_of_pins(recording: &Recording) -> Vec<Usage> {
    let pins = 0..recording.pins.len();
    let mut usages: Vec<_> = pins.map(|pin| Usage { pin, ..Usage::default() }).collect();
    let mut has_written = false;
    let mut awaits_read = false;
    for (index, event) in recording.events.iter().enumerate() {
        match *event {
            Event::Output { pin, is_high } => {
                usages[pin].drive(is_high);
                if is_high && !has_written {
                    usages[pin].last_early_rise = Some(index);
                }
            }
            Event::Input { pin, .. } | Event::Edge { pin, .. } if awaits_read => {
                usages[pin].first_reads += 1;
                awaits_read = false;
            }
            Event::Write(_) => {
                usages.iter_mut().for_each(Usage::note_write);
                has_written = true;
                awaits_read = true;
            }
            Event::Sleep(_) => usages.iter_mut().for_each(Usage::note_sleep),
            _ => {}
        }
    }
    usages
}

/// D/C# is the output whose level most often differs from one write to the next. A software CS#
/// has more edges, but is low in each write.
fn find_dc(pins: &[Usage], recording: &Recording) -> Result<Pin, InputError> {
    let scores = pins.iter().map(|usage| (usage.pin, usage.changes_between_writes));
    let Some(pin) = best(scores, "D/C#", recording)? else {
        refuse!(
            remedy = Remedy::NamePins,
            "D/C# can't be told, as no output changes between SPI writes (the program uses {}); \
             it must be low for a command and high for data",
            used_pins(recording)
        );
    };
    Ok(pin)
}

/// BUSY is the input that is most often the first to be read after a write, which a button is not.
/// A bit-banged SDA is read too, but it is also driven.
fn find_busy(pins: &[Usage], recording: &Recording) -> Result<Option<Pin>, InputError> {
    let inputs = pins.iter().filter(|usage| usage.is_high.is_none());
    best(inputs.map(|usage| (usage.pin, usage.first_reads)), "BUSY", recording)
}

/// The pin with the highest score above zero. A tie is an error.
fn best(
    scores: impl Iterator<Item = (Pin, usize)>,
    signal: &str,
    recording: &Recording,
) -> Result<Option<Pin>, InputError> {
    let mut scores: Vec<_> = scores.filter(|&(_, score)| score > 0).collect();
    scores.sort_by_key(|&(_, score)| Reverse(score));
    if let [(first, first_score), (second, second_score), ..] = scores[..]
        && first_score == second_score
    {
        refuse!(
            remedy = Remedy::NamePins,
            "{signal} can't be told, as the program uses pins {} and {} alike",
            excerpt(&recording.pins[first]),
            excerpt(&recording.pins[second])
        );
    }
    Ok(scores.first().map(|&(pin, _)| pin))
}

/// A power pin is high in every write as RES# is, but it has no pulse, or rises earlier.
fn find_rst(pins: &[Usage]) -> Option<Pin> {
    let outputs = pins.iter().filter(|usage| usage.may_be_reset());
    let likeliest = outputs.max_by_key(|usage| {
        (usage.has_pulsed, usage.writes_while_low == 0, usage.last_early_rise)
    })?;
    Some(likeliest.pin)
}

/// A software CS# is low in each write for which D/C# has moved, and falls for each command.
fn find_cs(pins: &[Usage], dc: Pin, recording: &Recording) -> Option<Pin> {
    let mut high: PinSet = 0;
    let mut high_for_the_panel: PinSet = 0;
    let mut dc_at_last_write = None;
    let mut dc_changes = 0;
    for event in &recording.events {
        match *event {
            Event::Output { pin, is_high: true } => high |= 1 << pin,
            Event::Output { pin, is_high: false } => high &= !(1 << pin),
            Event::Write(_) => {
                let dc_is_high = contains(high, dc);
                if dc_at_last_write.replace(dc_is_high) == Some(!dc_is_high) {
                    high_for_the_panel |= high;
                    dc_changes += 1;
                }
            }
            _ => {}
        }
    }
    let selects = pins.iter().filter(|usage| !contains(high_for_the_panel, usage.pin));
    let likeliest = selects.max_by_key(|usage| usage.falls)?;
    (likeliest.falls > 0 && likeliest.falls >= dc_changes / 2).then_some(likeliest.pin)
}
