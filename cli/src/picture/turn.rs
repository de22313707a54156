//! Turning and mirroring a picture.

use super::colour::Linear;

/// One of the eight ways to lay a rectangle down: swap the axes or not, and then mirror
/// each or not.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Turn {
    swap_axes: bool,
    /// Left and right change places.
    pub mirror_x: bool,
    /// Top and bottom change places.
    pub mirror_y: bool,
}

impl Turn {
    /// The turn that stands a picture upright, from Exif's Orientation tag (1 to 8).
    pub fn from_exif(orientation: u8) -> Self {
        Self {
            swap_axes: (5..=8).contains(&orientation),
            mirror_x: matches!(orientation, 2 | 3 | 6 | 7),
            mirror_y: matches!(orientation, 3 | 4 | 7 | 8),
        }
    }

    /// This turn, and then left and right changing places.
    pub fn mirrored_in_x(self) -> Self {
        Self { mirror_x: !self.mirror_x, ..self }
    }

    /// This turn, and then top and bottom changing places.
    pub fn mirrored_in_y(self) -> Self {
        Self { mirror_y: !self.mirror_y, ..self }
    }

    /// This turn, and then a quarter turn counter-clockwise.
    pub fn counter_clockwise(self) -> Self {
        Self { swap_axes: !self.swap_axes, mirror_x: self.mirror_y, mirror_y: !self.mirror_x }
    }

    /// The size of a picture once it is turned.
    pub fn size(self, (width, height): (usize, usize)) -> (usize, usize) {
        if self.swap_axes { (height, width) } else { (width, height) }
    }

    /// The picture, turned.
    pub fn apply(self, picture: Linear) -> Linear {
        if self == Self::default() {
            return picture;
        }
        let (width, height) = self.size(picture.size);
        let (stride, _) = picture.size;
        let mut pixels = Vec::with_capacity(picture.pixels.len());
        for y in 0..height {
            let y = if self.mirror_y { height - 1 - y } else { y };
            pixels.extend((0..width).map(|x| {
                let x = if self.mirror_x { width - 1 - x } else { x };
                picture.pixels[if self.swap_axes { x * stride + y } else { y * stride + x }]
            }));
        }
        Linear { size: (width, height), pixels, ..picture }
    }
}
