//! The entropy coding of a baseline JPEG (ITU-T T.81, annexes C and F.2.2).

/// Codes up to this long are found with one look-up. Longer ones are rare.
const QUICK_BITS: u32 = 11;

#[derive(Clone, Copy, Default)]
#[repr(align(4))]
struct Code {
    /// The bits of the code and of the number after it. With 0, there is no such code.
    len: u8,
    number_len: u8,
    /// How many coefficients it moves on by: its zeros and its number, or past the block's end.
    step: u8,
}

pub struct Table {
    quick: Box<[Code; 1 << QUICK_BITS]>,
    /// Every code in order, with the first 16 bits that no longer start with it.
    all: Vec<(u32, Code)>,
}

impl Table {
    /// `counts` are of the codes of each length from 1, and `symbols` are in the codes' order.
    pub fn new(counts: &[u8; 16], symbols: &[u8]) -> Option<Self> {
        let lengths = (1..=16).zip(counts).flat_map(|(len, &count)| (0..count).map(move |_| len));
        let mut table =
            Self { quick: Box::new([Code::default(); 1 << QUICK_BITS]), all: Vec::new() };
        let mut start = 0;
        for (len, &symbol) in lengths.zip(symbols) {
            let zeros = symbol >> 4;
            let number_len = symbol & 0xf;
            let step = if number_len == 0 && zeros != 15 { 64 } else { zeros + 1 };
            let code = Code { len: len + number_len, number_len, step };
            let end: u32 = start + (1 << (16 - len));
            if u32::from(len) <= QUICK_BITS {
                let [first, last] = [start, end].map(|bits| bits as usize >> (16 - QUICK_BITS));
                table.quick.get_mut(first..last)?.fill(code);
            }
            table.all.push((end, code));
            start = end;
        }
        Some(table)
    }

    #[cold]
    fn find_long(&self, bits: u32) -> Option<Code> {
        Some(self.all.get(self.all.partition_point(|&(end, _)| end <= bits))?.1)
    }
}

/// The bits between two markers, without their stuffing.
pub struct Bits<'a> {
    /// They go on for [`Bits::PADDING`] bytes past their end.
    bytes: &'a [u8],
    next: usize,
    /// The bits to come, from the top, and how many of them are there.
    ahead: u64,
    count: u32,
}

impl<'a> Bits<'a> {
    pub const PADDING: usize = 16;

    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, next: 0, ahead: 0, count: 0 }
    }

    /// Whether any of the padding has been read.
    pub fn has_overrun(&self) -> bool {
        self.next - self.count as usize / 8 + Self::PADDING > self.bytes.len()
    }

    /// The next code, and the bits from its start.
    #[inline(always)]
    fn read(&mut self, table: &Table) -> Option<(Code, u64)> {
        // 25 bits or more are left from the last time, so the look-up need not wait for new ones.
        let code = match table.quick[(self.ahead >> (64 - QUICK_BITS)) as usize] {
            Code { len: 0, .. } => table.find_long((self.ahead >> 48) as u32)?,
            code => code,
        };
        self.refill()?;
        let bits = self.ahead;
        self.ahead = bits << code.len;
        self.count -= u32::from(code.len);
        Some((code, bits))
    }

    fn refill(&mut self) -> Option<()> {
        self.ahead |=
            u64::from_be_bytes(*self.bytes.get(self.next..)?.first_chunk()?) >> self.count;
        self.next += (63 - self.count as usize) / 8;
        self.count |= 56;
        Some(())
    }

    /// A block's coefficients in zigzag order, of which only the first `wanted` are worked out. The
    /// very first is a difference from the last block's.
    #[inline(always)]
    pub fn block(&mut self, [dc, ac]: [&Table; 2], wanted: usize) -> Option<[i16; 64]> {
        let number = |(code, bits): (Code, u64)| {
            let number = (bits >> (64 - code.len)) as i32;
            let top = (1 << code.number_len) - 1;
            // One whose first bit is 0 is negative.
            ((number & top) - if number & top <= top / 2 { top } else { 0 }) as i16
        };
        let mut block = [0; 64];
        let mut last = 0;
        self.refill()?;
        block[0] = number(self.read(dc)?);
        while last + 1 < wanted {
            let next = self.read(ac)?;
            last += usize::from(next.0.step);
            if let Some(place) = block.get_mut(last) {
                *place = number(next);
            }
        }
        while last < 63 {
            last += usize::from(self.read(ac)?.0.step);
        }
        Some(block)
    }
}
