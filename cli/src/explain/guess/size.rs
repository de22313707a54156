//! The size of the glass, from the windows and the planes that the tracker sees.

use crate::chip::addressed::{FILL_NEW_RAM, FILL_OLD_RAM, GATES, Gates, NEW_RAM, OLD_RAM};
use crate::chip::streamed::{self, Window};
use crate::chip::{Chip, Engine};
use crate::explain::gather::Placed;
use crate::panel::file::MAX_SIDE;
use crate::tracker::{Target, Tracker};

/// The size, where the traffic covers the glass; and its rows, if the count of gates gives those.
pub type Extent = (Option<(usize, usize)>, Option<usize>);

pub fn size(steps: &Placed, chip: &'static Chip) -> Extent {
    let (size, gates) = match chip.engine {
        Engine::Addressed => of_windows(steps, chip).unwrap_or_default(),
        Engine::Streamed => (of_planes(steps, chip), None),
    };
    let is_possible = |side: usize| (1..=MAX_SIDE).contains(&side);
    (size.filter(|&(width, height)| is_possible(width) && is_possible(height)), gates)
}

/// The window that takes the largest write, unless the picture came in parts; and the gates.
fn of_windows(steps: &Placed, chip: &'static Chip) -> Option<Extent> {
    let mut tracker = Tracker::new(Target::new(chip, None));
    let mut gates = None;
    let mut has_fill = false;
    let mut windows = Vec::new();
    for (place, step) in steps {
        let addresses = tracker.addressed()?.addresses;
        if let Some((NEW_RAM | OLD_RAM | FILL_NEW_RAM | FILL_OLD_RAM, data)) = step.as_command()
            && addresses.x.window_step.is_some()
        {
            let stride = addresses.x.len();
            let mut rows = if addresses.y.window_step.is_some() { addresses.y.len() } else { 0 };
            // The window's last row is often one too far. Data for most of its rows shows that.
            let rows_sent = data.len() / stride;
            if data.len().is_multiple_of(stride) && 2 * rows_sent > rows {
                rows = rows_sent;
            }
            has_fill |= data.len() == 1;
            windows.push((stride, rows));
        }
        tracker.take(*place, step);
        if let Some(register) = Gates::decode(tracker.state.registers.data(GATES)) {
            gates = Some(register.count);
        }
    }
    let largest = windows.into_iter().max_by_key(|&(stride, rows)| (stride * rows, stride));
    let Some((mut stride, mut rows)) = largest else { return Some((None, gates)) };
    // Pages and columns add up to the glass. A window may also be wider than all that goes into it.
    let reach = tracker.addressed()?.ram.reach;
    if let Some((first, last)) = reach.columns {
        let columns = last + 1 - first;
        let is_covered = reach.bytes >= columns * reach.rows;
        let has_more = columns > stride || reach.rows > rows + 1;
        if is_covered && (has_more || (columns < stride && reach.rows >= rows && !has_fill)) {
            stride = columns;
            rows = reach.rows;
        }
    }
    // Drivers declare up to 300 gates for 200 rows, but never twice the rows.
    if gates.is_some_and(|gates| 2 * rows <= gates) {
        return Some((None, gates));
    }
    Some((Some((8 * stride, rows.min(gates.unwrap_or(rows)))), gates))
}

/// The last resolution, or else what the largest window reaches.
fn of_planes(steps: &Placed, chip: &'static Chip) -> Option<(usize, usize)> {
    let mut resolution = None;
    let mut reaches = Vec::new();
    let mut longest_plane = 0;
    let mut has_corner = false;
    for (code, data) in steps.iter().filter_map(|(_, step)| step.as_command()) {
        match code {
            streamed::RESOLUTION => resolution = streamed::resolution(data),
            streamed::WINDOW | streamed::COLOUR_WINDOW => {
                if let Some(window) = Window::decode(data).filter(|window| window.size().is_some())
                {
                    has_corner |= window.left == 0 && window.top == 0;
                    reaches.push((window.right + 1, window.bottom + 1));
                }
            }
            streamed::FIRST_PLANE | streamed::SECOND_PLANE => {
                longest_plane = longest_plane.max(data.len());
            }
            _ => {}
        }
    }
    let largest = reaches.into_iter().max_by_key(|(width, height)| width * height);
    // A window that holds less than a plane, or doesn't start at the corner, is only a part of the glass.
    let bits = chip.planes.colour[0].bits;
    let is_glass = |&(width, height): &(usize, usize)| {
        has_corner && (width * bits).div_ceil(8) * height >= longest_plane
    };
    let (width, mut height) = resolution.or(largest.filter(is_glass))?;
    // Some drivers declare more rows than the glass has. Whole rows for over two thirds of them
    // are taken for the glass, and fewer for a part of the picture.
    let stride = chip.planes.colour[0].stride(width).max(1);
    let rows_sent = longest_plane / stride;
    if longest_plane.is_multiple_of(stride) && 3 * rows_sent > 2 * height {
        height = height.min(rows_sent);
    }
    Some((width, height))
}
