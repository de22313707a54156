//! Whether the pixels ask for the inks that were meant.

use super::Context;
use crate::chip::Engine;
use crate::chip::addressed::{NEW_RAM, OLD_RAM};
use crate::chip::describe::only_byte;
use crate::chip::streamed::{FIRST_PLANE, SECOND_PLANE};
use crate::explain::findings::{Cause, Findings};
use crate::explain::pixels::codes_in;
use crate::explain::sent::Sent;
use crate::tracker::Refreshing;

/// Looking at all of RAM takes time, and a driver that has this mistake has it from the start.
const JUDGED_REFRESHES: usize = 5;

/// Reports a colour plane that is all colour. It wins over the other plane, and so hides the picture.
pub fn colour_hides_picture(context: &Context<'_>, _: Refreshing, findings: &mut Findings) {
    let Some(panel) = context.panel.filter(|panel| panel.glass.inks.len() == 3) else { return };
    let [picture_plane, colour_plane] = match context.chip.engine {
        Engine::Addressed => [NEW_RAM, OLD_RAM],
        Engine::Streamed => [FIRST_PLANE, SECOND_PLANE],
    };
    let planes = panel.full_planes();
    let Some(own) = planes.iter().find(|plane| plane.command == colour_plane) else { return };
    if context.state.refreshes >= JUDGED_REFRESHES {
        return;
    }
    let colour =
        panel.glass.inks.iter().copied().find(|ink| ink.is_colour()).unwrap_or(panel.glass.inks[2]);
    let one_is_colour = if let Some(chip) = context.tracker.addressed() {
        if chip.ram_options.bypasses_old {
            return;
        }
        !chip.ram_options.inverts_old
    } else if context.chip.has_two_planes()
        && let Some(polarity) = context.registers.polarity()
    {
        !polarity.zero_is_red
    } else {
        own.code(colour) == 1
    };
    let all_colour = if one_is_colour { 0xff } else { 0x00 };
    let picture = context.tracker.picture();
    let has_detail = picture.plane(picture_plane).is_some_and(|bytes| only_byte(bytes).is_none());
    if has_detail && picture.plane(colour_plane).and_then(only_byte) == Some(all_colour) {
        findings.about(Cause::Ram, context.step).warning(
            format!(
                "plane {colour_plane:#04x} is all {all_colour:#04x}, which stands for {0}, so the whole \
                 glass is {0} and hides the picture",
                colour.name()
            ),
            format!("for no colour, fill it with {:#04x}", !all_colour),
        );
    }
}

/// Reports pixels whose code is no ink.
/// Six-ink glass has a gap among its codes, where seven-ink glass has red.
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
