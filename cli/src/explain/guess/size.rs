//! The size of the glass, from the windows and the planes that the tracker sees.

use crate::chip::addressed::{FILL_NEW_RAM, FILL_OLD_RAM, GATES, Gates, NEW_RAM, OLD_RAM};
use crate::chip::streamed::{self, Window};
use crate::chip::{Chip, Engine};
use crate::explain::gather::Placed;
use crate::panel::file::MAX_SIDE;
use crate::tracker::{Target, Tracker};

pub fn size(steps: &Placed, chip: &'static Chip) -> Option<(usize, usize)> {
    let (width, height) = match chip.engine {
        Engine::Addressed => of_windows(steps, chip)?,
        Engine::Streamed => of_planes(steps, chip)?,
    };
    let is_possible = |side: usize| (1..=MAX_SIDE).contains(&side);
    (is_possible(width) && is_possible(height)).then_some((width, height))
}

/// The window that takes the largest write.
fn of_windows(steps: &Placed, chip: &'static Chip) -> Option<(usize, usize)> {
    let mut tracker = Tracker::new(Target::new(chip, None));
    let mut gates = usize::MAX;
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
            windows.push((stride, rows));
        }
        tracker.take(*place, step);
        if let Some(register) = Gates::decode(tracker.state.registers.data(GATES)) {
            gates = register.count;
        }
    }
    let (stride, rows) =
        windows.into_iter().max_by_key(|&(stride, rows)| (stride * rows, stride))?;
    Some((8 * stride, rows.min(gates)))
}

/// The last resolution, or else what the largest window reaches.
fn of_planes(steps: &Placed, chip: &'static Chip) -> Option<(usize, usize)> {
    let mut resolution = None;
    let mut reaches = Vec::new();
    let mut longest_plane = 0;
    for (code, data) in steps.iter().filter_map(|(_, step)| step.as_command()) {
        match code {
            streamed::RESOLUTION => resolution = streamed::resolution(data),
            streamed::WINDOW | streamed::COLOUR_WINDOW => {
                if let Some(window) = Window::decode(data).filter(|window| window.size().is_some())
                {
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
    let (width, mut height) = resolution.or(largest)?;
    // Some drivers declare more rows than the glass has. Whole rows for over two thirds of them
    // are taken for the glass, and fewer for a part of the picture.
    let stride = chip.planes.colour[0].stride(width).max(1);
    let rows_sent = longest_plane / stride;
    if longest_plane.is_multiple_of(stride) && 3 * rows_sent > 2 * height {
        height = height.min(rows_sent);
    }
    Some((width, height))
}
