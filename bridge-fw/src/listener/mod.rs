//! Captures another board's bus: turns the [`Sniffer`]'s FIFO words into records for the host.
//!
//! `sniffer.rs` has the layout of the FIFO words (a *head* and a *snapshot* for each word on the bus).
//! Wherever traffic is dropped, a record in its place says so.

mod gauge;
mod pages;
mod sniffer;

use core::mem::{replace, take};

use epdctl_protocol::heard::{Heard, Listen, Loss, Signal};
use epdctl_protocol::{BusMode, Level};

use pages::PageQueue;
pub use pages::{PAGES, Page};
pub use sniffer::{Batch, IdlePins, MARKER, Sniffer};
// Their names in earlier releases.
pub use sniffer::{Batch as Look, IdlePins as AtRest, Sniffer as Ear};

/// The levels are sent this often while nothing else is, which also shows that the bridge is alive.
const LEVELS_EVERY_US: u32 = 20_000;
/// Measuring the clock takes 10 µs, so it is not done at every poll.
const GAUGE_EVERY_US: u32 = 400;

/// The signals whose edges are reported. A snapshot's other signals belong to the word itself.
const EDGE_SIGNALS: [Signal; 2] = [Signal::Rst, Signal::Busy];

/// Where a head has D/C# on a 3-wire bus: just above the seven data bits.
const HEAD_DC_BIT: u32 = 7;

/// How far a capture has come.
#[derive(Clone, Copy, PartialEq)]
enum CaptureStage {
    Off,
    Listening,
    /// The hardware has stopped, and the record that says so is still to be written.
    Ending,
    /// Only the pages that are left are still to be sent.
    Ended,
}

/// The state of a capture.
pub(crate) struct Listener {
    stage: CaptureStage,
    listen: Option<Listen>,
    queue: PageQueue,
    /// Each signal's bit in a snapshot, indexed by [`Signal`].
    masks: [u32; 6],
    /// RES# and BUSY as last reported to the host, as bits of a snapshot. None until the first report.
    reported_levels: Option<u32>,
    /// Which of those two have had an edge reported since the bus was last idle.
    reported_edges: u32,
    /// The head of a word whose snapshot has not come yet.
    pending_head: Option<u32>,
    /// The time of the current poll.
    now_us: u32,
    /// When RES# and BUSY were last sampled.
    sampled_us: u32,
    /// When a [`Heard::Levels`] was last added.
    levels_added_us: u32,
    /// When the clock was last measured.
    gauged_us: u32,
    /// The fastest clock that has been reported.
    fastest_khz: u16,
    /// As in the last [`Batch`].
    is_behind: bool,
}

impl Listener {
    pub fn new() -> Self {
        Self {
            stage: CaptureStage::Off,
            listen: None,
            queue: PageQueue::default(),
            masks: [0; 6],
            reported_levels: None,
            reported_edges: 0,
            pending_head: None,
            now_us: 0,
            sampled_us: 0,
            levels_added_us: 0,
            gauged_us: 0,
            fastest_khz: 0,
            is_behind: false,
        }
    }

    pub fn is_on(&self) -> bool {
        self.stage != CaptureStage::Off
    }

    /// Starts a new capture, and discards any earlier one.
    pub fn start(&mut self, sniffer: &mut dyn Sniffer, listen: &Listen) {
        let pins = &listen.pins;
        *self = Self {
            stage: CaptureStage::Listening,
            listen: Some(*listen),
            masks: Signal::ALL.map(|signal| as_snapshot(1 << signal.pin(pins), pins.sda)),
            ..Self::new()
        };
        sniffer.start(listen);
    }

    /// Stops capturing. What has been captured is still sent.
    pub fn stop(&mut self, sniffer: &mut dyn Sniffer) {
        if self.stage == CaptureStage::Listening {
            sniffer.stop();
            self.stage = CaptureStage::Ending;
        }
    }

    /// Stops capturing, and discards what has not been sent.
    pub fn abort(&mut self, sniffer: &mut dyn Sniffer) {
        self.stop(sniffer);
        self.stage = CaptureStage::Off;
    }

    /// The next frame's number and records, which then count as sent.
    pub fn take_page<'a>(&mut self, sniffer: &'a mut dyn Sniffer) -> Option<(u32, &'a [u8])> {
        // Framing a page takes as long as 300 words do at 20 MHz.
        if self.is_behind {
            return None;
        }
        self.queue.take(sniffer.pages(), self.now_us)
    }

    /// Turns one batch from the sniffer into records.
    pub fn poll(&mut self, sniffer: &mut dyn Sniffer, now_us: u32) {
        self.now_us = now_us;
        if !matches!(self.stage, CaptureStage::Listening | CaptureStage::Ending) {
            return;
        }
        let Some(listen) = self.listen else { return };
        let Batch { numbers: fifo_words, is_behind, at_rest: idle_pins, pages } = sniffer.look();
        self.is_behind = is_behind;
        if self.queue.end_overflow(pages, now_us) {
            // Edges may have been dropped too, so report the levels afresh.
            self.reported_levels = None;
        }
        self.record_fifo_words(pages, fifo_words, listen.mode);
        if let Some(idle_pins) = idle_pins {
            self.record_idle_pins(pages, idle_pins, listen.pins.sda);
            if self.stage == CaptureStage::Ending && self.queue.add(pages, now_us, Heard::End) {
                self.stage = CaptureStage::Ended;
            }
        }
        if let Some(cause) = sniffer.end_look() {
            self.resynchronise(sniffer, &listen, cause);
        }
        self.record_clock(sniffer);
    }

    /// Records a loss and restarts the sniffer, since there is no telling where the next word starts.
    fn resynchronise(&mut self, sniffer: &mut dyn Sniffer, listen: &Listen, cause: Loss) {
        self.queue.add(sniffer.pages(), self.now_us, Heard::Lost { cause, words: 0 });
        self.pending_head = None;
        sniffer.start(listen);
        if self.stage != CaptureStage::Listening {
            sniffer.stop();
        }
    }

    /// Measures the clock now and then, and records it if it is the fastest so far.
    fn record_clock(&mut self, sniffer: &mut dyn Sniffer) {
        if self.now_us.wrapping_sub(self.gauged_us) < GAUGE_EVERY_US {
            return;
        }
        let Some(samples) = sniffer.clock_samples() else { return };
        self.gauged_us = self.now_us;
        let khz = gauge::kilohertz(samples);
        if khz <= self.fastest_khz {
            return;
        }
        if self.queue.add(sniffer.pages(), self.now_us, Heard::Clock { khz }) {
            self.fastest_khz = khz;
        }
    }

    /// `signal`'s bit in a snapshot.
    fn mask(&self, signal: Signal) -> u32 {
        self.masks[signal as usize]
    }

    /// Records the words and the cuts in `fifo_words`. A batch may end between a head and its snapshot.
    fn record_fifo_words(&mut self, pages: &mut [Page], mut fifo_words: &[u32], mode: BusMode) {
        while let [fifo_word, rest @ ..] = fifo_words {
            if self.pending_head.is_none() {
                let used = self.record_data_run(pages, fifo_words, mode);
                if used > 0 {
                    fifo_words = &fifo_words[used..];
                    continue;
                }
            }
            fifo_words = rest;
            let pending_head = self.pending_head.take();
            if fifo_word & MARKER == MARKER {
                let bits = bits_before_cut(*fifo_word, mode);
                self.queue.add(pages, self.now_us, Heard::Cut { bits });
            } else if let Some(head) = pending_head {
                self.record_word(pages, head, *fifo_word, mode);
            } else {
                self.pending_head = Some(*fifo_word);
            }
        }
    }

    /// The fast path, which nearly all traffic takes: records the run of data words at the start of
    /// `fifo_words` during which RES# and BUSY don't change. Returns how many FIFO words it used.
    fn record_data_run(&mut self, pages: &mut [Page], fifo_words: &[u32], mode: BusMode) -> usize {
        let Some(levels) = self.reported_levels else { return 0 };
        let dc = self.mask(Signal::Dc);
        let ignored = self.mask(Signal::Sck) | self.mask(Signal::Sda) | self.mask(Signal::Cs);
        let pattern = match mode {
            BusMode::FourWire => DataPattern { head_dc: 0, mask: !ignored, expected: levels | dc },
            BusMode::ThreeWire => {
                DataPattern { head_dc: 1, mask: !(ignored | dc), expected: levels }
            }
        };
        let (pairs, _) = fifo_words.as_chunks::<2>();
        let mut run = &pairs[..pattern.run_len(pairs)];
        let used = 2 * run.len();
        while !run.is_empty() {
            self.sampled_us = self.now_us;
            let Some(room) = self.queue.room_for_data(pages, self.now_us) else {
                self.queue.count_dropped(run.len());
                break;
            };
            let count = run.len().min(room.len());
            pack_bytes(&run[..count], room);
            self.queue.commit_data(pages, count);
            run = &run[count..];
        }
        used
    }

    /// The slow path: records one command or data word, after any edge that its snapshot shows.
    fn record_word(&mut self, pages: &mut [Page], head: u32, snapshot: u32, mode: BusMode) {
        self.record_edges(pages, snapshot);
        let byte = byte_of(head, snapshot);
        let is_data = match mode {
            BusMode::FourWire => snapshot & self.mask(Signal::Dc) != 0,
            BusMode::ThreeWire => head >> HEAD_DC_BIT == 1,
        };
        let had_room = if is_data {
            self.queue.add_data_byte(pages, self.now_us, byte)
        } else {
            self.queue.add(pages, self.now_us, Heard::Command(byte))
        };
        if !had_room {
            self.queue.count_dropped(1);
        }
    }

    /// Records what RES# and BUSY do while there are no words to take snapshots of them.
    fn record_idle_pins(&mut self, pages: &mut [Page], idle_pins: IdlePins, sda: u8) {
        let snapshot = as_snapshot(idle_pins.levels, sda);
        let had_levels = self.reported_levels.is_some();
        let since_us = self.sampled_us;
        self.record_edges(pages, snapshot);

        // A pulse that came and went between two samples shows only in the GPIO's edge flags.
        let reported_edges = take(&mut self.reported_edges);
        let missed_pulses = as_snapshot(idle_pins.pulsed, sda) & !reported_edges;
        for signal in EDGE_SIGNALS {
            if had_levels && missed_pulses & self.mask(signal) != 0 {
                self.add_edge(pages, signal, !snapshot, since_us);
                self.add_edge(pages, signal, snapshot, since_us);
            }
        }

        let are_levels_due = self.now_us.wrapping_sub(self.levels_added_us) >= LEVELS_EVERY_US;
        if are_levels_due && self.queue.is_empty() {
            self.add_levels(pages, snapshot);
        }
    }

    /// Records any change in RES# or BUSY. If the host has no levels yet, records all levels instead.
    fn record_edges(&mut self, pages: &mut [Page], snapshot: u32) {
        let levels = snapshot & (self.mask(Signal::Rst) | self.mask(Signal::Busy));
        let since_us = replace(&mut self.sampled_us, self.now_us);
        let Some(old_levels) = self.reported_levels.replace(levels) else {
            self.add_levels(pages, snapshot);
            return;
        };
        let changed = old_levels ^ levels;
        for signal in EDGE_SIGNALS {
            if changed & self.mask(signal) != 0 {
                self.reported_edges |= self.mask(signal);
                self.add_edge(pages, signal, snapshot, since_us);
            }
        }
    }

    /// Adds a record that `signal` went to its level in `snapshot`, at some time after `since_us`.
    fn add_edge(&mut self, pages: &mut [Page], signal: Signal, snapshot: u32, since_us: u32) {
        let level = if snapshot & self.mask(signal) == 0 { Level::Low } else { Level::High };
        let early_us = u16::try_from(self.now_us.wrapping_sub(since_us)).unwrap_or(u16::MAX);
        self.queue.add(pages, self.now_us, Heard::Edge { signal, level, early_us });
    }

    /// Adds a record of every signal's level in `snapshot`.
    fn add_levels(&mut self, pages: &mut [Page], snapshot: u32) {
        let mut levels = 0;
        for signal in Signal::ALL {
            if snapshot & self.mask(signal) != 0 {
                levels |= signal.bit();
            }
        }
        self.queue.add(pages, self.now_us, Heard::Levels(levels));
        self.levels_added_us = self.now_us;
    }
}

/// Rotates a mask of GPIOs as the hardware rotates a snapshot, so that GPIO `sda` is bit 0.
fn as_snapshot(gpios: u32, sda: u8) -> u32 {
    gpios.rotate_right(sda.into())
}

/// A word's byte: seven bits from its head, and the last from its snapshot.
fn byte_of(head: u32, snapshot: u32) -> u8 {
    (head << 1 | snapshot & 1) as u8
}

/// How many bits of a word had been clocked when CS# cut it short.
fn bits_before_cut(marker: u32, mode: BusMode) -> u8 {
    let word_bits: u32 = if mode == BusMode::ThreeWire { 9 } else { 8 };
    // The counter starts here, and goes down by one for each bit, as far as -1.
    let counter_start = word_bits - 2;
    (counter_start.wrapping_sub(marker) & !MARKER) as u8
}

/// What the head and the snapshot of a data word look like while RES# and BUSY don't change.
struct DataPattern {
    /// The head's bits from [`HEAD_DC_BIT`] up. A marker never matches these.
    head_dc: u32,
    /// The bits of the snapshot to compare.
    mask: u32,
    /// The values of those bits.
    expected: u32,
}

// At 20 MHz a word may take 50 cycles in all. As one loop, `run_len` and `pack_bytes` take 45, since the
// core has too few registers; apart, they take about 30.

impl DataPattern {
    /// How many of `pairs` match, from the first on.
    #[inline(never)]
    fn run_len(&self, pairs: &[[u32; 2]]) -> usize {
        let Self { head_dc, mask, expected } = *self;
        let mut rest = pairs;
        while let [[head, snapshot], later @ ..] = rest
            && head >> HEAD_DC_BIT == head_dc
            && snapshot & mask == expected
        {
            rest = later;
        }
        pairs.len() - rest.len()
    }
}

/// Writes the byte of each head and snapshot to `out`.
#[inline(never)]
fn pack_bytes(pairs: &[[u32; 2]], out: &mut [u8]) {
    for (&[head, snapshot], byte) in pairs.iter().zip(out) {
        *byte = byte_of(head, snapshot);
    }
}
