//! How the glass is wired to the chip. The driver works, so the glass
//! is taken to be wired as its settings and its windows need.

use crate::chip::addressed::GateOrder;
use crate::chip::registers::Registers;
use crate::chip::streamed;
use crate::chip::{Chip, Engine};
use crate::tracker::Picture;

/// Lines for the file's `[glass]` and `[layout]` tables.
#[derive(Default)]
struct Lines {
    glass: String,
    layout: String,
}

/// The rest of the `[glass]` table, and a `[layout]` table if one is needed.
pub fn describe(picture: &Picture, registers: &Registers, chip: &Chip, width: usize) -> String {
    let lines = match chip.engine {
        Engine::Addressed => of_addressed(picture, registers, chip),
        Engine::Streamed => of_streamed(registers, width),
    };
    if lines.layout.is_empty() {
        return lines.glass;
    }
    format!("{}\n[layout]\n{}", lines.glass, lines.layout)
}

fn of_addressed(picture: &Picture, registers: &Registers, chip: &Chip) -> Lines {
    let mut lines = Lines::default();
    let order = registers.gates().map(|gates| gates.order).unwrap_or_default();
    let options = registers.ram_options().unwrap_or_default();
    let first_source = options.first_source(chip) + picture.ram_column;
    // On glass of the usual wiring, rows that run down through RAM were sent bottom up.
    let reversed_rows = picture.rows_descend && order != GateOrder::default();
    if first_source > 0 {
        lines.glass += &format!("first_source = {first_source}\n");
    }
    if order.is_interlaced {
        lines.glass += "interlaced = true\n";
    }
    // A reversed scan and reversed rows cancel out. Either one alone means that the glass's gates
    // are wired in reverse.
    if reversed_rows != order.is_reversed {
        lines.glass += "reversed_gates = true\n";
    }
    if picture.ram_column > 0 {
        lines.layout += &format!("ram_column = {}\n", picture.ram_column);
    }
    if reversed_rows {
        lines.layout += "reversed_rows = true # guessed; remove it if the picture is upside down\n";
    } else if picture.rows_descend {
        lines.layout += "# reversed_rows = true # use this if the picture is upside down\n";
    }
    lines
}

fn of_streamed(registers: &Registers, width: usize) -> Lines {
    let mut lines = Lines::default();
    if let Some(setting) = registers.panel_setting() {
        if !setting.scans_up() {
            lines.glass += "reversed_gates = true\n";
        }
        if !setting.scans_right() {
            lines.glass += "reversed_sources = true\n";
        }
    }
    if let Some((sources, _)) = streamed::resolution(registers.data(streamed::RESOLUTION))
        && sources > width
    {
        lines.layout += &format!("row_pixels = {sources}\n");
    }
    lines
}
