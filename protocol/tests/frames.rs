//! Framing, against bytes worked out with zlib, and under damage.

use epdctl_protocol::frame::{self, Decoder, MAX_FRAME, Message};
use epdctl_protocol::{MAX_DATA, Outcome, Reply, Request, Step};

const WRITE: Request<'_> =
    Request::Run { seq: 0, step: Step::Write { command: Some(0x11), data: &[3] } };
const HELLO: Request<'_> = Request::Hello { nonce: 7 };

fn encode<'a>(message: &impl Message<'a>) -> Vec<u8> {
    let mut wire = [0; MAX_FRAME];
    let len = frame::encode(message, &mut wire).unwrap();
    wire[..len].to_vec()
}

/// The requests in `stream`, fed `piece` bytes at a time, and encoded again.
fn requests(stream: &[u8], piece: usize) -> Vec<Vec<u8>> {
    let (mut decoder, mut found) = (Decoder::default(), Vec::new());
    for mut bytes in stream.chunks(piece) {
        while !bytes.is_empty() {
            let request = decoder.feed(&mut bytes).and_then(frame::parse::<Request<'_>>);
            found.extend(request.map(|request| encode(&request)));
        }
    }
    found
}

#[test]
fn frames_have_these_bytes() {
    assert_eq!(encode(&HELLO), b"\x02>\x06\x07\x2b\x84\xd0\x4f\0");
    assert_eq!(encode(&WRITE), b"\x03>\x02\x0a\x02\x01\x11\x01\x03\xb6\x12\x70\x3d\0");
    let done = Reply::Done { seq: 0, outcome: Outcome::Ok };
    assert_eq!(encode(&done), b"\x03<\x01\x01\x05\x32\xf2\x7b\x9a\0");
}

#[test]
fn the_longest_step_fits_and_arrives_in_pieces_of_any_size() {
    for byte in [0, 0xff] {
        let step = Step::Write { command: Some(0x24), data: &[byte; MAX_DATA] };
        let frame = encode(&Request::Run { seq: u32::MAX, step });
        for piece in [1, 7, 64, MAX_FRAME] {
            assert_eq!(requests(&frame, piece), std::slice::from_ref(&frame));
        }
    }
}

#[test]
fn a_damaged_frame_is_dropped_and_the_next_is_found() {
    let (sound, next) = (encode(&WRITE), encode(&HELLO));
    for at in 0..sound.len() - 1 {
        let with = |bytes: &[u8]| [&sound[..at], bytes, &sound[at + 1..], &next].concat();
        let flipped = (0..8).map(|bit| with(&[sound[at] ^ 1 << bit]));
        for stream in flipped.chain([with(&[]), with(&[sound[at]; 2])]) {
            assert_eq!(requests(&stream, 5), std::slice::from_ref(&next), "{stream:02x?}");
        }
    }
}

#[test]
fn modem_probes_echoes_and_endless_frames_are_ignored() {
    let echo = encode(&Reply::Done { seq: 0, outcome: Outcome::Ok });
    let stream = [&b"AT\r\n\0"[..], &echo, &[0x55; 5000], &[0, 0], &encode(&HELLO)].concat();
    assert_eq!(requests(&stream, 64), [encode(&HELLO)]);
}
