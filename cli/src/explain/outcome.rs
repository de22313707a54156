//! Runs a sequence on the simulator, as sent or with fixes, and says what is wrong with the result.

use std::collections::{BTreeMap, HashSet};
use std::path::Path;

use super::Sequence;
use super::gather::{self, Placed};
use super::glass::Replay;
use super::learn::{self, Given};
use super::proof::Fix;
use crate::chip::effect::Effect;
use crate::chip::{Chip, Engine};
use crate::frame::{Frame, Ink};
use crate::panel::Panel;
use crate::script::Step;
use crate::sim::bench::Bench;
use crate::sim::{Unit, ViolationKind};
use crate::tracker::Target;

/// A sequence with more refreshes than this is simulated only around the steps in question.
const MAX_WHOLE_REFRESHES: usize = 8;
/// What the glass shows at the start. No refresh ends on it all over, so an undriven pixel shows.
const UNDRIVEN: Ink = Ink::DarkGrey;
/// The glass that is simulated if neither the traffic nor the chip gives a size.
const ANY_SIZE: [usize; 2] = [400, 300];
/// How far each row slips if the data's rows are a byte or two out.
const SLIPS: [isize; 4] = [-16, -8, 8, 16];
/// An image is skewed if its rows differ this many times less once they are slid back.
const MIN_SKEW_RATIO: usize = 3;
/// Fewer pixels than this that differ from the one above say nothing of skew.
const MIN_EDGE_PIXELS: usize = 200;

/// A sequence, or a part of it, that is ready to be simulated.
pub struct Trial {
    replay: Replay,
    /// Whether the glass has the panel's size. If not, its margin shows RAM that nobody would see.
    knows_size: bool,
    /// Whether the last refresh follows an image that was not sent before.
    has_new_image: bool,
}

/// How a trial leaves the simulated panel.
pub struct Outcome {
    glass: Frame,
    before_last_refresh: Option<Frame>,
    /// How many different commands and resets interrupted a refresh.
    interruptions: usize,
}

/// A way in which the glass is plainly wrong.
#[derive(Clone, Copy)]
pub enum Flaw {
    Unchanged,
    OneInk(Ink),
    /// Each row slips by so many pixels.
    Skewed(usize),
}

impl Outcome {
    /// Whether `mended` has another picture, or does less harm.
    pub fn is_mended_in(&self, mended: &Self) -> bool {
        self.glass != mended.glass || self.interruptions > mended.interruptions
    }
}

impl Trial {
    /// A trial that includes the steps at `places`. None if no panel can be simulated.
    pub fn around(sequence: &Sequence, target: Target<'_>, places: &[usize]) -> Option<Self> {
        let steps = excerpt(gather::gather(&sequence.script), target.chip, places);
        let panel = match target.panel {
            Some(panel) => panel.clone(),
            None => learnt_panel(&steps, target).or_else(|| bare_panel(target))?,
        };
        let replay = Replay::of(sequence, &steps, &panel);
        let has_new_image = has_new_image(&steps, &replay.refreshes, target.chip);
        Some(Self { replay, knows_size: target.size.is_some(), has_new_image })
    }

    /// The place of the last refresh, if that is to show a new image.
    pub fn refresh_of_new_image(&self) -> Option<usize> {
        self.replay.refreshes.last().copied().filter(|_| self.has_new_image && self.knows_size)
    }

    /// Simulates the steps with `fixes` applied.
    pub fn run(&self, fixes: &[&Fix]) -> Outcome {
        self.run_on(self.replay.unit.clone(), fixes)
    }

    fn run_on(&self, unit: Unit, fixes: &[&Fix]) -> Outcome {
        let mut fixes_at: BTreeMap<usize, Vec<&Fix>> = BTreeMap::new();
        for &fix in fixes {
            fixes_at.entry(fix.place()).or_default().push(fix);
        }
        let mut bench = Bench::new(unit);
        bench.fill_glass(UNDRIVEN);
        let mut before_last_refresh = None;
        for same_place in self.replay.steps.chunk_by(|(a, _), (b, _)| a == b) {
            // The waits that the replay has put in come before the driver's own step.
            let Some(((place, own), assumed)) = same_place.split_last() else { continue };
            for (_, step) in assumed {
                bench.take(step);
            }
            if Some(place) == self.replay.refreshes.last() {
                before_last_refresh = Some(bench.glass());
            }
            match fixes_at.get(place) {
                Some(fixes) => take_with_fixes(&mut bench, own, fixes),
                None => bench.take(own),
            }
        }
        let seen = bench.inspect();
        let interruptions = seen.typed_violations.iter().filter(|violation| {
            use ViolationKind::{CommandDuringRefresh, ResetDuringRefresh};
            matches!(violation.kind, CommandDuringRefresh | ResetDuringRefresh)
        });
        Outcome { interruptions: interruptions.count(), glass: seen.glass, before_last_refresh }
    }

    /// Whether the glass of the steps as sent shows RAM that was never written, or was lost.
    pub fn is_noisy(&self, as_sent: &Outcome) -> bool {
        self.knows_size
            && self.run_on(self.replay.unit.clone().with_other_noise(), &[]).glass != as_sent.glass
    }

    /// What is plainly wrong with the glass, noise aside.
    pub fn flaw(&self, outcome: &Outcome) -> Option<Flaw> {
        let pixels = outcome.glass.pixels();
        let only_ink = pixels.first().filter(|&first| pixels.iter().all(|ink| ink == first));
        if only_ink == Some(&UNDRIVEN) {
            return Some(Flaw::Unchanged);
        }
        // Without a new image, a driver may well mean to clear the glass or to leave it.
        if !self.has_new_image {
            return None;
        }
        let before = outcome.before_last_refresh.as_ref()?;
        if *before == outcome.glass {
            return Some(Flaw::Unchanged);
        }
        if let Some(&ink) = only_ink {
            return Some(Flaw::OneInk(ink));
        }
        skew(before, &outcome.glass).map(Flaw::Skewed)
    }
}

fn take_with_fixes(bench: &mut Bench, step: &Step, fixes: &[&Fix]) {
    let mut own = Some(step.clone());
    for fix in fixes {
        match fix {
            Fix::Insert(_, inserted) => bench.take(inserted),
            Fix::Remove(_) => own = None,
            Fix::SetData(_, right) => {
                if let Some(Step::Command(_, data)) = &mut own {
                    data.clone_from(right);
                }
            }
            Fix::Truncate(_, len) => {
                if let Some(Step::Command(_, data)) = &mut own {
                    data.truncate(*len);
                }
            }
        }
    }
    if let Some(step) = own {
        bench.take(&step);
    }
}

/// Shortens a long sequence. It keeps the first refresh, the one that follows each of `places`, and
/// that one's neighbours. Between those it keeps only the set-up, and after them nothing.
fn excerpt(mut steps: Placed, chip: &Chip, places: &[usize]) -> Placed {
    let refreshes = gather::refreshes(&steps, chip);
    if refreshes.len() <= MAX_WHOLE_REFRESHES {
        return steps;
    }
    let refresh_after = |place: usize| refreshes.partition_point(|&refresh| refresh < place);
    let last = refreshes.len() - 1;
    let wanted: Vec<_> = places.iter().map(|&place| refresh_after(place).min(last)).collect();
    let end = wanted.iter().max().map_or(0, |last_wanted| last_wanted + 1);
    steps.retain(|(place, step)| {
        let number = refresh_after(*place);
        if number == 0 || wanted.iter().any(|wanted| wanted.abs_diff(number) <= 1) {
            return true;
        }
        let is_pixels = step.command().is_some_and(|code| chip.is_plane(code));
        // For any other refresh before the end, keep the set-up, and drop its pixels and the
        // command that starts it.
        number <= end && !is_pixels && refreshes.get(number) != Some(place)
    });
    steps
}

/// The panel that the steps themselves describe. A built-in one that merely resembles them is no
/// ground for an error.
fn learnt_panel(steps: &Placed, target: Target<'_>) -> Option<Panel> {
    let sequence = Sequence::of_script(steps.iter().map(|(_, step)| step.clone()).collect());
    learn::panel(&sequence, target, Given::default(), "unknown").ok()
}

/// Black-and-white glass on the target's chip, for traffic that nothing can be learnt from.
fn bare_panel(target: Target<'_>) -> Option<Panel> {
    let chip = target.chip;
    let (mut width, mut height) = target.size.unwrap_or(chip.outputs.unwrap_or(ANY_SIZE).into());
    // A mistake in the addresses can make the guessed size larger than the chip.
    if let Some([sources, gates]) = chip.outputs {
        width = width.min(sources);
        height = height.min(gates);
    }
    let update = if chip.engine == Engine::Addressed { "update = 0xf7" } else { "" };
    let file = format!(
        "format = 2\nname = 'unknown'\ncontrollers = ['{}']\n[glass]\nwidth = {width}\n\
         height = {height}\ninks = ['black', 'white']\n[refresh.full]\n{update}",
        chip.id()
    );
    Panel::parse(&file, Path::new("")).ok()
}

/// Whether the pixels between the last two of `refreshes` include an image that was not sent before.
/// Drivers send an earlier image again as the old one, also where they clear the glass.
fn has_new_image(steps: &Placed, refreshes: &[usize], chip: &Chip) -> bool {
    let Some((&last, earlier)) = refreshes.split_last() else { return false };
    let mut sent_before = HashSet::new();
    // The length of the new image in each plane.
    let mut images = BTreeMap::new();
    for (place, step) in steps.iter().take_while(|(place, _)| *place < last) {
        match chip.decode_step(step) {
            Some(Effect::WritePlane { pixels, .. }) if Some(place) < earlier.last() => {
                sent_before.insert(pixels);
            }
            Some(Effect::WritePlane { plane, pixels, .. }) if is_fill(pixels, chip) => {
                // A fill erases this plane's new image, unless it is shorter than that image.
                images.retain(|&own, &mut len| own != plane || len > pixels.len());
            }
            Some(Effect::WritePlane { plane, pixels, .. }) => {
                let inverse: Vec<u8> = pixels.iter().map(|byte| !byte).collect();
                if !sent_before.contains(pixels) && !sent_before.contains(&inverse[..]) {
                    images.insert(plane, pixels.len());
                }
            }
            Some(Effect::FillPlane { plane, .. }) => {
                images.remove(&plane);
            }
            _ => {}
        }
    }
    !images.is_empty()
}

/// Whether `pixels` are all one ink, apart from the padding in the last byte of each row.
pub fn is_fill(pixels: &[u8], chip: &Chip) -> bool {
    let Some(&first) = pixels.first() else { return true };
    let bits = chip.planes.colour[0].bits as u32;
    // Rotating a byte by one pixel leaves it unchanged only if all its pixels are equal.
    if first.rotate_left(bits) != first {
        return false;
    }
    // The first byte that differs is taken for the end of a row. Every row must then match that
    // one.
    let Some(padding) = pixels.iter().position(|&byte| byte != first) else { return true };
    let row = &pixels[..=padding];
    pixels.chunks(row.len()).all(|other| other == row)
}

/// How far each row slips in the part of the glass that has changed, if it is skewed. Neighbouring rows
/// of an image are alike, so it is skewed if they are far more alike once they are slid apart.
fn skew(before: &Frame, after: &Frame) -> Option<usize> {
    let (width, _) = after.size();
    let mut rows = Vec::new();
    let (mut left, mut right) = (width, 0);
    for (old, new) in before.pixels().chunks(width).zip(after.pixels().chunks(width)) {
        let Some(first) = (0..width).find(|&x| old[x] != new[x]) else { continue };
        left = left.min(first);
        right = right.max((0..width).rfind(|&x| old[x] != new[x]).unwrap_or(first));
        rows.push(new);
    }
    let rows: Vec<_> = rows.into_iter().map(|row| &row[left..=right]).collect();
    let as_shown = differences(&rows, 0);
    if as_shown < MIN_EDGE_PIXELS {
        return None;
    }
    let (least, slip) = SLIPS.into_iter().map(|slip| (differences(&rows, slip), slip)).min()?;
    (least * MIN_SKEW_RATIO < as_shown).then_some(slip.unsigned_abs())
}

/// How many pixels differ from the one above, once each row is rotated by `slip` against the last.
fn differences(rows: &[&[Ink]], slip: isize) -> usize {
    let mut count = 0;
    for pair in rows.windows(2) {
        let (start, rest) = pair[1].split_at(slip.rem_euclid(pair[1].len() as isize) as usize);
        let below = rest.iter().chain(start);
        count += pair[0].iter().zip(below).filter(|(above, below)| above != below).count();
    }
    count
}
