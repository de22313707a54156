//! A picture in sRGB levels, and the neighbours of its pixels. A pixel is named by its place in the
//! rows, end to end.

use std::collections::BTreeMap;

use super::flats::Rgb;

/// So many pixels to the right, and so many down.
pub type Offset = (isize, isize);

/// A picture in sRGB levels, row by row.
pub struct Grid {
    pub size: (usize, usize),
    pub levels: Vec<Rgb>,
}

impl Grid {
    /// The places of the pixels within `reach` of the one at `at`.
    pub fn around(&self, at: usize, reach: usize) -> impl Iterator<Item = usize> + use<> {
        let (width, height) = self.size;
        let x = at % width;
        let y = at / width;
        let columns = x.saturating_sub(reach)..(x + reach + 1).min(width);
        let rows = y.saturating_sub(reach)..(y + reach + 1).min(height);
        rows.flat_map(move |y| columns.clone().map(move |x| y * width + x))
    }

    /// The place of the pixel that is so far right of `at` and below it, if there is one.
    pub fn beside(&self, at: usize, (right, down): Offset) -> Option<usize> {
        let (width, height) = self.size;
        let x = (at % width).checked_add_signed(right)?;
        let y = (at / width).checked_add_signed(down)?;
        (x < width && y < height).then(|| y * width + x)
    }

    /// The place of the pixel that is so many `steps` from `at` in a direction, if there is one.
    pub fn along(&self, at: usize, (right, down): Offset, steps: isize) -> Option<usize> {
        self.beside(at, (right * steps, down * steps))
    }

    /// Whether the next pixel in its row or in its column has exactly the same colour.
    pub fn is_repeated(&self, at: usize) -> bool {
        let mut next = AXES.into_iter().filter_map(|axis| self.beside(at, axis));
        next.any(|near| self.levels[near] == self.levels[at])
    }

    /// The colour that most pixels of `region` have.
    pub fn commonest_colour(&self, region: &[usize]) -> Rgb {
        let mut counts = BTreeMap::<Rgb, usize>::new();
        for run in region.chunk_by(|&a, &b| self.levels[a] == self.levels[b]) {
            *counts.entry(self.levels[run[0]]).or_default() += run.len();
        }
        let (colour, _) = counts.into_iter().max_by_key(|&(_, count)| count).unwrap_or_default();
        colour
    }

    /// The width and height of the smallest rectangle around `region`.
    pub fn extent(&self, region: &[usize]) -> (usize, usize) {
        let width = self.size.0;
        (span(region.iter().map(|at| at % width)), span(region.iter().map(|at| at / width)))
    }

    /// `start`, and all that can be reached from it over pixels that `belong` and are not yet
    /// `taken`. Those are then taken.
    pub fn flood(
        &self,
        start: usize,
        taken: &mut [bool],
        belongs: impl Fn(usize) -> bool,
    ) -> Vec<usize> {
        self.flood_by_steps(start, taken, |_, to| belongs(to))
    }

    /// The same, where it depends on both pixels whether one `may_step` to its neighbour.
    pub fn flood_by_steps(
        &self,
        start: usize,
        taken: &mut [bool],
        may_step: impl Fn(usize, usize) -> bool,
    ) -> Vec<usize> {
        let mut found = vec![start];
        taken[start] = true;
        let mut next = 0;
        while let Some(&at) = found.get(next) {
            next += 1;
            for near in SIDES.into_iter().filter_map(|side| self.beside(at, side)) {
                if !taken[near] && may_step(at, near) {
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

/// How many whole numbers there are from the least of `values` to the greatest.
fn span(values: impl Iterator<Item = usize> + Clone) -> usize {
    let least = values.clone().min().unwrap_or(0);
    values.max().unwrap_or(0) - least + 1
}

pub const ALONG_A_ROW: Offset = (1, 0);
pub const ALONG_A_COLUMN: Offset = (0, 1);
pub const AXES: [Offset; 2] = [ALONG_A_ROW, ALONG_A_COLUMN];
/// A pixel's four neighbours.
pub const SIDES: [Offset; 4] = [(1, 0), (-1, 0), (0, 1), (0, -1)];

/// A direction at right angles to one along a row or a column.
pub fn at_right_angles((right, down): Offset) -> Offset {
    (down, right)
}

/// The opposite direction.
pub fn reversed((right, down): Offset) -> Offset {
    (-right, -down)
}
