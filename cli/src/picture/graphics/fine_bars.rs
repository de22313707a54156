//! Finds barcodes whose bars are so fine that some never reach their ink.
//!
//! A cut would lose such a bar on every row alike. Dithering keeps it on some rows, and a scanner
//! needs only one. These are the levels along a scan line:
//!
//! ```text
//! white ──┐   ┌──┐ ┌──┐         ┌──
//!         │   │  └─┘  │   ┌─┐   │      A weak bar stays light, and a weak gap stays grey.
//! black   └───┘       └───┘ └───┘
//!          bar  weak bar  weak gap
//! ```

use std::ops::Range;

use super::grid::{AXES, Grid, Offset};

/// A bar is straight if it has the same level this far along it. Letters curve sooner.
const STRAIGHT_LENGTH: isize = 5;
/// The bars must be straight for this far to each side of the pixel.
const STRAIGHT_WIDTH: isize = 3;
/// Weak bars and gaps are counted for this far to each side.
const SCAN_REACH: isize = 24;
/// One weak line alone is more likely a table's rule.
const MIN_WEAK_LINES: usize = 2;
/// Resizing and JPEG change levels by up to this much.
const NOISE: i32 = 8;
/// A darker bar is well over half covered, so a cut keeps it.
const MAX_SAFE_BAR_LEVEL: i32 = 130;
/// A cut keeps a lighter gap. A darker one is the ripple that resizing leaves in solid black.
const WEAK_GAP_LEVELS: Range<i32> = 110..225;

/// Whether a pixel is among such bars, upright or lying.
pub fn is_in_fine_bars(grid: &Grid, at: usize) -> bool {
    AXES.into_iter().any(|direction| ScanLine { grid, middle: at, direction }.crosses_fine_bars())
}

/// A row or a column through a pixel. `across` counts pixels on it from the middle, and so across
/// the bars. `along` counts at right angles to it.
struct ScanLine<'a> {
    grid: &'a Grid,
    middle: usize,
    direction: Offset,
}

impl ScanLine<'_> {
    fn crosses_fine_bars(&self) -> bool {
        if !(-STRAIGHT_WIDTH..=STRAIGHT_WIDTH).all(|across| self.is_straight(across)) {
            return false;
        }
        let weak_lines = (-SCAN_REACH..=SCAN_REACH)
            .filter(|&across| self.is_weak(across) && self.is_straight(across));
        weak_lines.count() >= MIN_WEAK_LINES
    }

    /// The green level, which is nearest to lightness. `None` outside the picture.
    fn level(&self, across: isize, along: isize) -> Option<i32> {
        let (x, y) = self.direction;
        let at = self.grid.beside(self.middle, (x * across + y * along, y * across + x * along))?;
        let [_, green, _] = self.grid.levels[at];
        Some(i32::from(green))
    }

    /// Whether the level stays the same along the bar. One way is enough, so that its ends count.
    fn is_straight(&self, across: isize) -> bool {
        let Some(here) = self.level(across, 0) else { return false };
        [STRAIGHT_LENGTH, -STRAIGHT_LENGTH]
            .into_iter()
            .filter_map(|along| self.level(across, along))
            .any(|there| (there - here).abs() < NOISE)
    }

    /// Whether there is a bar or a gap here that a cut would lose.
    fn is_weak(&self, across: isize) -> bool {
        let levels = [across - 1, across, across + 1].map(|across| self.level(across, 0));
        let [Some(before), Some(here), Some(after)] = levels else { return false };
        let is_weak_bar = here + NOISE < before.min(after) && here > MAX_SAFE_BAR_LEVEL;
        let is_weak_gap = here - NOISE > before.max(after) && WEAK_GAP_LEVELS.contains(&here);
        is_weak_bar || is_weak_gap
    }
}
