//! The flash chip: how it is booted from, and its unique ID.

use epdctl_protocol::SERIAL_PREFIX;

/// The plain 03h read works on every flash chip, which one image for all boards needs. Its speed
/// hardly matters, since `memory.x` puts the main loop in RAM.
// SAFETY: `memory.x` places this section, which holds nothing else, at the start of flash.
#[unsafe(link_section = ".boot2")]
#[used]
static BOOT2: [u8; 256] = rp2040_boot2::BOOT_LOADER_GENERIC_03H;

/// The length of a flash chip's unique ID.
const ID_BYTES: usize = 8;

/// The USB serial number: the prefix, and then the flash chip's ID in hex.
pub struct SerialNumber([u8; SERIAL_PREFIX.len() + 2 * ID_BYTES]);

impl SerialNumber {
    /// Reads the ID. Call it before DMA is set up.
    pub fn from_flash() -> Self {
        let mut id = [0; ID_BYTES];
        // SAFETY: nothing may read flash during the call. It runs from RAM and ROM with interrupts
        // off, the second core is never started, and DMA is not yet in use.
        cortex_m::interrupt::free(|_| unsafe {
            rp2040_flash::flash::flash_unique_id(&mut id, true);
        });
        let mut text = [0; SERIAL_PREFIX.len() + 2 * ID_BYTES];
        let digits = id
            .into_iter()
            .flat_map(|byte| [byte >> 4, byte & 0xf])
            .map(|nibble| b"0123456789ABCDEF"[usize::from(nibble)]);
        for (place, letter) in text.iter_mut().zip(SERIAL_PREFIX.bytes().chain(digits)) {
            *place = letter;
        }
        Self(text)
    }

    pub fn as_str(&self) -> &str {
        core::str::from_utf8(&self.0).expect("ASCII")
    }
}
