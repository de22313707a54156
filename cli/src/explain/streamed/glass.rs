//! Whether the resolution, the scan and the polarity suit the glass of a panel that was named.

use super::shape::RULE;
use crate::controller::streamed::code::*;
use crate::explain::differences::known_registers;
use crate::explain::findings::quoted;
use crate::explain::model::Context;
use crate::panel::Refresh;

pub fn check(now: &mut Context<'_, '_>, kind: Refresh) {
    let Some(panel) = now.target.panel else { return };
    let (known, registers) = (known_registers(panel, kind), now.registers);
    let send = |register: u8| format!("send {}", quoted(register, known.data(register)));
    let sent = |register: u8| quoted(register, registers.data(register));

    if let Some(step) = registers.step(RESOLUTION) {
        let (data, (width, height)) =
            (registers.data(RESOLUTION), (panel.row_pixels(), panel.glass.height));
        let is_like_known =
            known.data(RESOLUTION).is_empty() || known.data(RESOLUTION).len() <= data.len();
        let fits = |(sources, gates): (usize, usize)| {
            sources.div_ceil(8) == width.div_ceil(8)
                && (height
                    ..=now.target.chip.outputs.map_or(2 * height, |outputs| outputs[1].max(height)))
                    .contains(&gates)
        };
        if data != known.data(RESOLUTION) && !(is_like_known && resolution(data).is_some_and(fits))
        {
            let what = resolution(data)
                .filter(|_| is_like_known)
                .map_or("is too short for this chip".into(), |(sources, gates)| {
                    format!("sets {sources}×{gates}")
                });
            let next_step = if known.data(RESOLUTION).is_empty() {
                "give the width and then the height, high byte first".into()
            } else {
                send(RESOLUTION)
            };
            now.findings.settle(RESOLUTION);
            now.findings.at(step, RULE).error(
                format!(
                    "{} {what}, and the glass is {width}×{height}, so the picture is skewed or \
                     some rows are never driven",
                    sent(RESOLUTION)
                ),
                next_step,
            );
        }
    }
    if let Some(((own, wanted), step)) = registers
        .byte(PANEL_SETTING, 0)
        .zip(known.byte(PANEL_SETTING, 0))
        .zip(registers.step(PANEL_SETTING))
    {
        let has_planes = super::has_two_planes(now.target.chip);
        if has_planes && (own ^ wanted) & BLACK_AND_WHITE != 0 {
            let (draft, message) = (
                now.findings.about(step, PANEL_SETTING),
                format!(
                    "bit 4 of {} chooses the wrong kind of glass, so the two planes change their \
                     meaning and the inks are wrong",
                    sent(PANEL_SETTING)
                ),
            );
            // Glass with a colour can be driven as black and white on purpose.
            if own & BLACK_AND_WHITE == 0 {
                draft.error(message, send(PANEL_SETTING))
            } else {
                draft.warning(message, send(PANEL_SETTING))
            }
        } else if (own ^ wanted) & SCAN_DIRECTIONS != 0 {
            now.findings.about(step, PANEL_SETTING).warning(
                format!(
                    "bits 2 and 3 of {} reverse a scan, so the picture is mirrored unless the data \
                     is too",
                    sent(PANEL_SETTING)
                ),
                send(PANEL_SETTING),
            );
        }
    }
    if let Some(((own, wanted), step)) = polarity(registers.data(BORDER))
        .zip(polarity(known.data(BORDER)))
        .zip(registers.step(BORDER))
    {
        let counted = if panel.glass.inks.len() == 2 { 1 } else { 3 };
        if super::has_two_planes(now.target.chip) && (own ^ wanted) & counted != 0 {
            now.findings.about(step, BORDER).warning(
                format!(
                    "{} changes which bit stands for which ink, so the picture is inverted unless \
                     the data is too",
                    sent(BORDER)
                ),
                send(BORDER),
            );
        }
    }
}
