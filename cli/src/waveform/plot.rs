//! Voltage against time, one lane for each row.

use super::{Drive, ROW_NAMES, VCOM_ROW, Waveform};
use crate::error::{InputError, Remedy, refuse};
use crate::frame::drawing::{Anchor, BLUE, Colour, Drawing, FAINT_TEXT, GRID, TEXT, ticks};

const MAX_PHASES: usize = 20_000;
const WIDTH: f32 = 1100.0;
const LEFT: f32 = 210.0;
const RIGHT: f32 = WIDTH - 24.0;
const TOP: f32 = 112.0;
const LANE: f32 = 104.0;
const PIXELS_PER_VOLT: f32 = 2.3;

const TOWARD_BLACK: Colour = [0xa9, 0xb2, 0xbd];
const TOWARD_WHITE: Colour = [0xd8, 0xe8, 0xfa];
const SECOND_RAIL: Colour = [0xf3, 0xb8, 0xb0];
const ORANGE: Colour = [0xd9, 0x6b, 0x00];

/// A waveform and its title.
pub type Titled<'a> = (&'a Waveform, &'a str);

/// `other` is drawn as a line over the first.
pub fn plot(
    (waveform, title): Titled<'_>,
    other: Option<Titled<'_>>,
) -> Result<Drawing, InputError> {
    let mut rows = waveform.layout.rows();
    let mut seconds = plottable_seconds(waveform)?;
    if let Some((other, _)) = other {
        seconds = seconds.max(plottable_seconds(other)?);
        rows.extend(other.layout.rows());
        rows.sort_by_key(|&(row, _)| row);
        rows.dedup_by_key(|&mut (row, _)| row);
    }
    let bottom = TOP + LANE * rows.len() as f32;
    let x_at = |time: f64| LEFT + (RIGHT - LEFT) * (time / seconds) as f32;
    let mut drawing = Drawing::new(WIDTH as u32, bottom as u32 + 56);
    heading(&mut drawing, waveform, title);
    if let Some((other, title)) = other {
        let label = format!("{title}, {} ms", other.duration().as_millis());
        drawing.line([766.0, 66.0], [790.0, 66.0], 1.5, ORANGE);
        drawing.text([796.0, 71.0], Anchor::Start, 13.0, TEXT, &label);
    }

    for (ms, label) in ticks(0.0, seconds * 1000.0, 12) {
        let x = x_at(ms / 1000.0);
        drawing.line([x, TOP], [x, bottom], 1.0, GRID);
        drawing.text([x, bottom + 18.0], Anchor::Middle, 12.0, FAINT_TEXT, &label);
    }
    drawing.text([(LEFT + RIGHT) / 2.0, bottom + 42.0], Anchor::Middle, 13.0, TEXT, "time (ms)");

    let mut start = 0.0;
    for (index, group) in
        waveform.running_groups().iter().enumerate().filter(|(_, group)| group.is_used())
    {
        let timing = group.rows[0].timing;
        let end = start + timing.total() as f64 * group.rate.frame_seconds();
        let from = x_at(start);
        let to = x_at(end);
        drawing.rect([from + 1.0, TOP - 26.0], [(to - from - 2.0).max(0.5), 20.0], GRID);
        let full = format!("group {index}: {} ×{}", group.rate, timing.repeat);
        let fits = |label: &String| label.chars().count() as f32 * 7.3 < to - from;
        if let Some(label) = [full, format!("g{index}")].into_iter().find(fits) {
            drawing.text([(from + to) / 2.0, TOP - 12.0], Anchor::Middle, 12.0, TEXT, &label);
        }
        start = end;
    }
    for (place, &(row, meaning)) in rows.iter().enumerate() {
        let zero = TOP + LANE * (place as f32 + 0.5);
        lane(&mut drawing, waveform, (row, meaning), zero, x_at);
        trace(&mut drawing, waveform, row, zero, x_at, BLUE);
        if let Some((other, _)) = other {
            trace(&mut drawing, other, row, zero, x_at, ORANGE);
        }
    }
    Ok(drawing)
}

fn plottable_seconds(waveform: &Waveform) -> Result<f64, InputError> {
    if waveform.duration().is_zero() {
        refuse!(
            remedy = Remedy::CheckWaveform,
            "the waveform is empty or has no frame rate, so there is nothing to plot"
        );
    }
    if (0..=VCOM_ROW).any(|row| waveform.timeline(row).nth(MAX_PHASES).is_some()) {
        refuse!(
            "a row has more than {MAX_PHASES} phases, the limit of a plot; lower its repeat counts"
        );
    }
    Ok(waveform.duration().as_secs_f64())
}

fn heading(drawing: &mut Drawing, waveform: &Waveform, title: &str) {
    let volts = |drive| waveform.source_volts(drive);
    let origin = if waveform.settings.has_voltages() {
        "from the file"
    } else {
        "nominal; the panel takes its own from OTP"
    };
    let guess = if waveform.known_duration().is_some() { "" } else { " if it runs at 50 Hz" };
    let summary = format!(
        "layout {}, {} frames, {} ms{guess}. Voltages are {origin}.",
        waveform.layout.name(),
        waveform.frames(),
        waveform.duration().as_millis()
    );
    drawing.text([16.0, 28.0], Anchor::Start, 18.0, TEXT, title);
    drawing.text([16.0, 49.0], Anchor::Start, 13.0, FAINT_TEXT, &summary);
    let legend = [
        (TOWARD_BLACK, format!("VSH1 {:+} V, toward black", volts(Drive::Vsh1))),
        (TOWARD_WHITE, format!("VSL {:+} V, toward white", volts(Drive::Vsl))),
        (SECOND_RAIL, format!("VSH2 {:+} V", volts(Drive::Vsh2))),
    ];
    for (place, (colour, label)) in legend.iter().enumerate() {
        let x = 16.0 + 250.0 * place as f32;
        drawing.rect([x, 60.0], [12.0, 12.0], *colour);
        drawing.text([x + 18.0, 71.0], Anchor::Start, 13.0, TEXT, label);
    }
}

fn lane(
    drawing: &mut Drawing,
    waveform: &Waveform,
    (row, meaning): (usize, &str),
    zero: f32,
    x_at: impl Fn(f64) -> f32,
) {
    let volts = |drive| waveform.source_volts(drive);
    let y_at = |drive| zero - volts(drive) as f32 * PIXELS_PER_VOLT;
    let meaning = if row == VCOM_ROW { "about DC VCOM" } else { meaning };
    drawing.text([16.0, zero - 14.0], Anchor::Start, 15.0, TEXT, &ROW_NAMES[row].to_uppercase());
    drawing.text([16.0, zero + 5.0], Anchor::Start, 12.0, FAINT_TEXT, meaning);
    drawing.text(
        [16.0, zero + 22.0],
        Anchor::Start,
        12.0,
        FAINT_TEXT,
        &format!("net {:+} frames", waveform.net_frames(row)),
    );
    for drive in [Drive::Vsh1, Drive::Vss, Drive::Vsl] {
        drawing.line([LEFT, y_at(drive)], [RIGHT, y_at(drive)], 1.0, GRID);
        drawing.text(
            [LEFT - 8.0, y_at(drive) + 4.0],
            Anchor::End,
            11.0,
            FAINT_TEXT,
            &format!("{} V", volts(drive)),
        );
    }

    for (drive, from, to) in spans(waveform, row, x_at) {
        let fill = match drive {
            Drive::Vsh1 => TOWARD_BLACK,
            Drive::Vsl => TOWARD_WHITE,
            Drive::Vsh2 => SECOND_RAIL,
            Drive::Vss | Drive::Float => continue,
        };
        drawing.rect([from, y_at(drive).min(zero)], [to - from, (y_at(drive) - zero).abs()], fill);
    }
}

/// Each phase's level, and where it starts and ends.
fn spans(waveform: &Waveform, row: usize, x_at: impl Fn(f64) -> f32) -> Vec<(Drive, f32, f32)> {
    let mut time = 0.0;
    let span = |(drive, seconds)| {
        time += seconds;
        (drive, x_at(time - seconds), x_at(time))
    };
    waveform.timeline(row).map(span).collect()
}

fn trace(
    drawing: &mut Drawing,
    waveform: &Waveform,
    row: usize,
    zero: f32,
    x_at: impl Fn(f64) -> f32,
    colour: Colour,
) {
    let rest = (Drive::Vss, x_at(waveform.row_seconds(row)), RIGHT);
    let mut last = zero;
    for (drive, from, to) in spans(waveform, row, x_at).into_iter().chain([rest]) {
        let y = zero - waveform.source_volts(drive) as f32 * PIXELS_PER_VOLT;
        if last != y {
            drawing.line([from, last], [from, y], 1.5, colour);
        }
        drawing.line([from, y], [to, y], 1.5, colour);
        last = y;
    }
}
