//! A picture in sRGB levels, and the neighbours of its pixels. A pixel is named by its place in the
//! rows, end to end.

use super::flats::Rgb;

pub struct Grid {
    pub size: (usize, usize),
    pub levels: Vec<Rgb>,
}

impl Grid {
    /// The places of the pixels within `reach` of the one at `at`.
    pub fn around(&self, at: usize, reach: usize) -> impl Iterator<Item = usize> + use<> {
        let (width, height) = self.size;
        let x = at % self.size.0;
        let y = at / self.size.0;
        let span = move |middle: usize, len: usize| {
            middle.saturating_sub(reach)..(middle + reach + 1).min(len)
        };
        span(y, height).flat_map(move |y| span(x, width).map(move |x| y * width + x))
    }

    /// The place of the pixel that is so far right of `at` and below it, if there is one.
    pub fn beside(&self, at: usize, (right, down): (isize, isize)) -> Option<usize> {
        let (width, height) = self.size;
        let x = (at % width).checked_add_signed(right)?;
        let y = (at / width).checked_add_signed(down)?;
        (x < width && y < height).then(|| y * width + x)
    }

    /// `start`, and all that can be reached from it over pixels that `belong` and are not yet
    /// `taken`. Those are then taken.
    pub fn flood(
        &self,
        start: usize,
        taken: &mut [bool],
        belongs: impl Fn(usize) -> bool,
    ) -> Vec<usize> {
        let mut found = vec![start];
        taken[start] = true;
        let mut next = 0;
        while let Some(&at) = found.get(next) {
            next += 1;
            for near in SIDES.into_iter().filter_map(|side| self.beside(at, side)) {
                if !taken[near] && belongs(near) {
                    taken[near] = true;
                    found.push(near);
                }
            }
        }
        found
    }

    /// The connected parts of the pixels that `belong`.
    pub fn regions(&self, belongs: impl Fn(usize) -> bool) -> Vec<Vec<usize>> {
        let mut taken = vec![false; self.levels.len()];
        let mut regions = Vec::new();
        for at in 0..self.levels.len() {
            if !taken[at] && belongs(at) {
                regions.push(self.flood(at, &mut taken, &belongs));
            }
        }
        regions
    }
}

pub const SIDES: [(isize, isize); 4] = [(1, 0), (-1, 0), (0, 1), (0, -1)];
