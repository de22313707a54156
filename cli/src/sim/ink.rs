//! What the phases of an uploaded waveform do to the ink, on any chip.
//!
//! A LUT has four rows for the sources, of which a pixel's bits in RAM choose one, and a row for VCOM. Ink
//! moves by the voltage between the two, multiplied by the time for which it lasts.

use std::time::Duration;

use super::glass::InkEffect;
use super::{Violation, ViolationKind};
use crate::frame::Ink;

/// Volt-seconds from white to black. The weakest waveform of a working driver that must go the whole way,
/// the partial one of Waveshare's 3.7-inch driver, gives 2.4. With any more here it would end on grey.
const FULL_SWING: f32 = 2.8;

/// Volt-seconds in both directions after which the old picture is gone. The grey waveforms of Waveshare's
/// 3.7-inch and 5.79-inch drivers rely on that, with 15 and 19.
const MIN_ERASING_TRAVEL: f32 = 15.0;

/// Volt-seconds at the red level that bring red up. Inky's tables end their black and white rows with
/// 0.2, and makers give red 10 and more.
const MIN_RED_DRIVE: f32 = 0.5;

/// Two rows whose darkness ends closer than this count as one shade.
const MIN_SHADE_GAP: f32 = 0.01;

/// A row ends on a shade of its own if the pixel's old state changes its darkness by less than this.
const MAX_GHOST: f32 = 0.25;

// The two-bit codes of a phase's level.
const GROUND_LEVEL: u8 = 0;
const HIGH_LEVEL: u8 = 1;
const LOW_LEVEL: u8 = 2;
const RED_LEVEL: u8 = 3;

/// The note for an uploaded waveform that the simulator can't run.
pub const NOT_MODELLED: &str =
    "this chip's uploaded waveform is not modelled; the glass is drawn as if it worked";

/// The chip's source voltages.
#[derive(Clone, Copy)]
pub struct Supplies {
    /// VSH or VSH1, which is positive.
    pub high: f32,
    /// VSL, which is negative.
    pub low: f32,
    /// VSH2 or VDHR, the weaker positive supply.
    pub red: f32,
}

impl Supplies {
    /// The volts on a source at `level`.
    fn source(self, level: u8) -> f32 {
        match level {
            HIGH_LEVEL => self.high,
            LOW_LEVEL => self.low,
            RED_LEVEL => self.red,
            _ => 0.0,
        }
    }

    /// The volts that are added to VCOM's DC value at `level` (SSD1680 §6.6).
    fn vcom(self, level: u8) -> f32 {
        if level == RED_LEVEL { 0.0 } else { self.source(level) }
    }
}

/// Four phases, A to D, of one row. They run as `((A B) × pair_runs[0], (C D) × pair_runs[1]) × runs`.
#[derive(Clone, Copy)]
pub struct PhaseGroup {
    /// The level of each phase.
    pub levels: [u8; 4],
    /// The length of each phase.
    pub frames: [u8; 4],
    pub pair_runs: [u32; 2],
    pub runs: u32,
}

impl PhaseGroup {
    /// A group whose pairs have no repeats of their own.
    pub fn new(levels: [u8; 4], frames: [u8; 4], runs: u32) -> Self {
        Self { levels, frames, pair_runs: [1, 1], runs }
    }

    /// Reads the layout that the newer chips of both families have. Each phase is a byte with its level
    /// in the top two bits and its frames in the other six.
    pub fn from_seven_bytes(bytes: [u8; 7]) -> Self {
        let [runs, a, b, c, d, ab_runs, cd_runs] = bytes;
        Self {
            levels: [a, b, c, d].map(|phase| phase >> 6),
            frames: [a, b, c, d].map(|phase| phase & 0x3f),
            pair_runs: [ab_runs.into(), cd_runs.into()],
            runs: runs.into(),
        }
    }
}

/// The levels of phases A to D, from a byte that has two bits for each, with A highest.
pub fn unpack_levels(byte: u8) -> [u8; 4] {
    [6, 4, 2, 0].map(|shift| (byte >> shift) & 3)
}

/// A stretch of time at one level.
#[derive(Clone, Copy)]
struct TimedPhase {
    level: u8,
    /// Seconds from the start of the refresh.
    end: f64,
}

/// One row of a LUT, with its repeats unrolled.
#[derive(Default)]
pub struct LutRow {
    phases: Vec<TimedPhase>,
}

impl LutRow {
    /// Appends a group that runs at `hertz` frames a second.
    pub fn add_group(&mut self, group: &PhaseGroup, hertz: f32) {
        for _ in 0..group.runs {
            for (pair, &pair_runs) in group.pair_runs.iter().enumerate() {
                for _ in 0..pair_runs {
                    for phase in [2 * pair, 2 * pair + 1] {
                        self.add_phase(group.levels[phase], group.frames[phase], hertz);
                    }
                }
            }
        }
    }

    fn add_phase(&mut self, level: u8, frames: u8, hertz: f32) {
        if frames > 0 {
            let end = self.seconds() + f64::from(frames) / f64::from(hertz);
            self.phases.push(TimedPhase { level, end });
        }
    }

    /// How long it runs.
    fn seconds(&self) -> f64 {
        match self.phases.last() {
            Some(phase) => phase.end,
            None => 0.0,
        }
    }

    /// The level just before the time `end`. A row that has ended rests at ground.
    fn level_before(&self, end: f64) -> u8 {
        let index = self.phases.partition_point(|phase| phase.end < end);
        match self.phases.get(index) {
            Some(phase) => phase.level,
            None => GROUND_LEVEL,
        }
    }
}

/// What a waveform does.
#[derive(Clone, Copy)]
pub struct Drive {
    /// The effect of each source row.
    pub effects: [InkEffect; 4],
    /// The time that the longest row takes.
    pub time: Duration,
}

/// Runs a LUT on glass that has `colour` besides black and white, if any.
pub fn drive(
    sources: &[LutRow; 4],
    vcom: &LutRow,
    supplies: Supplies,
    colour: Option<Ink>,
) -> Result<Drive, Violation> {
    let results = sources.each_ref().map(|source| run_row(source, vcom, supplies, colour));
    let mut effects = results.map(|result| result.effect);
    if effects == [InkEffect::NONE; 4] {
        return Err(Violation::new(
            ViolationKind::RefreshWithoutWaveform,
            "a refresh with no waveform: the uploaded one drives no pixel",
        ));
    }
    if colour.is_none() {
        let erases = results.iter().all(|result| result.travel >= MIN_ERASING_TRAVEL);
        effects = spread_greys(effects, erases);
    }
    let seconds = sources.iter().map(LutRow::seconds).fold(vcom.seconds(), f64::max);
    Ok(Drive { effects, time: Duration::from_secs_f64(seconds) })
}

/// What one source row does to its pixels.
#[derive(Clone, Copy)]
struct RowResult {
    effect: InkEffect,
    /// The volt-seconds of all its pushes, whichever their direction.
    travel: f32,
}

fn run_row(source: &LutRow, vcom: &LutRow, supplies: Supplies, colour: Option<Ink>) -> RowResult {
    // The voltage across the ink is constant between the times at which either row changes.
    let mut ends: Vec<f64> =
        source.phases.iter().chain(&vcom.phases).map(|phase| phase.end).collect();
    ends.sort_by(f64::total_cmp);
    ends.dedup();

    let mut effect = InkEffect::NONE;
    let mut travel = 0.0;
    let mut red_drive = 0.0;
    let mut last_driving_level = GROUND_LEVEL;
    let mut start = 0.0;
    for end in ends {
        let level = source.level_before(end);
        let volts = supplies.source(level) - supplies.vcom(vcom.level_before(end));
        let push = volts * (end - start) as f32;
        start = end;
        travel += push.abs();
        if level == RED_LEVEL {
            red_drive += push;
        }
        if push != 0.0 {
            effect = effect.then(push / FULL_SWING);
            last_driving_level = level;
        }
    }

    // Red is slow and heavy, and comes up under the lower positive voltage.
    let ends_on_red = last_driving_level == RED_LEVEL && red_drive >= MIN_RED_DRIVE;
    if ends_on_red && let Some(colour) = colour {
        effect = InkEffect::Colour(colour);
    }
    RowResult { effect, travel }
}

/// Real ink is far from linear between white and black, so the model can be trusted only for the order of
/// four greys. Rows that end on four different shades, whatever they start from, get the four nominal
/// ones in that order. `erases` says that the waveform wipes the old picture out first.
fn spread_greys(effects: [InkEffect; 4], erases: bool) -> [InkEffect; 4] {
    let forgets_old_state = erases || effects.iter().all(|&effect| ghost(effect) < MAX_GHOST);
    if !forgets_old_state {
        return effects;
    }
    // A row's rank is the number of rows that end clearly lighter.
    let shades = effects.map(mean_darkness);
    let ranks =
        shades.map(|own| shades.iter().filter(|&other| other + MIN_SHADE_GAP < own).count());
    let has_four_shades = (0..4).all(|rank| ranks.contains(&rank));
    if !has_four_shades {
        return effects;
    }
    ranks.map(|rank| InkEffect::to(Ink::GREYS[rank]))
}

/// How much darker a pixel that was black ends than one that was white.
fn ghost(effect: InkEffect) -> f32 {
    effect.darkness_from(1.0) - effect.darkness_from(0.0)
}

/// The mean of where a white pixel and a black one end.
fn mean_darkness(effect: InkEffect) -> f32 {
    (effect.darkness_from(0.0) + effect.darkness_from(1.0)) / 2.0
}
