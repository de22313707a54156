//! Voltage against time, one lane for each row.

use super::voltages::source_volts;
use super::{Drive, ROW_NAMES, VCOM_ROW, Waveform};
use crate::error::{InputError, refuse};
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

pub fn plot(waveform: &Waveform, title: &str) -> Result<Drawing, InputError> {
    let rows = waveform.layout.rows();
    let seconds = waveform.duration().as_secs_f64();
    if seconds == 0.0 {
        refuse!(
            "the waveform is empty or has no frame rate, so there is nothing to plot; \
             see `epdctl lut check`"
        );
    }
    if rows.iter().any(|&(row, _)| waveform.timeline(row).nth(MAX_PHASES).is_some()) {
        refuse!(
            "a row has more than {MAX_PHASES} phases, the limit of a plot; lower its repeat counts"
        );
    }
    let bottom = TOP + LANE * rows.len() as f32;
    let x_at = |time: f64| LEFT + (RIGHT - LEFT) * (time / seconds) as f32;
    let mut drawing = Drawing::new(WIDTH as u32, bottom as u32 + 56);
    heading(&mut drawing, waveform, title);

    for (ms, label) in ticks(0.0, seconds * 1000.0, 12) {
        let x = x_at(ms / 1000.0);
        drawing.line([x, TOP], [x, bottom], 1.0, GRID);
        drawing.text([x, bottom + 18.0], Anchor::Middle, 12.0, FAINT_TEXT, &label);
    }
    drawing.text([(LEFT + RIGHT) / 2.0, bottom + 42.0], Anchor::Middle, 13.0, TEXT, "time (ms)");

    let mut start = 0.0;
    for (index, group) in waveform.groups.iter().enumerate().filter(|(_, group)| group.is_used()) {
        let timing = group.rows[0].timing;
        let end = start + timing.total() as f64 * group.frame_seconds();
        let from = x_at(start);
        let to = x_at(end);
        drawing.rect([from + 1.0, TOP - 26.0], [(to - from - 2.0).max(0.5), 20.0], GRID);
        let full = format!("group {index}: {} Hz ×{}", group.hertz().unwrap_or(0.0), timing.repeat);
        let fits = |label: &String| label.chars().count() as f32 * 7.3 < to - from;
        if let Some(label) = [full, format!("g{index}")].into_iter().find(fits) {
            drawing.text([(from + to) / 2.0, TOP - 12.0], Anchor::Middle, 12.0, TEXT, &label);
        }
        start = end;
    }
    for (place, &(row, meaning)) in rows.iter().enumerate() {
        lane(&mut drawing, waveform, (row, meaning), TOP + LANE * (place as f32 + 0.5), x_at);
    }
    Ok(drawing)
}

fn heading(drawing: &mut Drawing, waveform: &Waveform, title: &str) {
    let volts = |drive| source_volts(waveform.tail.as_ref(), drive);
    let origin = if waveform.tail.is_some() {
        "from the file"
    } else {
        "nominal; the panel takes its own from OTP"
    };
    let summary = format!(
        "layout {}, {} frames, {} ms. Voltages are {origin}.",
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
    let volts = |drive| source_volts(waveform.tail.as_ref(), drive);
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

    let mut time = 0.0;
    let spans: Vec<_> = waveform
        .timeline(row)
        .map(|(drive, seconds)| {
            time += seconds;
            (drive, x_at(time - seconds), x_at(time))
        })
        .collect();
    for &(drive, from, to) in spans.iter().filter(|span| span.0 != Drive::Vss) {
        let fill = match drive {
            Drive::Vsh1 => TOWARD_BLACK,
            Drive::Vsl => TOWARD_WHITE,
            _ => SECOND_RAIL,
        };
        drawing.rect([from, y_at(drive).min(zero)], [to - from, (y_at(drive) - zero).abs()], fill);
    }
    let mut last = zero;
    for (drive, from, to) in spans.into_iter().chain([(Drive::Vss, x_at(time), RIGHT)]) {
        if last != y_at(drive) {
            drawing.line([from, last], [from, y_at(drive)], 1.5, BLUE);
        }
        last = y_at(drive);
        drawing.line([from, last], [to, last], 1.5, BLUE);
    }
}
