//! Updates a bridge's firmware: restarts it into the RP2040's boot loader, finds the boot loader's
//! USB drive, and copies a UF2 file to that.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fs, thread};

use epdctl_protocol::Request;

use super::{LinkError, Transport, encode_with_resync, serial, uf2};
use crate::error::InputError;
use crate::files;

/// Twice the largest flash chip, as half of each block is padding.
const MAX_FILE_BYTES: u64 = 32 << 20;

/// The size of a full-speed bulk packet.
const USB_PACKET_BYTES: usize = 64;

/// How long the boot drive takes to disappear once the board restarts.
const UNMOUNT_TIME: Duration = Duration::from_millis(500);
/// How long the port stays open after the request to restart.
const RESTART_TIME: Duration = Duration::from_millis(250);

/// Where Linux shows the boot drive, mounted or not.
pub const LINUX_DEVICE: &str = "/dev/disk/by-label/RPI-RP2";
/// The file on a boot drive that names its board.
const INFO_FILE: &str = "INFO_UF2.TXT";

/// A UF2 file that an RP2040 will start from.
pub struct Firmware(Vec<u8>);

impl Firmware {
    /// Reads and checks a UF2 file.
    pub fn load(path: &Path) -> Result<Self, InputError> {
        let bytes = files::read(path, MAX_FILE_BYTES)?;
        uf2::check(&bytes).map_err(|error| error.in_file(path))?;
        Ok(Self(bytes))
    }

    /// The firmware that is built into this program.
    pub fn carried() -> Self {
        Self(include_bytes!("../../firmware/bridge-fw.uf2").into())
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    /// Copies it to a boot drive, which makes the board flash it and restart.
    pub fn copy_to(&self, drive: &Path) -> Result<(), LinkError> {
        self.write_to(drive).map_err(|error| LinkError::CopyFailed {
            drive: drive.display().to_string(),
            cause: error.to_string(),
        })
    }

    fn write_to(&self, drive: &Path) -> io::Result<()> {
        let mut file = fs::File::create(drive.join("bridge-fw.uf2"))?;
        file.write_all(&self.0)?;
        if let Err(error) = file.sync_all() {
            // The board restarts as the last block lands, which can make the sync fail. That is only
            // an error if the drive is still there.
            thread::sleep(UNMOUNT_TIME);
            if drive.join(INFO_FILE).exists() {
                return Err(error);
            }
        }
        Ok(())
    }
}

/// Asks the bridge on `port` to restart into its boot loader. Every firmware version supports this.
pub fn restart(port: &str, timeout: Duration) -> Result<(), LinkError> {
    let mut port = serial::Port::open(port, timeout)?;
    // A host that clears the endpoint's halt as it opens the port can lose the first packet, each
    // time. So that packet is all zeros, which the bridge ignores.
    let request =
        [vec![0; USB_PACKET_BYTES], encode_with_resync(&Request::EnterBootloader)].concat();
    port.send(&request)?;
    // Closing at once could discard the request. The port goes away when it works.
    let _ = port.receive(&mut [0; USB_PACKET_BYTES], RESTART_TIME);
    Ok(())
}

/// The boot loader's drive: `named`, or else wherever the platform mounts it.
pub fn find_drive(named: Option<&Path>) -> Result<Option<PathBuf>, LinkError> {
    let drives = match named {
        Some(drive) => vec![drive.to_owned()],
        None => mount_points(),
    };
    if let Some(drive) = drives.iter().find(|drive| is_boot_drive_of(drive, "RPI-RP2")) {
        return Ok(Some(drive.clone()));
    }
    if let Some(drive) = drives.iter().find(|drive| is_boot_drive_of(drive, "RP2350")) {
        return Err(LinkError::UnsupportedBoard { drive: drive.display().to_string() });
    }
    Ok(None)
}

fn is_boot_drive_of(drive: &Path, board: &str) -> bool {
    let Ok(info) = fs::read_to_string(drive.join(INFO_FILE)) else { return false };
    info.contains(board)
}

/// Every place where a USB drive may be mounted.
fn mount_points() -> Vec<PathBuf> {
    if cfg!(windows) {
        return ('D'..='Z').map(|letter| format!("{letter}:\\").into()).collect();
    }
    if cfg!(target_os = "macos") {
        let Ok(volumes) = fs::read_dir("/Volumes") else { return Vec::new() };
        return volumes.flatten().map(|volume| volume.path()).collect();
    }
    let mounts = fs::read_to_string("/proc/mounts").unwrap_or_default();
    mounts.lines().filter_map(fat_mount_point).collect()
}

/// The path in a line of `/proc/mounts`, if its file system is FAT.
fn fat_mount_point(line: &str) -> Option<PathBuf> {
    let fields: Vec<_> = line.split(' ').collect();
    let [_device, path, "vfat" | "msdos", ..] = fields[..] else { return None };
    // The kernel writes a space in a path as an octal escape.
    Some(path.replace("\\040", " ").into())
}
