//! Patterns for inspecting glass.

use crate::error::{InputError, refuse};
use crate::files::text::{excerpt, suggest};
use crate::frame::drawing::{Anchor, Drawing};
use crate::frame::{Frame, Ink};
use crate::panel::{Panel, Refresh};

const SHAPES: [&str; 10] = [
    "card",
    "checker",
    "checker-1",
    "checker-2",
    "checker-4",
    "checker-8",
    "checker-16",
    "checker-32",
    "hbars",
    "vbars",
];

/// The squares of a plain `checker`, in pixels.
const USUAL_SQUARE: usize = 8;

/// Bars across the glass, half of them black.
pub const BARS: usize = 8;

/// The side of the squares, if `name` is a chequerboard.
pub fn square(name: &str) -> Option<usize> {
    match name.strip_prefix("checkerboard").or(name.strip_prefix("checker"))? {
        "" => Some(USUAL_SQUARE),
        size => size.trim_start_matches('-').parse().ok().filter(|&size| size > 0),
    }
}

impl Frame {
    /// An inspection pattern by name: an ink, `card`, `checker`, `checker-N`, `hbars` or `vbars`.
    pub fn pattern(name: &str, panel: &Panel, refresh: Refresh) -> Result<Self, InputError> {
        let name = name.to_lowercase();
        let inks = panel.inks(refresh);
        let (width, height) = panel.size();
        let by_turns = |count: usize| if count.is_multiple_of(2) { Ink::Black } else { Ink::White };
        let square = square(&name);
        Ok(match (name.as_str(), square, Ink::ALL.into_iter().find(|ink| ink.name() == name)) {
            (_, Some(square), _) => panel.frame(|x, y| by_turns(x / square + y / square)),
            (_, _, Some(ink)) if inks.contains(&ink) => panel.frame(|_, _| ink),
            (_, _, Some(_)) => {
                let known: Vec<_> = inks.iter().map(|ink| ink.name()).collect();
                refuse!(
                    "{} has no {name} ink in a {refresh} refresh; it has {}",
                    panel.name,
                    known.join(", ")
                )
            }
            ("card", ..) => card(panel, inks),
            ("hbars", ..) => panel.frame(|_, y| by_turns(y * BARS / height)),
            ("vbars", ..) => panel.frame(|x, _| by_turns(x * BARS / width)),
            _ => {
                let known: Vec<_> = inks.iter().map(|ink| ink.name()).chain(SHAPES).collect();
                refuse!("there is no pattern `{}`; {}", excerpt(&name), suggest(&name, &known))
            }
        })
    }
}

/// A one-pixel frame shows a shift, a wedge in one corner a mirror, and each ink's name a swap.
fn card(panel: &Panel, inks: &[Ink]) -> Frame {
    let (width, height) = panel.size();
    let w = width as f32;
    let h = height as f32;
    let black = Ink::Black.nominal();
    let unit = (w.min(h) / 12.0).floor().max(1.0);
    let fitting = |text: &str, room: f32| {
        (room / 0.61 / text.chars().count() as f32).min(1.3 * unit).floor().max(1.0)
    };
    let mut drawing = Drawing::new(width as u32, height as u32);
    drawing.text(
        [3.2 * unit, 1.7 * unit],
        Anchor::Start,
        fitting("TOP LEFT", w - 4.0 * unit),
        black,
        "TOP LEFT",
    );

    let top = 3.5 * unit;
    let bottom = h - 3.6 * unit;
    let pitch = (bottom - top) / inks.len() as f32;
    for (index, ink) in inks.iter().enumerate() {
        let y = top + index as f32 * pitch;
        let label = ink.name().to_uppercase();
        drawing.rect([unit, y], [w - 2.0 * unit, pitch * 0.85], black);
        drawing.rect(
            [unit + 1.0, y + 1.0],
            [w - 2.0 * unit - 2.0, pitch * 0.85 - 2.0],
            ink.nominal(),
        );
        let is_dark = [Ink::Black, Ink::DarkGrey, Ink::Red, Ink::Blue].contains(ink);
        let size = fitting(&label, w - 3.0 * unit).min(pitch * 0.7);
        let colour = if is_dark { Ink::White.nominal() } else { black };
        drawing.text(
            [w / 2.0, y + pitch * 0.425 + size * 0.36],
            Anchor::Middle,
            size,
            colour,
            &label,
        );
    }
    for (line, text) in [panel.name.clone(), format!("{width} × {height}")].iter().enumerate() {
        drawing.text(
            [w / 2.0, bottom + (1.1 + 1.5 * line as f32) * unit],
            Anchor::Middle,
            fitting(text, w - 1.5 * unit),
            black,
            text,
        );
    }
    let pixels = drawing.to_pixels(1.0, false);
    let wedge = (2.5 * unit) as usize;
    panel.frame(|x, y| {
        let on_frame = x == 0 || y == 0 || x == width - 1 || y == height - 1;
        let drawn = inks.iter().find(|ink| ink.nominal() == pixels.get_pixel(x as u32, y as u32).0);
        if on_frame || (x >= 3 && y >= 3 && x + y < wedge + 6) {
            Ink::Black
        } else {
            *drawn.unwrap_or(&Ink::White)
        }
    })
}
