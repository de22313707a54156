//! The inks of e-paper, and the frame (or framebuffer): a picture made of them.

pub mod appearance;
#[cfg(feature = "cli")]
pub mod chart;
#[cfg(feature = "embedded-graphics")]
mod draw_target;
pub mod drawing;
pub mod plane;
#[cfg(feature = "cli")]
pub mod unpack;

use serde::Deserialize;

use crate::error::{InputError, refuse};

/// What one pixel of glass can show.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
#[allow(missing_docs, reason = "the names say it all")]
pub enum Ink {
    Black,
    White,
    Red,
    Yellow,
    DarkGrey,
    LightGrey,
    Green,
    Blue,
    Orange,
}

impl Ink {
    /// In the order of their declaration, so `ink as usize` is an ink's place here.
    pub(crate) const ALL: [Self; 9] = [
        Self::Black,
        Self::White,
        Self::Red,
        Self::Yellow,
        Self::DarkGrey,
        Self::LightGrey,
        Self::Green,
        Self::Blue,
        Self::Orange,
    ];
    /// From white to black.
    pub(crate) const GREYS: [Self; 4] = [Self::White, Self::LightGrey, Self::DarkGrey, Self::Black];

    /// The sRGB colour that stands for this ink in files.
    pub fn nominal(self) -> [u8; 3] {
        match self {
            Self::Black => [0; 3],
            Self::White => [0xff; 3],
            Self::Red => [0xff, 0, 0],
            Self::Yellow => [0xff, 0xff, 0],
            Self::DarkGrey => [0x55; 3],
            Self::LightGrey => [0xaa; 3],
            Self::Green => [0, 0xff, 0],
            Self::Blue => [0, 0, 0xff],
            Self::Orange => [0xff, 0x80, 0],
        }
    }

    /// Its name in files and messages.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Black => "black",
            Self::White => "white",
            Self::Red => "red",
            Self::Yellow => "yellow",
            Self::DarkGrey => "dark-grey",
            Self::LightGrey => "light-grey",
            Self::Green => "green",
            Self::Blue => "blue",
            Self::Orange => "orange",
        }
    }

    /// Whether it is anything but black, white or a grey.
    pub(crate) fn is_colour(self) -> bool {
        !Self::GREYS.contains(&self)
    }
}

/// A picture in inks, in a panel's own orientation.
#[derive(Clone, PartialEq, Eq)]
pub struct Frame {
    width: usize,
    height: usize,
    pixels: Vec<Ink>,
}

impl Frame {
    /// Asks `ink` for the pixel at each `(x, y)`, row by row from the top left.
    pub fn from_fn(width: usize, height: usize, mut ink: impl FnMut(usize, usize) -> Ink) -> Self {
        let mut pixels = Vec::with_capacity(width * height);
        for y in 0..height {
            pixels.extend((0..width).map(|x| ink(x, y)));
        }
        Self { width, height, pixels }
    }

    /// Its width and height.
    pub fn size(&self) -> (usize, usize) {
        (self.width, self.height)
    }

    /// Its pixels, row by row from the top left.
    pub fn pixels(&self) -> &[Ink] {
        &self.pixels
    }

    /// The pixel at `(x, y)` from the top left, or `None` outside the frame.
    pub fn pixel(&self, x: usize, y: usize) -> Option<Ink> {
        self.index_of(x, y).map(|index| self.pixels[index])
    }

    /// Sets the pixel at `(x, y)` from the top left. It is an error to be outside the frame.
    pub fn set_pixel(&mut self, x: usize, y: usize, ink: Ink) -> Result<(), InputError> {
        let Some(index) = self.index_of(x, y) else {
            refuse!("({x}, {y}) is outside this frame of {}×{} pixels", self.width, self.height);
        };
        self.pixels[index] = ink;
        Ok(())
    }

    fn index_of(&self, x: usize, y: usize) -> Option<usize> {
        (x < self.width && y < self.height).then(|| y * self.width + x)
    }

    /// A PNG file of it, in nominal inks.
    pub fn to_png(&self) -> Result<Vec<u8>, InputError> {
        self.to_png_in(Ink::nominal)
    }

    /// A PNG file of it, with each ink in the sRGB colour that `colour` gives.
    pub(crate) fn to_png_in(&self, colour: impl Fn(Ink) -> [u8; 3]) -> Result<Vec<u8>, InputError> {
        let mut file = Vec::new();
        let mut encoder = png::Encoder::new(&mut file, self.width as u32, self.height as u32);
        encoder.set_color(png::ColorType::Indexed);
        encoder.set_depth(png::BitDepth::Four);
        encoder.set_palette(Ink::ALL.map(colour).concat());
        // Dithered pixels are noise to a compressor, so more effort buys little.
        encoder.set_deflate_compression(png::DeflateCompression::Level(1));
        encoder.set_filter(png::Filter::NoFilter);
        let written = encoder.write_header().and_then(|mut writer| {
            writer.write_image_data(&self.pack(4, self.width, |ink| ink as u8))?;
            writer.finish()
        });
        written.map_err(|error| InputError::new(format!("can't make a PNG: {error}")))?;
        Ok(file)
    }

    /// Packs `bits` bits a pixel, leftmost highest. White fills each row up to `row_pixels`, and then
    /// up to a whole byte.
    pub(crate) fn pack(&self, bits: usize, row_pixels: usize, code: impl Fn(Ink) -> u8) -> Vec<u8> {
        let per_byte = 8 / bits;
        let codes = Ink::ALL.map(code);
        let padding = pack_byte(&[], bits, &codes);
        let stride = row_pixels.div_ceil(per_byte);
        let mut bytes = Vec::with_capacity(stride * self.height);
        for (y, row) in self.pixels.chunks(self.width.max(1)).enumerate() {
            bytes.extend(row.chunks(per_byte).map(|pixels| pack_byte(pixels, bits, &codes)));
            bytes.resize((y + 1) * stride, padding);
        }
        bytes
    }
}

/// One byte of `pixels`, filled up with white. `codes` are in the order of [`Ink::ALL`].
fn pack_byte(pixels: &[Ink], bits: usize, codes: &[u8; Ink::ALL.len()]) -> u8 {
    let mut byte = 0;
    for index in 0..8 / bits {
        let ink = *pixels.get(index).unwrap_or(&Ink::White);
        byte = (byte << bits) | codes[ink as usize];
    }
    byte
}

/// Shows the size and how many pixels each ink has, since the pixels themselves would fill a screen.
impl std::fmt::Debug for Frame {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let counts =
            Ink::ALL.map(|ink| (ink, self.pixels.iter().filter(|&&pixel| pixel == ink).count()));
        write!(f, "Frame {}×{} {counts:?}", self.width, self.height)
    }
}
