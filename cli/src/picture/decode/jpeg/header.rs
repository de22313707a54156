//! The segments of the kind of JPEG that cameras write (ITU-T T.81, annex B): baseline, in YCbCr,
//! with all three components in one scan. Any other kind gives none.

use std::io::BufRead;

use super::huffman::{Bits, Table};

#[derive(Default)]
pub struct Header {
    pub size: [usize; 2],
    /// For Y, Cb and Cr: the blocks across and down in one unit of the scan, and the quantiser.
    pub components: [([usize; 2], usize); 3],
    /// For each, its DC and AC table.
    pub selectors: [[usize; 2]; 3],
    pub quantisers: [Option<[u8; 64]>; 4],
    pub tables: [[Option<Table>; 4]; 2],
    /// The units between restart markers, or 0.
    pub restart_interval: usize,
}

fn halves(byte: u8) -> [usize; 2] {
    [byte >> 4, byte & 0xf].map(usize::from)
}

fn word(high: u8, low: u8) -> usize {
    u16::from_be_bytes([high, low]).into()
}

/// The header, and the bytes after it.
pub fn read(file: &[u8]) -> Option<(Header, &[u8])> {
    let mut header = Header::default();
    let mut rest = file.get(2..)?;
    loop {
        let &[0xff, marker, high, low, ref after @ ..] = rest else { return None };
        let body;
        (body, rest) = after.split_at_checked(word(high, low).checked_sub(2)?)?;
        match (marker, body) {
            // Only the first frame's size has been held to the limit on pixels.
            (0xc0, &[8, a, b, c, d, 3, 1, y, y_table, 2, cb, cb_table, 3, cr, cr_table])
                if header.size == [0; 2] =>
            {
                header.size = [word(c, d), word(a, b)];
                header.components = [(y, y_table), (cb, cb_table), (cr, cr_table)]
                    .map(|(blocks, quantiser)| (halves(blocks), quantiser.into()));
            }
            (0xc4, mut body) => {
                while let [place, after @ ..] = body {
                    let [class, slot] = halves(*place);
                    let (counts, after) = after.split_first_chunk()?;
                    let symbols;
                    (symbols, body) =
                        after.split_at_checked(counts.iter().map(|&n| usize::from(n)).sum())?;
                    *header.tables.get_mut(class)?.get_mut(slot)? = Table::new(counts, symbols);
                }
            }
            (0xdb, _) => {
                for table in body.chunks(65) {
                    *header.quantisers.get_mut(usize::from(table[0]))? = table[1..].try_into().ok();
                }
            }
            (0xdd, &[high, low]) => header.restart_interval = word(high, low),
            (0xda, &[3, 1, y, 2, cb, 3, cr, 0, 63, 0]) => {
                return Some((Header { selectors: [y, cb, cr].map(halves), ..header }, rest));
            }
            // Adobe's segment can say that the components are red, green and blue.
            (0xee, [.., 0]) => return None,
            (0xe0..=0xef | 0xfe, _) => {}
            _ => return None,
        }
    }
}

/// Takes the coded bytes up to the next marker off `scan`, and puts them in `bytes` for [`Bits`].
pub fn unstuff(scan: &mut &[u8], bytes: &mut Vec<u8>) -> Option<()> {
    bytes.clear();
    loop {
        scan.read_until(0xff, bytes).ok()?;
        // More FFs are only filling. A zero after them makes one FF of data.
        let (&marker, rest) = scan[scan.iter().position(|&byte| byte != 0xff)?..].split_first()?;
        *scan = rest;
        if marker != 0 {
            bytes.resize(bytes.len() - 1 + Bits::PADDING, 0);
            return Some(());
        }
    }
}
