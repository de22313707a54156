//! Another board on the rig's pins, for the bridge to overhear. `scripts/emulator/neighbour.js` makes its edges.

use std::io::{BufRead, BufReader, Read};
use std::process::Child;

use epdctl::{BusMode, Wiring};
use serde::Serialize;

use super::{Board, Order, Rig};
use crate::common::{Ran, interrupt};

/// The emulator is slow, so each pause and each BUSY of a script lasts only this long.
const PAUSE_NS: u64 = 500_000;

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged, rename_all_fields = "camelCase")]
pub enum Sent {
    Reset { reset_ns: u64 },
    Busy { busy_ns: u64 },
    Delay { delay_ns: u64 },
    Cut { cut_after: u8 },
    Command { command: u8, data: String },
}

/// A script's steps, read without the product's help. It may also have `cut BITS`.
pub fn steps(script: &str) -> Vec<Sent> {
    let mut steps = Vec::new();
    for line in script.lines() {
        let mut words = line.split('#').next().unwrap().split_whitespace();
        match (words.next(), words.collect::<String>()) {
            (Some("reset"), _) => steps.push(Sent::Reset { reset_ns: 2 * PAUSE_NS }),
            (Some("wait"), _) => steps.push(Sent::Busy { busy_ns: PAUSE_NS }),
            (Some("delay"), _) => steps.push(Sent::Delay { delay_ns: PAUSE_NS }),
            (Some("cut"), bits) => steps.push(Sent::Cut { cut_after: bits.parse().unwrap() }),
            (Some("cmd"), hex) => steps.push(Sent::Command {
                command: u8::from_str_radix(&hex[..2], 16).unwrap(),
                data: hex[2..].into(),
            }),
            (Some("data"), hex) => match steps.iter_mut().rfind(|step| is_heard(step)) {
                Some(Sent::Command { data, .. }) => *data += &hex,
                _ => panic!("data with no command"),
            },
            _ => {}
        }
    }
    steps
}

fn is_heard(step: &Sent) -> bool {
    matches!(step, Sent::Reset { .. } | Sent::Command { .. })
}

/// The resets, and the commands with their data.
pub fn bytes(script: &str) -> Vec<Sent> {
    steps(script).into_iter().filter(is_heard).collect()
}

#[derive(Clone, Copy, Debug)]
pub struct Neighbour {
    pub board: &'static str,
    pub bus: BusMode,
    pub mhz: f64,
    pub phase_ns: f64,
    pub cs_by_byte: bool,
    pub shares_bus: bool,
    pub busy_is_high: bool,
}

impl Default for Neighbour {
    fn default() -> Self {
        Self {
            board: "pico-epaper",
            bus: BusMode::FourWire,
            mhz: 10.0,
            phase_ns: 0.0,
            cs_by_byte: false,
            shares_bus: false,
            busy_is_high: true,
        }
    }
}

impl Neighbour {
    fn wiring(&self) -> Wiring {
        Wiring::board(self.board).unwrap()
    }

    pub fn rig(&self) -> Rig {
        Rig::on(Board { wiring: self.wiring(), ..Board::default() }, "gdey027t91", self.bus, "")
    }

    /// Starts `listen`, and returns once it says that it is safe to clip on.
    pub fn start(&self, rig: &Rig, options: &str) -> Child {
        let mut host = rig.start(&format!("listen --board {} {options}", self.board));
        // A byte at a time, so that the rest stays in the pipe.
        let mut line = String::new();
        let first = host.stderr.as_mut().unwrap().take(1000);
        BufReader::with_capacity(1, first).read_line(&mut line).unwrap();
        assert!(line.contains("Clip on now"), "{line}");
        host
    }

    /// Returns when all of `script` has been on the pins.
    pub fn play(&self, rig: &Rig, script: &str) {
        let pins = self.wiring().pins;
        let traffic = serde_json::json!({
            "pins": [pins.sck, pins.sda, pins.cs, pins.dc, pins.rst, pins.busy],
            "hz": self.mhz * 1e6,
            "phaseNs": self.phase_ns,
            "threeWire": self.bus == BusMode::ThreeWire,
            "csByByte": self.cs_by_byte,
            "sharesBus": self.shares_bus,
            "busyIsHigh": self.busy_is_high,
            "steps": steps(script),
        });
        rig.folder.write("traffic.json", traffic.to_string());
        let notes = rig.state().notes.len();
        rig.state().order = Some(Order::Play);
        rig.wait_until(|state| state.notes[notes..] == ["played"]);
    }

    /// A whole session, which Ctrl-C ends. The bridge must hold no pin during it.
    pub fn overheard(&self, rig: &Rig, script: &str, options: &str) -> Ran {
        let host = self.start(rig, options);
        assert_eq!(rig.state().wires.held, 0);
        rig.state().wires.ever_driven = 0;
        self.play(rig, script);
        interrupt(&host);
        let ran = Ran::of(host);
        assert_eq!(rig.state().wires.ever_driven, 0);
        rig.state().order = Some(Order::Unclip);
        rig.wait_until(|state| state.order.is_none());
        ran
    }

    /// Every byte of `script` arrives, and the clock is measured within 3%.
    #[track_caller]
    pub fn is_heard_exactly(&self, rig: &Rig, script: &str) {
        let json = self.overheard(rig, script, "-o heard --json").json();
        assert!(
            bytes(&rig.folder.text("heard")) == bytes(script),
            "{self:?}: {}",
            json["findings"]
        );
        let share = json["clock_hz"].as_f64().unwrap() / (self.mhz * 1e6);
        assert!((0.97..=1.0).contains(&share), "{self:?}: {share}");
    }
}

/// At 2, 10 and 20 MHz on both bus modes. The two boards' pins and the ways of CS# take turns.
pub fn hears_at_every_clock(script: &str, busy_is_high: bool, seed: u64) {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut boards = ["pico-epaper", "xiao-epaper"];
    boards.rotate_left(seed as usize % 2);
    for (bus, board) in [BusMode::FourWire, BusMode::ThreeWire].into_iter().zip(boards) {
        let mut neighbour = Neighbour { board, bus, busy_is_high, ..Neighbour::default() };
        let rig = neighbour.rig();
        for (mhz, is_awkward) in [(2.0, false), (10.0, true), (20.0, false), (20.0, true)] {
            neighbour.mhz = mhz;
            neighbour.phase_ns = 50.0 * random.f64();
            neighbour.cs_by_byte = is_awkward;
            neighbour.shares_bus = is_awkward;
            neighbour.is_heard_exactly(&rig, script);
        }
    }
}
