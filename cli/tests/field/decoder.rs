//! What a script has put into a chip by its last refresh. It shares nothing with the product.

use std::collections::{BTreeMap, HashMap};

type Grid = HashMap<(usize, usize), u8>;

#[derive(Clone, Default)]
pub struct State {
    pub registers: BTreeMap<u8, Vec<u8>>,
    /// The bytes of each plane, by their column and row in RAM.
    pub planes: BTreeMap<u8, Grid>,
    /// Where the waveform comes from.
    pub waveform: String,
}

/// Commands with their data. A reset pulse is none.
pub fn commands(script: &str) -> Vec<(Option<u8>, Vec<u8>)> {
    let mut list: Vec<(Option<u8>, Vec<u8>)> = Vec::new();
    for line in script.lines() {
        let mut words = line.split('#').next().unwrap().split_whitespace();
        match (words.next(), hex::decode(words.collect::<String>())) {
            (Some("reset"), _) => list.push((None, Vec::new())),
            (Some("cmd"), Ok(bytes)) => list.push((Some(bytes[0]), bytes[1..].to_vec())),
            (Some("data"), Ok(bytes)) => list.last_mut().unwrap().1.extend(bytes),
            _ => {}
        }
    }
    list
}

pub fn addressed(script: &str) -> State {
    let (mut now, mut at_refresh) = (State::default(), None);
    let (mut address, mut temperature) = (BTreeMap::<u8, Vec<u8>>::new(), String::new());
    for (command, data) in commands(script) {
        match command {
            // Register 0x21 outlasts a reset pulse.
            None | Some(0x12) => {
                now.registers.retain(|&register, _| register == 0x21 && command.is_none());
                (now.waveform, temperature) = Default::default();
                address.clear();
            }
            Some(0x1a) => temperature = format!("{} °C", data[0]),
            Some(0x32) => now.waveform = hex::encode(data),
            Some(0x20) => {
                let stages = now.registers.get(&0x22).map_or(0xff, |data| data[0]);
                if stages & 0x20 != 0 {
                    temperature = "the sensor".into();
                }
                if stages & 0x10 != 0 {
                    now.waveform =
                        format!("OTP, mode {}, for {temperature}", 1 + (stages >> 3 & 1));
                }
                if stages & 0x04 != 0 {
                    at_refresh = Some(now.clone());
                }
            }
            Some(register @ (0x11 | 0x44 | 0x45 | 0x4e | 0x4f)) => {
                drop(address.insert(register, data))
            }
            Some(plane @ (0x24 | 0x26)) => {
                write_window(now.planes.entry(plane).or_default(), &address, &data)
            }
            Some(0x10 | 0x14 | 0x15 | 0x2f | 0x46 | 0x47 | 0x71 | 0xff) => {}
            Some(register) => drop(now.registers.insert(register, data)),
        }
    }
    at_refresh.expect("no refresh")
}

/// Every write starts a row, so only the Y counter is followed.
fn write_window(grid: &mut Grid, address: &BTreeMap<u8, Vec<u8>>, data: &[u8]) {
    let word = |low: u8, high: u8| usize::from(low) + 256 * usize::from(high);
    let (left, right) = match address.get(&0x44).map(Vec::as_slice) {
        Some(&[a, b, c, d]) => (word(a, b) / 8, word(c, d) / 8),
        Some(&[a, b]) => (a.into(), b.into()),
        // The default window of the one chip whose driver relies on it.
        _ => (0, 21),
    };
    let top = address.get(&0x4f).map_or(0, |y| word(y[0], *y.get(1).unwrap_or(&0)));
    let downward = address.get(&0x11).is_none_or(|mode| mode[0] & 2 != 0);
    for (row, bytes) in data.chunks(right.abs_diff(left) + 1).enumerate() {
        let y = if downward { top + row } else { top.wrapping_sub(row) };
        grid.extend(
            bytes
                .iter()
                .enumerate()
                .map(|(x, &byte)| ((if left <= right { left + x } else { left - x }, y), byte)),
        );
    }
}

/// `height` is the rows that a whole plane has.
pub fn streamed(script: &str, is_ultrachip: bool, height: usize) -> State {
    let (mut now, mut at_refresh) = (State::default(), None);
    for (command, data) in commands(script) {
        // An EK79652 also takes its planes behind a window of eight bytes.
        let (command, mut data) = match command {
            Some(0x14) if data.len() > height => (Some(0x10), data[8..].to_vec()),
            Some(0x15) if data.len() > height => (Some(0x13), data[8..].to_vec()),
            _ => (command, data),
        };
        // One driver sends more than the plane holds.
        if let (Some(0x10), Some(&[1, 0x90, 1, 0x2c]), 20_000) =
            (command, now.registers.get(&0x61).map(Vec::as_slice), data.len())
        {
            data.truncate(15_000);
        }
        match command {
            None => now.registers.clear(),
            Some(0x00) if is_ultrachip && data[0] & 1 == 0 => now.registers.clear(),
            Some(plane @ (0x10 | 0x13)) if data.len() >= height => {
                let stride = data.len() / height;
                let bytes =
                    data.iter().enumerate().map(|(at, &byte)| ((at % stride, at / stride), byte));
                now.planes.insert(plane, bytes.collect());
            }
            Some(command @ (0x12 | 0x17)) => {
                let mut state = now.clone();
                state.registers.insert(command, data);
                if is_ultrachip
                    && state.registers.get(&0x00).is_none_or(|setting| setting[0] & 0x20 == 0)
                {
                    state.registers.retain(|register, _| !(0x20..=0x27).contains(register));
                }
                if state.registers.get(&0xe0).is_some_and(|source| source == &[0]) && is_ultrachip {
                    state.registers.remove(&0xe5);
                }
                at_refresh = Some(state);
            }
            // Power, reads, and windows that cover the whole glass.
            Some(0x02 | 0x04 | 0x07 | 0x2f | 0x71 | 0x83 | 0x90..=0x92) => {}
            Some(0x05 | 0x40) if data.is_empty() => {}
            // A short write leaves the rest of a register as it was.
            Some(register) => {
                let old = now.registers.entry(register).or_default();
                let rest = if is_ultrachip {
                    old.get(data.len()..).unwrap_or_default().to_vec()
                } else {
                    Vec::new()
                };
                *old = [data, rest].concat();
            }
        }
    }
    at_refresh.expect("no refresh")
}

/// How a plane holds a picture.
#[derive(Debug, PartialEq)]
pub struct Coding {
    bits: usize,
    /// The bytes that it takes up in RAM.
    columns: (usize, usize),
    rows_reversed: bool,
    codes: BTreeMap<[u8; 3], u8>,
}

/// The coding under which `grid` holds `picture`, if there is one.
pub fn coding(grid: &Grid, picture: &image::RgbImage) -> Option<Coding> {
    let (width, height) = (picture.width() as usize, picture.height() as usize);
    let xs = || grid.keys().filter(|(_, y)| *y == height - 1).map(|(x, _)| *x);
    let columns = (xs().min()?, xs().max()?);
    let bits = (columns.1 - columns.0 + 1) * 8 / width;
    [false, true].into_iter().find_map(|rows_reversed| {
        let mut codes = BTreeMap::new();
        for (x, y, pixel) in picture.enumerate_pixels() {
            let (bit, y) = (
                x as usize * bits,
                if rows_reversed { height - 1 - y as usize } else { y as usize },
            );
            let code = grid.get(&(columns.0 + bit / 8, y))? << (bit % 8) >> (8 - bits);
            if *codes.entry(pixel.0).or_insert(code) != code {
                return None;
            }
        }
        Some(Coding { bits, columns, rows_reversed, codes })
    })
}
