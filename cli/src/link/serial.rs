//! Serial ports: finding bridges among them, opening one, and saying why that failed.

use std::io::{self, Read, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use epdctl_protocol::{SERIAL_PREFIX, USB_PID, USB_VID};
use serde::Serialize;
use serialport::{ClearBuffer, ErrorKind, SerialPort, SerialPortType};

use super::{LinkError, Transport};
use crate::files::text::printable;

#[cfg(unix)]
type Native = serialport::TTYPort;
#[cfg(windows)]
type Native = serialport::COMPort;

/// A USB serial port.
#[derive(Serialize)]
pub struct Listed {
    pub port: String,
    pub usb_id: String,
    pub serial: Option<String>,
    pub product: Option<String>,
    pub bridge: bool,
}

pub fn list() -> Result<Vec<Listed>, LinkError> {
    // Without libudev, serialport panics where this folder is missing, as in some containers.
    if cfg!(target_os = "linux") && !Path::new("/sys/class/tty").is_dir() {
        return Ok(Vec::new());
    }
    let mut listed = Vec::new();
    for port in serialport::available_ports().map_err(io::Error::from)? {
        // macOS lists each device twice, and its `tty.` name waits for a carrier.
        if let (SerialPortType::UsbPort(usb), false) =
            (port.port_type, port.port_name.starts_with("/dev/tty."))
        {
            let is_ours =
                usb.serial_number.as_ref().is_some_and(|serial| serial.starts_with(SERIAL_PREFIX));
            listed.push(Listed {
                port: port.port_name,
                usb_id: format!("{:04x}:{:04x}", usb.vid, usb.pid),
                bridge: (usb.vid, usb.pid) == (USB_VID, USB_PID) && is_ours,
                serial: usb.serial_number.as_deref().map(printable),
                product: usb.product.as_deref().map(printable),
            });
        }
    }
    listed.sort_by(|a, b| a.port.cmp(&b.port));
    Ok(listed)
}

/// The ports that have a bridge.
pub fn bridges() -> Result<Vec<String>, LinkError> {
    Ok(list()?.into_iter().filter(|listed| listed.bridge).map(|listed| listed.port).collect())
}

pub fn only_bridge() -> Result<String, LinkError> {
    let mut ports = bridges()?;
    match ports.len() {
        0 | 1 => ports.pop().ok_or(LinkError::NoBridge),
        _ => Err(LinkError::SeveralBridges { ports }),
    }
}

pub struct Port {
    native: Native,
    opened: Instant,
    write_timeout: Duration,
}

impl Port {
    /// Opens `path` for this program alone.
    pub fn open(path: &str, write_timeout: Duration) -> Result<Self, LinkError> {
        // The bridge ignores the rate. On macOS a pseudo-terminal refuses any, and 0 sets none.
        let rate = if cfg!(target_os = "macos") { 0 } else { 115_200 };
        let mut native =
            serialport::new(path, rate).open_native().map_err(|error| explain(path, error))?;
        // A pseudo-terminal has no DTR, and the bridge doesn't wait for it.
        let _ = native.write_data_terminal_ready(true);
        platform::never_block(&native)?;
        Ok(Self { native, opened: Instant::now(), write_timeout })
    }
}

impl Transport for Port {
    fn send(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        let deadline = Instant::now() + self.write_timeout;
        while !bytes.is_empty() {
            bytes = &bytes[platform::write_at_once(&self.native, bytes)..];
            let left = deadline.saturating_duration_since(Instant::now());
            if bytes.is_empty() {
                break;
            } else if left.is_zero() {
                let why = format!("the bridge took no data for {:.1?}", self.write_timeout);
                return Err(io::Error::new(io::ErrorKind::TimedOut, why));
            }
            self.native.set_timeout(left.max(Duration::from_millis(1)))?;
            bytes = &bytes[none_yet(self.native.write(bytes))?..];
        }
        Ok(())
    }

    fn receive(&mut self, buffer: &mut [u8], timeout: Duration) -> io::Result<usize> {
        self.native.set_timeout(timeout.max(Duration::from_millis(1)))?;
        none_yet(self.native.read(buffer))
    }

    fn now(&self) -> Duration {
        self.opened.elapsed()
    }
}

impl Drop for Port {
    /// Linux makes `close` wait 30 s for bytes that a dead bridge will never take.
    fn drop(&mut self) {
        if self.native.bytes_to_write().is_ok_and(|bytes| bytes > 0) {
            let _ = self.native.clear(ClearBuffer::Output);
        }
    }
}

fn none_yet(result: io::Result<usize>) -> io::Result<usize> {
    use io::ErrorKind::{BrokenPipe, Interrupted, TimedOut, WouldBlock};
    match result {
        Err(error) if matches!(error.kind(), TimedOut | WouldBlock | Interrupted) => Ok(0),
        Err(error) if error.kind() == BrokenPipe => {
            Err(io::Error::new(BrokenPipe, "the bridge was unplugged"))
        }
        other => other,
    }
}

fn explain(path: &str, error: serialport::Error) -> LinkError {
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

    /// serialport's time-out covers only the wait for a write to begin.
    pub fn never_block(port: &super::Native) -> std::io::Result<()> {
        Ok(fcntl(port.as_raw_fd(), FcntlArg::F_SETFL(OFlag::O_NONBLOCK)).map(drop)?)
    }

    /// serialport polls first, and Linux calls a terminal writable only when it has nearly run dry.
    pub fn write_at_once(port: &super::Native, bytes: &[u8]) -> usize {
        nix::unistd::write(port.as_raw_fd(), bytes).unwrap_or(0)
    }

    pub fn group_of(path: &str) -> Option<String> {
        let gid = std::fs::metadata(path).ok()?.gid();
        Some(
            Group::from_gid(Gid::from_raw(gid))
                .ok()
                .flatten()
                .map_or(gid.to_string(), |group| group.name),
        )
    }

    pub fn exists(path: &str) -> bool {
        std::path::Path::new(path).exists()
    }
}

#[cfg(windows)]
mod platform {
    pub fn never_block(_: &super::Native) -> std::io::Result<()> {
        Ok(())
    }

    pub fn write_at_once(_: &super::Native, _: &[u8]) -> usize {
        0
    }

    pub fn group_of(_: &str) -> Option<String> {
        None
    }

    pub fn exists(path: &str) -> bool {
        let name = path.trim_start_matches(r"\\.\");
        serialport::available_ports()
            .is_ok_and(|ports| ports.iter().any(|port| port.port_name.eq_ignore_ascii_case(name)))
    }
}
