//! New firmware for a bridge: checking a UF2 file, and handing it to the RP2040's boot loader.
//!
//! A UF2 file is a row of 512-byte blocks: eight little-endian words (two magic numbers, flags,
//! address, length, block number, block count, family), the payload, and a third magic number.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fs, thread};

use crc::{CRC_32_MPEG_2, Crc};
use epdctl_protocol::Request;

use super::{LinkError, Transport, after_zero, serial};
use crate::error::{InputError, refuse};
use crate::files;

/// Twice the largest flash chip, as half of each block is padding.
const MAX_FILE_BYTES: u64 = 32 << 20;

const USB_PACKET: usize = 64;

const MAGIC: [u32; 3] = [0x0a32_4655, 0x9e5d_5157, 0x0ab1_6f30];
const RP2040: u32 = 0xe48b_ff56;
const FLASH: std::ops::Range<u32> = 0x1000_0000..0x1100_0000;

/// A UF2 file that an RP2040 will start from.
pub struct Firmware(Vec<u8>);

/// Where Linux shows the boot drive, mounted or not.
pub const LINUX_DEVICE: &str = "/dev/disk/by-label/RPI-RP2";
const INFO_FILE: &str = "INFO_UF2.TXT";

impl Firmware {
    pub fn load(path: &Path) -> Result<Self, InputError> {
        let bytes = files::read(path, MAX_FILE_BYTES)?;
        check(&bytes).map_err(|error| error.in_file(path))?;
        Ok(Self(bytes))
    }

    pub fn carried() -> Self {
        Self(include_bytes!("../../firmware/bridge-fw.uf2").into())
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    pub fn copy_to(&self, drive: &Path) -> Result<(), LinkError> {
        let copy = || {
            let mut file = fs::File::create(drive.join("bridge-fw.uf2"))?;
            file.write_all(&self.0)?;
            // The board restarts as the last block lands, so the drive may vanish under this call.
            file.sync_all().or_else(|error| {
                thread::sleep(Duration::from_millis(500));
                if drive.join(INFO_FILE).exists() { Err(error) } else { Ok(()) }
            })
        };
        copy().map_err(|error| LinkError::CopyFailed {
            drive: drive.display().to_string(),
            cause: error.to_string(),
        })
    }
}

fn check(bytes: &[u8]) -> Result<(), InputError> {
    let word = |block: &[u8], index: usize| u32::from_le_bytes(block.as_chunks().0[index]);
    if !bytes.starts_with(&MAGIC[0].to_le_bytes()) {
        refuse!(
            "this is no UF2 file; leave the file out to flash the firmware that epdctl carries"
        );
    }
    let (blocks, rest) = bytes.as_chunks::<512>();
    for (number, block) in blocks.iter().enumerate() {
        if [0, 1, 127].map(|index| word(block, index)) != MAGIC {
            refuse!("block {number} of this UF2 file is damaged; fetch or build it again");
        } else if word(block, 7) != RP2040 {
            refuse!(
                "this UF2 file is for another chip (family {:08x}); the bridge is an RP2040",
                word(block, 7)
            );
        } else if !FLASH.contains(&word(block, 3)) || word(block, 4) != 256 {
            refuse!(
                "block {number} of this UF2 file is no page of flash; use the bridge's own firmware"
            );
        }
    }
    let in_place = |(block, number): (&[u8; 512], u32)| {
        word(block, 5) == number && word(block, 6) as usize == blocks.len()
    };
    if !rest.is_empty() || !blocks.iter().zip(0..).all(in_place) {
        refuse!("this UF2 file is cut short, or out of order; fetch or build it again");
    }
    let boots = |block: &[u8; 512]| {
        word(block, 3) == FLASH.start
            && Crc::<u32>::new(&CRC_32_MPEG_2).checksum(&block[32..284]) == word(block, 71)
    };
    if !blocks.iter().any(boots) {
        refuse!(
            "this UF2 file has no boot block with a right checksum, so a board would not start; \
             build it again"
        );
    }
    Ok(())
}

/// Asks the bridge on `port` to restart into its boot loader. Any version of it understands.
pub fn restart(port: &str, timeout: Duration) -> Result<(), LinkError> {
    let mut port = serial::Port::open(port, timeout)?;
    // A host that clears the endpoint's halt as it opens the port can lose the first packet, each
    // time. So that packet is all zeros, which the bridge ignores.
    let request = [vec![0; USB_PACKET], after_zero(&Request::EnterBootloader)].concat();
    port.send(&request)?;
    // Closing at once could discard the request. The port goes away when it works.
    let _ = port.receive(&mut [0; 64], Duration::from_millis(250));
    Ok(())
}

/// The boot loader's drive: `named`, or else wherever the platform mounts it.
pub fn find_drive(named: Option<&Path>) -> Result<Option<PathBuf>, LinkError> {
    let drives = named.map_or_else(mount_points, |drive| vec![drive.to_owned()]);
    let find = |board: &str| {
        drives.iter().find(|drive| {
            fs::read_to_string(drive.join(INFO_FILE)).is_ok_and(|info| info.contains(board))
        })
    };
    match (find("RPI-RP2"), find("RP2350")) {
        (None, Some(drive)) => {
            Err(LinkError::UnsupportedBoard { drive: drive.display().to_string() })
        }
        (drive, _) => Ok(drive.cloned()),
    }
}

fn mount_points() -> Vec<PathBuf> {
    if cfg!(windows) {
        ('D'..='Z').map(|letter| format!("{letter}:\\").into()).collect()
    } else if cfg!(target_os = "macos") {
        fs::read_dir("/Volumes")
            .into_iter()
            .flatten()
            .flatten()
            .map(|volume| volume.path())
            .collect()
    } else {
        let mounts = fs::read_to_string("/proc/mounts").unwrap_or_default();
        let fat = |line: &str| match line.split(' ').collect::<Vec<_>>()[..] {
            [_, path, "vfat" | "msdos", ..] => Some(path.replace("\\040", " ").into()),
            _ => None,
        };
        mounts.lines().filter_map(fat).collect()
    }
}
