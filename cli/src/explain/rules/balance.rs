//! Whether an uploaded waveform leaves so much drive one way that it can mark the glass.

use super::Context;
use crate::chip::addressed::WRITE_LUT;
use crate::chip::streamed::SUPPLY_LEVELS;
use crate::chip::{Engine, tables};
use crate::explain::findings::Findings;
use crate::tracker::Refreshing;
use crate::tracker::addressed::Lut;
use crate::tracker::streamed::setting;
use crate::waveform::Waveform;

/// A UC81xx's tables: LUTC for VCOM, and then LUTWW, LUTKW, LUTWK and LUTKK.
const VCOM_TABLE: u8 = 0x20;
const SOURCE_TABLES: std::ops::RangeInclusive<u8> = 0x21..=0x24;
/// A quarter more than the most that a maker's table for a UC81xx is known to net: 16 V·s, in the
/// GDEW0154M10's partial refresh. An SSD16xx's table is held to the limit of `lut check`.
const GROSS_VOLT_SECONDS: f64 = 20.0;
/// PLL Control
const FRAME_RATE: u8 = 0x30;
/// What these chips run at after a reset. Some have 14 V, so this errs toward saying nothing.
const RESET_HERTZ: f64 = 50.0;
const LEAST_RESET_VOLTS: f64 = 10.0;

pub fn of_upload(context: &Context<'_>, _: Refreshing, findings: &mut Findings) {
    let gross = match context.chip.engine {
        Engine::Addressed => of_one_table(context),
        Engine::Streamed => of_several_tables(context),
    };
    if let Some((register, gross)) = gross {
        findings
            .at(context.step_of(register))
            .warning(gross, "drive each row as long one way as the other, counting VCOM");
    }
}

fn of_one_table(context: &Context<'_>) -> Option<(u8, String)> {
    if !matches!(context.tracker.addressed()?.lut, Lut::Uploaded { was_used: false }) {
        return None;
    }
    let waveform = Waveform::from_bytes(context.registers.data(WRITE_LUT), None).ok()?;
    Some((WRITE_LUT, waveform.check().gross?))
}

/// Only in black and white. Makers balance red against the weak supply, by rules of their own.
fn of_several_tables(context: &Context<'_>) -> Option<(u8, String)> {
    let registers = context.registers;
    let setting = setting(context.state)?;
    let rates = context.chip.frame_rates.as_ref()?;
    if !setting.uses_uploaded_waveform() || !setting.is_black_and_white() || registers.is_incomplete
    {
        return None;
    }
    let hertz =
        registers.first_byte(FRAME_RATE).map_or(Some(RESET_HERTZ), |code| rates.hertz(code))?;
    let rails = context.chip.rails(registers.data(SUPPLY_LEVELS));
    let volts = rails.source_high.map_or(LEAST_RESET_VOLTS, |volts| volts.0);
    // The ink sees the source less VCOM.
    let common = tables::net_frames(registers.data(VCOM_TABLE));
    let net = |register| (register, tables::net_frames(registers.data(register)) - common);
    let (register, frames) = SOURCE_TABLES.map(net).max_by_key(|(_, frames)| frames.abs())?;
    let volt_seconds = frames.abs() as f64 / hertz * volts;
    if volt_seconds <= GROSS_VOLT_SECONDS {
        return None;
    }
    let way = if frames > 0 { "black" } else { "white" };
    Some((
        register,
        format!(
            "table {register:#04x} nets {} frames toward {way}, about {volt_seconds:.0} V·s, which can \
         mark the glass for good",
            frames.abs()
        ),
    ))
}
