//! Plots a waveform as voltage against time, with one lane for each row.

use super::{Drive, ROW_NAMES, VCOM_ROW, Waveform};
use crate::error::{InputError, Remedy, refuse};
use crate::frame::chart::{BLUE, FAINT_TEXT, GRID, TEXT, ticks};
use crate::frame::drawing::{Anchor, Colour, Drawing};

/// The most phases that a row may have, with all its repeats.
const MAX_PHASES: usize = 20_000;

// Sizes in pixels. LEFT, RIGHT and TOP are the edges of the lanes.
const WIDTH: f32 = 1100.0;
const LEFT: f32 = 210.0;
const RIGHT: f32 = WIDTH - 24.0;
const TOP: f32 = 112.0;
const LANE_HEIGHT: f32 = 104.0;
/// The room under the lanes, for the time axis.
const AXIS_HEIGHT: u32 = 56;
/// The width of a character in a group's label.
const LABEL_CHAR_WIDTH: f32 = 7.3;
const PIXELS_PER_VOLT: f32 = 2.3;

const TOWARD_BLACK: Colour = [0xa9, 0xb2, 0xbd];
const TOWARD_WHITE: Colour = [0xd8, 0xe8, 0xfa];
const SECOND_RAIL: Colour = [0xf3, 0xb8, 0xb0];
const ORANGE: Colour = [0xd9, 0x6b, 0x00];

/// A waveform and its title.
pub type Titled<'a> = (&'a Waveform, &'a str);

/// Maps a time to its place across the plot.
#[derive(Clone, Copy)]
struct TimeAxis {
    /// The time at the right edge.
    seconds: f64,
}

impl TimeAxis {
    fn x_at(self, time: f64) -> f32 {
        LEFT + (RIGHT - LEFT) * (time / self.seconds) as f32
    }
}

/// The strip of the plot that shows one row.
#[derive(Clone, Copy)]
struct Lane {
    row: usize,
    /// The height of 0 V.
    zero_y: f32,
    axis: TimeAxis,
}

impl Lane {
    fn y_at(self, waveform: &Waveform, level: Drive) -> f32 {
        self.zero_y - waveform.source_volts(level) as f32 * PIXELS_PER_VOLT
    }
}

/// One phase, across the plot.
struct Span {
    level: Drive,
    left: f32,
    right: f32,
}

/// Plots a waveform. `other` is drawn as a line over it, for comparison.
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
    let axis = TimeAxis { seconds };
    let bottom = TOP + LANE_HEIGHT * rows.len() as f32;
    let mut drawing = Drawing::new(WIDTH as u32, bottom as u32 + AXIS_HEIGHT);
    draw_heading(&mut drawing, waveform, title);
    if let Some(other) = other {
        draw_legend_of_other(&mut drawing, other);
    }
    draw_time_axis(&mut drawing, axis, bottom);
    draw_group_bars(&mut drawing, waveform, axis);
    for (index, &(row, meaning)) in rows.iter().enumerate() {
        let lane = Lane { row, zero_y: TOP + LANE_HEIGHT * (index as f32 + 0.5), axis };
        draw_lane_labels(&mut drawing, waveform, lane, meaning);
        draw_fills(&mut drawing, waveform, lane);
        draw_trace(&mut drawing, waveform, lane, BLUE);
        if let Some((other, _)) = other {
            draw_trace(&mut drawing, other, lane, ORANGE);
        }
    }
    Ok(drawing)
}

/// A waveform's duration. It is an error if there is nothing to plot, or too much.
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

/// Draws the title, the summary and the legend.
fn draw_heading(drawing: &mut Drawing, waveform: &Waveform, title: &str) {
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
        (TOWARD_BLACK, format!("VSH1 {:+} V, toward black", waveform.source_volts(Drive::Vsh1))),
        (TOWARD_WHITE, format!("VSL {:+} V, toward white", waveform.source_volts(Drive::Vsl))),
        (SECOND_RAIL, format!("VSH2 {:+} V", waveform.source_volts(Drive::Vsh2))),
    ];
    for (place, (colour, label)) in legend.iter().enumerate() {
        let x = 16.0 + 250.0 * place as f32;
        drawing.rect([x, 60.0], [12.0, 12.0], *colour);
        drawing.text([x + 18.0, 71.0], Anchor::Start, 13.0, TEXT, label);
    }
}

fn draw_legend_of_other(drawing: &mut Drawing, (other, title): Titled<'_>) {
    let label = format!("{title}, {} ms", other.duration().as_millis());
    drawing.line([766.0, 66.0], [790.0, 66.0], 1.5, ORANGE);
    drawing.text([796.0, 71.0], Anchor::Start, 13.0, TEXT, &label);
}

/// Draws the vertical grid lines down to `bottom`, and their times below that.
fn draw_time_axis(drawing: &mut Drawing, axis: TimeAxis, bottom: f32) {
    for (ms, label) in ticks(0.0, axis.seconds * 1000.0, 12) {
        let x = axis.x_at(ms / 1000.0);
        drawing.line([x, TOP], [x, bottom], 1.0, GRID);
        drawing.text([x, bottom + 18.0], Anchor::Middle, 12.0, FAINT_TEXT, &label);
    }
    drawing.text([(LEFT + RIGHT) / 2.0, bottom + 42.0], Anchor::Middle, 13.0, TEXT, "time (ms)");
}

/// Draws a bar above the lanes for each group, timed by row 0, with the longest label that fits.
fn draw_group_bars(drawing: &mut Drawing, waveform: &Waveform, axis: TimeAxis) {
    let mut start = 0.0;
    for (index, group) in waveform.running_groups().iter().enumerate() {
        if !group.is_used() {
            continue;
        }
        let timing = group.rows[0].timing;
        let end = start + timing.total() as f64 * group.rate.frame_seconds();
        let left = axis.x_at(start);
        let right = axis.x_at(end);
        drawing.rect([left + 1.0, TOP - 26.0], [(right - left - 2.0).max(0.5), 20.0], GRID);
        for label in
            [format!("group {index}: {} ×{}", group.rate, timing.repeat), format!("g{index}")]
        {
            if label.chars().count() as f32 * LABEL_CHAR_WIDTH < right - left {
                drawing.text(
                    [(left + right) / 2.0, TOP - 12.0],
                    Anchor::Middle,
                    12.0,
                    TEXT,
                    &label,
                );
                break;
            }
        }
        start = end;
    }
}

/// Draws a lane's name and net drive, and a labelled grid line at each of the main levels.
fn draw_lane_labels(drawing: &mut Drawing, waveform: &Waveform, lane: Lane, meaning: &str) {
    let Lane { row, zero_y, .. } = lane;
    let meaning = if row == VCOM_ROW { "about DC VCOM" } else { meaning };
    let net = format!("net {:+} frames", waveform.net_frames(row));
    drawing.text([16.0, zero_y - 14.0], Anchor::Start, 15.0, TEXT, &ROW_NAMES[row].to_uppercase());
    drawing.text([16.0, zero_y + 5.0], Anchor::Start, 12.0, FAINT_TEXT, meaning);
    drawing.text([16.0, zero_y + 22.0], Anchor::Start, 12.0, FAINT_TEXT, &net);
    for level in [Drive::Vsh1, Drive::Vss, Drive::Vsl] {
        let y = lane.y_at(waveform, level);
        let label = format!("{} V", waveform.source_volts(level));
        drawing.line([LEFT, y], [RIGHT, y], 1.0, GRID);
        drawing.text([LEFT - 8.0, y + 4.0], Anchor::End, 11.0, FAINT_TEXT, &label);
    }
}

/// Colours the area between each phase's level and 0 V.
fn draw_fills(drawing: &mut Drawing, waveform: &Waveform, lane: Lane) {
    for Span { level, left, right } in spans(waveform, lane) {
        let fill = match level {
            Drive::Vsh1 => TOWARD_BLACK,
            Drive::Vsl => TOWARD_WHITE,
            Drive::Vsh2 => SECOND_RAIL,
            Drive::Vss | Drive::Float => continue,
        };
        let y = lane.y_at(waveform, level);
        drawing.rect([left, y.min(lane.zero_y)], [right - left, (y - lane.zero_y).abs()], fill);
    }
}

/// Draws a row's voltage as a line, which stays at 0 V after the row ends.
fn draw_trace(drawing: &mut Drawing, waveform: &Waveform, lane: Lane, colour: Colour) {
    let mut spans = spans(waveform, lane);
    let end = lane.axis.x_at(waveform.row_seconds(lane.row));
    spans.push(Span { level: Drive::Vss, left: end, right: RIGHT });
    let mut last_y = lane.zero_y;
    for Span { level, left, right } in spans {
        let y = lane.y_at(waveform, level);
        if last_y != y {
            drawing.line([left, last_y], [left, y], 1.5, colour);
        }
        drawing.line([left, y], [right, y], 1.5, colour);
        last_y = y;
    }
}

/// The phases of a lane's row, from left to right.
fn spans(waveform: &Waveform, lane: Lane) -> Vec<Span> {
    let mut spans = Vec::new();
    let mut end = 0.0;
    for (level, seconds) in waveform.timeline(lane.row) {
        end += seconds;
        spans.push(Span { level, left: lane.axis.x_at(end - seconds), right: lane.axis.x_at(end) });
    }
    spans
}
