//! The waveform as a TOML file for people to edit. `docs/waveforms.md` describes it.

use std::fmt::Write;

use serde::Deserialize;
use toml::Spanned;

use super::codec::SPARE_LEN;
use super::voltages::{NORMAL_END, RAILS, Rail};
use super::{Drive, Group, Layout, ROW_NAMES, Run, Tail, Timing, Waveform, hertz};
use crate::error::{InputError, refuse};
use crate::files::text::{line_at, parse_toml};
use crate::units::Volts;

const FORMAT: u32 = 2;

/// Format 1 sent `lut1` of the 5×6 layout to the table that the chip runs as row 2, and the reverse.
const EXCHANGED_ROWS: &str = "this 5x6 waveform is in format 1, which has lut1 and lut2 exchanged; \
    it still gives the bytes that it gave. If it came from a driver's table or looks right on glass, \
    save it afresh with `epdctl lut convert OLD.toml -o NEW.toml`. If you wrote its rows by their \
    meaning, set `format = 2`";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    format: Option<u32>,
    layout: Layout,
    #[serde(default, with = "hex")]
    spare: Vec<u8>,
    voltages: Option<Voltages>,
    #[serde(default)]
    group: Vec<Spanned<GroupTable>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Voltages {
    gate: Spanned<Quantity>,
    vsh1: Spanned<Quantity>,
    vsh2: Spanned<Quantity>,
    vsl: Spanned<Quantity>,
    vcom: Spanned<Quantity>,
    end_option: Option<u8>,
    unused: Option<[u8; 2]>,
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
    hertz: Quantity,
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
    expecting = "expected four of \"vss\", \"vsh1\", \"vsl\" and \"vsh2\", or a table of levels, \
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
    let File { format, layout, spare, voltages, group: tables } = parse_toml(text, FORMAT)?;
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
    layout.pad(&mut groups);
    if !spare.is_empty() && (layout != Layout::FiveBySix || spare.len() != SPARE_LEN) {
        refuse!("`spare` belongs to layout 5x6, and has {SPARE_LEN} bytes");
    }
    let tail = voltages.map(|voltages| voltages.build(layout, text)).transpose()?;
    let mut file_warning = None;
    if layout == Layout::FiveBySix && format.unwrap_or(1) == 1 {
        for group in &mut groups {
            group.rows.swap(1, 2);
        }
        file_warning = Some(EXCHANGED_ROWS);
    }
    Ok(Waveform { layout, groups, tail, spare, file_warning })
}

impl GroupTable {
    fn build(&self, layout: Layout) -> Result<Group, String> {
        let rate = match self.hertz {
            Quantity::Raw { code } => code,
            Quantity::Value(0.0) => 0,
            Quantity::Value(wanted) => (1..=15).find(|&code| hertz(code) == Some(wanted)).ok_or(
                format!("{wanted} Hz is no frame rate; the chips take 25 to 200 in steps of 12.5"),
            )?,
        };
        let mut rows = [self.lut0, self.lut1, self.lut2, self.lut3, self.vcom];
        if layout == Layout::FourByEight {
            rows[3] = rows[3].or(rows[2]);
        }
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
    fn build(&self, layout: Layout, text: &str) -> Result<Tail, InputError> {
        let mut codes = [0; 5];
        for (rail, value) in
            RAILS.into_iter().zip([&self.gate, &self.vsh1, &self.vsh2, &self.vsl, &self.vcom])
        {
            codes[rail as usize] = match *value.get_ref() {
                Quantity::Raw { code } => code,
                Quantity::Value(volts) => match rail.code(Volts(volts)) {
                    Some(code) => code,
                    None => {
                        refuse!(
                            line line_at(text, value.span().start),
                            "{} can't be {volts} V; it takes {}",
                            rail.name(),
                            rail.range()
                        )
                    }
                },
            };
        }
        let end_option = match (layout, self.end_option, self.unused) {
            (Layout::Bytes105, Some(_), _) => refuse!("layout 105 has no `end_option`; remove it"),
            (Layout::Bytes105, None, _) => None,
            (_, _, Some(_)) => refuse!("only layout 105 has `unused` bytes; remove them"),
            (_, end_option, None) => Some(end_option.unwrap_or(NORMAL_END)),
        };
        Ok(Tail { end_option, codes, unused: self.unused })
    }
}

pub fn print(waveform: &Waveform) -> String {
    let mut out = String::new();
    let _ = write(waveform, &mut out);
    out
}

fn write(waveform: &Waveform, out: &mut String) -> std::fmt::Result {
    let layout = waveform.layout;
    writeln!(
        out,
        "# A waveform for epdctl. Each group runs phases A, B, C and D, `repeat` times."
    )?;
    writeln!(
        out,
        "# vsh1 drives toward black, vsl toward white; a row that is left out stays at vss."
    )?;
    writeln!(out, "format = {FORMAT}\nlayout = \"{}\"", layout.name())?;
    if !waveform.spare.is_empty() {
        writeln!(out, "spare = \"{}\"", hex::encode(&waveform.spare))?;
    }
    if let Some(tail) = &waveform.tail {
        writeln!(out, "\n[voltages]")?;
        for rail in RAILS {
            writeln!(out, "{} = {}", rail.name(), volts_text(rail, tail.code(rail)))?;
        }
        if let Some(end) = tail.end_option {
            writeln!(out, "end_option = {end:#04x}")?;
        }
        if let Some(unused) = tail.unused {
            writeln!(out, "unused = {unused:?}")?;
        }
    }
    // Groups at the end are left out where reading the file would put the same back.
    let restores = |&count: &usize| {
        let mut groups = waveform.groups[..count].to_vec();
        layout.pad(&mut groups);
        groups == waveform.groups
    };
    let count = (0..layout.groups()).find(restores).unwrap_or(layout.groups());
    for (index, group) in waveform.groups[..count].iter().enumerate() {
        writeln!(out, "\n[[group]] # {index}{}", if group.is_used() { "" } else { ", unused" })?;
        write_group(group, layout, out)?;
    }
    Ok(())
}

fn write_group(group: &Group, layout: Layout, out: &mut String) -> std::fmt::Result {
    match group.hertz() {
        Some(hertz) => writeln!(out, "hertz = {hertz}")?,
        None => writeln!(out, "hertz = {{ code = {} }}", group.rate)?,
    }
    let shared = group.rows[0].timing;
    writeln!(out, "{}", timing_keys(&shared).join("\n"))?;
    if group.xon != [false; 2] {
        writeln!(out, "xon = {:?}", group.xon)?;
    }
    for &(row, meaning) in layout.rows() {
        let name = ROW_NAMES[row];
        let Run { levels, timing } = group.rows[row];
        let list = format!("{:?}", levels.map(Drive::name));
        if timing != shared {
            writeln!(
                out,
                "{name} = {{ levels = {list}, {} }} # {meaning}",
                timing_keys(&timing).join(", ")
            )?;
        } else if group.is_used() || levels != [Drive::Vss; 4] {
            writeln!(out, "{name} = {list:32} # {meaning}")?;
        }
    }
    Ok(())
}

fn timing_keys(timing: &Timing) -> Vec<String> {
    let mut keys =
        vec![format!("frames = {:?}", timing.frames), format!("repeat = {}", timing.repeat)];
    if timing.pair_repeat != once_each() {
        keys.push(format!("pair_repeat = {:?}", timing.pair_repeat));
    }
    keys
}

fn volts_text(rail: Rail, code: u8) -> String {
    match rail.volts(code).filter(|&volts| rail.code(volts) == Some(code)) {
        Some(volts) => format!("{:?}", volts.0),
        None => format!("{{ code = {code:#04x} }}"),
    }
}
