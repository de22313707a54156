//! Seeded transfers over a bad cable. `EPDCTL_TRANSFERS` sets how many each test runs.

mod cable;

use std::io;
use std::path::Path;
use std::time::Duration;

use cable::{Cable, Faults};
use epdctl_bridge::Word;
use epdctl_protocol::frame::{self, Decoder, MAX_FRAME};
use epdctl_protocol::{BusMode, Reply, Request, Welcome};

use super::{Link, LinkError, Transport, Wiring};
use crate::controller::Show;
use crate::device::{Device, Error, Result};
use crate::frame::{Frame, Ink};
use crate::panel::Panel;
use crate::sim::Unit;

fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("EPDCTL_TRANSFERS").map_or(150, |count| count.parse().unwrap())
}

struct Job {
    panel: Panel,
    frame: Frame,
    /// What a sound cable puts on the bus, and how many bytes it carries for that.
    sent: Vec<(Word, Vec<u8>)>,
    bytes: usize,
}

impl Job {
    fn new() -> Self {
        let panel = Panel::find("aes128296a00").unwrap();
        let mut random = fastrand::Rng::with_seed(1);
        let frame = panel.frame(|_, _| [Ink::Black, Ink::White][random.usize(..2)]);
        let mut job = Self { panel, frame, sent: Vec::new(), bytes: 0 };
        let cable = job.cable(Faults::default(), 0);
        job.show(&cable).unwrap();
        job.sent = cable.state().relay.bus().sent.clone();
        job.bytes = cable.state().carried;
        job
    }

    fn cable(&self, faults: Faults, seed: u64) -> Cable {
        // The hello's nonce is random, and its length moves every later fault.
        fastrand::seed(seed);
        let text = "refresh_seconds = 0.3";
        let panel = Some(&self.panel);
        Cable::new(
            Unit::parse(text, Path::new(""), panel, BusMode::FourWire).unwrap(),
            faults,
            seed,
        )
    }

    /// Writes the picture and reads it back, so that data travels both ways.
    fn show(&self, cable: &Cable) -> Result<()> {
        let link = Link::over(Box::new(cable.clone()), "cable", Link::TIMEOUT)?;
        let how = Show { verify: true, ..Show::default() };
        Device::new(link, Wiring::default())?.show(&self.panel, &self.frame, &how).map(drop)
    }

    /// Runs one transfer, holds it to everything that is promised, and says whether it succeeded.
    fn survives(&self, faults: Faults, seed: u64) -> bool {
        let cable = self.cable(faults, seed);
        let result = self.show(&cable);
        let story = format!("seed {seed}, {faults:?}: {result:?}");
        assert!(matches!(result, Ok(()) | Err(Error::Link(_))), "{story}");

        let mut state = cable.state();
        // Long enough for late frames, the silence, and a wait on a panel that is asleep already.
        (0..if result.is_ok() { 100 } else { 60_000 }).for_each(|_| state.tick());
        let bus = state.relay.bus();
        let seen = bus.wires.panel.inspect();
        assert!(seen.violations.is_empty(), "{story}: {:?}", seen.violations);
        let is_untouched = result.is_err() && seen.refreshes == 0;
        assert!(is_untouched || (seen.glass == self.frame && seen.refreshes == 1), "{story}");

        let agreed = bus.sent.iter().zip(&self.sent).take_while(|(a, b)| a == b).count();
        let rest: Vec<u8> =
            bus.sent[agreed..].iter().flat_map(|(_, bytes)| bytes.clone()).collect();
        let power_down = [0x22, 0x83, 0x20, 0x10, 0x01];
        assert!(power_down.ends_with(&rest), "{story}: a step ran twice, or out of order");
        assert!(result.is_err() || (bus.sent == self.sent && seen.asleep), "{story}");

        state.faults = Faults::default();
        drop(state);
        assert!(result.is_ok() || self.show(&cable).is_ok(), "{story}: the next command failed");
        result.is_ok()
    }
}

#[test]
fn at_one_damaged_frame_in_a_hundred_every_transfer_succeeds() {
    let job = Job::new();
    let faults = Faults { damaged: 0.01, longest_delay_ms: 500, ..Faults::default() };
    for seed in seeds() {
        assert!(job.survives(faults, seed), "seed {seed}");
    }
}

#[test]
fn any_damage_or_cut_ends_in_the_exact_picture_or_an_error_of_the_link() {
    let job = Job::new();
    let survives = |&seed: &u64| {
        let mut random = fastrand::Rng::with_seed(seed);
        let faults = Faults {
            damaged: [0.0, 0.05, 0.2, 0.6][random.usize(..4)],
            longest_delay_ms: [20, 300, 4000][random.usize(..3)],
            cut_after: random.bool().then(|| random.usize(..job.bytes + 200)),
            unplugs: random.bool(),
        };
        job.survives(faults, seed)
    };
    let succeeded = seeds().filter(survives).count();
    println!(
        "{succeeded} of {} transfers succeeded, and the others ended in an error",
        seeds().end
    );
    assert!((1..seeds().count()).contains(&succeeded));
}

#[test]
fn the_cable_does_harm_frames() {
    let job = Job::new();
    let cable = job.cable(Faults { damaged: 0.2, ..Faults::default() }, 0);
    job.show(&cable).unwrap();
    assert!(cable.state().harmed > 20 && cable.state().carried > job.bytes);
}

/// A bridge from the future, which can say no more to us than who it is.
#[derive(Default)]
struct Newer(Vec<u8>);

impl Transport for Newer {
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        let mut decoder = Decoder::default();
        let request = decoder.feed(&mut &bytes[1..]).and_then(frame::parse);
        let Some(Request::Hello { nonce }) = request else { panic!("no hello") };
        let welcome =
            Welcome { nonce, protocol: 2, firmware: "9.0", serial: "", max_data: 1, window: 1 };
        let mut wire = [0; MAX_FRAME];
        let len = frame::encode(&Reply::Welcome(welcome), &mut wire).unwrap();
        self.0 = wire[..len].to_vec();
        Ok(())
    }

    fn receive(&mut self, buffer: &mut [u8], _: Duration) -> io::Result<usize> {
        io::Read::read(&mut &self.0[..], buffer)
    }

    fn now(&self) -> Duration {
        Duration::ZERO
    }
}

#[test]
fn another_version_of_the_protocol_is_refused_at_the_hello() {
    let link = Link::over(Box::<Newer>::default(), "newer", Link::TIMEOUT);
    assert!(matches!(link, Err(LinkError::Version { protocol: 2, .. })));
}
