//! Reads the waveform as a TOML file for people to edit. `docs/waveform-files.md` describes it.

use serde::Deserialize;
use toml::Spanned;

use super::voltages::{RAILS, Voltage};
use super::{
    BLACK_TO_WHITE, Drive, Group, Layout, ROWS, Rate, Run, Settings, Timing, WHITE_TO_BLACK,
    Waveform,
};
use crate::error::{InputError, refuse};
use crate::files::text::{line_at, parse_toml};
use crate::units::Volts;

/// The version of the file format.
pub(super) const FORMAT: u32 = 2;

/// Format 1 sent `lut1` of the 5×6 layout to the table that the chip runs as row 2, and the reverse.
const EXCHANGED_ROWS: &str = "this 5x6 waveform is in format 1, which has lut1 and lut2 exchanged; \
    it still gives the bytes that it gave. If it came from a driver's table or looks right on glass, \
    convert it to a new TOML file. If you wrote its rows by their \
    meaning, set `format = 2`";

/// The whole file.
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

/// The `[voltages]` table.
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

/// The `[idle]` table: the bytes of groups that never run. It lets the file convert back to exactly the
/// table that it came from.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Idle {
    /// The indexes of those groups, in order.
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

/// One `[[group]]` table.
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

/// One row of a group: its levels alone, or with a timing that replaces the group's.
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

/// Parses and checks a waveform in TOML.
pub fn parse(text: &str) -> Result<Waveform, InputError> {
    let File { format, layout, spare, unused, line_timing, voltages, idle, group: tables } =
        parse_toml(text, FORMAT)?;
    let mut groups = build_groups(&tables, layout, text)?;
    if let Some(idle) = idle {
        idle.put_back(&mut groups, layout)?;
    }
    layout.pad(&mut groups);
    if !spare.is_empty() && spare.len() != layout.spare_len() {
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
            group.rows.swap(BLACK_TO_WHITE, WHITE_TO_BLACK);
        }
        file_warning = Some(EXCHANGED_ROWS);
    }
    Ok(Waveform { layout, groups, settings, spare, file_warning })
}

/// Builds each `[[group]]`, and checks that the layout can hold it. `text` gives errors their line.
fn build_groups(
    tables: &[Spanned<GroupTable>],
    layout: Layout,
    text: &str,
) -> Result<Vec<Group>, InputError> {
    let mut groups: Vec<Group> = Vec::new();
    for table in tables {
        let line = line_at(text, table.span().start);
        if groups.len() == layout.groups() {
            refuse!(line line, "layout {} has only {} groups", layout.name(), layout.groups());
        }
        let first_rate = groups.first().map(|first| first.rate);
        match table.get_ref().build(layout, first_rate) {
            Ok(group) => groups.push(group),
            Err(why) => refuse!(line line, "in this group, {why}"),
        }
    }
    Ok(groups)
}

impl Idle {
    /// Puts the idle groups back in their places among `groups`. It does nothing if the user has added
    /// or removed a group, since their places are then unknown.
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
        let running_places = (0..layout.groups()).filter(|place| !self.groups.contains(place));
        for (place, group) in running_places.zip(groups.iter()) {
            whole.groups[place] = *group;
        }
        if let Some(first) = groups.first()
            && !layout.holds_rate_of_each_group()
        {
            for &place in &self.groups {
                whole.groups[place].rate = first.rate;
            }
        }
        // An edit may have filled the gap that ended a row, so that an idle group would now run. Then
        // the idle groups stay out.
        let running = whole.running_groups();
        if self.groups.iter().all(|&place| !running[place].is_used()) {
            *groups = whole.groups;
        }
        Ok(())
    }
}

impl GroupTable {
    /// Builds and checks the group. `first_rate` is that of the first group, if this is a later one.
    fn build(&self, layout: Layout, first_rate: Option<Rate>) -> Result<Group, String> {
        let rate = self.rate(layout)?;
        let rows = std::array::from_fn(|row| self.run(row, layout));
        let group = Group { rate, xon: self.xon, rows };
        layout.check_group(&group, first_rate.unwrap_or(rate))?;
        Ok(group)
    }

    fn rate(&self, layout: Layout) -> Result<Rate, String> {
        /// No chip is slower or faster than this.
        const HERTZ: std::ops::RangeInclusive<f64> = 1.0..=1000.0;
        match self.hertz {
            None => Ok(Rate::Unknown),
            Some(Quantity::Raw { code }) if layout.holds_rate() => Ok(Rate::in_table(code)),
            Some(Quantity::Raw { code }) => Ok(Rate::Code(code)),
            Some(Quantity::Value(0.0)) => Ok(Rate::Illegal(0)),
            Some(Quantity::Value(hertz)) if HERTZ.contains(&hertz) => Ok(Rate::of_hertz(hertz)),
            Some(Quantity::Value(hertz)) => Err(format!("{hertz} Hz is no frame rate")),
        }
    }

    /// What a row does. One that the file leaves out follows the row that the layout stores in its
    /// place, or else stays at VSS.
    fn run(&self, row: usize, layout: Layout) -> Run {
        let rows: [_; ROWS] = [self.lut0, self.lut1, self.lut2, self.lut3, self.vcom];
        let stored_row = layout.stored_row_for(row).unwrap_or(row);
        let timing =
            Timing { frames: self.frames, repeat: self.repeat, pair_repeat: self.pair_repeat };
        match rows[row].or(rows[stored_row]) {
            None => Run { levels: [Drive::Vss; 4], timing },
            Some(Row::Levels(levels)) => Run { levels, timing },
            Some(Row::Timed { levels, frames, repeat, pair_repeat }) => {
                Run { levels, timing: Timing { frames, repeat, pair_repeat } }
            }
        }
    }
}

impl Voltages {
    /// Builds the settings, and checks each voltage. `text` gives errors their line.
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
            if let Err(why) = layout.check_voltage(rail, voltage) {
                refuse!(line line_at(text, value.span().start), "{why}");
            }
            settings.set(rail, Some(voltage));
        }
        Ok(settings)
    }
}
