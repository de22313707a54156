//! sRGB levels, and the light that they stand for.

use std::sync::LazyLock;

use fast_image_resize::pixels::U16x3;

/// sRGB levels of red, green and blue.
pub type Rgb = [u8; 3];

/// Linear red, green and blue, with white at 1.
pub type Light = [f32; 3];

/// A picture in linear light, row by row, with white at 65535.
pub struct Linear {
    pub size: (usize, usize),
    /// Pixels of the file to one of these, along each side.
    pub shrunk: usize,
    pub pixels: Vec<U16x3>,
}

/// From an sRGB level to its share of white's light.
pub fn to_light(level: u8) -> f32 {
    let value = f32::from(level) / 255.0;
    if value <= 0.04045 { value / 12.92 } else { ((value + 0.055) / 1.055).powf(2.4) }
}

/// The same in 16 bits, as [`Linear`] holds it.
pub fn to_light_16(level: u8) -> u16 {
    (to_light(level) * 65535.0).round() as u16
}

/// From a share of white's light to its sRGB level.
pub fn to_level(light: f32) -> u8 {
    let value =
        if light <= 0.003_130_8 { light * 12.92 } else { 1.055 * light.powf(1.0 / 2.4) - 0.055 };
    (value * 255.0).round() as u8
}

/// How bright a colour looks, by sRGB's weights.
pub fn luminance([r, g, b]: [f32; 3]) -> f32 {
    0.2126 * r + 0.7152 * g + 0.0722 * b
}

/// Below this share of white's light, CIE L* is a straight line of this slope.
const DARKEST_CURVED: f32 = 0.008_856;
const DARK_SLOPE: f32 = 9.033;

/// CIE L*, with white at 1.
pub fn to_lightness(light: f32) -> f32 {
    if light > DARKEST_CURVED { 1.16 * light.cbrt() - 0.16 } else { light * DARK_SLOPE }
}

/// The share of white's light that has this CIE L*.
pub fn from_lightness(lightness: f32) -> f32 {
    if lightness > DARKEST_CURVED * DARK_SLOPE {
        ((lightness + 0.16) / 1.16).powi(3)
    } else {
        lightness / DARK_SLOPE
    }
}

/// How far a colour is from grey: the difference between its highest channel and its lowest.
pub fn tint([r, g, b]: Rgb) -> u8 {
    r.max(g).max(b) - r.min(g).min(b)
}

/// The sRGB levels of a pixel of [`Linear`], from a table.
#[inline]
pub fn levels_of([red, green, blue]: [u16; 3]) -> Rgb {
    /// The level of each 1/4096 of the light, so of each 16 steps of a pixel.
    static TABLE: LazyLock<[u8; 4096]> = LazyLock::new(|| {
        let mut table = std::array::from_fn(|light| to_level((light as f32 + 0.5) / 4096.0));
        // The first step spans nearly a whole level, and pure black must stay pure.
        table[0] = 0;
        table
    });
    let table = &*TABLE;
    [table[usize::from(red / 16)], table[usize::from(green / 16)], table[usize::from(blue / 16)]]
}
