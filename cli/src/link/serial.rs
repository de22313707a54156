//! Serial ports: finding bridges among them, opening one, and saying why that failed.

use std::io::{self, Read, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use epdctl_protocol::{SERIAL_PREFIX, USB_PID, USB_VID};
use serde::Serialize;
use serialport::{ClearBuffer, ErrorKind, SerialPort, SerialPortType, UsbPortInfo};

use super::{LinkError, Transport};
use crate::files::text::printable;

#[cfg(unix)]
type Native = serialport::TTYPort;
#[cfg(windows)]
type Native = serialport::COMPort;

/// The shortest time-out that is given to the port. serialport counts in whole milliseconds.
const MIN_TIMEOUT: Duration = Duration::from_millis(1);

/// A USB serial port that the system has, whether or not it is a bridge.
#[derive(Serialize)]
pub struct UsbPort {
    pub port: String,
    /// The vendor and product IDs, as in `1209:0001`.
    pub usb_id: String,
    pub serial: Option<String>,
    pub product: Option<String>,
    /// Whether it is a bridge.
    pub bridge: bool,
}

/// Every USB serial port, sorted by name.
pub fn list() -> Result<Vec<UsbPort>, LinkError> {
    // Without libudev, serialport panics where this folder is missing, as in some containers.
    if cfg!(target_os = "linux") && !Path::new("/sys/class/tty").is_dir() {
        return Ok(Vec::new());
    }
    let mut listed = Vec::new();
    for port in serialport::available_ports().map_err(io::Error::from)? {
        let SerialPortType::UsbPort(usb) = port.port_type else { continue };
        // macOS lists each device twice, and its `tty.` name waits for a carrier.
        if port.port_name.starts_with("/dev/tty.") {
            continue;
        }
        listed.push(UsbPort {
            port: port.port_name,
            usb_id: format!("{:04x}:{:04x}", usb.vid, usb.pid),
            bridge: is_bridge(&usb),
            serial: usb.serial_number.as_deref().map(printable),
            product: usb.product.as_deref().map(printable),
        });
    }
    listed.sort_by(|a, b| a.port.cmp(&b.port));
    Ok(listed)
}

/// Other firmware uses the same USB IDs, so the serial number must have our prefix too.
fn is_bridge(usb: &UsbPortInfo) -> bool {
    let Some(serial) = &usb.serial_number else { return false };
    usb.vid == USB_VID && usb.pid == USB_PID && serial.starts_with(SERIAL_PREFIX)
}

/// The ports that have a bridge.
pub fn bridges() -> Result<Vec<String>, LinkError> {
    Ok(list()?.into_iter().filter(|listed| listed.bridge).map(|listed| listed.port).collect())
}

/// The port of the one bridge that is plugged in. None, or several, is an error.
pub fn only_bridge() -> Result<String, LinkError> {
    let mut ports = bridges()?;
    if ports.len() > 1 {
        return Err(LinkError::SeveralBridges { ports });
    }
    ports.pop().ok_or(LinkError::NoBridge)
}

/// An open serial port, whose reads and writes all have a time limit.
pub struct Port {
    native: Native,
    opened: Instant,
    write_timeout: Duration,
}

impl Port {
    /// Opens `path` for exclusive use.
    pub fn open(path: &str, write_timeout: Duration) -> Result<Self, LinkError> {
        // The bridge ignores the rate. On macOS a pseudo-terminal refuses any, and 0 sets none.
        let rate = if cfg!(target_os = "macos") { 0 } else { 115_200 };
        let mut native =
            serialport::new(path, rate).open_native().map_err(|error| open_error(path, error))?;
        // A pseudo-terminal has no DTR, and the bridge doesn't wait for it.
        let _ = native.write_data_terminal_ready(true);
        platform::set_nonblocking(&native)?;
        Ok(Self { native, opened: Instant::now(), write_timeout })
    }
}

impl Transport for Port {
    fn send(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        let deadline = Instant::now() + self.write_timeout;
        while !bytes.is_empty() {
            let written = platform::try_write(&self.native, bytes);
            bytes = &bytes[written..];
            if bytes.is_empty() {
                break;
            }
            // The system's buffer is full, so wait for room.
            let time_left = deadline.saturating_duration_since(Instant::now());
            if time_left.is_zero() {
                let why = format!("the bridge took no data for {:.1?}", self.write_timeout);
                return Err(io::Error::new(io::ErrorKind::TimedOut, why));
            }
            self.native.set_timeout(time_left.max(MIN_TIMEOUT))?;
            let written = bytes_transferred(self.native.write(bytes))?;
            bytes = &bytes[written..];
        }
        Ok(())
    }

    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        self.native.set_timeout(timeout.max(MIN_TIMEOUT))?;
        bytes_transferred(self.native.read(buffer))
    }

    fn now(&self) -> Duration {
        self.opened.elapsed()
    }
}

impl Drop for Port {
    /// Discards unsent bytes. Linux makes `close` wait 30 s for bytes that a dead bridge will never take.
    fn drop(&mut self) {
        if self.native.bytes_to_write().unwrap_or(0) > 0 {
            let _ = self.native.clear(ClearBuffer::Output);
        }
    }
}

/// The result of a read or a write, with a time-out counted as zero bytes.
fn bytes_transferred(result: io::Result<usize>) -> io::Result<usize> {
    use io::ErrorKind::{BrokenPipe, Interrupted, TimedOut, WouldBlock};
    match result {
        Err(error) if matches!(error.kind(), TimedOut | WouldBlock | Interrupted) => Ok(0),
        Err(error) if error.kind() == BrokenPipe => {
            Err(io::Error::new(BrokenPipe, "the bridge was unplugged"))
        }
        other => other,
    }
}

/// Says why `path` could not be opened.
fn open_error(path: &str, error: serialport::Error) -> LinkError {
    let port = path.to_owned();
    match error.kind {
        ErrorKind::Io(io::ErrorKind::NotFound) => LinkError::NoSuchPort { port },
        ErrorKind::Io(io::ErrorKind::PermissionDenied) => {
            LinkError::Permission { group: platform::group_of(path), port }
        }
        // serialport reports a port that is locked, and on Windows one that is absent, as this.
        ErrorKind::NoDevice if platform::exists(path) => LinkError::InUse { port },
        ErrorKind::NoDevice => LinkError::NoSuchPort { port },
        _ => LinkError::Open { port, cause: error.description },
    }
}

#[cfg(unix)]
mod platform {
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::MetadataExt;

    use nix::fcntl::{FcntlArg, OFlag, fcntl};
    use nix::unistd::{Gid, Group};

    /// serialport's time-out covers only the wait for a write to begin, so a blocking write could hang.
    pub fn set_nonblocking(port: &super::Native) -> std::io::Result<()> {
        fcntl(port.as_raw_fd(), FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
        Ok(())
    }

    /// Writes as much as fits without waiting, and returns how much that was.
    ///
    /// This is quicker than serialport's write, which polls first: Linux reports a terminal as
    /// writable only when its buffer is nearly empty.
    pub fn try_write(port: &super::Native, bytes: &[u8]) -> usize {
        nix::unistd::write(port.as_raw_fd(), bytes).unwrap_or(0)
    }

    /// The name of the group that owns `path`, or else its number.
    pub fn group_of(path: &str) -> Option<String> {
        let gid = std::fs::metadata(path).ok()?.gid();
        match Group::from_gid(Gid::from_raw(gid)) {
            Ok(Some(group)) => Some(group.name),
            _ => Some(gid.to_string()),
        }
    }

    pub fn exists(path: &str) -> bool {
        std::path::Path::new(path).exists()
    }
}

#[cfg(windows)]
mod platform {
    pub fn set_nonblocking(_: &super::Native) -> std::io::Result<()> {
        Ok(())
    }

    pub fn try_write(_: &super::Native, _: &[u8]) -> usize {
        0
    }

    pub fn group_of(_: &str) -> Option<String> {
        None
    }

    pub fn exists(path: &str) -> bool {
        let name = path.trim_start_matches(r"\\.\");
        let Ok(ports) = serialport::available_ports() else { return false };
        ports.iter().any(|port| port.port_name.eq_ignore_ascii_case(name))
    }
}
