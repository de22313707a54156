//! Checks that a UF2 file is whole, and that an RP2040 will start from it.
//!
//! A UF2 file is a series of 512-byte blocks. Each has these little-endian fields:
//!
//! | Offset | Field |
//! |---|---|
//! | 0, 4 | Two magic numbers |
//! | 8 | Flags |
//! | 12 | The address in flash |
//! | 16 | The length of the payload |
//! | 20, 24 | The block's number, and the count of blocks |
//! | 28 | The chip family |
//! | 32 | The payload, and padding |
//! | 508 | A third magic number |

use std::ops::Range;

use crc::{CRC_32_MPEG_2, Crc};

use crate::error::{InputError, refuse};

const BLOCK_BYTES: usize = 512;
const MAGIC: [u32; 3] = [0x0a32_4655, 0x9e5d_5157, 0x0ab1_6f30];
const RP2040_FAMILY: u32 = 0xe48b_ff56;
const FLASH_ADDRESSES: Range<u32> = 0x1000_0000..0x1100_0000;
/// The RP2040's boot loader takes exactly one page of flash in each block.
const PAGE_BYTES: usize = 256;

/// The fields of one block.
struct Block<'a> {
    magic: [u32; 3],
    address: u32,
    payload_len: usize,
    number: usize,
    block_count: usize,
    family: u32,
    page: &'a [u8],
}

impl<'a> Block<'a> {
    fn parse(bytes: &'a [u8; BLOCK_BYTES]) -> Self {
        Self {
            magic: [word_at(bytes, 0), word_at(bytes, 4), word_at(bytes, 508)],
            address: word_at(bytes, 12),
            payload_len: word_at(bytes, 16) as usize,
            number: word_at(bytes, 20) as usize,
            block_count: word_at(bytes, 24) as usize,
            family: word_at(bytes, 28),
            page: &bytes[32..32 + PAGE_BYTES],
        }
    }

    /// Checks that it holds a page of an RP2040's flash. `index` is its place in the file.
    fn check(&self, index: usize) -> Result<(), InputError> {
        if self.magic != MAGIC {
            refuse!("block {index} of this UF2 file is damaged; fetch or build it again");
        }
        if self.family != RP2040_FAMILY {
            refuse!(
                "this UF2 file is for another chip (family {:08x}); the bridge is an RP2040",
                self.family
            );
        }
        if !FLASH_ADDRESSES.contains(&self.address) || self.payload_len != PAGE_BYTES {
            refuse!(
                "block {index} of this UF2 file is no page of flash; use the bridge's own firmware"
            );
        }
        Ok(())
    }

    /// The boot ROM runs the first page of flash only if that ends with the CRC of the rest of it.
    fn is_valid_boot_block(&self) -> bool {
        let (code, checksum) = self.page.split_at(PAGE_BYTES - size_of::<u32>());
        self.address == FLASH_ADDRESSES.start
            && Crc::<u32>::new(&CRC_32_MPEG_2).checksum(code) == word_at(checksum, 0)
    }
}

/// Refuses a file that would leave an RP2040 without working firmware.
pub fn check(bytes: &[u8]) -> Result<(), InputError> {
    if !bytes.starts_with(&MAGIC[0].to_le_bytes()) {
        refuse!(
            "this is no UF2 file; leave the file out to flash the firmware that epdctl carries"
        );
    }
    let (blocks, leftover) = bytes.as_chunks::<BLOCK_BYTES>();
    let blocks: Vec<_> = blocks.iter().map(Block::parse).collect();
    for (index, block) in blocks.iter().enumerate() {
        block.check(index)?;
    }
    if !leftover.is_empty() || !are_complete_and_in_order(&blocks) {
        refuse!("this UF2 file is cut short, or out of order; fetch or build it again");
    }
    if !blocks.iter().any(Block::is_valid_boot_block) {
        refuse!(
            "this UF2 file has no boot block with a right checksum, so a board would not start; \
             build it again"
        );
    }
    Ok(())
}

fn are_complete_and_in_order(blocks: &[Block<'_>]) -> bool {
    let mut numbered = blocks.iter().enumerate();
    numbered.all(|(index, block)| block.number == index && block.block_count == blocks.len())
}

fn word_at(bytes: &[u8], offset: usize) -> u32 {
    u32::from_le_bytes([bytes[offset], bytes[offset + 1], bytes[offset + 2], bytes[offset + 3]])
}
