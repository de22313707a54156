//! Writes a waveform as TOML. `toml_form` reads it.

use std::fmt::Write;

use super::toml_form::FORMAT;
use super::voltages::{RAILS, Voltage};
use super::{Drive, Group, ROW_NAMES, Rate, Run, Timing, Waveform};
use crate::units::Volts;

pub fn print(waveform: &Waveform) -> String {
    let mut out = String::new();
    // Writing to a string never fails.
    let _ = write(waveform, &mut out);
    out
}

fn write(waveform: &Waveform, out: &mut String) -> std::fmt::Result {
    writeln!(
        out,
        "# A waveform for epdctl. Each group runs phases A, B, C and D, `repeat` times."
    )?;
    writeln!(
        out,
        "# vsh1 drives toward black, vsl toward white; a row that is left out stays at vss."
    )?;
    writeln!(out, "format = {FORMAT}\nlayout = \"{}\"", waveform.layout.name())?;
    if !waveform.spare.is_empty() {
        writeln!(out, "spare = \"{}\"", hex::encode(&waveform.spare))?;
    }
    write_settings(waveform, out)?;
    let running = waveform.running_groups();
    let (used, idle): (Vec<_>, Vec<_>) =
        (0..running.len()).partition(|&place| running[place].is_used());
    for &place in &used {
        writeln!(out, "\n[[group]] # {place}")?;
        write_group(waveform, &waveform.groups[place], out)?;
    }
    write_idle(waveform, &used, &idle, out)
}

/// Writes `[idle]`, if the `used` groups alone would not give the same table again.
fn write_idle(
    waveform: &Waveform,
    used: &[usize],
    idle: &[usize],
    out: &mut String,
) -> std::fmt::Result {
    let mut restored = waveform.clone();
    restored.groups = used.iter().map(|&place| waveform.groups[place]).collect();
    waveform.layout.pad(&mut restored.groups);
    if restored.table() == waveform.table() {
        return Ok(());
    }
    let mut idle_only = waveform.clone();
    for &place in used {
        idle_only.groups[place].rows = waveform.layout.blank_group().rows;
    }
    writeln!(out, "\n[idle] # What the table held in groups that never run. It may be removed.")?;
    writeln!(out, "groups = {idle:?}\nbytes = \"{}\"", hex::encode(idle_only.table()))
}

fn write_settings(waveform: &Waveform, out: &mut String) -> std::fmt::Result {
    let settings = &waveform.settings;
    if !settings.unused.is_empty() {
        writeln!(out, "unused = {:?}", settings.unused)?;
    }
    if let Some([dummy_lines, line_width]) = settings.line_timing {
        writeln!(
            out,
            "line_timing = [{dummy_lines:#04x}, {line_width:#04x}] # registers 0x3a and 0x3b"
        )?;
    }
    if settings.has_voltages() || settings.end_option.is_some() {
        writeln!(out, "\n[voltages]")?;
    }
    for rail in RAILS {
        match settings.get(rail) {
            Some(Voltage::Millivolts(millivolts)) => {
                writeln!(out, "{} = {:?}", rail.name(), Volts::from_millivolts(millivolts).0)?;
            }
            Some(Voltage::Code(code)) => {
                writeln!(out, "{} = {{ code = {code:#04x} }}", rail.name())?
            }
            None => {}
        }
    }
    if let Some(end) = settings.end_option {
        writeln!(out, "end_option = {end:#04x}")?;
    }
    Ok(())
}

fn write_group(waveform: &Waveform, group: &Group, out: &mut String) -> std::fmt::Result {
    // Where `line_timing` is given, that sets the frame rate.
    if waveform.settings.line_timing.is_none() {
        if let Some(hertz) = group.rate.hertz() {
            writeln!(out, "hertz = {hertz}")?;
        } else if let Rate::Code(code) | Rate::Illegal(code) = group.rate {
            writeln!(out, "hertz = {{ code = {code} }}")?;
        }
    }
    let shared = group.rows[0].timing;
    writeln!(out, "{}", timing_keys(&shared).join("\n"))?;
    if group.xon != [false; 2] {
        writeln!(out, "xon = {:?}", group.xon)?;
    }
    for (row, meaning) in waveform.layout.rows() {
        let name = ROW_NAMES[row];
        let Run { levels, timing } = group.rows[row];
        let list = format!("{:?}", levels.map(Drive::name));
        if timing == shared {
            writeln!(out, "{name} = {list:32} # {meaning}")?;
        } else {
            let keys = timing_keys(&timing).join(", ");
            writeln!(out, "{name} = {{ levels = {list}, {keys} }} # {meaning}")?;
        }
    }
    Ok(())
}

/// A timing as `key = value` pairs.
fn timing_keys(timing: &Timing) -> Vec<String> {
    let mut keys =
        vec![format!("frames = {:?}", timing.frames), format!("repeat = {}", timing.repeat)];
    if timing.pair_repeat != [1, 1] {
        keys.push(format!("pair_repeat = {:?}", timing.pair_repeat));
    }
    keys
}
