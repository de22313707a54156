//! Whether the pixels ask for the inks that were meant.

use super::Context;
use crate::chip::Engine;
use crate::chip::addressed::{NEW_RAM, OLD_RAM};
use crate::chip::streamed::{FIRST_PLANE, SECOND_PLANE};
use crate::explain::findings::{Cause, Findings};
use crate::explain::outcome::is_fill;
use crate::explain::pixels::codes_in;
use crate::explain::proof::{Fix, Source};
use crate::explain::sent::Sent;
use crate::frame::Ink;
use crate::tracker::Refreshing;

/// Looking at all of RAM takes time, and a driver that has this mistake has it from the start.
const JUDGED_REFRESHES: usize = 5;
/// An inverted colour plane leaves only what was meant to be in colour, which is seldom much.
const MIN_COVERED_PERCENT: usize = 80;

/// Reports a colour plane that is all colour, or nearly. It wins over the other plane, and so hides the picture.
pub fn colour_hides_picture(context: &Context<'_>, _: Refreshing, findings: &mut Findings) {
    if context.state.refreshes >= JUDGED_REFRESHES {
        return;
    }
    let [picture_plane, colour_plane] = match context.chip.engine {
        Engine::Addressed => [NEW_RAM, OLD_RAM],
        Engine::Streamed => [FIRST_PLANE, SECOND_PLANE],
    };
    let Some(colour) = third_ink(context) else { return };
    let Some((one_is_colour, source)) = colour_polarity(context, colour_plane, colour) else {
        return;
    };
    let all_colour = if one_is_colour { 0xff } else { 0x00 };
    let picture = context.tracker.picture();
    let Some(under) = picture.plane(picture_plane) else { return };
    let Some(over) = picture.plane(colour_plane) else { return };
    // A picture that is meant to be mostly in colour has one plain ink under that.
    let covered = under.iter().zip(over).filter(|&(_, &over)| over == all_colour);
    let hidden: Vec<u8> = covered.map(|(&under, _)| under).collect();
    let mixed = hidden.iter().filter(|&&byte| byte != 0x00 && byte != 0xff).count();
    let is_covered = 100 * hidden.len() >= MIN_COVERED_PERCENT * under.len();
    // A byte that is all colour has no edge of a shape in it, so what is under it should have none.
    if !is_covered || mixed == 0 || is_fill(under, context.chip) {
        return;
    }
    findings.about(Cause::Ram, context.step).fixed_by(inverted(context, colour_plane)).propose(
        source,
        format!(
            "plane {colour_plane:#04x} is all or nearly all {all_colour:#04x}, which stands for {0}, so \
             {0} covers the glass and hides the picture",
            colour.name()
        ),
        format!("invert that plane: {:#04x} is no colour", !all_colour),
    );
}

/// Inverts each write to `plane` since the last refresh.
fn inverted(context: &Context<'_>, plane: u8) -> Vec<Fix> {
    let mut fixes = Vec::new();
    for (place, step) in context.steps_since(context.state.last_refresh.unwrap_or(0)) {
        if let Some(sent) = Sent::of_step(context.chip, step)
            && let Some(pixels) = sent.pixels_for(plane)
        {
            fixes.push(Fix::SetData(*place, pixels.iter().map(|byte| !byte).collect()));
        }
    }
    fixes
}

/// The ink of the colour plane, if the refresh has one.
fn third_ink(context: &Context<'_>) -> Option<Ink> {
    let Some(panel) = context.panel else {
        // A UC81xx is told that the glass has a colour. An uploaded waveform may give it any meaning.
        let setting = context.registers.panel_setting()?;
        let is_red_mode = context.chip.has_two_planes() && !setting.is_black_and_white();
        return (is_red_mode && !setting.uses_uploaded_waveform()).then_some(Ink::Red);
    };
    let inks = &panel.glass.inks;
    if inks.len() != 3 {
        return None;
    }
    Some(inks.iter().copied().find(|ink| ink.is_colour()).unwrap_or(inks[2]))
}

/// Whether a 1 in `plane` stands for `colour`, and what says so.
fn colour_polarity(context: &Context<'_>, plane: u8, colour: Ink) -> Option<(bool, Source)> {
    if let Some(chip) = context.tracker.addressed() {
        let options = chip.ram_options;
        return (!options.bypasses_old).then_some((!options.inverts_old, Source::EveryDatasheet));
    }
    if context.chip.has_two_planes()
        && let Some(polarity) = context.registers.polarity()
    {
        return Some((!polarity.zero_is_red, Source::EveryDatasheet));
    }
    // The polarity is OTP's, which only the panel's own driver shows.
    let planes = context.panel?.full_planes();
    let own = planes.iter().find(|own| own.command == plane)?;
    Some((own.code(colour) == 1, Source::Inferred))
}

/// Reports pixels whose code falls in a gap between the chip's ink codes. Codes above the highest
/// ink are not reported. Six-ink glass has such a gap where seven-ink glass has red.
pub fn unknown_code(context: &Context<'_>, sent: Sent<'_>, findings: &mut Findings) {
    let plane = &context.chip.planes.colour[0];
    let Some(pixels) = sent.pixels_for(plane.command) else { return };
    // The chips with fewer inks have greys in their gaps.
    if plane.codes.len() <= 4 {
        return;
    }
    let last = plane.codes.values().copied().max().unwrap_or(0);
    let mut strange_codes = codes_in(pixels, plane.bits);
    strange_codes.retain(|code| *code < last && !plane.codes.values().any(|own| own == code));
    if let Some(gap) = strange_codes.first() {
        let mut own: Vec<_> = plane.codes.iter().collect();
        own.sort_by_key(|&(_, code)| code);
        let list: Vec<_> = own.iter().map(|(ink, code)| format!("{code} {}", ink.name())).collect();
        findings.at(context.step).warning(
            format!(
                "some pixels have code {gap}, which is no ink of this glass; with the codes of \
                 seven-ink glass, the colours come out wrong"
            ),
            format!("use these codes: {}", list.join(", ")),
        );
    }
}
