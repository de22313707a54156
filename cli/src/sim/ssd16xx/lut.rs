//! Drives the ink phase by phase from the bytes of register 0x32. This reading of the layouts is
//! the simulator's own, so that it can disagree with the codec.

use std::time::Duration;

use crate::chip::Chip;
use crate::frame::Ink;
use crate::sim::glass::Effect;

/// Volt-seconds from white to black. The weakest field waveform that must do the whole way, the
/// partial one of Waveshare's 3.7-inch driver, gives 2.4. With any more here it would end on grey.
const FULL_SWING: f32 = 2.8;

/// Volt-seconds to and fro after which the old picture is gone. The grey waveforms of Waveshare's
/// 3.7-inch and 5.79-inch drivers rely on it, with 15 and 19.
const SHAKEN: f32 = 15.0;
const VSH2: u8 = 3;
const VCOM_ROW: usize = 4;

/// The bytes that register 0x32 holds. A chip whose size is unknown gets the largest.
pub fn len(chip: &Chip) -> usize {
    chip.lut_bytes.unwrap_or(227)
}

pub fn is_modelled(len: usize) -> bool {
    [105, 153, 227].contains(&len)
}

/// What one row does in one group. Counts are of runs.
struct Group {
    levels: [u8; 4],
    frames: [u8; 4],
    pair_runs: [u32; 2],
    runs: u32,
    rate: u8,
}

/// The effect of each source row, and the time that the longest takes.
pub fn run(
    table: &[u8],
    mode_2: bool,
    voltages: [u8; 3],
    colour: Option<Ink>,
) -> Result<([Effect; 4], Duration), String> {
    let volts =
        [0.0, positive(voltages[0]), f32::from(voltages[2]) / -4.0 - 2.5, positive(voltages[1])];
    // VCOM is its DC value, or that and VSH1, or that and VSL (SSD1680 §6.6).
    let common_volts = [0.0, volts[1], volts[2], 0.0];
    let common = phases(table, mode_2, VCOM_ROW)?;
    let mut effects = [Effect::NONE; 4];
    let mut longest = 0.0_f64;
    let mut is_shaken = true;
    for (row, effect) in effects.iter_mut().enumerate() {
        let source = phases(table, mode_2, row)?;
        let mut ends: Vec<f64> = source.iter().chain(&common).map(|phase| phase.end).collect();
        ends.sort_by(f64::total_cmp);
        ends.dedup();
        let mut seconds = 0.0;
        let mut last_level = 0;
        let mut travel = 0.0;
        for end in ends {
            let level = level_until(&source, end);
            let across_ink =
                volts[usize::from(level)] - common_volts[usize::from(level_until(&common, end))];
            let push = across_ink * (end - seconds) as f32;
            seconds = end;
            travel += push.abs();
            if push != 0.0 {
                *effect = effect.then(push / FULL_SWING);
                last_level = level;
            }
        }
        // Red is slow and heavy, and comes up under the lower positive voltage.
        if let (Some(colour), VSH2) = (colour, last_level) {
            *effect = Effect::Colour(colour);
        }
        longest = longest.max(seconds);
        is_shaken &= travel >= SHAKEN;
    }
    if effects == [Effect::NONE; 4] {
        return Err("a refresh with no waveform: the uploaded one drives no pixel".into());
    }
    Ok((
        if colour.is_some() { effects } else { spread_greys(effects, is_shaken) },
        Duration::from_secs_f64(longest),
    ))
}

/// A level, and the time in seconds at which it ends.
struct Phase {
    level: u8,
    end: f64,
}

/// Each phase of a row, in the order that they run.
fn phases(table: &[u8], mode_2: bool, row: usize) -> Result<Vec<Phase>, String> {
    let mut phases = Vec::new();
    let mut end = 0.0;
    for group in groups(table, mode_2, row) {
        // Drivers leave the rate at zero in groups that drive nothing.
        if group.rate == 0 && group.levels == [0; 4] {
            continue;
        }
        let pair =
            |pair: usize| (0..group.pair_runs[pair]).flat_map(move |_| [2 * pair, 2 * pair + 1]);
        for phase in (0..group.runs).flat_map(|_| pair(0).chain(pair(1))) {
            if group.frames[phase] > 0 {
                end += f64::from(group.frames[phase]) / f64::from(hertz(group.rate)?);
                phases.push(Phase { level: group.levels[phase], end });
            }
        }
    }
    Ok(phases)
}

/// A row that has ended rests at ground.
fn level_until(phases: &[Phase], end: f64) -> u8 {
    phases.get(phases.partition_point(|phase| phase.end < end)).map_or(0, |phase| phase.level)
}

fn groups(table: &[u8], mode_2: bool, row: usize) -> Vec<Group> {
    let levels = |byte: u8| [byte >> 6, byte >> 4 & 3, byte >> 2 & 3, byte & 3];
    let nibble =
        |first: usize, group: usize| table[first + group / 2] >> (4 - 4 * (group % 2)) & 0xf;
    let once_more = |count: u8| u32::from(count) + 1;
    let wide = |group| {
        let t = &table[50 + 5 * group..];
        let levels = levels(table[10 * row + group]);
        let frames = [t[0], t[1], t[2], t[3]];
        Group { levels, frames, pair_runs: [1, 1], runs: once_more(t[4]), rate: nibble(100, group) }
    };
    let small = |group| {
        let t = &table[60 + 7 * group..];
        let levels = levels(table[12 * row + group]);
        let frames = [t[0], t[1], t[3], t[4]];
        Group {
            levels,
            frames,
            pair_runs: [t[2], t[5]].map(once_more),
            runs: once_more(t[6]),
            rate: nibble(144, group),
        }
    };
    let own_timing = |t: &[u8]| {
        let phases = [t[1], t[2], t[3], t[4]];
        let levels = phases.map(|phase| phase >> 6);
        let frames = phases.map(|phase| phase & 0x3f);
        Group {
            levels,
            frames,
            pair_runs: [t[5].into(), t[6].into()],
            runs: t[0].into(),
            rate: table[224],
        }
    };
    match table.len() {
        105 => (0..10).map(wide).collect(),
        // VCOM, and then rows 3, 2, 1 and 0. Waveshare's grey traces end on their card only so.
        227 if mode_2 => {
            table[42 * [4, 3, 2, 1, 0][row]..][..42].chunks(7).map(own_timing).collect()
        }
        // VCOM, red, white, black.
        227 => table[56 * [3, 2, 1, 1, 0][row]..][..56].chunks(7).map(own_timing).collect(),
        _ => (0..12).map(small).collect(),
    }
}

fn hertz(code: u8) -> Result<f32, String> {
    match code {
        1..=8 => Ok(f32::from(code) * 25.0),
        9..=15 => Ok(f32::from(code - 9) * 25.0 + 37.5),
        _ => Err(format!("a refresh with the illegal frame rate code {code}")),
    }
}

fn positive(code: u8) -> f32 {
    match code {
        0x8e.. => f32::from(code - 0x8e) / 10.0 + 2.4,
        0x23.. => f32::from(code - 0x23) / 5.0 + 9.0,
        _ => 0.0,
    }
}

/// Real ink is far from linear between its stops, so the model can be trusted only for the order
/// of four greys. Rows that end on four different shades, whatever they start from, get the four
/// nominal ones in that order.
fn spread_greys(effects: [Effect; 4], is_shaken: bool) -> [Effect; 4] {
    let ends = effects.map(|effect| [effect.darkness_from(0.0), effect.darkness_from(1.0)]);
    let shades = ends.map(|[from_white, from_black]| (from_white + from_black) / 2.0);
    let ranks = shades.map(|own| shades.iter().filter(|&other| other + 0.01 < own).count());
    let settled =
        is_shaken || ends.iter().all(|[from_white, from_black]| from_black - from_white < 0.25);
    if settled && (0..4).all(|rank| ranks.contains(&rank)) {
        ranks.map(|rank| Effect::to(Ink::GREYS[rank]))
    } else {
        effects
    }
}
