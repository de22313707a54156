//! What the phases of an uploaded waveform do to the ink, on any chip.

use std::time::Duration;

use super::glass::Effect;
use crate::frame::Ink;

/// Volt-seconds from white to black. The weakest field waveform that must do the whole way, the
/// partial one of Waveshare's 3.7-inch driver, gives 2.4. With any more here it would end on grey.
const FULL_SWING: f32 = 2.8;

/// Volt-seconds to and fro after which the old picture is gone. The grey waveforms of Waveshare's
/// 3.7-inch and 5.79-inch drivers rely on it, with 15 and 19.
const SHAKEN: f32 = 15.0;
/// The level of the weak supply.
const RED_LEVEL: u8 = 3;
/// Volt-seconds of it. Inky's tables end their black and white rows with 0.2, and makers give red 10 and more.
const LEAST_RED_DRIVE: f32 = 0.5;

/// Each phase's level, and the time in seconds at which it ends.
#[derive(Default)]
pub struct Row {
    phases: Vec<(u8, f64)>,
}

impl Row {
    /// Adds a group, which runs `((A B) × pair_runs[0], (C D) × pair_runs[1]) × runs`.
    pub fn add(
        &mut self,
        levels: [u8; 4],
        frames: [u8; 4],
        pair_runs: [u32; 2],
        runs: u32,
        hertz: f32,
    ) {
        let mut end = self.phases.last().map_or(0.0, |&(_, end)| end);
        let pair = |pair: usize| (0..pair_runs[pair]).flat_map(move |_| [2 * pair, 2 * pair + 1]);
        for phase in (0..runs).flat_map(|_| pair(0).chain(pair(1))) {
            if frames[phase] > 0 {
                end += f64::from(frames[phase]) / f64::from(hertz);
                self.phases.push((levels[phase], end));
            }
        }
    }

    /// A row that has ended rests at ground.
    fn level_until(&self, end: f64) -> u8 {
        let at = self.phases.partition_point(|&(_, own)| own < end);
        self.phases.get(at).map_or(0, |&(level, _)| level)
    }
}

/// The effect of each source row, and the time that the longest takes. `volts` are by level.
pub fn drive(
    sources: &[Row; 4],
    common: &Row,
    volts: [f32; 4],
    colour: Option<Ink>,
) -> Result<([Effect; 4], Duration), String> {
    // VCOM is its DC value, or that and the high supply, or that and the low one (SSD1680 §6.6).
    let common_volts = [0.0, volts[1], volts[2], 0.0];
    let mut effects = [Effect::NONE; 4];
    let mut longest = 0.0_f64;
    let mut is_shaken = true;
    for (source, effect) in sources.iter().zip(&mut effects) {
        let mut ends: Vec<f64> =
            source.phases.iter().chain(&common.phases).map(|&(_, end)| end).collect();
        ends.sort_by(f64::total_cmp);
        ends.dedup();
        let mut seconds = 0.0;
        let mut last_level = 0;
        let mut travel = 0.0;
        let mut red_drive = 0.0;
        for end in ends {
            let level = source.level_until(end);
            let across_ink =
                volts[usize::from(level)] - common_volts[usize::from(common.level_until(end))];
            let push = across_ink * (end - seconds) as f32;
            seconds = end;
            travel += push.abs();
            if level == RED_LEVEL {
                red_drive += push;
            }
            if push != 0.0 {
                *effect = effect.then(push / FULL_SWING);
                last_level = level;
            }
        }
        // Red is slow and heavy, and comes up under the lower positive voltage.
        if let (Some(colour), RED_LEVEL, LEAST_RED_DRIVE..) = (colour, last_level, red_drive) {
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
