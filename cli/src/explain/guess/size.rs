//! The size of the glass, from the windows and the planes in the traffic.

use crate::chip::addressed::{NEW_RAM, OLD_RAM};
use crate::chip::effect::Effect;
use crate::chip::{Chip, Engine};
use crate::explain::gather::Placed;
use crate::explain::sent::Sent;
use crate::panel::file::MAX_SIDE;
use crate::tracker::addresses::Addresses;
use crate::tracker::{Target, Tracker};

/// What the traffic says of the size of the glass.
#[derive(Clone, Copy, Default)]
pub struct Extent {
    /// The width and the height, if the traffic covers the glass.
    pub size: Option<(usize, usize)>,
    /// The count of gates that an SSD16xx is given.
    pub gates: Option<usize>,
}

/// A rectangle of an SSD16xx's RAM.
#[derive(Clone, Copy)]
struct Block {
    /// The bytes in a row.
    stride: usize,
    rows: usize,
}

pub fn extent(steps: &Placed, chip: &'static Chip) -> Extent {
    let mut extent = match chip.engine {
        Engine::Addressed => of_ram_windows(steps, chip).unwrap_or_default(),
        Engine::Streamed => Extent { size: of_planes(steps, chip), gates: None },
    };
    let sides = 1..=MAX_SIDE;
    extent.size =
        extent.size.filter(|(width, height)| sides.contains(width) && sides.contains(height));
    extent
}

/// On an SSD16xx, the glass is the largest window that is written, unless the picture came in parts.
fn of_ram_windows(steps: &Placed, chip: &'static Chip) -> Option<Extent> {
    let writes = RamWrites::of(steps, chip)?;
    let glass = writes.glass().and_then(|block| within_gates(block, writes.gates));
    Some(Extent { size: glass.map(|block| (8 * block.stride, block.rows)), gates: writes.gates })
}

/// Where an SSD16xx's traffic puts pixels.
#[derive(Default)]
struct RamWrites {
    /// The block that each write or fill is meant to cover.
    blocks: Vec<Block>,
    /// The rectangle around all pixels that were sent, if there are enough of them to cover it.
    covered: Option<Block>,
    /// Whether the chip fills a window by itself, which takes no pixels.
    has_fill: bool,
    /// The last count of gates.
    gates: Option<usize>,
}

impl RamWrites {
    /// None if `chip` is no SSD16xx.
    fn of(steps: &Placed, chip: &'static Chip) -> Option<Self> {
        let mut writes = Self::default();
        let mut tracker = Tracker::new(Target::new(chip, None));
        for (place, step) in steps {
            let addresses = tracker.addressed()?.addresses;
            if let Some(sent) = Sent::of_step(chip, step)
                && writes_ram(sent.effect)
                && addresses.x.window_step.is_some()
            {
                writes.blocks.push(block_written(addresses, sent.data.len()));
                writes.has_fill |= matches!(sent.effect, Effect::FillPlane { .. });
            }
            tracker.take(*place, step);
            if let Some(register) = tracker.state.registers.gates() {
                writes.gates = Some(register.count);
            }
        }
        let reach = tracker.addressed()?.ram.reach;
        if let Some((first_column, last_column)) = reach.columns {
            let around = Block { stride: last_column - first_column + 1, rows: reach.rows };
            if reach.bytes >= around.stride * around.rows {
                writes.covered = Some(around);
            }
        }
        Some(writes)
    }

    /// The block that stands for the glass. None if nothing is written.
    fn glass(&self) -> Option<Block> {
        let largest =
            *self.blocks.iter().max_by_key(|block| (block.stride * block.rows, block.stride))?;
        let Some(covered) = self.covered else { return Some(largest) };
        // Pages or columns add up to the glass. One row more is only a window that ends a row late.
        let came_in_parts = covered.stride > largest.stride || covered.rows > largest.rows + 1;
        // The window is wider than all that goes into it.
        let is_too_wide =
            covered.stride < largest.stride && covered.rows >= largest.rows && !self.has_fill;
        Some(if came_in_parts || is_too_wide { covered } else { largest })
    }
}

/// `block` without the rows that have no gate. None if it is too small to be the whole glass.
fn within_gates(block: Block, gates: Option<usize>) -> Option<Block> {
    let Some(gates) = gates else { return Some(block) };
    // Drivers declare up to 300 gates for 200 rows, but never twice the rows.
    if 2 * block.rows <= gates {
        return None;
    }
    Some(Block { rows: block.rows.min(gates), ..block })
}

fn writes_ram(effect: Effect<'_>) -> bool {
    matches!(effect, Effect::WritePlane { plane: NEW_RAM | OLD_RAM, .. } | Effect::FillPlane { .. })
}

/// The block that a write of `len` bytes is meant to fill.
fn block_written(addresses: Addresses, len: usize) -> Block {
    let stride = addresses.x.len();
    let window_rows = if addresses.y.window_step.is_some() { addresses.y.len() } else { 0 };
    // A window is often taller than the glass. So whole rows for more than half of it are taken for
    // the glass, and fewer for a part of the picture.
    let rows_sent = len / stride;
    if len.is_multiple_of(stride) && 2 * rows_sent > window_rows {
        return Block { stride, rows: rows_sent };
    }
    Block { stride, rows: window_rows }
}

/// On the other chips, the glass is the last resolution, or else what the largest window reaches.
fn of_planes(steps: &Placed, chip: &'static Chip) -> Option<(usize, usize)> {
    let mut resolution = None;
    let mut reaches = Vec::new();
    let mut longest_plane = 0;
    let mut has_corner = false;
    for effect in steps.iter().filter_map(|(_, step)| chip.decode_step(step)) {
        match effect {
            Effect::SetResolution { sources, gates } => resolution = Some((sources, gates)),
            Effect::SetWindow(window) if window.size().is_some() => {
                has_corner |= window.left == 0 && window.top == 0;
                reaches.push((window.right + 1, window.bottom + 1));
            }
            Effect::WritePlane { window: None, pixels, .. } => {
                longest_plane = longest_plane.max(pixels.len());
            }
            _ => {}
        }
    }
    let plane = &chip.planes.colour[0];
    let largest = reaches.into_iter().max_by_key(|(width, height)| width * height);
    // A window that holds less than a plane, or doesn't start at the corner, is only a part of the glass.
    let whole_window = largest
        .filter(|&(width, height)| has_corner && plane.stride(width) * height >= longest_plane);
    let (width, mut height) = resolution.or(whole_window)?;
    // Some drivers declare more rows than the glass has. Whole rows for over two thirds of them
    // are taken for the glass, and fewer for a part of the picture.
    let stride = plane.stride(width).max(1);
    let rows_sent = longest_plane / stride;
    if longest_plane.is_multiple_of(stride) && 3 * rows_sent > 2 * height {
        height = height.min(rows_sent);
    }
    Some((width, height))
}
