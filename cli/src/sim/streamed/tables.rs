//! Runs a UC81xx's uploaded tables. This reading of the datasheets is the simulator's own, so that it
//! can disagree with the codec.

use std::time::Duration;

use super::Streamed;
use crate::sim::environment::Environment;
use crate::sim::glass::Effect;
use crate::sim::ink::{self, Row};

pub const NOT_MODELLED: &str =
    "this chip's uploaded waveform is not modelled; the glass is drawn as if it worked";

/// The effect of each pixel, by its bit in the first plane and then in the second.
pub type Effects = [[Effect; 2]; 2];

impl Streamed {
    /// None, with a note, where it is unknown how the chip would run them.
    pub(super) fn run_tables(
        &self,
        environment: &mut Environment,
        setting: u8,
        polarity: u8,
    ) -> Option<Result<(Effects, Duration), String>> {
        let name = self.chip.name.as_str();
        let is_red = setting & 0x10 == 0 && name != "UC8175";
        let (Some(form), Some(hertz)) =
            (form(name, is_red), hertz(name, self.registers.first(0x30)))
        else {
            environment.note(NOT_MODELLED);
            return None;
        };
        let row = |register: u8| self.row(register, form, hertz);
        let registers = match name {
            "UC8175" => [0x24, 0x23, 0x24, 0x23],
            _ if is_red => [0x24, 0x23, 0x22, 0x22],
            _ => [0x24, 0x22, 0x23, 0x21],
        };
        let colour = environment.unit.glass.inks.iter().copied().find(|ink| ink.is_colour());
        let volts = self.volts(environment);
        let driven = ink::drive(&registers.map(row), &row(0x20), volts, colour);

        // DDX, in register 0x50.
        let ignores_old = polarity & 2 != 0;
        let effect = |effects: &[Effect; 4], first: u8, second: u8| {
            let white = |bit: u8| usize::from(bit == polarity & 1);
            match (is_red, ignores_old) {
                (true, _) if second != polarity >> 1 => effects[2],
                (true, _) => effects[white(first)],
                (false, true) if name == "UC8175" && first == second => Effect::NONE,
                (false, true) => effects[2 - white(second)],
                (false, false) => effects[2 * white(first) + white(second)],
            }
        };
        Some(driven.map(|(effects, time)| {
            ([0, 1].map(|first| [0, 1].map(|second| effect(&effects, first, second))), time)
        }))
    }

    fn row(&self, register: u8, (group_len, groups): (usize, usize), hertz: f32) -> Row {
        let name = self.chip.name.as_str();
        let mut table = self.registers.values.get(&register).cloned().unwrap_or_default();
        // An EK79652's VCOM table starts with two bytes of flags.
        let flags = if register == 0x20 && name == "EK79652" { 2 } else { 0 };
        table.resize(flags + group_len * groups, 0);
        let mut row = Row::default();
        for (index, group) in table[flags..].chunks(group_len).enumerate() {
            let own_rate = self.registers.values.get(&0x25).and_then(|rates| rates.get(index));
            let hertz = match own_rate {
                Some(&code) if name == "JD79653A" && self.registers.first(0x31) == Some(0) => {
                    self::hertz(name, Some(code)).unwrap_or(hertz)
                }
                _ => hertz,
            };
            match *group {
                [_, 0, 0, 0, 0, _] | [_, _, _, _, _, 0] => break,
                [levels, a, b, c, d, runs] => {
                    let levels = [6, 4, 2, 0].map(|shift| levels >> shift & 3);
                    row.add(levels, [a, b, c, d], [1, 1], runs.into(), hertz);
                }
                [runs, a, b, c, d, first_pair, second_pair] => {
                    let phases = [a, b, c, d];
                    let pairs = [first_pair.into(), second_pair.into()];
                    row.add(
                        phases.map(|phase| phase >> 6),
                        phases.map(|phase| phase & 0x3f),
                        pairs,
                        runs.into(),
                        hertz,
                    );
                }
                _ => {}
            }
        }
        row
    }

    /// By level: ground, high, low and red.
    fn volts(&self, environment: &mut Environment) -> [f32; 4] {
        let name = self.chip.name.as_str();
        let (least, most, after_reset): (f32, f32, u8) = match name {
            "UC8151" | "UC8175" | "UC8176" | "EK79652" => (2.4, 11.0, 0x26),
            "UC8151D" => (6.4, 15.0, 0x26),
            "UC8171" => (2.4, 15.0, 0x26),
            "UC8179" => (2.4, 15.0, 0x3a),
            "JD79653A" => (3.6, 15.0, 0x39),
            _ => {
                environment
                    .note("this chip's voltages are unknown; the glass is drawn as for a UC8179's");
                (2.4, 15.0, 0x3a)
            }
        };
        let levels = self.registers.values.get(&0x01).map_or(&[][..], Vec::as_slice);
        let steps = |at: usize, reset: u8| 0.2 * f32::from(levels.get(at).unwrap_or(&reset) & 0x3f);
        let source = |at| most.min(least + steps(at, after_reset));
        // A UC8175's fourth level floats.
        let red = if name == "UC8175" { 0.0 } else { 2.4 + steps(4, 0x03) };
        [0.0, source(2), -source(3), red]
    }
}

/// The bytes in a group, and the groups that run.
fn form(chip: &str, is_red: bool) -> Option<(usize, usize)> {
    match chip {
        "UC8151D" | "UC8171" | "UC8179" if is_red => Some((6, 10)),
        "UC8151" | "UC8151D" | "UC8171" | "UC8175" | "UC8176" | "UC8179" | "EK79652" => {
            Some((6, 7))
        }
        "JD79653A" | "UC8253" | "UC8276" => Some((7, if is_red { 8 } else { 6 })),
        _ => None,
    }
}

/// From register 0x30, if that was written.
fn hertz(chip: &str, code: Option<u8>) -> Option<f32> {
    const UC8179: [f32; 16] =
        [5., 10., 15., 20., 30., 40., 50., 60., 70., 80., 90., 100., 110., 130., 150., 200.];
    let Some(code) = code else { return Some(if chip == "EK79652" { 76.0 } else { 50.0 }) };
    let [low, m, n] = [code & 0x3f, code >> 3 & 7, code & 7].map(f32::from);
    match chip {
        "UC8179" => Some(UC8179[usize::from(code & 15)]),
        "UC8171" if code & 15 == 15 => Some(200.0),
        "UC8171" => Some(10.0 * f32::from((code & 15) + 1)),
        "UC8175" => Some((2.5 * (low + 1.0)).min(100.0)),
        "EK79652" => {
            let trim = if low < 32.0 { low } else { 31.0 - low };
            Some((156.25 + 2.757 * trim) / f32::from(1_u8 << (code >> 6)))
        }
        "UC8253" | "UC8276" => (code == 0x09).then_some(50.0),
        _ => (m > 0.0 && n > 0.0).then(|| 200.0 * m / (7.0 * n)),
    }
}
