//! Framing.
//!
//! ```text
//! COBS( mark | postcard message | CRC-32 of both, low byte first ) | 00
//! ```
//!
//! The mark is `>` on a request and `<` on a reply, so that a terminal's echo is never mistaken for
//! the other end. The CRC is zlib's (CRC-32/ISO-HDLC). Extra zeros between frames are ignored.

use core::mem::{replace, take};

use crc::{CRC_32_ISO_HDLC, Crc, Digest};
use serde::{Deserialize, Serialize};

use crate::{MAX_DATA, Reply, Request};

/// Room for any frame's content: mark, message and CRC.
pub const MAX_CONTENT: usize = MAX_DATA + 32;

/// Room for any frame as it travels.
pub const MAX_FRAME: usize = cobs::max_encoding_length(MAX_CONTENT) + 1;

static CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);
const CRC_LEN: usize = 4;

/// The CRC of any bytes followed by their own CRC.
const RESIDUE: u32 = 0x2144_df1c;

/// Something that travels in a frame.
pub trait Message<'a>: Serialize + Deserialize<'a> {
    /// The frame's first byte.
    const MARK: u8;
}

impl<'a> Message<'a> for Request<'a> {
    const MARK: u8 = b'>';
}

impl<'a> Message<'a> for Reply<'a> {
    const MARK: u8 = b'<';
}

/// Writes `message` as a frame and returns its length, or none if it is too long for one.
pub fn encode<'a, M: Message<'a>>(message: &M, out: &mut [u8; MAX_FRAME]) -> Option<usize> {
    let mut content = [0; MAX_CONTENT];
    content[0] = M::MARK;
    let end = 1 + postcard::to_slice(message, &mut content[1..MAX_CONTENT - CRC_LEN]).ok()?.len();
    let crc = CRC.checksum(&content[..end]);
    content[end..end + CRC_LEN].copy_from_slice(&crc.to_le_bytes());
    let len = cobs::try_encode(&content[..end + CRC_LEN], out).ok()?;
    *out.get_mut(len)? = 0;
    Some(len + 1)
}

/// Reads the message in a frame's content, as [`Decoder::feed`] returns it.
pub fn parse<'a, M: Message<'a>>(content: &'a [u8]) -> Option<M> {
    postcard::from_bytes(content.strip_prefix(&[M::MARK])?).ok()
}

/// Finds sound frames in a stream of bytes, and drops everything else.
///
/// The work is done as the bytes come, not at the frame's end: the bridge has one USB buffer, and
/// must be back to empty it within a packet's time. For the same reason COBS is undone a run at a
/// time; the `cobs` crate goes byte by byte, which takes half of an RP2040 at full speed.
pub struct Decoder {
    content: [u8; MAX_CONTENT],
    /// The content so far. Past [`MAX_CONTENT`] it is counted, and not kept.
    len: usize,
    /// The bytes that are left of the present run.
    run_left: usize,
    /// Whether a zero stands between that run and the next.
    zero_follows: bool,
    crc: Digest<'static, u32>,
}

impl Default for Decoder {
    fn default() -> Self {
        Self {
            content: [0; MAX_CONTENT],
            len: 0,
            run_left: 0,
            zero_follows: false,
            crc: CRC.digest(),
        }
    }
}

impl Decoder {
    /// Takes bytes from the front of `input`, up to the end of the first frame. If that frame is
    /// sound, returns its content without the CRC. Call it until `input` is empty.
    pub fn feed(&mut self, input: &mut &[u8]) -> Option<&[u8]> {
        let end = input.iter().position(|&byte| byte == 0).unwrap_or(input.len());
        let (mut coded, after) = input.split_at(end);
        *input = after;
        loop {
            let (run, rest) = coded.split_at(self.run_left.min(coded.len()));
            self.keep(run);
            self.run_left -= run.len();
            let [code, rest @ ..] = rest else { break };
            if self.zero_follows {
                self.keep(&[0]);
            }
            self.run_left = usize::from(code - 1);
            self.zero_follows = *code != 0xff;
            coded = rest;
        }

        input.split_off_first()?;
        let len = take(&mut self.len);
        let missing = take(&mut self.run_left);
        self.zero_follows = false;
        let crc = replace(&mut self.crc, CRC.digest()).finalize();
        let (content, _) = self.content.get(..len)?.split_last_chunk::<CRC_LEN>()?;
        (missing == 0 && crc == RESIDUE).then_some(content)
    }

    fn keep(&mut self, bytes: &[u8]) {
        let end = self.len.saturating_add(bytes.len());
        if let Some(room) = self.content.get_mut(self.len..end) {
            room.copy_from_slice(bytes);
            self.crc.update(bytes);
        }
        self.len = end;
    }
}
