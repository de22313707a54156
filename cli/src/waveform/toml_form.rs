//! Reads the waveform as a TOML file for people to edit. `docs/waveform-files.md` describes it.

use serde::Deserialize;
use toml::Spanned;

use super::voltages::{RAILS, Voltage};
use super::{Drive, Group, Layout, Rate, Run, Settings, Timing, Waveform};
use crate::error::{InputError, refuse};
use crate::files::text::{line_at, parse_toml};
use crate::units::Volts;

pub(super) const FORMAT: u32 = 2;

/// Format 1 sent `lut1` of the 5×6 layout to the table that the chip runs as row 2, and the reverse.
const EXCHANGED_ROWS: &str = "this 5x6 waveform is in format 1, which has lut1 and lut2 exchanged; \
    it still gives the bytes that it gave. If it came from a driver's table or looks right on glass, \
    convert it to a new TOML file. If you wrote its rows by their \
    meaning, set `format = 2`";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    format: Option<u32>,
    layout: Layout,
    #[serde(default, with = "hex")]
    spare: Vec<u8>,
    #[serde(default)]
    unused: Vec<u8>,
    line_timing: Option<[u8; 2]>,
    #[serde(default)]
    voltages: Voltages,
    idle: Option<Idle>,
    #[serde(default)]
    group: Vec<Spanned<GroupTable>>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Voltages {
    gate: Option<Spanned<Quantity>>,
    vsh1: Option<Spanned<Quantity>>,
    vsh2: Option<Spanned<Quantity>>,
    vsl: Option<Spanned<Quantity>>,
    vcom: Option<Spanned<Quantity>>,
    end_option: Option<u8>,
    unused: Vec<u8>,
}

/// What a table held in its groups that never run. It is kept only so that no bit is lost.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Idle {
    groups: Vec<usize>,
    /// A whole table, in which the other groups are blank.
    #[serde(with = "hex")]
    bytes: Vec<u8>,
}

/// Volts or hertz; or, for a code that stands for none, that code.
#[derive(Clone, Copy, Deserialize)]
#[serde(untagged, expecting = "expected a number, or a raw code such as { code = 0x00 }")]
enum Quantity {
    Value(f64),
    Raw { code: u8 },
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct GroupTable {
    hertz: Option<Quantity>,
    frames: [u8; 4],
    #[serde(default = "once")]
    repeat: u16,
    #[serde(default = "once_each")]
    pair_repeat: [u16; 2],
    #[serde(default)]
    xon: [bool; 2],
    lut0: Option<Row>,
    lut1: Option<Row>,
    lut2: Option<Row>,
    lut3: Option<Row>,
    vcom: Option<Row>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(
    untagged,
    deny_unknown_fields,
    expecting = "expected four of \"vss\", \"vsh1\", \"vsl\", \"vsh2\" and \"float\", or a table of levels, \
         frames, repeat and pair_repeat"
)]
enum Row {
    Levels([Drive; 4]),
    Timed {
        levels: [Drive; 4],
        frames: [u8; 4],
        #[serde(default = "once")]
        repeat: u16,
        #[serde(default = "once_each")]
        pair_repeat: [u16; 2],
    },
}

fn once() -> u16 {
    1
}

fn once_each() -> [u16; 2] {
    [1, 1]
}

pub fn parse(text: &str) -> Result<Waveform, InputError> {
    let File { format, layout, spare, unused, line_timing, voltages, idle, group: tables } =
        parse_toml(text, FORMAT)?;
    let mut groups: Vec<Group> = Vec::new();
    for table in &tables {
        let line = line_at(text, table.span().start);
        if groups.len() == layout.groups() {
            refuse!(line line, "layout {} has only {} groups", layout.name(), layout.groups());
        }
        let group = table.get_ref().build(layout).and_then(|group| {
            layout.check_group(&group, groups.first().unwrap_or(&group).rate).map(|()| group)
        });
        groups
            .push(group.map_err(|why| InputError::on_line(line, format!("in this group, {why}")))?);
    }
    if let Some(idle) = idle {
        idle.put_back(&mut groups, layout)?;
    }
    layout.pad(&mut groups);
    if ![0, layout.spare_len()].contains(&spare.len()) {
        refuse!("layout {} has {} `spare` bytes; remove them", layout.name(), layout.spare_len());
    }
    if line_timing.is_some() && groups[0].rate != Rate::Unknown {
        refuse!("`line_timing` and `hertz` both set the frame rate; remove one");
    }
    let mut settings = voltages.build(layout, text)?;
    settings.line_timing = line_timing;
    settings.unused.extend(unused);
    layout.check_settings(&settings).map_err(InputError::new)?;
    let mut file_warning = None;
    if layout == Layout::FiveBySix && format.unwrap_or(1) == 1 {
        for group in &mut groups {
            group.rows.swap(1, 2);
        }
        file_warning = Some(EXCHANGED_ROWS);
    }
    Ok(Waveform { layout, groups, settings, spare, file_warning })
}

impl Idle {
    /// They have no place once the user has added or removed a group.
    fn put_back(&self, groups: &mut Vec<Group>, layout: Layout) -> Result<(), InputError> {
        let fits = self.bytes.len() == layout.bytes()
            && self.groups.is_sorted_by(|a, b| a < b)
            && self.groups.iter().all(|&place| place < layout.groups());
        if !fits {
            refuse!("[idle] is not for layout {}; remove it", layout.name());
        }
        if groups.len() + self.groups.len() != layout.groups() {
            return Ok(());
        }
        let mut whole = Waveform::from_bytes(&self.bytes, Some(layout))?;
        let shared_rate = groups.first().map(|group| group.rate);
        let own_places = (0..layout.groups()).filter(|place| !self.groups.contains(place));
        for (place, group) in own_places.zip(groups.iter()) {
            whole.groups[place] = *group;
        }
        let has_own_rates = layout.holds_rate() && layout.has_rate_for_each_group();
        if let (Some(rate), false) = (shared_rate, has_own_rates) {
            for &place in &self.groups {
                whole.groups[place].rate = rate;
            }
        }
        // An edit can bring a group to life, by filling the gap that ended its row.
        let running = whole.running_groups();
        if self.groups.iter().all(|&place| !running[place].is_used()) {
            *groups = whole.groups;
        }
        Ok(())
    }
}

impl GroupTable {
    fn build(&self, layout: Layout) -> Result<Group, String> {
        /// No chip is slower or faster than this.
        const HERTZ: std::ops::RangeInclusive<f64> = 1.0..=1000.0;
        let rate = match self.hertz {
            None => Rate::Unknown,
            Some(Quantity::Raw { code }) if layout.holds_rate() => Rate::in_table(code),
            Some(Quantity::Raw { code }) => Rate::Code(code),
            Some(Quantity::Value(0.0)) => Rate::Illegal(0),
            Some(Quantity::Value(hertz)) if HERTZ.contains(&hertz) => Rate::of_hertz(hertz),
            Some(Quantity::Value(hertz)) => return Err(format!("{hertz} Hz is no frame rate")),
        };
        let given = [self.lut0, self.lut1, self.lut2, self.lut3, self.vcom];
        let rows: [_; 5] = std::array::from_fn(|row| given[row].or(given[layout.table_for(row)?]));
        let timing =
            Timing { frames: self.frames, repeat: self.repeat, pair_repeat: self.pair_repeat };
        let rows = rows.map(|row| match row.unwrap_or(Row::Levels([Drive::Vss; 4])) {
            Row::Levels(levels) => Run { levels, timing },
            Row::Timed { levels, frames, repeat, pair_repeat } => {
                Run { levels, timing: Timing { frames, repeat, pair_repeat } }
            }
        });
        Ok(Group { rate, xon: self.xon, rows })
    }
}

impl Voltages {
    fn build(self, layout: Layout, text: &str) -> Result<Settings, InputError> {
        let mut settings =
            Settings { end_option: self.end_option, unused: self.unused, ..Settings::default() };
        let values = [self.gate, self.vsh1, self.vsh2, self.vsl, self.vcom];
        for (rail, value) in RAILS.into_iter().zip(values) {
            let Some(value) = value else { continue };
            let voltage = match *value.get_ref() {
                Quantity::Raw { code } if layout.is_set() => Voltage::Code(code),
                Quantity::Raw { code } => Voltage::of_code(rail, code),
                Quantity::Value(volts) => Voltage::of(Volts(volts)),
            };
            if let Err(why) = layout.check_voltage(rail, Some(voltage)) {
                refuse!(line line_at(text, value.span().start), "{why}");
            }
            settings.set(rail, Some(voltage));
        }
        Ok(settings)
    }
}
