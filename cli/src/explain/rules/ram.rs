//! Whether an SSD16xx's two RAMs hold what a refresh needs. A wrong address makes all of these
//! fail too, so they give way to a finding about that.

use super::{Context, wiring};
use crate::chip::addressed::RAM_OPTIONS;
use crate::explain::findings::Findings;
use crate::explain::proof::Source;
use crate::panel::Refresh;
use crate::tracker::Refreshing;
use crate::tracker::addressed::{Addressed, FOLLOWED_REFRESHES, Lut};
use crate::tracker::ram::Area;

/// A byte of mixed pixels is seldom the inverse of another by chance. More than this is no chance.
const INVERTED_BY_CHANCE: usize = 3;
const WRITE_OLD_PICTURE: &str =
    "write the picture that is on the glass to 0x26, with 1 for white as in 0x24";

/// The chip and the part of its RAM that the glass shows, if what that holds is known.
fn known_ram<'a>(context: &Context<'a>) -> Option<(&'a Addressed, Area)> {
    let chip = context.tracker.addressed()?;
    if context.registers.is_incomplete || context.state.refreshes >= FOLLOWED_REFRESHES {
        return None;
    }
    let mut area = chip.ram.area?;
    if let Some(panel) = context.panel {
        area.first_byte = wiring::first_byte(panel, chip.ram_options);
    }
    Some((chip, area))
}

fn uses_old_ram(context: &Context<'_>, chip: &Addressed) -> bool {
    !chip.ram_options.bypasses_old && !context.chip.one_ram
}

/// Reports RAM that the glass shows and that was never written.
pub fn unwritten(context: &Context<'_>, _: Refreshing, findings: &mut Findings) {
    let Some((chip, area)) = known_ram(context) else { return };
    let Some(panel) = context.panel else { return };
    let unwritten = chip.ram.new_in(area).filter(Option::is_none).count();
    let needs_old_ram = panel.has_colour() && uses_old_ram(context, chip);
    if unwritten > 0 {
        context.about_ram(findings).warning(
            format!(
                "{unwritten} of the glass's {} bytes in RAM 0x24 have not been written, and after \
                 power-up they show as noise",
                area.stride * area.rows
            ),
            "write or clear all of RAM 0x24 before the first refresh",
        );
    } else if needs_old_ram && chip.ram.old_in(area).any(|cell| cell.is_none()) {
        context.about_ram(findings).warning(
            "RAM 0x26 has not all been written, and after power-up it shows as coloured noise",
            "write all of it; zeros give no colour",
        );
    }
}

/// Reports a partial refresh whose RAM 0x26 is not the picture on the glass. Such a refresh drives only
/// the pixels that differ from that RAM.
pub fn old_picture(context: &Context<'_>, refresh: Refreshing, findings: &mut Findings) {
    let Some((chip, area)) = known_ram(context) else { return };
    if refresh.kind != Refresh::Partial || !uses_old_ram(context, chip) {
        return;
    }
    // An uploaded waveform may not depend on the old picture, and a sequence that has shown no whole
    // picture may follow one that did. Some working drivers rely on RAM surviving sleep where a
    // datasheet says that it does not. In each of these cases, only warn.
    let has_shown_all = chip.ram.shown_in(area).all(|cell| cell.is_some());
    let is_disputed = chip.ram.was_lost_in_sleep && context.chip.sleep_drops_ram;
    let is_certain = has_shown_all && !is_disputed && matches!(chip.lut, Lut::FromOtp(_));
    let draft = context.about_ram(findings);
    let is_unwritten = chip.ram.old_in(area).any(|cell| cell.is_none());
    let old = Comparison::of(chip, area);
    if chip.ram.old_may_be_shown {
        if is_unwritten || old.differing > 0 {
            draft.warning(
                "RAM 0x26 was not written after the last refresh. Some panels' OTP has the chip \
                 keep the old picture by itself, and on others some pixels don't change; only the \
                 glass can tell",
                WRITE_OLD_PICTURE,
            );
        }
    } else if is_unwritten {
        let (cause, next_step) = why_unwritten(context, chip);
        // No datasheet says whether a full refresh leaves its picture there, and drivers count on that.
        let is_certain = is_certain && chip.ram.was_lost_in_sleep;
        let doubt = if is_certain { "" } else { "; only the glass can tell" };
        draft.propose(
            Source::ConfirmedFix.only_if(is_certain),
            format!(
                "{cause}, and a partial refresh drives the pixels that differ from it, so the \
                 glass speckles and some pixels don't change{doubt}"
            ),
            next_step,
        );
    } else if old.is_inverted(area) {
        // Register 0x21 can invert that RAM as it is read.
        let options = if chip.ram_options.inverts_old { 0x00 } else { 0x80 };
        draft.fixed_by(context.sending(RAM_OPTIONS, &[options])).propose(
            Source::ConfirmedFix.only_if(is_certain),
            "RAM 0x26 holds the old picture inverted, so old black stays and new black does not \
             appear",
            WRITE_OLD_PICTURE,
        );
    } else if old.differing > 0 {
        draft.warning(
            format!(
                "RAM 0x26 differs from the picture on the glass in {} bytes, so some pixels don't \
                 change",
                old.differing
            ),
            WRITE_OLD_PICTURE,
        );
    }
}

/// Why RAM 0x26 is unwritten, and the next step.
fn why_unwritten(context: &Context<'_>, chip: &Addressed) -> (&'static str, &'static str) {
    if !chip.ram.was_lost_in_sleep {
        (
            "RAM 0x26 has not been given the old picture",
            "write the picture that is on the glass to 0x26 first",
        )
    } else if context.chip.sleep_drops_ram {
        (
            "its datasheet says that this chip drops RAM in any deep sleep",
            "write both RAMs whole after waking",
        )
    } else {
        (
            "deep sleep mode 2 (`10 03`) has dropped RAM",
            "sleep with `10 01`, which keeps RAM, or write both RAMs whole after waking",
        )
    }
}

/// RAM 0x26 against the picture on the glass, in bytes where both are known.
#[derive(Default)]
struct Comparison {
    differing: usize,
    inverted: usize,
    /// Those of the inverted bytes that are not all one ink.
    inverted_and_mixed: usize,
}

impl Comparison {
    fn of(chip: &Addressed, area: Area) -> Self {
        let mut counts = Self::default();
        for cells in chip.ram.old_in(area).zip(chip.ram.shown_in(area)) {
            let (Some(old), Some(shown)) = cells else { continue };
            if old != shown {
                counts.differing += 1;
            }
            if old == !shown {
                counts.inverted += 1;
                if old != 0x00 && old != 0xff {
                    counts.inverted_and_mixed += 1;
                }
            }
        }
        counts
    }

    /// Either most of the glass is inverted, or all of a window that has a picture in it.
    fn is_inverted(&self, area: Area) -> bool {
        let is_most = 2 * self.inverted > area.stride * area.rows;
        // A RAM of zeros is the inverse of all that is white, and no picture.
        (is_most || self.inverted == self.differing) && self.inverted_and_mixed > INVERTED_BY_CHANCE
    }
}
