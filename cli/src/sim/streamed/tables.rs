//! Reads a UC81xx's uploaded tables as phases, and runs them on the ink.
//!
//! This reading of the datasheets is the simulator's own, so that it can disagree with `waveform/`.

use std::time::Duration;

use super::Streamed;
use super::opcode::uc81xx::{
    LUT_BLACK_TO_BLACK, LUT_BLACK_TO_WHITE, LUT_VCOM, LUT_WHITE_TO_BLACK, LUT_WHITE_TO_WHITE,
};
use super::opcode::{PLL_CONTROL, POWER_SETTING, jd79653a};
use super::pixels::CodeEffects;
use super::planes::PixelCodes;
use super::registers::DataPolarity;
use crate::sim::Violation;
use crate::sim::environment::Environment;
use crate::sim::glass::InkEffect;
use crate::sim::ink::{self, LutRow, NOT_MODELLED, PhaseGroup, Supplies, unpack_levels};

// The four source rows in black-and-white mode.
const BLACK_TO_BLACK: usize = 0;
const BLACK_TO_WHITE: usize = 1;
const WHITE_TO_BLACK: usize = 2;
const WHITE_TO_WHITE: usize = 3;
// The same rows in red mode. The fourth is red again.
const BLACK: usize = 0;
const WHITE: usize = 1;
const RED: usize = 2;

// The bytes of register 0x01 that hold voltage codes.
const VDH_BYTE: usize = 2;
const VDL_BYTE: usize = 3;
const VDHR_BYTE: usize = 4;
/// Each code is this much more than the one before.
const VOLTS_PER_CODE: f32 = 0.2;
// VDHR, the supply for red, is the same on every chip that has it.
const MIN_VDHR_VOLTS: f32 = 2.4;
const VDHR_AFTER_RESET: u8 = 0x03;

/// What the uploaded tables do.
pub struct TableRun {
    pub effects: CodeEffects,
    /// The time that the longest table takes.
    pub time: Duration,
}

/// The shape of each of a chip's tables.
#[derive(Clone, Copy)]
struct TableShape {
    /// The bytes in a group.
    group_len: usize,
    /// The groups that run.
    groups: usize,
}

/// How a chip codes VDH and VDL.
struct VoltageScale {
    /// The volts of code 0.
    min: f32,
    /// Higher codes give no more than this.
    max: f32,
    code_after_reset: u8,
}

impl Streamed {
    /// Runs the uploaded tables. Gives none, with a note, if it is unknown how the chip would run them.
    pub(super) fn run_tables(
        &self,
        environment: &mut Environment,
    ) -> Result<Option<TableRun>, Violation> {
        let name = self.chip.name.as_str();
        let shape = table_shape(name, self.is_in_red_mode());
        let hertz = frame_hertz(name, self.registers.first(PLL_CONTROL));
        let Some((shape, hertz)) = shape.zip(hertz) else {
            environment.note(NOT_MODELLED);
            return Ok(None);
        };
        let sources = self.source_registers().map(|register| self.read_row(register, shape, hertz));
        let vcom = self.read_row(LUT_VCOM, shape, hertz);
        let supplies = self.supplies(environment);
        let drive = ink::drive(&sources, &vcom, supplies, environment.unit.colour())?;

        let polarity = self.registers.polarity(&environment.unit.glass);
        let effects = CodeEffects::from_fn(|codes| match self.source_row_of(codes, polarity) {
            Some(row) => drive.effects[row],
            None => InkEffect::NONE,
        });
        Ok(Some(TableRun { effects, time: drive.time }))
    }

    fn is_in_red_mode(&self) -> bool {
        !self.registers.panel_setting().is_black_white_mode() && self.chip.name != "UC8175"
    }

    /// The register that holds each source row's table.
    fn source_registers(&self) -> [u8; 4] {
        // In red mode, and on a UC8175, a table drives to an ink whatever the pixel was before.
        let black = LUT_BLACK_TO_BLACK;
        let white = LUT_WHITE_TO_BLACK;
        let red = LUT_BLACK_TO_WHITE;
        if self.chip.name == "UC8175" {
            [black, white, black, white]
        } else if self.is_in_red_mode() {
            [black, white, red, red]
        } else {
            [LUT_BLACK_TO_BLACK, LUT_BLACK_TO_WHITE, LUT_WHITE_TO_BLACK, LUT_WHITE_TO_WHITE]
        }
    }

    /// The source row that drives a pixel with these codes, if any does.
    fn source_row_of(&self, codes: PixelCodes, polarity: DataPolarity) -> Option<usize> {
        if self.is_in_red_mode() {
            if polarity.is_red(codes.second) {
                return Some(RED);
            }
            return Some(if polarity.is_white(codes.first) { WHITE } else { BLACK });
        }
        let old_is_white = polarity.is_white(codes.first);
        let new_is_white = polarity.is_white(codes.second);
        let changes = old_is_white != new_is_white;
        // On a UC8175, that bit of DDX instead leaves alone the pixels that don't change.
        if !changes && polarity.ignores_old_plane() && self.chip.name == "UC8175" {
            return None;
        }
        if changes || polarity.ignores_old_plane() {
            return Some(if new_is_white { BLACK_TO_WHITE } else { WHITE_TO_BLACK });
        }
        Some(if new_is_white { WHITE_TO_WHITE } else { BLACK_TO_BLACK })
    }

    /// Unrolls the table in `register` in time. Bytes that were not uploaded count as zeros.
    fn read_row(&self, register: u8, shape: TableShape, hertz: f32) -> LutRow {
        // An EK79652's VCOM table starts with two bytes of flags.
        let flag_bytes = if register == LUT_VCOM && self.chip.name == "EK79652" { 2 } else { 0 };
        let mut table = self.registers.data(register).to_vec();
        table.resize(flag_bytes + shape.group_len * shape.groups, 0);
        let mut row = LutRow::default();
        for (index, bytes) in table[flag_bytes..].chunks(shape.group_len).enumerate() {
            let Some(group) = read_group(bytes) else { break };
            row.add_group(&group, self.group_hertz(index).unwrap_or(hertz));
        }
        row
    }

    /// The frame rate of group `index` alone, on a JD79653A that has been given one for each group.
    fn group_hertz(&self, index: usize) -> Option<f32> {
        if self.chip.name != "JD79653A" || self.registers.first(jd79653a::RATE_MODE) != Some(0) {
            return None;
        }
        let code = *self.registers.data(jd79653a::GROUP_RATES).get(index)?;
        frame_hertz(&self.chip.name, Some(code))
    }

    /// The voltages that register 0x01 sets.
    fn supplies(&self, environment: &mut Environment) -> Supplies {
        let scale = match voltage_scale(&self.chip.name) {
            Some(scale) => scale,
            None => {
                environment
                    .note("this chip's voltages are unknown; the glass is drawn as for a UC8179's");
                UC8179_SCALE
            }
        };
        let high = scale.min + self.volts_above_min(VDH_BYTE, scale.code_after_reset);
        let low = scale.min + self.volts_above_min(VDL_BYTE, scale.code_after_reset);
        let red = MIN_VDHR_VOLTS + self.volts_above_min(VDHR_BYTE, VDHR_AFTER_RESET);
        Supplies {
            high: high.min(scale.max),
            low: -low.min(scale.max),
            // A UC8175's fourth level floats.
            red: if self.chip.name == "UC8175" { 0.0 } else { red },
        }
    }

    /// How far the six-bit code in byte `index` of register 0x01 is above code 0.
    fn volts_above_min(&self, index: usize, code_after_reset: u8) -> f32 {
        let code = self.registers.data(POWER_SETTING).get(index).copied();
        VOLTS_PER_CODE * f32::from(code.unwrap_or(code_after_reset) & 0x3f)
    }
}

/// Reads a group of six bytes or of seven. None if it ends the table.
fn read_group(bytes: &[u8]) -> Option<PhaseGroup> {
    let &[levels, a, b, c, d, runs] = bytes else {
        return Some(PhaseGroup::from_seven_bytes(bytes.try_into().ok()?));
    };
    let frames = [a, b, c, d];
    if frames == [0; 4] || runs == 0 {
        return None;
    }
    Some(PhaseGroup::new(unpack_levels(levels), frames, runs.into()))
}

fn table_shape(chip: &str, is_in_red_mode: bool) -> Option<TableShape> {
    match chip {
        "UC8151D" | "UC8171" | "UC8179" if is_in_red_mode => {
            Some(TableShape { group_len: 6, groups: 10 })
        }
        "UC8151" | "UC8151D" | "UC8171" | "UC8175" | "UC8176" | "UC8179" | "EK79652" => {
            Some(TableShape { group_len: 6, groups: 7 })
        }
        "JD79653A" | "UC8253" | "UC8276" => {
            Some(TableShape { group_len: 7, groups: if is_in_red_mode { 8 } else { 6 } })
        }
        _ => None,
    }
}

const UC8179_SCALE: VoltageScale = VoltageScale { min: 2.4, max: 15.0, code_after_reset: 0x3a };

fn voltage_scale(chip: &str) -> Option<VoltageScale> {
    match chip {
        "UC8151" | "UC8175" | "UC8176" | "EK79652" => {
            Some(VoltageScale { min: 2.4, max: 11.0, code_after_reset: 0x26 })
        }
        "UC8151D" => Some(VoltageScale { min: 6.4, max: 15.0, code_after_reset: 0x26 }),
        "UC8171" => Some(VoltageScale { min: 2.4, max: 15.0, code_after_reset: 0x26 }),
        "UC8179" => Some(UC8179_SCALE),
        "JD79653A" => Some(VoltageScale { min: 3.6, max: 15.0, code_after_reset: 0x39 }),
        _ => None,
    }
}

/// The frame rate for the `code` in register 0x30, or with none the rate after a reset. None if unknown.
fn frame_hertz(chip: &str, code: Option<u8>) -> Option<f32> {
    const UC8179: [f32; 16] =
        [5., 10., 15., 20., 30., 40., 50., 60., 70., 80., 90., 100., 110., 130., 150., 200.];
    let Some(code) = code else { return Some(if chip == "EK79652" { 76.0 } else { 50.0 }) };
    let four_bits = code & 0x0f;
    let six_bits = f32::from(code & 0x3f);
    match chip {
        "UC8179" => Some(UC8179[usize::from(four_bits)]),
        "UC8171" if four_bits == 15 => Some(200.0),
        "UC8171" => Some(10.0 * f32::from(four_bits + 1)),
        "UC8175" => Some((2.5 * (six_bits + 1.0)).min(100.0)),
        "EK79652" => {
            // The low six bits trim the oscillator, up and then down. The top two divide it.
            let trim = if six_bits < 32.0 { six_bits } else { 31.0 - six_bits };
            let divider = f32::from(1_u8 << (code >> 6));
            Some((156.25 + 2.757 * trim) / divider)
        }
        // Only this code's rate is known.
        "UC8253" | "UC8276" => (code == 0x09).then_some(50.0),
        _ => {
            // The datasheets' M and N, three bits each.
            let m = f32::from((code >> 3) & 7);
            let n = f32::from(code & 7);
            (m > 0.0 && n > 0.0).then(|| 200.0 * m / (7.0 * n))
        }
    }
}
