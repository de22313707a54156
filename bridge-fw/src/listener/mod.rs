//! Overhearing another board's bus: from what the pins' hardware gathers to records for the host.
//!
//! Nothing is lost in silence. Wherever words are dropped, a record in their place says so.
//!
//! The hardware gives two numbers for each word on the bus. The first has all its bits but the last.
//! The second is a *snapshot* of all pins at the last clock, turned so that SDA is bit 0. Where CS#
//! cuts a word short, a *marker* comes in place of whichever of the two is due.

mod gauge;
mod pages;

use epdctl_protocol::heard::{Heard, Listen, Loss, Signal};
use epdctl_protocol::{BusMode, Level};

use pages::Pages;
pub use pages::{PAGES, Page};

/// A marker has these bits, which no snapshot can: the inputs of unused pins read as 0. Its other bits
/// are the hardware's count of the clocks that were left.
pub const MARKER: u32 = 0xffff_ffe0;

/// The levels are sent this often while nothing else is, which also shows that the bridge is alive.
const LEVELS_EVERY_US: u32 = 20_000;
/// Working the clock out takes 10 µs, so it is not done at every turn.
const GAUGE_EVERY_US: u32 = 400;

/// The hardware that overhears. It never drives a pin.
pub trait Ear {
    /// Lets go of every pin, and takes words from the next time that CS# is high. It may be called
    /// again at any time, to start afresh.
    fn start(&mut self, listen: &Listen);

    /// Stops taking words. The pins stay inputs.
    fn stop(&mut self);

    /// The memory in which records wait for the host.
    fn pages(&mut self) -> &mut [Page];

    /// What has come since the last look.
    fn look(&mut self) -> Look<'_>;

    /// Ends a look, and says if its numbers, or any before them, can't be trusted.
    fn end_look(&mut self) -> Option<Loss>;

    /// 128 samples of SCK under CS#, 8 ns apart and with the first in bit 0, if a new set is ready.
    fn clock_samples(&mut self) -> Option<[u32; 4]>;
}

/// One look at the hardware.
pub struct Look<'a> {
    /// The next few numbers.
    pub numbers: &'a [u32],
    /// So many more are waiting that the host must wait.
    pub is_behind: bool,
    /// The pins, if there are no numbers and none came while they were read.
    pub at_rest: Option<AtRest>,
    /// The same as [`Ear::pages`].
    pub pages: &'a mut [Page],
}

/// Masks with a bit for each GPIO.
#[derive(Clone, Copy)]
pub struct AtRest {
    /// Those that are high.
    pub levels: u32,
    /// Those that have gone both ways since the pins were last at rest.
    pub pulsed: u32,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Off,
    Listening,
    /// The hardware has stopped, and the record that says so is still to be written.
    Ending,
    /// Only the pages that are left are still to be sent.
    Ended,
}

pub(crate) struct Listener {
    stage: Stage,
    listen: Option<Listen>,
    pages: Pages,
    /// The bits of a snapshot, by [`Signal`].
    masks: [u32; 6],
    /// RES# and BUSY as the host has been told, as a snapshot. None until the pins have been read.
    told: Option<u32>,
    /// Those of the two that have moved since the pins were last at rest.
    moved: u32,
    /// The first number of a word whose snapshot has not come yet.
    half: Option<u32>,
    now_us: u32,
    /// When RES# and BUSY were last known.
    known_us: u32,
    levels_us: u32,
    gauge_us: u32,
    fastest_khz: u16,
    is_behind: bool,
}

impl Listener {
    pub fn new() -> Self {
        Self {
            stage: Stage::Off,
            listen: None,
            pages: Pages::default(),
            masks: [0; 6],
            told: None,
            moved: 0,
            half: None,
            now_us: 0,
            known_us: 0,
            levels_us: 0,
            gauge_us: 0,
            fastest_khz: 0,
            is_behind: false,
        }
    }

    pub fn is_on(&self) -> bool {
        self.stage != Stage::Off
    }

    pub fn start(&mut self, ear: &mut dyn Ear, listen: &Listen) {
        let mask = |signal: Signal| {
            (1_u32 << signal.pin(&listen.pins)).rotate_right(listen.pins.sda.into())
        };
        *self = Self {
            stage: Stage::Listening,
            listen: Some(*listen),
            masks: Signal::ALL.map(mask),
            ..Self::new()
        };
        ear.start(listen);
    }

    /// What has been heard is still sent.
    pub fn end(&mut self, ear: &mut dyn Ear) {
        if self.stage == Stage::Listening {
            ear.stop();
            self.stage = Stage::Ending;
        }
    }

    /// What has been heard is dropped.
    pub fn abandon(&mut self, ear: &mut dyn Ear) {
        self.end(ear);
        self.stage = Stage::Off;
    }

    /// The next frame's number and records. It counts as sent.
    pub fn take_page<'a>(&mut self, ear: &'a mut dyn Ear) -> Option<(u32, &'a [u8])> {
        // Framing a page takes as long as 300 words do at 20 MHz.
        if self.is_behind {
            return None;
        }
        self.pages.take(ear.pages(), self.now_us)
    }

    pub fn poll(&mut self, ear: &mut dyn Ear, now_us: u32) {
        self.now_us = now_us;
        let (Some(listen), Stage::Listening | Stage::Ending) = (self.listen, self.stage) else {
            return;
        };
        let Look { numbers, is_behind, at_rest, pages } = ear.look();
        self.is_behind = is_behind;
        if self.pages.recover(pages, now_us) {
            self.told = None;
        }
        self.take_numbers(pages, numbers, listen.mode);
        if let Some(at_rest) = at_rest {
            self.take_pins(pages, at_rest, listen.pins.sda);
            if self.stage == Stage::Ending && self.pages.add(pages, now_us, Heard::End) {
                self.stage = Stage::Ended;
            }
        }
        if let Some(cause) = ear.end_look() {
            // There is no telling where the next word starts.
            self.pages.add(ear.pages(), now_us, Heard::Lost { cause, words: 0 });
            self.half = None;
            ear.start(&listen);
            if self.stage != Stage::Listening {
                ear.stop();
            }
        }
        self.gauge(ear);
    }

    fn gauge(&mut self, ear: &mut dyn Ear) {
        if self.now_us.wrapping_sub(self.gauge_us) < GAUGE_EVERY_US {
            return;
        }
        let Some(samples) = ear.clock_samples() else { return };
        self.gauge_us = self.now_us;
        let khz = gauge::kilohertz(samples);
        if khz > self.fastest_khz && self.pages.add(ear.pages(), self.now_us, Heard::Clock { khz })
        {
            self.fastest_khz = khz;
        }
    }

    fn mask(&self, signal: Signal) -> u32 {
        self.masks[signal as usize]
    }

    fn take_numbers(&mut self, pages: &mut [Page], mut numbers: &[u32], mode: BusMode) {
        while let [number, rest @ ..] = numbers {
            let taken =
                if self.half.is_none() { self.take_plain_data(pages, numbers, mode) } else { 0 };
            if taken > 0 {
                numbers = &numbers[taken..];
                continue;
            }
            numbers = rest;
            match self.half.take() {
                _ if number & MARKER == MARKER => {
                    // The count starts at the word's bits less two, and ends at -1.
                    let word_bits = if mode == BusMode::ThreeWire { 9 } else { 8 };
                    let bits = (word_bits - 2_u32).wrapping_sub(*number) as u8 & 0x1f;
                    self.pages.add(pages, self.now_us, Heard::Cut { bits });
                }
                None => self.half = Some(*number),
                Some(first) => self.take_word(pages, first, *number, mode),
            }
        }
    }

    /// Nearly all words are data with nothing else to tell. Returns how many numbers were such.
    fn take_plain_data(&mut self, pages: &mut [Page], numbers: &[u32], mode: BusMode) -> usize {
        let Some(told) = self.told else { return 0 };
        let dc = self.mask(Signal::Dc);
        let busy_pins = self.mask(Signal::Sck) | self.mask(Signal::Sda) | self.mask(Signal::Cs);
        let plain = match mode {
            BusMode::FourWire => Plain { lead: 0, mask: !busy_pins, wanted: told | dc },
            BusMode::ThreeWire => Plain { lead: 1, mask: !(busy_pins | dc), wanted: told },
        };
        let mut words = numbers.as_chunks::<2>().0;
        words = &words[..plain.count(words)];
        let taken = 2 * words.len();
        while !words.is_empty() {
            self.known_us = self.now_us;
            let Some(room) = self.pages.room_for_data(pages, self.now_us) else {
                self.pages.count_dropped(words.len());
                break;
            };
            let count = words.len().min(room.len());
            pack(&words[..count], room);
            self.pages.keep_data(pages, count);
            words = &words[count..];
        }
        taken
    }

    fn take_word(&mut self, pages: &mut [Page], first: u32, snapshot: u32, mode: BusMode) {
        self.take_levels(pages, snapshot);
        let byte = (first << 1 | snapshot & 1) as u8;
        let is_data = match mode {
            BusMode::FourWire => snapshot & self.mask(Signal::Dc) != 0,
            BusMode::ThreeWire => first >> 7 == 1,
        };
        let is_kept = if is_data {
            self.pages.room_for_data(pages, self.now_us).map(|room| room[0] = byte).is_some()
        } else {
            self.pages.add(pages, self.now_us, Heard::Command(byte))
        };
        match (is_kept, is_data) {
            (true, true) => self.pages.keep_data(pages, 1),
            (true, false) => {}
            (false, _) => self.pages.count_dropped(1),
        }
    }

    fn take_pins(&mut self, pages: &mut [Page], at_rest: AtRest, sda: u8) {
        let snapshot = at_rest.levels.rotate_right(sda.into());
        let had_levels = self.told.is_some();
        let since_us = self.known_us;
        self.take_levels(pages, snapshot);
        // A pulse that came and went between two looks.
        let unseen = at_rest.pulsed.rotate_right(sda.into()) & !core::mem::take(&mut self.moved);
        for signal in [Signal::Rst, Signal::Busy] {
            if had_levels && unseen & self.mask(signal) != 0 {
                self.add_edge(pages, signal, !snapshot, since_us);
                self.add_edge(pages, signal, snapshot, since_us);
            }
        }
        if self.now_us.wrapping_sub(self.levels_us) >= LEVELS_EVERY_US && self.pages.is_empty() {
            self.add_levels(pages, snapshot);
        }
    }

    /// Tells the host of any change in RES# or BUSY.
    fn take_levels(&mut self, pages: &mut [Page], snapshot: u32) {
        let slow = snapshot & (self.mask(Signal::Rst) | self.mask(Signal::Busy));
        let since_us = core::mem::replace(&mut self.known_us, self.now_us);
        let Some(told) = self.told.replace(slow) else { return self.add_levels(pages, snapshot) };
        for signal in [Signal::Rst, Signal::Busy] {
            if (told ^ slow) & self.mask(signal) != 0 {
                self.moved |= self.mask(signal);
                self.add_edge(pages, signal, snapshot, since_us);
            }
        }
    }

    fn add_edge(&mut self, pages: &mut [Page], signal: Signal, snapshot: u32, since_us: u32) {
        let level = if snapshot & self.mask(signal) == 0 { Level::Low } else { Level::High };
        let early_us = u16::try_from(self.now_us.wrapping_sub(since_us)).unwrap_or(u16::MAX);
        self.pages.add(pages, self.now_us, Heard::Edge { signal, level, early_us });
    }

    fn add_levels(&mut self, pages: &mut [Page], snapshot: u32) {
        let high = Signal::ALL.into_iter().filter(|&signal| snapshot & self.mask(signal) != 0);
        let levels = high.fold(0, |levels, signal| levels | signal.bit());
        self.pages.add(pages, self.now_us, Heard::Levels(levels));
        self.levels_us = self.now_us;
    }
}

/// What a word of data looks like while RES# and BUSY stand still.
struct Plain {
    /// The bits above its byte.
    lead: u32,
    /// The bits of its snapshot that are known, and their values.
    mask: u32,
    wanted: u32,
}

// At 20 MHz a word may take 50 cycles in all. As one loop these two take 45, since the core has too few
// registers; apart, they take about 30.

impl Plain {
    /// How many of `words` are plain, from the first on.
    #[inline(never)]
    fn count(&self, words: &[[u32; 2]]) -> usize {
        let Self { lead, mask, wanted } = *self;
        let mut rest = words;
        while let [[first, snapshot], later @ ..] = rest
            && first >> 7 == lead
            && snapshot & mask == wanted
        {
            rest = later;
        }
        words.len() - rest.len()
    }
}

#[inline(never)]
fn pack(words: &[[u32; 2]], room: &mut [u8]) {
    for (&[first, snapshot], byte) in words.iter().zip(room) {
        *byte = (first << 1 | snapshot & 1) as u8;
    }
}
