//! Patterns for inspecting glass.

use crate::error::{InputError, refuse};
use crate::files::text::{excerpt, suggest};
use crate::frame::drawing::{Anchor, Drawing};
use crate::frame::{Frame, Ink};
use crate::panel::{Panel, Refresh};

/// The patterns that are no plain ink, as they are suggested for a misspelt name.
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

/// A letter's width as a share of the font's size, with a little to spare.
const LETTER_WIDTH: f32 = 0.61;
/// The share of its row that an ink's swatch fills. The rest is the gap below it.
const SWATCH_SHARE: f32 = 0.85;
/// The pixels from the card's edge to its wedge.
const WEDGE_INSET: usize = 3;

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
        if let Some(side) = square(&name) {
            return Ok(panel.frame(|x, y| black_if_even(x / side + y / side)));
        }
        let ink_names = inks.iter().map(|ink| ink.name());
        if let Some(ink) = Ink::ALL.into_iter().find(|ink| ink.name() == name) {
            if !inks.contains(&ink) {
                refuse!(
                    "{} has no {name} ink in a {refresh} refresh; it has {}",
                    panel.name,
                    ink_names.collect::<Vec<_>>().join(", ")
                );
            }
            return Ok(panel.frame(|_, _| ink));
        }
        match name.as_str() {
            "card" => Ok(card(panel, inks)),
            "hbars" => Ok(panel.frame(|_, y| black_if_even(y * BARS / height))),
            "vbars" => Ok(panel.frame(|x, _| black_if_even(x * BARS / width))),
            _ => {
                let known: Vec<_> = ink_names.chain(SHAPES).collect();
                refuse!("there is no pattern `{}`; {}", excerpt(&name), suggest(&name, &known))
            }
        }
    }
}

fn black_if_even(count: usize) -> Ink {
    if count.is_multiple_of(2) { Ink::Black } else { Ink::White }
}

/// The test card. Its one-pixel outline shows a shift, its wedge a mirror, and each ink's name a swap.
///
/// ```text
/// ┌──────────────┐
/// │◤  TOP LEFT   │
/// │ [  BLACK   ] │
/// │ [  WHITE   ] │
/// │  gdey027t91  │
/// │  176 × 264   │
/// └──────────────┘
/// ```
fn card(panel: &Panel, inks: &[Ink]) -> Frame {
    let (width, height) = panel.size();
    let mut card = Card::new(width, height);
    card.draw_heading("TOP LEFT");
    card.draw_swatches(inks);
    card.draw_footer(&[&panel.name, &format!("{width} × {height}")]);
    let pixels = card.drawing.to_pixels(1.0, false);
    let wedge_side = (2.5 * card.unit) as usize;
    panel.frame(|x, y| {
        let on_outline = x == 0 || y == 0 || x == width - 1 || y == height - 1;
        let in_wedge = x.min(y) >= WEDGE_INSET && x + y < wedge_side + 2 * WEDGE_INSET;
        if on_outline || in_wedge {
            return Ink::Black;
        }
        let colour = pixels.get_pixel(x as u32, y as u32).0;
        inks.iter().copied().find(|ink| ink.nominal() == colour).unwrap_or(Ink::White)
    })
}

/// The card's text and swatches, while they are drawn.
struct Card {
    drawing: Drawing,
    width: f32,
    /// A twelfth of the shorter side. The layout is measured in these.
    unit: f32,
    /// Where the swatches end and the footer starts.
    footer_top: f32,
}

impl Card {
    fn new(width: usize, height: usize) -> Self {
        let unit = (width.min(height) as f32 / 12.0).floor().max(1.0);
        Self {
            drawing: Drawing::new(width as u32, height as u32),
            width: width as f32,
            unit,
            footer_top: height as f32 - 3.6 * unit,
        }
    }

    /// The font size at which `text` fits across the card, less `margins` units.
    fn font_size(&self, text: &str, margins: f32) -> f32 {
        let room = self.width - margins * self.unit;
        (room / LETTER_WIDTH / text.chars().count() as f32).min(1.3 * self.unit).floor().max(1.0)
    }

    fn draw_heading(&mut self, text: &str) {
        let start = [3.2 * self.unit, 1.7 * self.unit];
        let size = self.font_size(text, 4.0);
        self.drawing.text(start, Anchor::Start, size, Ink::Black.nominal(), text);
    }

    /// An outlined box of each ink, with its name in it.
    fn draw_swatches(&mut self, inks: &[Ink]) {
        let left = self.unit;
        let top = 3.5 * self.unit;
        let pitch = (self.footer_top - top) / inks.len() as f32;
        let width = self.width - 2.0 * left;
        let height = pitch * SWATCH_SHARE;
        for (index, ink) in inks.iter().enumerate() {
            let y = top + index as f32 * pitch;
            self.drawing.rect([left, y], [width, height], Ink::Black.nominal());
            self.drawing.rect([left + 1.0, y + 1.0], [width - 2.0, height - 2.0], ink.nominal());

            let label = ink.name().to_uppercase();
            let size = self.font_size(&label, 3.0).min(pitch * 0.7);
            let is_dark = [Ink::Black, Ink::DarkGrey, Ink::Red, Ink::Blue].contains(ink);
            let label_ink = if is_dark { Ink::White } else { Ink::Black };
            // Capitals are 0.72 of the font's size high, so this centres them.
            let middle = [self.width / 2.0, y + height / 2.0 + size * 0.36];
            self.drawing.text(middle, Anchor::Middle, size, label_ink.nominal(), &label);
        }
    }

    fn draw_footer(&mut self, lines: &[&str]) {
        for (index, text) in lines.iter().enumerate() {
            let baseline = self.footer_top + (1.1 + 1.5 * index as f32) * self.unit;
            let middle = [self.width / 2.0, baseline];
            let size = self.font_size(text, 1.5);
            self.drawing.text(middle, Anchor::Middle, size, Ink::Black.nominal(), text);
        }
    }
}
