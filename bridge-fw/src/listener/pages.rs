//! The buffer in which records wait for the host: a ring of pages, each of which goes in one frame.

use epdctl_protocol::heard::{DATA, HEADER, Heard, Loss, MAX_FIXED};

/// The pages in the buffer, 196 KiB. That holds a six-ink frame of 192,000 bytes with no help from USB.
pub const PAGES: usize = 784;
/// The bytes of records in a page. With its length, a page takes 256.
const PAGE_CAPACITY: usize = 255;
/// A page that is not full is sent once it is this old.
const FLUSH_AFTER_US: u32 = 2000;
/// After an overflow nothing is stored until this many pages are free, so that there is one loss and not
/// many.
const MIN_FREE_TO_RESUME: usize = 64;

/// Room for some records.
#[derive(Clone, Copy)]
pub struct Page {
    len: u8,
    bytes: [u8; PAGE_CAPACITY],
}

impl Page {
    /// A page with no records. It is all zeros.
    pub const EMPTY: Self = Self { len: 0, bytes: [0; PAGE_CAPACITY] };
}

/// The bookkeeping of the ring. The pages themselves belong to the hardware, and are passed in.
#[derive(Default)]
pub(super) struct PageQueue {
    /// The index of the oldest page in use.
    oldest: usize,
    /// How many pages are in use. The newest is still being filled.
    count: usize,
    /// When the newest page was started.
    opened_us: u32,
    /// Where the newest page's last record starts, if that is data and so can be extended.
    open_data: Option<usize>,
    /// How many pages have been sent.
    frames_sent: u32,
    /// During an overflow, how many words have been dropped.
    dropped: Option<u32>,
}

impl PageQueue {
    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// The page that is being filled. The queue must not be empty.
    fn newest<'a>(&self, pages: &'a mut [Page]) -> &'a mut Page {
        // Wrap by subtracting, because the RP2040's core has no division.
        let index = self.oldest + self.count - 1;
        &mut pages[index.checked_sub(pages.len()).unwrap_or(index)]
    }

    /// Adds a record, and returns whether there was room. If not, an overflow begins.
    ///
    /// Data is added through [`Self::room_for_data`] instead.
    pub fn add(&mut self, pages: &mut [Page], now_us: u32, heard: Heard<'_>) -> bool {
        if self.dropped.is_some() {
            return false;
        }
        let needs_new_page =
            self.count == 0 || usize::from(self.newest(pages).len) + MAX_FIXED > PAGE_CAPACITY;
        if needs_new_page {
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

    /// Adds one byte of data, and returns whether there was room.
    pub fn add_data_byte(&mut self, pages: &mut [Page], now_us: u32, byte: u8) -> bool {
        let Some(room) = self.room_for_data(pages, now_us) else { return false };
        room[0] = byte;
        self.commit_data(pages, 1);
        true
    }

    /// Room for one byte of data or more, in the last record or in a new one. Tell
    /// [`Self::commit_data`] how much of it was filled.
    pub fn room_for_data<'a>(
        &mut self,
        pages: &'a mut [Page],
        now_us: u32,
    ) -> Option<&'a mut [u8]> {
        let can_extend = self.dropped.is_none()
            && self.open_data.is_some()
            && usize::from(self.newest(pages).len) < PAGE_CAPACITY;
        if !can_extend && !self.add(pages, now_us, Heard::Data(&[])) {
            return None;
        }
        let page = self.newest(pages);
        // A record has the time of its last byte. The time fills the header after the kind.
        let record = &mut page.bytes[self.open_data?..];
        record[1..HEADER].copy_from_slice(&now_us.to_le_bytes());
        Some(&mut page.bytes[page.len.into()..])
    }

    /// Makes the first `len` bytes of [`Self::room_for_data`] part of the data record.
    pub fn commit_data(&mut self, pages: &mut [Page], len: usize) {
        let Some(start) = self.open_data else { return };
        let page = self.newest(pages);
        page.len += len as u8;
        // The record's count follows its header.
        page.bytes[start + HEADER] += len as u8;
    }

    /// Adds to the number of words that the current overflow has lost.
    pub fn count_dropped(&mut self, words: usize) {
        if let Some(dropped) = &mut self.dropped {
            *dropped = dropped.saturating_add(words as u32);
        }
    }

    /// If there is an overflow and room has come free, ends it with a record of the loss. Returns
    /// whether it did.
    pub fn end_overflow(&mut self, pages: &mut [Page], now_us: u32) -> bool {
        let Some(words) = self.dropped else { return false };
        let has_room = self.count == 0 || self.count + MIN_FREE_TO_RESUME <= pages.len();
        if !has_room {
            return false;
        }
        self.dropped = None;
        self.add(pages, now_us, Heard::Lost { cause: Loss::BufferFull, words })
    }

    /// Removes the oldest page if it is ready to send, and returns its frame number and its records.
    pub fn take<'a>(&mut self, pages: &'a mut [Page], now_us: u32) -> Option<(u32, &'a [u8])> {
        if self.count == 0 {
            return None;
        }
        let is_being_filled = self.count == 1;
        if is_being_filled {
            if now_us.wrapping_sub(self.opened_us) < FLUSH_AFTER_US {
                return None;
            }
            self.open_data = None;
        }
        let page = &pages[self.oldest];
        self.oldest = if self.oldest + 1 == pages.len() { 0 } else { self.oldest + 1 };
        self.count -= 1;
        let frame = self.frames_sent;
        self.frames_sent += 1;
        Some((frame, &page.bytes[..page.len.into()]))
    }
}
