//! Turning and mirroring a picture.

use super::colour::Linear;

/// One of the eight ways to lay a rectangle down: swap the axes or not, and then mirror
/// each or not.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Turn {
    swap: bool,
    pub mirror: [bool; 2],
}

impl Turn {
    pub fn from_exif(orientation: u8) -> Self {
        Self {
            swap: (5..=8).contains(&orientation),
            mirror: [matches!(orientation, 2 | 3 | 6 | 7), matches!(orientation, 3 | 4 | 7 | 8)],
        }
    }

    pub fn mirrored(self, mirror: [bool; 2]) -> Self {
        Self { mirror: [0, 1].map(|axis| self.mirror[axis] != mirror[axis]), ..self }
    }

    pub fn counter_clockwise(self) -> Self {
        Self { swap: !self.swap, mirror: [self.mirror[1], !self.mirror[0]] }
    }

    pub fn size(self, (width, height): (usize, usize)) -> [usize; 2] {
        if self.swap { [height, width] } else { [width, height] }
    }

    pub fn apply(self, picture: Linear) -> Linear {
        if self == Self::default() {
            return picture;
        }
        let [width, height] = self.size(picture.size);
        let stride = picture.size.0;
        let mut pixels = Vec::with_capacity(picture.pixels.len());
        for y in 0..height {
            let y = if self.mirror[1] { height - 1 - y } else { y };
            pixels.extend((0..width).map(|x| {
                let x = if self.mirror[0] { width - 1 - x } else { x };
                picture.pixels[if self.swap { x * stride + y } else { y * stride + x }]
            }));
        }
        Linear { size: (width, height), pixels, ..picture }
    }
}
