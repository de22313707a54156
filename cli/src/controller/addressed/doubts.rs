//! Where a panel file's scripts disagree with what it says of the glass.

use super::Window;
use super::code::{ADDRESSING, GATES, INTERLACED, NARROW_SOURCES, RAM_OPTIONS};
use crate::files::text::spaced_hex;
use crate::panel::Panel;
use crate::script::Script;

pub fn about(panel: &Panel) -> Vec<String> {
    let mut doubts = Vec::new();
    for &refresh in panel.modes.keys() {
        let steps = panel.set_up(refresh);
        let found = [gates(panel, &steps), first_source(panel, &steps)];
        for doubt in found.into_iter().flatten().chain(overridden(panel, &steps)) {
            if !doubts.contains(&doubt) {
                doubts.push(doubt);
            }
        }
    }
    doubts
}

fn gates(panel: &Panel, steps: &Script) -> Option<String> {
    let &[low, high, ref order @ ..] = steps.last_data(GATES)? else { return None };
    let gates = usize::from(u16::from_le_bytes([low, high])) + 1;
    let interlaces = order.first().is_some_and(|order| order & INTERLACED != 0);
    if gates < panel.glass.height {
        Some(format!(
            "register 0x01 sets {gates} gates, and the glass's height is {}, so its last rows are \
             never driven",
            panel.glass.height
        ))
    } else if interlaces != panel.glass.interlaced {
        Some(format!(
            "register 0x01 and [glass] disagree about the order of the gates; if the register is \
             right, set `interlaced = {interlaces}`"
        ))
    } else {
        None
    }
}

fn first_source(panel: &Panel, steps: &Script) -> Option<String> {
    let sources = steps.last_data(RAM_OPTIONS).and_then(|options| options.get(1));
    let is_narrow = sources.is_some_and(|sources| sources & NARROW_SOURCES != 0);
    let skipped = panel.chip().narrow_sources.filter(|_| is_narrow).map_or(0, |[first, _]| first);
    let (lands_on, wired_to) = (skipped + panel.layout.ram_column, panel.glass.first_source);
    (lands_on != wired_to).then(|| {
        format!(
            "`first_source` is {wired_to}, but register 0x21 and `ram_column` put the picture at \
             source {lands_on}, so it will be shifted by {} pixels; change one of them",
            lands_on.abs_diff(wired_to)
        )
    })
}

fn overridden(panel: &Panel, steps: &Script) -> Vec<String> {
    let ours = Window::of(panel).open();
    let doubt = |command: u8| {
        let (theirs, ours) = (steps.last_data(command)?, ours.last_data(command)?);
        (theirs != ours).then(|| {
            format!(
                "`cmd {command:02x} {}` is overridden: epdctl sends `{command:02x} {}` before each \
                 plane. Remove it, and describe the difference under [layout]",
                spaced_hex(theirs),
                spaced_hex(ours)
            )
        })
    };
    ADDRESSING.into_iter().filter_map(doubt).collect()
}
