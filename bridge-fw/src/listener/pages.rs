//! The buffer in which records wait for the host: a ring of pages, each of which goes in one frame.

use epdctl_protocol::heard::{DATA, HEADER, Heard, Loss, MAX_FIXED};

/// 196 KiB. That holds a six-ink frame of 192,000 bytes with no help from USB.
pub const PAGES: usize = 784;
const ROOM: usize = 255;
/// A page that is not full is sent once it is this old.
const LINGER_US: u32 = 2000;
/// After an overflow nothing is kept until so many pages are free, so that there is one loss and not many.
const FREE_TO_GO_ON: usize = 64;

/// Room for some records.
#[derive(Clone, Copy)]
pub struct Page {
    len: u8,
    bytes: [u8; ROOM],
}

impl Page {
    /// It is all zeros.
    pub const EMPTY: Self = Self { len: 0, bytes: [0; ROOM] };
}

/// Where the pages stand. Their memory belongs to the hardware, and is passed in.
#[derive(Default)]
pub(super) struct Pages {
    /// The oldest that is in use, and how many are. The newest is still being filled.
    first: usize,
    count: usize,
    /// When the newest was begun.
    opened_us: u32,
    /// Where its last record starts, if that is data.
    open_data: Option<usize>,
    frames: u32,
    /// The words that have found no room, while that lasts.
    dropped: Option<u32>,
}

impl Pages {
    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    fn newest<'a>(&self, pages: &'a mut [Page]) -> &'a mut Page {
        // The RP2040's core has no division.
        let at = self.first + self.count - 1;
        &mut pages[at.checked_sub(pages.len()).unwrap_or(at)]
    }

    /// Returns whether there was room. Data is added through [`Pages::room_for_data`].
    pub fn add(&mut self, pages: &mut [Page], now_us: u32, heard: Heard<'_>) -> bool {
        if self.dropped.is_some() {
            return false;
        }
        if self.count == 0 || usize::from(self.newest(pages).len) + MAX_FIXED > ROOM {
            if self.count == pages.len() {
                self.dropped = Some(0);
                return false;
            }
            self.count += 1;
            self.opened_us = now_us;
            self.newest(pages).len = 0;
        }
        let page = self.newest(pages);
        let start = usize::from(page.len);
        let Some(out) = page.bytes[start..].first_chunk_mut() else { return false };
        page.len += heard.write(now_us, out) as u8;
        self.open_data = (page.bytes[start] == DATA).then_some(start);
        true
    }

    /// Room for one byte or more. Say with [`Pages::keep_data`] how much of it was filled.
    pub fn room_for_data<'a>(
        &mut self,
        pages: &'a mut [Page],
        now_us: u32,
    ) -> Option<&'a mut [u8]> {
        let goes_on = self.dropped.is_none()
            && self.open_data.is_some()
            && usize::from(self.newest(pages).len) < ROOM;
        if !goes_on && !self.add(pages, now_us, Heard::Data(&[])) {
            return None;
        }
        let page = self.newest(pages);
        page.bytes[self.open_data? + 1..][..4].copy_from_slice(&now_us.to_le_bytes());
        Some(&mut page.bytes[page.len.into()..])
    }

    pub fn keep_data(&mut self, pages: &mut [Page], len: usize) {
        let Some(start) = self.open_data else { return };
        let page = self.newest(pages);
        page.len += len as u8;
        page.bytes[start + HEADER] += len as u8;
    }

    pub fn count_dropped(&mut self, words: usize) {
        self.dropped = self.dropped.map(|dropped| dropped.saturating_add(words as u32));
    }

    /// Ends an overflow with its record, once there is room again. Returns whether it did.
    pub fn recover(&mut self, pages: &mut [Page], now_us: u32) -> bool {
        let has_room = self.count == 0 || self.count + FREE_TO_GO_ON <= pages.len();
        let Some(words) = self.dropped.take_if(|_| has_room) else { return false };
        self.add(pages, now_us, Heard::Lost { cause: Loss::BufferFull, words })
    }

    /// The next frame's number and records.
    pub fn take<'a>(&mut self, pages: &'a mut [Page], now_us: u32) -> Option<(u32, &'a [u8])> {
        match self.count {
            0 => return None,
            1 if now_us.wrapping_sub(self.opened_us) < LINGER_US => return None,
            1 => self.open_data = None,
            _ => {}
        }
        let page = &pages[self.first];
        self.first = if self.first + 1 == pages.len() { 0 } else { self.first + 1 };
        self.count -= 1;
        self.frames += 1;
        Some((self.frames - 1, &page.bytes[..page.len.into()]))
    }
}
