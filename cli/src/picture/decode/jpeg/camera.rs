//! A camera's JPEG at a half, a quarter or an eighth of its size.
//!
//! The `zune-jpeg` crate does this too, and takes every other kind of JPEG. But it takes half as
//! long again over this, which is the largest part of a conversion.

use std::f32::consts::{FRAC_1_SQRT_2, PI};
use std::sync::mpsc::{SyncSender, sync_channel};

use super::header::{self, Header};
use super::huffman::{Bits, Table};
use crate::error::InputError;
use crate::picture::decode::{damaged, from_ycbcr};

/// The rows of units that may wait to be painted.
const ROWS_AHEAD: usize = 4;

/// The place in the zigzag order of each coefficient, by its row and column.
const ZIGZAG: [[usize; 8]; 8] = {
    let mut places = [[0; 8]; 8];
    let mut next = 0;
    let mut at = 0;
    while at < 15 * 8 {
        let diagonal = at / 8;
        let step = at % 8;
        let row = if diagonal % 2 == 0 { 7 - step } else { step };
        if row <= diagonal && diagonal - row < 8 {
            places[row][diagonal - row] = next;
            next += 1;
        }
        at += 1;
    }
    places
};

struct Component<'a> {
    blocks: [usize; 2],
    tables: [&'a Table; 2],
    quantiser: [u8; 64],
    /// The samples along a block's side once it is shrunk, and their cosines by frequency.
    side: usize,
    cosines: [[f32; 8]; 8],
    /// One row of units.
    samples: Vec<u8>,
    stride: usize,
}

/// Rows of RGB, with `by` pixels of the file to one of theirs along each side; or none for another
/// kind of JPEG.
pub fn decode(file: &[u8], by: usize) -> Option<Result<Vec<u8>, InputError>> {
    let (header, scan) = header::read(file)?;
    let [(luma @ [1..=2, 1..=2], _), ([1, 1], _), ([1, 1], _)] = header.components else {
        return None;
    };
    let size = header.size.map(|side| side.div_ceil(by));
    let unit = luma.map(|blocks| blocks * 8 / by);

    // Colour is stored coarser than lightness, so it is shrunk less.
    let component = |index, side| Component::new(&header, index, side, size[0].div_ceil(unit[0]));
    let colour_side = unit[0].min(unit[1]);
    let components =
        [component(0, 8 / by)?, component(1, colour_side)?, component(2, colour_side)?];

    let rgb = read_scan(scan, components, size, unit, header.restart_interval);
    Some(rgb.ok_or_else(|| damaged("its pixels end early, or make no sense")))
}

/// `size` is that of the shrunk picture, and `unit` that of one unit of it. The entropy coding can
/// only be read in order, so a second thread does all the rest.
fn read_scan(
    scan: &[u8],
    mut components: [Component<'_>; 3],
    size: [usize; 2],
    unit: [usize; 2],
    restart_interval: usize,
) -> Option<Vec<u8>> {
    let units = [0, 1].map(|axis| size[axis].div_ceil(unit[axis]));
    let mut blocks = Vec::new();
    for (index, component) in components.iter().enumerate() {
        let block =
            Block { component: index, tables: component.tables, wanted: component.wanted() };
        blocks.extend(std::iter::repeat_n(block, component.blocks[0] * component.blocks[1]));
    }
    let (sender, rows) = sync_channel::<Vec<i16>>(ROWS_AHEAD);
    // A block takes two bits at least, so a false size can't claim much memory.
    if units[0] * units[1] * blocks.len() > 4 * scan.len() {
        return None;
    }
    let mut rgb = Vec::with_capacity(size[0] * units[1] * unit[1]);
    let paint = move || {
        for coefficients in rows {
            let mut coefficients = &coefficients[..];
            for column in 0..units[0] {
                for component in &mut components {
                    component.paint_unit(&mut coefficients, column);
                }
            }
            for row in 0..unit[1] {
                add_row(&components, unit, row, size[0], &mut rgb);
            }
        }
        rgb.truncate(size[0] * size[1]);
        rgb.into_flattened()
    };
    std::thread::scope(|scope| {
        let painter = scope.spawn(paint);
        read_coefficients(scan, &blocks, units, restart_interval, sender)?;
        painter.join().ok()
    })
}

/// One of the blocks that each unit has.
#[derive(Clone, Copy)]
struct Block<'a> {
    component: usize,
    tables: [&'a Table; 2],
    wanted: usize,
}

/// Sends the wanted coefficients of each row of units, end to end.
fn read_coefficients(
    mut scan: &[u8],
    blocks: &[Block<'_>],
    units: [usize; 2],
    restart_interval: usize,
    rows: SyncSender<Vec<i16>>,
) -> Option<()> {
    let row_len = units[0] * blocks.iter().map(|block| block.wanted).sum::<usize>();
    let mut row = Vec::with_capacity(row_len);
    let mut bytes = Vec::with_capacity(scan.len());
    let count = units[0] * units[1];
    let interval = if restart_interval == 0 { count.max(1) } else { restart_interval };
    for first in (0..count).step_by(interval) {
        header::unstuff(&mut scan, &mut bytes)?;
        let mut bits = Bits::new(&bytes);
        let mut last_dc = [0_i16; 3];
        for _ in first..count.min(first + interval) {
            for block in blocks {
                let mut coefficients = bits.block(block.tables, block.wanted)?;
                coefficients[0] = coefficients[0].wrapping_add(last_dc[block.component]);
                last_dc[block.component] = coefficients[0];
                row.extend_from_slice(&coefficients[..block.wanted]);
            }
            if row.len() == row_len {
                rows.send(std::mem::replace(&mut row, Vec::with_capacity(row_len))).ok()?;
            }
        }
        if bits.has_overrun() {
            return None;
        }
    }
    Some(())
}

fn add_row(
    [y, cb, cr]: &[Component<'_>; 3],
    unit: [usize; 2],
    row: usize,
    width: usize,
    rgb: &mut Vec<[u8; 3]>,
) {
    let [x_shift, y_shift] = unit.map(|side| usize::from(side > cb.side));
    let [cb, cr] = [cb, cr].map(|colour| &colour.samples[(row >> y_shift) * colour.stride..]);
    let lightness = y.samples[row * y.stride..][..width].iter().enumerate();
    rgb.extend(lightness.map(|(x, &y)| from_ycbcr([y, cb[x >> x_shift], cr[x >> x_shift]])));
}

impl<'a> Component<'a> {
    fn new(header: &'a Header, index: usize, side: usize, units: usize) -> Option<Self> {
        let (blocks, quantiser) = header.components[index];
        let slots = header.selectors[index];
        let table = |class: usize| header.tables[class].get(slots[class])?.as_ref();
        let cosine = |frequency: usize, at: usize| {
            let angle = (2 * at + 1) as f32 * frequency as f32 * PI / (2 * side) as f32;
            if frequency == 0 { FRAC_1_SQRT_2 / 2.0 } else { angle.cos() / 2.0 }
        };
        let stride = units * blocks[0] * side;
        Some(Self {
            blocks,
            tables: [table(0)?, table(1)?],
            quantiser: (*header.quantisers.get(quantiser)?)?,
            side,
            cosines: std::array::from_fn(|frequency| {
                std::array::from_fn(|at| cosine(frequency, at))
            }),
            samples: vec![0; stride * blocks[1] * side],
            stride,
        })
    }

    /// How many of a block's coefficients, in zigzag order, its shrunk form needs.
    fn wanted(&self) -> usize {
        ZIGZAG[self.side - 1][self.side - 1] + 1
    }

    /// Takes its blocks from the start of `coefficients`.
    fn paint_unit(&mut self, coefficients: &mut &[i16], column: usize) {
        for down in 0..self.blocks[1] {
            for across in 0..self.blocks[0] {
                let (block, rest) = coefficients.split_at(self.wanted());
                *coefficients = rest;
                let corner = (down * self.stride + column * self.blocks[0] + across) * self.side;
                match self.side {
                    1 => self.paint::<1>(block, corner),
                    2 => self.paint::<2>(block, corner),
                    4 => self.paint::<4>(block, corner),
                    _ => self.paint::<8>(block, corner),
                }
            }
        }
    }

    /// The inverse DCT of the lowest `N` frequencies each way, which is the block at `N` by `N`.
    fn paint<const N: usize>(&mut self, block: &[i16], corner: usize) {
        let mut pixels = [[128.5; N]; N];
        for (places, down) in ZIGZAG.iter().zip(&self.cosines).take(N) {
            let mut line = [0.0; N];
            for (&place, across) in places.iter().zip(&self.cosines).take(N) {
                let weight = f32::from(block[place]) * f32::from(self.quantiser[place]);
                for x in 0..N {
                    line[x] += weight * across[x];
                }
            }
            for (row, weight) in pixels.iter_mut().zip(down) {
                for x in 0..N {
                    row[x] += weight * line[x];
                }
            }
        }
        for (y, row) in pixels.into_iter().enumerate() {
            for (sample, level) in self.samples[corner + y * self.stride..][..N].iter_mut().zip(row)
            {
                *sample = level as u8;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use zune_jpeg::JpegDecoder;
    use zune_jpeg::zune_core::bytestream::ZCursor;

    fn fixture(name: &str) -> Vec<u8> {
        std::fs::read(format!("{}/tests/fixtures/camera/{name}.jpg", env!("CARGO_MANIFEST_DIR")))
            .unwrap()
    }

    #[test]
    fn it_agrees_with_averages_of_what_the_crate_decodes_whole() {
        for (name, by) in ["444", "422", "420", "restarts"]
            .into_iter()
            .flat_map(|name| [2, 4, 8].map(|by| (name, by)))
        {
            let file = fixture(name);
            let width = 203_usize;
            let height = 117_usize;
            let whole = JpegDecoder::new(ZCursor::new(&file)).decode().unwrap();
            let ours = super::decode(&file, by).unwrap().unwrap();
            let stride = 3 * width.div_ceil(by);
            assert_eq!(ours.len(), stride * height.div_ceil(by));
            let error = |(at, &level): (usize, &u8)| {
                let x = at % stride / 3 * by;
                let y = at / stride * by;
                let place =
                    |n: usize| (y + n / by).min(height - 1) * width + (x + n % by).min(width - 1);
                let sum: f64 = (0..by * by).map(|n| f64::from(whole[3 * place(n) + at % 3])).sum();
                (sum / (by * by) as f64 - f64::from(level)).abs()
            };
            let mean = ours.iter().enumerate().map(error).sum::<f64>() / ours.len() as f64;
            // A box is a blunter filter than ours, so the two differ at the picture's sharp edges.
            assert!(mean < 4.0, "{name} by {by}: {mean}");
        }
    }

    #[test]
    fn a_second_frame_header_is_not_taken() {
        let file = fixture("420");
        let at = file.windows(2).position(|marker| marker == [0xff, 0xc0]).unwrap();
        assert!(super::decode(&[&file[..at + 19], &file[at..]].concat(), 4).is_none());
    }

    #[test]
    fn a_cut_is_an_error_even_with_an_end_mark_after_it_and_no_damage_makes_it_panic() {
        let mut random = fastrand::Rng::with_seed(8);
        for file in ["420", "restarts"].map(fixture) {
            for _ in 0..500 {
                let cut = [&file[..random.usize(1000..file.len() - 2)], b"\xff\xd9"].concat();
                assert!(matches!(super::decode(&cut, 4), Some(Err(_))));
                let mut damaged = file.clone();
                damaged[random.usize(..1000)] = random.u8(..);
                super::decode(&damaged, 4);
            }
        }
    }
}
