//! The real firmware image on rp2040js, between a pseudo-terminal and a simulated panel.
//!
//! `scripts/emulator/rig.js` describes the exchange with the emulator.
#![allow(dead_code, reason = "the tests and the benchmark each use their own part")]

pub mod neighbour;
pub mod timing;
mod wires;

use std::fs::File;
use std::io::{self, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread;
use std::time::{Duration, Instant};

use epdctl::sim::{Inspection, Unit};
use epdctl::{BusMode, Panel, Wiring};

use crate::common::{Folder, Ran, pseudo_terminal};
pub use wires::Wires;

/// The emulator is about ten times slower than the chip, so no BUSY lasts longer than this.
const LONGEST_BUSY: Duration = Duration::from_millis(30);
const PATIENCE: Duration = Duration::from_secs(300);

pub fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

/// The image that `epdctl` carries.
pub const FIRMWARE: &str = "cli/firmware/bridge-fw.uf2";

/// Everything about a rig but its panel.
#[derive(Clone)]
pub struct Board {
    pub wiring: Wiring,
    pub firmware: PathBuf,
    /// When the USB host tries a refused packet again: `at-once` or `next-slot`.
    pub retries: &'static str,
}

impl Default for Board {
    fn default() -> Self {
        Self { wiring: Wiring::default(), firmware: in_project(FIRMWARE), retries: "at-once" }
    }
}

/// What a test can do to the board.
#[derive(Clone, Copy)]
pub enum Order {
    HardFault = 1,
    ResetUsb = 2,
    /// Clips another board on, which sends what the folder's `traffic.json` says.
    Play = 3,
    Unclip = 4,
}

pub struct State {
    pub wires: Wires,
    /// What the emulator has remarked: enumerations and restarts.
    pub notes: Vec<String>,
    /// What the flash clock has been divided by, in order.
    pub flash_dividers: Vec<u32>,
    pub order: Option<Order>,
    /// The places in the host's stream at which to flip a bit.
    pub damage: Vec<usize>,
    /// Nothing more of the host's stream gets through after this many bytes.
    pub hold_at: usize,
    /// So many bytes at the start of the host's stream never arrive.
    pub lost_bytes: usize,
    pub from_host: usize,
    /// When the host spoke, and how many bytes.
    pub requests: Vec<(Duration, usize)>,
    pub last_reply: Duration,
    /// The most bytes of stack that the firmware has used.
    pub stack: u32,
    /// How often it has waited for flash.
    pub cache_misses: u32,
}

pub struct Rig {
    pub folder: Folder,
    emulator: Child,
    state: Arc<Mutex<State>>,
    port: (File, String),
    bus: &'static str,
}

impl Rig {
    /// `unit` is the text of a unit file.
    pub fn new(panel: &str, bus: BusMode, unit: &str) -> Self {
        Self::on(Board::default(), panel, bus, unit)
    }

    pub fn on(board: Board, panel: &str, bus: BusMode, unit: &str) -> Self {
        let folder = Folder::new();
        folder.write("unit.toml", unit);
        let unit = Unit::load(folder.path("unit.toml"), Some(&Panel::find(panel).unwrap()), bus);
        let mut wires = Wires::new(unit.unwrap(), board.wiring.pins);
        wires.panel.cap_busy(LONGEST_BUSY);
        let state = Arc::new(Mutex::new(State {
            wires,
            notes: Vec::new(),
            flash_dividers: Vec::new(),
            order: None,
            damage: Vec::new(),
            hold_at: usize::MAX,
            lost_bytes: 0,
            from_host: 0,
            requests: Vec::new(),
            last_reply: Duration::ZERO,
            stack: 0,
            cache_misses: 0,
        }));

        let mut node = Command::new("node");
        // With every core busy, compiling in the background leaves the emulator slow for longer.
        node.arg("--no-concurrent-recompilation");
        node.arg(in_project("scripts/emulator/main.js")).arg(board.firmware);
        node.arg(in_project("target/bootrom.bin"))
            .arg(board.retries)
            .arg(folder.path("traffic.json"));
        node.stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut emulator = node.spawn().expect("scripts/test installs the emulator");
        let mut reports = BufReader::new(emulator.stdout.take().unwrap());
        let mut answers = emulator.stdin.take().unwrap();
        let ((mut host, port, path), shared) = (pseudo_terminal(), state.clone());
        thread::spawn(move || {
            while exchange(&mut reports, &mut answers, &mut host, &shared).is_ok() {}
            shared.lock().unwrap().notes.push("the emulator ended".into());
        });

        let bus = if bus == BusMode::FourWire { "4-wire" } else { "3-wire" };
        let rig = Self { folder, emulator, state, port: (port, path), bus };
        rig.wait_until(|state| !state.notes.is_empty());
        rig
    }

    /// A station fails a refresh that takes under a tenth of the usual time.
    pub fn with_believable_refreshes(self) -> Self {
        self.state().wires.panel.cap_busy(Duration::from_millis(400));
        self
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub fn port(&self) -> &str {
        &self.port.1
    }

    /// Starts `epdctl` on this board, and on the unit's bus mode unless `line` names one.
    pub fn start(&self, line: &str) -> Child {
        let bus =
            if line.contains("--bus") { String::new() } else { format!("--bus {}", self.bus) };
        let timeout = if line.contains("--link-timeout") { "" } else { "--link-timeout 30" };
        self.folder.start(&format!("{line} {bus} --port {} {timeout}", self.port.1))
    }

    pub fn run(&self, line: &str) -> Ran {
        Ran::of(self.start(line))
    }

    pub fn kill(&self, mut host: Child) {
        host.kill().and_then(|()| host.wait()).unwrap();
        // The last close of a real port does this, but the rig holds its port open.
        rustix::termios::ioctl_tiocnxcl(&self.port.0).unwrap();
    }

    /// Returns the emulated time at which `condition` was seen to hold.
    #[track_caller]
    pub fn wait_until(&self, condition: impl Fn(&State) -> bool) -> Duration {
        let start = Instant::now();
        loop {
            let state = self.state();
            let is_alive = state.notes.last().is_none_or(|note| note != "the emulator ended");
            assert!(is_alive && start.elapsed() < PATIENCE, "gave up: {:?}", state.notes);
            if condition(&state) {
                return state.wires.now;
            }
            drop(state);
            thread::sleep(Duration::from_millis(2));
        }
    }

    /// The panel, once it is certain that neither it nor the bus has been mistreated.
    #[track_caller]
    pub fn inspect(&self) -> Inspection {
        let mut state = self.state();
        let inspection = state.wires.panel.inspect();
        assert_eq!(state.wires.timing.violations, [""; 0]);
        assert_eq!(inspection.violations, [""; 0]);
        inspection
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        let _ = self.emulator.kill().and_then(|()| self.emulator.wait());
    }
}

fn exchange(
    reports: &mut impl Read,
    answers: &mut impl Write,
    host: &mut File,
    state: &Mutex<State>,
) -> io::Result<()> {
    let mut take = |len: u32| {
        let mut bytes = vec![0; len as usize];
        reports.read_exact(&mut bytes).map(|()| bytes)
    };
    let word = |bytes: &[u8], index: usize| u32::from_le_bytes(bytes.as_chunks().0[index]);
    let time =
        |bytes: &[u8]| Duration::from_nanos(f64::from_le_bytes(bytes.as_chunks().0[0]) as u64);
    let header = take(28)?;
    let (changes, for_host) = (take(word(&header, 2))?, take(word(&header, 3))?);
    let (notes, now) = (take(word(&header, 4))?, time(&header));

    let mut state = state.lock().unwrap();
    for change in changes.chunks(16) {
        state.wires.change(time(change), word(change, 2), word(change, 3));
    }
    state.wires.advance_to(now);
    state.stack = word(&header, 5);
    state.cache_misses = word(&header, 6);
    for note in String::from_utf8_lossy(&notes).lines() {
        match note.strip_prefix("flash divider ") {
            Some(divider) => state.flash_dividers.push(divider.parse().unwrap()),
            None => state.notes.push(note.to_owned()),
        }
    }
    if !for_host.is_empty() {
        host.write_all(&for_host)?;
        state.last_reply = now;
    }

    let mut buffer = [0; 4096];
    let room = buffer.len().min(state.hold_at.saturating_sub(state.from_host));
    let (len, start) = (host.read(&mut buffer[..room]).unwrap_or(0), state.from_host);
    for place in state.damage.iter().filter(|place| (start..start + len).contains(place)) {
        buffer[place - start] ^= 0x10;
    }
    state.from_host += len;
    state.requests.extend((len > 0).then_some((now, len)));

    let (driven, high) = state.wires.outputs();
    let arriving = &buffer[state.lost_bytes.saturating_sub(start).min(len)..len];
    let order = state.order.take().map_or(0, |order| order as u32);
    let header = [driven, high, order, arriving.len() as u32];
    drop(state);
    answers.write_all(&[header.map(u32::to_le_bytes).as_flattened(), arriving].concat())
}
