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
    /// The length of the whole picture, in the file's pixels.
    picture_len: usize,
    /// The part of it that shows.
    crop: Crop,
    panel_len: usize,
    /// The length of that part on the panel. What is left over is margin.
    shown_len: usize,
}

/// A part of a row or a column, which may start and end inside a pixel.
#[derive(Clone, Copy)]
struct Crop {
    start: f64,
    len: f64,
}

impl Span {
    /// Centres a picture that is enlarged `scale` times, and crops what doesn't fit.
    fn new(picture_len: usize, panel_len: usize, scale: f64) -> Self {
        let scaled_len = ((picture_len as f64 * scale).round() as usize).max(1);
        let len =
            if scaled_len > panel_len { panel_len as f64 / scale } else { picture_len as f64 };
        let mut start = (picture_len as f64 - len) / 2.0;
        if scale == 1.0 {
            // Half a pixel's shift would blur a picture that needs no scaling.
            start = start.floor();
        }
        let shown_len = scaled_len.min(panel_len);
        Self { picture_len, crop: Crop { start, len }, panel_len, shown_len }
    }

    /// How many times smaller the picture ends up.
    fn shrink(&self) -> f64 {
        self.crop.len / self.shown_len as f64
    }

    /// The panel's pixels before the picture starts.
    fn margin(&self) -> usize {
        (self.panel_len - self.shown_len) / 2
    }

    /// The crop in a picture that was already shrunk `shrunk` times, to `pixels`.
    fn crop_of_shrunk(&self, pixels: usize, shrunk: usize, is_mirrored: bool) -> Crop {
        let (pixels, shrunk) = (pixels as f64, shrunk as f64);
        // The last pixel of a shrunk picture stands for less than the others, and a mirror puts
        // it first.
        let partial = if is_mirrored { pixels - self.picture_len as f64 / shrunk } else { 0.0 };
        let start = partial + self.crop.start / shrunk;
        // The resizer refuses a crop that rounding takes past the edge.
        let room = pixels - start - 1e-9 * start.fract();
        Crop { start, len: (self.crop.len / shrunk).min(room) }
    }
}

/// Where a picture goes on the panel: its turn, and then its span along each axis.
pub struct Placement {
    turn: Turn,
    x: Span,
    y: Span,
}

impl Placement {
    /// Places a picture of `size`, which `upright` stands the right way up, on a panel of that size.
    pub fn new(
        size: (usize, usize),
        upright: Turn,
        panel: (usize, usize),
        how: &Conversion,
    ) -> Self {
        let mut turn = match how.flip {
            None => upright,
            Some(Flip::Horizontal) => upright.mirrored_in_x(),
            Some(Flip::Vertical) => upright.mirrored_in_y(),
            Some(Flip::Both) => upright.mirrored_in_x().mirrored_in_y(),
        };
        let quarters = match how.rotate {
            Rotate::Auto if lies_across(turn.size(size), panel) => 1,
            Rotate::Auto | Rotate::None => 0,
            Rotate::Quarter => 1,
            Rotate::Half => 2,
            Rotate::ThreeQuarters => 3,
        };
        for _ in 0..quarters {
            turn = turn.counter_clockwise();
        }

        let (width, height) = turn.size(size);
        let (panel_width, panel_height) = panel;
        let to_fill_x = panel_width as f64 / width as f64;
        let to_fill_y = panel_height as f64 / height as f64;
        let smaller = to_fill_x.min(to_fill_y);
        let larger = to_fill_x.max(to_fill_y);
        let (scale_x, scale_y) = match how.fit {
            Fit::Contain => (smaller, smaller),
            Fit::Cover => (larger, larger),
            Fit::Stretch => (to_fill_x, to_fill_y),
            Fit::None => (1.0, 1.0),
        };
        Self {
            turn,
            x: Span::new(width, panel_width, scale_x),
            y: Span::new(height, panel_height, scale_y),
        }
    }

    /// How many times smaller the picture ends up, along the axis that shrinks least.
    pub fn shrink(&self) -> f64 {
        self.x.shrink().min(self.y.shrink())
    }

    /// The picture at the size and in the direction that it has on the panel.
    pub fn fit(&self, picture: Linear) -> Result<Linear, InputError> {
        let scaled = self.scale(&self.turn.apply(picture));
        let pixels = scaled
            .map_err(|error| InputError::new(format!("can't scale this picture: {error}")))?;
        Ok(Linear { size: (self.x.shown_len, self.y.shown_len), shrunk: 1, pixels })
    }

    /// Centres a picture that was fitted, on a canvas of the panel's size.
    pub fn place(&self, fitted: Linear, background: U16x3) -> Linear {
        let Self { x, y, .. } = self;
        let size = (x.panel_len, y.panel_len);
        if fitted.size == size {
            return fitted;
        }
        let mut pixels = vec![background; x.panel_len * y.panel_len];
        let rows = pixels.chunks_mut(x.panel_len).skip(y.margin());
        for (row, scaled) in rows.zip(fitted.pixels.chunks(x.shown_len)) {
            row[x.margin()..][..x.shown_len].copy_from_slice(scaled);
        }
        Linear { size, shrunk: 1, pixels }
    }

    /// Crops and resizes a picture that has been turned.
    fn scale(&self, picture: &Linear) -> Result<Vec<U16x3>, Box<dyn std::error::Error>> {
        let (width, height) = picture.size;
        let across = self.x.crop_of_shrunk(width, picture.shrunk, self.turn.mirror_x);
        let down = self.y.crop_of_shrunk(height, picture.shrunk, self.turn.mirror_y);
        let filter = match self.shrink() {
            1.0.. => ResizeAlg::Convolution(FilterType::Lanczos3),
            // A small barcode or icon keeps its hard edges.
            ..=0.5 if is_line_art(picture) => ResizeAlg::Nearest,
            _ => ResizeAlg::Convolution(FilterType::CatmullRom),
        };
        let options = ResizeOptions::new().resize_alg(filter);
        let (new_width, new_height) = (self.x.shown_len, self.y.shown_len);
        let mut scaled = vec![U16x3::default(); new_width * new_height];
        Resizer::new().resize_typed(
            &TypedImageRef::new(width as u32, height as u32, &picture.pixels)?,
            &mut TypedImage::from_pixels_slice(new_width as u32, new_height as u32, &mut scaled)?,
            &options.crop(across.start, down.start, across.len, down.len),
        )?;
        Ok(scaled)
    }
}

/// Whether one of two sizes is portrait and the other landscape. A square is neither.
fn lies_across(
    (width, height): (usize, usize),
    (other_width, other_height): (usize, usize),
) -> bool {
    (width > height && other_width < other_height) || (width < height && other_width > other_height)
}

/// Whether every channel of every pixel is fully on or fully off.
fn is_line_art(picture: &Linear) -> bool {
    let mut channels = picture.pixels.iter().flat_map(|pixel| pixel.0);
    channels.all(|light| light == 0 || light == u16::MAX)
}
