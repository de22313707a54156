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

/// In COBS a code byte `n` starts a run of `n - 1` bytes, which a zero follows. This code starts the
/// longest run, and is the one exception: no zero follows it.
const LONGEST_RUN_CODE: u8 = 0xff;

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
    let body = postcard::to_slice(message, &mut content[1..MAX_CONTENT - CRC_LEN]).ok()?;
    let end = 1 + body.len();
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

/// Finds valid frames in a stream of bytes, and drops everything else.
///
/// The work is done as the bytes come, not at the frame's end: the bridge has one USB buffer, and
/// must be back to empty it within a packet's time. For the same reason COBS is undone a run at a
/// time; the `cobs` crate goes byte by byte, which takes half of an RP2040 at full speed.
pub struct Decoder {
    content: [u8; MAX_CONTENT],
    /// The length of the content so far. Bytes past [`MAX_CONTENT`] are counted, but not stored.
    len: usize,
    /// The bytes that remain in the current COBS run.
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
    /// valid, returns its content without the CRC. Call it until `input` is empty.
    pub fn feed(&mut self, input: &mut &[u8]) -> Option<&[u8]> {
        let delimiter = input.iter().position(|&byte| byte == 0).unwrap_or(input.len());
        let (encoded, after) = input.split_at(delimiter);
        *input = after;
        self.decode_runs(encoded);
        // With no delimiter to take, the frame continues in the next call.
        input.split_off_first()?;
        self.finish_frame()
    }

    /// Undoes COBS on a piece of a frame. The piece may start and end in the middle of a run.
    fn decode_runs(&mut self, mut encoded: &[u8]) {
        loop {
            let (run, rest) = encoded.split_at(self.run_left.min(encoded.len()));
            self.append(run);
            self.run_left -= run.len();
            let [code, rest @ ..] = rest else { return };
            if self.zero_follows {
                self.append(&[0]);
            }
            self.run_left = usize::from(code - 1);
            self.zero_follows = *code != LONGEST_RUN_CODE;
            encoded = rest;
        }
    }

    /// Gets ready for the next frame, and returns the content of this one if it is valid.
    fn finish_frame(&mut self) -> Option<&[u8]> {
        let len = take(&mut self.len);
        let missing = take(&mut self.run_left);
        self.zero_follows = false;
        let crc = replace(&mut self.crc, CRC.digest()).finalize();
        let (content, _) = self.content.get(..len)?.split_last_chunk::<CRC_LEN>()?;
        (missing == 0 && crc == RESIDUE).then_some(content)
    }

    /// Adds decoded bytes to the content and to its CRC.
    fn append(&mut self, bytes: &[u8]) {
        let end = self.len.saturating_add(bytes.len());
        if let Some(room) = self.content.get_mut(self.len..end) {
            room.copy_from_slice(bytes);
            self.crc.update(bytes);
        }
        self.len = end;
    }
}
