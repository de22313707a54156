//! Turning a picture, scaling it, and placing it on the panel.

use fast_image_resize::images::{TypedImage, TypedImageRef};
use fast_image_resize::pixels::U16x3;
use fast_image_resize::{FilterType, ResizeAlg, ResizeOptions, Resizer};

use super::colour::Linear;
use super::options::{Conversion, Fit, Flip, Rotate};
use super::turn::Turn;
use crate::error::InputError;

/// Along one axis: which pixels of the turned picture go to which of the panel.
#[derive(Clone, Copy)]
struct Span {
    picture: usize,
    from: f64,
    from_len: f64,
    panel: usize,
    to_len: usize,
}

pub struct Placement {
    turn: Turn,
    spans: [Span; 2],
}

impl Placement {
    pub fn new(
        size: (usize, usize),
        upright: Turn,
        panel: (usize, usize),
        how: &Conversion,
    ) -> Self {
        let flips = |flip| [Some(flip), Some(Flip::Both)].contains(&how.flip);
        let turn = upright.mirrored([Flip::Horizontal, Flip::Vertical].map(flips));
        let [width, height] = turn.size(size);
        let panel = [panel.0, panel.1];
        let quarters = match how.rotate {
            Rotate::Auto => {
                usize::from(width != height && width.cmp(&height) == panel[1].cmp(&panel[0]))
            }
            Rotate::None => 0,
            Rotate::Quarter => 1,
            Rotate::Half => 2,
            Rotate::ThreeQuarters => 3,
        };
        let turn = (0..quarters).fold(turn, |turn, _| turn.counter_clockwise());
        let picture = turn.size(size);
        let ratios = [0, 1].map(|axis| panel[axis] as f64 / picture[axis] as f64);
        let span = |axis: usize| {
            let picture = picture[axis];
            let panel = panel[axis];
            let scale = match how.fit {
                Fit::Contain => ratios[0].min(ratios[1]),
                Fit::Cover => ratios[0].max(ratios[1]),
                Fit::Stretch => ratios[axis],
                Fit::None => 1.0,
            };
            let scaled = ((picture as f64 * scale).round() as usize).max(1);
            let from_len = if scaled > panel { panel as f64 / scale } else { picture as f64 };
            let from = (picture as f64 - from_len) / 2.0;
            Span {
                picture,
                from: if scale == 1.0 { from.floor() } else { from },
                from_len,
                panel,
                to_len: scaled.min(panel),
            }
        };
        Self { turn, spans: [0, 1].map(span) }
    }

    /// How many times smaller the picture ends up, along the axis that shrinks least.
    pub fn shrink(&self) -> f64 {
        self.spans.iter().map(|span| span.from_len / span.to_len as f64).fold(f64::MAX, f64::min)
    }

    /// The picture at the size and in the direction that it has on the panel.
    pub fn fit(&self, picture: Linear) -> Result<Linear, InputError> {
        let scaled = self.scale(&self.turn.apply(picture));
        let pixels = scaled
            .map_err(|error| InputError::new(format!("can't scale this picture: {error}")))?;
        Ok(Linear { size: (self.spans[0].to_len, self.spans[1].to_len), shrunk: 1, pixels })
    }

    /// Centres a picture that was fitted.
    pub fn place(&self, fitted: Linear, background: U16x3) -> Linear {
        let [x, y] = self.spans;
        if fitted.size == (x.panel, y.panel) {
            return fitted;
        }
        let mut pixels = vec![background; x.panel * y.panel];
        let rows = pixels.chunks_mut(x.panel).skip((y.panel - y.to_len) / 2);
        for (row, scaled) in rows.zip(fitted.pixels.chunks(x.to_len)) {
            row[(x.panel - x.to_len) / 2..][..x.to_len].copy_from_slice(scaled);
        }
        Linear { size: (x.panel, y.panel), shrunk: 1, pixels }
    }

    fn scale(&self, picture: &Linear) -> Result<Vec<U16x3>, Box<dyn std::error::Error>> {
        let (width, height) = picture.size;
        let shrunk = picture.shrunk as f64;
        let crop = |axis: usize, pixels: usize| {
            let span = self.spans[axis];
            // The last pixel of a shrunk picture stands for less than the others, and a
            // mirror puts it first.
            let partial = if self.turn.mirror[axis] {
                pixels as f64 - span.picture as f64 / shrunk
            } else {
                0.0
            };
            let from = partial + span.from / shrunk;
            (from, (span.from_len / shrunk).min(pixels as f64 - from - 1e-9 * from.fract()))
        };
        let (left, crop_width) = crop(0, width);
        let (top, crop_height) = crop(1, height);
        let is_line_art = || {
            picture
                .pixels
                .iter()
                .flat_map(|pixel| pixel.0)
                .all(|light| light == 0 || light == u16::MAX)
        };
        let filter = match self.shrink() {
            1.0.. => ResizeAlg::Convolution(FilterType::Lanczos3),
            // A small barcode or icon keeps its hard edges.
            ..=0.5 if is_line_art() => ResizeAlg::Nearest,
            _ => ResizeAlg::Convolution(FilterType::CatmullRom),
        };
        let [x, y] = self.spans;
        let mut scaled = vec![U16x3::default(); x.to_len * y.to_len];
        Resizer::new().resize_typed(
            &TypedImageRef::new(width as u32, height as u32, &picture.pixels)?,
            &mut TypedImage::from_pixels_slice(x.to_len as u32, y.to_len as u32, &mut scaled)?,
            &ResizeOptions::new().resize_alg(filter).crop(left, top, crop_width, crop_height),
        )?;
        Ok(scaled)
    }
}
