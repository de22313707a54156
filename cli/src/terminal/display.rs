//! Puts a frame on the glass and reports on it, for `show`, `clear` and `pattern`.

use anyhow::Result;
use serde_json::json;

use super::connection::{Connection, with_device};
use super::device_args::DeviceArgs;
use super::memory::Memory;
use super::progress::warn;
use super::reply::{Failure, Reply};
use crate::chip::Ability;
use crate::controller::{Border, Show};
use crate::device::{Error, Fault, Shown};
use crate::frame::{Frame, Ink};
use crate::panel::{Panel, Refresh};

/// Checks the request, connects, and refreshes.
pub fn display(args: &DeviceArgs, panel: &Panel, frame: &Frame, how: Show) -> Result<Reply> {
    // Which old picture is remembered depends on the bridge, so any will do for the check.
    Show { previous: Some(frame.clone()), ..how.clone() }.check(panel, frame)?;
    let mut reply =
        with_device(args, Some(panel), |connection| refresh(connection, panel, frame, how))?;
    if let Some(failure) = &mut reply.failure
        && panel.chip().can(Ability::Supplies)
    {
        offer_to_skip_supply_check(failure);
    }
    Ok(reply)
}

/// A chip can report a bad supply and still draw, so the user may overrule it.
fn offer_to_skip_supply_check(failure: &mut Failure) {
    if matches!(failure.fault, Some(Fault::NoHighVoltage | Fault::LowSupply))
        && let Some(advice) = &mut failure.advice
    {
        *advice += ". The refresh was run all the same; if the picture is right, give \
            --no-supply-check or --no-checks";
    }
}

/// Refreshes, and keeps the remembered picture in step with the glass.
fn refresh(
    connection: &mut Connection,
    panel: &Panel,
    frame: &Frame,
    mut how: Show,
) -> Result<Reply> {
    let memory = connection.memory();
    let recalled = memory.recall(panel);
    if let Some(recalled) = &recalled {
        connection.device.quick_refreshes = recalled.quick_refreshes;
        how.previous.get_or_insert_with(|| recalled.frame.clone());
    }
    if how.refresh == Refresh::Partial && how.previous.is_none() {
        warn(
            "the picture on the glass is not known (--previous gives it), so this is a full refresh",
        );
        how = how.as_full();
    }
    if let Some(simulator) = &connection.simulator
        && let Some(previous) = &how.previous
    {
        simulator.preset_glass(previous);
    }

    memory.forget()?;
    let result = connection.device.show(panel, frame, &how);
    // Bad input is refused before the glass changes, so the old picture still holds.
    if let Err(Error::Input(_)) = &result
        && let Some(recalled) = &recalled
    {
        remember_or_warn(&memory, panel, &recalled.frame, recalled.quick_refreshes);
    }
    let shown = result?;
    if shown.refresh != how.refresh {
        how = how.as_full();
    }
    if how.gives_black_and_white() {
        remember_or_warn(&memory, panel, frame, connection.device.quick_refreshes);
    }
    Ok(describe(connection, panel, &how, &shown))
}

fn remember_or_warn(memory: &Memory, panel: &Panel, frame: &Frame, quick_refreshes: u32) {
    if let Err(error) = memory.remember(panel, frame, quick_refreshes) {
        warn(&format!("the next partial refresh will be a full one: {error}"));
    }
}

fn describe(connection: &Connection, panel: &Panel, how: &Show, shown: &Shown) -> Reply {
    let panel = connection.device.panel_as_found(panel);
    // The simulator sees the border. On real glass, all that is known is what was asked for.
    let border = match &connection.simulator {
        Some(simulator) => Some(simulator.inspect().border),
        None => how.border.and_then(Border::ink),
    };

    let mut text =
        format!("{}: {} refresh in {:.2} s", panel.name, shown.refresh, shown.time.as_secs_f64());
    if let Some(time) = shown.predicted {
        text += &format!(" (predicted from the waveform: {:.2} s)", time.as_secs_f64());
    }
    if let Some(celsius) = shown.celsius {
        text += &format!(" at {celsius:.1} °C");
    } else if let Some(mode) = panel.modes.get(&shown.refresh)
        && let Some(coldest) = mode.min_celsius
    {
        text += &format!(" at an unknown temperature (it needs {coldest} °C)");
    }
    if how.verify {
        text += ", RAM verified";
    }
    if how.border == Some(Border::Keep) {
        text += ", with the border as it was";
    } else if how.border.is_some()
        && let Some(ink) = border
    {
        text += &format!(", with a {} border", ink.name());
    }
    if let Some(celsius) = how.celsius {
        text += &format!(", with the waveform for {celsius} °C");
    }

    let json = json!({
        "panel": panel.name,
        "refresh": shown.refresh,
        "refresh_ms": shown.time.as_millis(),
        "predicted_ms": shown.predicted.map(|time| time.as_millis()),
        "celsius": shown.celsius,
        "verified": how.verify,
        "border": border.map(Ink::name),
    });
    connection.reply(&text, json)
}
