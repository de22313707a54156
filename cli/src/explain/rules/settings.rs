//! Whether a streamed chip's resolution, scan and polarity suit the glass.

use super::Context;
use crate::chip::streamed::{self, BORDER, PANEL_SETTING, PanelSetting, Polarity, RESOLUTION};
use crate::explain::findings::{Cause, Findings, Severity, quoted};
use crate::explain::proof::{Fix, Source};
use crate::panel::Panel;
use crate::tracker::Refreshing;

/// Reports a value of register 0x00 that resets the chip by mistake.
pub fn soft_reset_bit(context: &Context<'_>, _: Refreshing, findings: &mut Findings) {
    if let Some(step) = context.tracker.streamed().and_then(|chip| chip.soft_reset_at) {
        let fix =
            context.data_at(step).first().map(|setting| Fix::SetData(step, vec![setting | 1]));
        findings.about(Cause::Register(PANEL_SETTING), step).fixed_by(fix).propose(Source::EveryDatasheet,
            "bit 0 of register 0x00 is low, which resets the chip, so this setting and those before \
             it are lost",
            "set bit 0",
        );
    }
}

/// A register that the sequence has written, beside what the named panel's file gives it.
struct Compared<'a> {
    panel: &'a Panel,
    step: usize,
    sent: &'a [u8],
    /// Empty if the file leaves it alone.
    right: Vec<u8>,
}

fn compare<'a>(context: &Context<'a>, refresh: Refreshing, register: u8) -> Option<Compared<'a>> {
    context.tracker.streamed()?;
    let panel = context.panel?;
    let value = context.registers.get(register)?;
    let right = panel.registers(refresh.kind).data(register).to_vec();
    Some(Compared { panel, step: value.step, sent: &value.data, right })
}

/// Reports a resolution that doesn't fit the glass.
pub fn resolution(context: &Context<'_>, refresh: Refreshing, findings: &mut Findings) {
    let Some(Compared { panel, step, sent, right }) = compare(context, refresh, RESOLUTION) else {
        return;
    };
    if sent == right {
        return;
    }
    let height = panel.glass.height;
    // Some drivers declare all of the chip's gates. Where those are unknown, none has doubled them.
    let max_gates = match context.chip.outputs {
        Some([_, gates]) => gates.max(height),
        None => 2 * height,
    };
    let mistake = match streamed::resolution(sent) {
        Some((sources, gates)) if sent.len() >= right.len() => {
            if sources.div_ceil(8) == panel.stride() && (height..=max_gates).contains(&gates) {
                return;
            }
            format!("sets {sources}×{gates}")
        }
        _ => "is too short for this chip".into(),
    };
    let next_step = if right.is_empty() {
        "give the width and then the height, high byte first".into()
    } else {
        format!("send {}", quoted(RESOLUTION, &right))
    };
    let fix = (!right.is_empty()).then_some(Fix::SetData(step, right));
    findings.cover(Cause::Register(RESOLUTION), Severity::Error);
    findings.about(Cause::Addresses, step).fixed_by(fix).propose(
        Source::EveryDatasheet,
        format!(
            "{} {mistake}, and the glass is {}×{height}, so the picture is skewed or some rows are \
             never driven",
            quoted(RESOLUTION, sent),
            panel.row_pixels()
        ),
        next_step,
    );
}

/// Reports a register 0x00 that chooses other inks or scan directions than the panel needs.
pub fn panel_setting(context: &Context<'_>, refresh: Refreshing, findings: &mut Findings) {
    let Some(register) = compare(context, refresh, PANEL_SETTING) else { return };
    let Some(setting) = PanelSetting::decode(register.sent) else { return };
    let Some(right) = PanelSetting::decode(&register.right) else { return };
    let sent = quoted(PANEL_SETTING, register.sent);
    let next_step = format!("send {}", quoted(PANEL_SETTING, &register.right));
    let draft = findings.about(Cause::Register(PANEL_SETTING), register.step);
    if context.chip.has_two_planes() && setting.is_black_and_white() != right.is_black_and_white() {
        draft.fixed_by([Fix::SetData(register.step, register.right)]).propose(
            // Glass with a colour can be driven as black and white on purpose. And one working driver
            // runs black-and-white glass in red mode, on tables that are made for that.
            Source::EveryDatasheet
                .only_if(!setting.is_black_and_white() && !setting.uses_uploaded_waveform()),
            format!(
                "bit 4 of {sent} chooses the wrong kind of glass, so the two planes change their \
                 meaning and the inks are wrong"
            ),
            next_step,
        );
    } else if setting.scans_up() != right.scans_up() || setting.scans_right() != right.scans_right()
    {
        draft.warning(
            format!(
                "bits 2 and 3 of {sent} reverse a scan, so the picture is mirrored unless the data \
                 is too"
            ),
            next_step,
        );
    }
}

/// Reports a register 0x50 that swaps the meaning of the bits in a plane.
pub fn polarity(context: &Context<'_>, refresh: Refreshing, findings: &mut Findings) {
    let Some(panel) = context.panel else { return };
    if !context.chip.has_two_planes() {
        return;
    }
    let right_data = panel.registers(refresh.kind).data(BORDER).to_vec();
    let Some(right) = Polarity::decode(&right_data) else { return };
    let sent = context.registers.data(BORDER);
    let (polarity, cause) = match Polarity::decode(sent) {
        Some(polarity) => (polarity, quoted(BORDER, sent)),
        None if context.registers.is_unset(BORDER) => {
            (Polarity::AFTER_RESET, "register 0x50 is not set, and that".into())
        }
        None => return,
    };
    let swaps_white = polarity.one_is_white != right.one_is_white;
    let swaps_red = panel.has_colour() && polarity.zero_is_red != right.zero_is_red;
    if swaps_white || swaps_red {
        findings.about(Cause::Register(BORDER), context.step_of(BORDER)).warning(
            format!(
                "{cause} changes which bit stands for which ink, so the picture is inverted unless \
                 the data is too"
            ),
            format!("send {}", quoted(BORDER, &right_data)),
        );
    }
}
