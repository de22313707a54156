//! `epdctl ports`, and `epdctl bridge`.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use serde_json::json;

use crate::files;
use crate::link::flash::{self, Firmware};
use crate::link::serial;
use crate::link::{Bridge, Link, LinkError};
use crate::terminal::advice;
use crate::terminal::connection::with_device;
use crate::terminal::device_args::{BridgeArgs, DeviceArgs};
use crate::terminal::port::Port;
use crate::terminal::progress::{note, warn};
use crate::terminal::reply::{Reply, table};

/// A board enumerates in about a second; desktops take a few more to mount it.
const DRIVE_LIMIT: Duration = Duration::from_secs(15);
/// How long a board may take to come back as a bridge.
const BRIDGE_LIMIT: Duration = Duration::from_secs(5);
/// A request to restart is repeated this often, in case it was lost.
const RESTART_EVERY: Duration = Duration::from_secs(1);
const POLL_INTERVAL: Duration = Duration::from_millis(100);

/// List the USB serial ports, and mark the bridges
#[derive(clap::Args)]
#[command(after_help = "Example:\n  epdctl ports")]
pub struct PortsArgs {}

/// Look at a bridge, or give it its firmware
#[derive(clap::Subcommand)]
pub enum Command {
    /// Show the bridge's serial number and versions
    #[command(after_help = "Example:\n  epdctl bridge info")]
    Info(BridgeArgs),
    /// Put the firmware on an RP2040 board. For a new board, hold BOOTSEL while you plug it in
    #[command(
        after_help = "Examples:\n  epdctl bridge flash\n  epdctl bridge flash my-build.uf2 --drive /mnt"
    )]
    Flash {
        /// The firmware [default: the one that epdctl carries]
        #[arg(value_name = "FILE.uf2")]
        file: Option<PathBuf>,
        /// Where the RPI-RP2 drive is mounted, or will be [default: look for it]
        #[arg(long, value_name = "DIR")]
        drive: Option<PathBuf>,
        #[command(flatten)]
        bridge: BridgeArgs,
    },
    /// Save the firmware that epdctl carries, to copy onto a board by hand
    #[command(after_help = "Example:\n  epdctl bridge firmware -o bridge-fw.uf2")]
    Firmware {
        /// The file to write
        #[arg(short, long, value_name = "FILE.uf2", required_unless_present = "notices")]
        output: Option<PathBuf>,
        /// Print the licence notices that go with the firmware
        #[arg(long, conflicts_with = "output")]
        notices: bool,
    },
    /// Print the udev rule that lets users open a bridge on Linux
    #[command(after_help = "Example:\n  epdctl bridge udev-rule > 60-epdctl.rules")]
    UdevRule,
}

impl PortsArgs {
    pub fn run(self) -> Result<Reply> {
        let ports = serial::list()?;
        let mut rows = Vec::new();
        for port in &ports {
            let what = if port.bridge { Some("epdctl bridge") } else { port.product.as_deref() };
            let serial = port.serial.as_deref().unwrap_or("-");
            rows.push([&port.port, &port.usb_id, serial, what.unwrap_or("-")].map(String::from));
        }
        let mut text = table(&rows);
        if ports.iter().all(|port| !port.bridge) {
            text.push_str("No bridge is plugged in.");
        }
        Ok(Reply::new(text, json!({"ports": ports})))
    }
}

impl Command {
    pub fn run(self) -> Result<Reply> {
        match self {
            Self::Info(bridge) => info(bridge),
            Self::Flash { file, drive, bridge } => {
                let firmware = match &file {
                    Some(path) => Firmware::load(path)?,
                    None => Firmware::carried(),
                };
                install(&bridge, &firmware, drive.as_deref())
            }
            Self::Firmware { output: Some(output), .. } => {
                files::write(&output, Firmware::carried().bytes())?;
                let text = format!(
                    "Wrote {}. Hold BOOTSEL while you plug the board in, and copy it to the \
                     RPI-RP2 drive.",
                    output.display()
                );
                Ok(Reply::new(text, json!({"output": output.to_string_lossy()})))
            }
            Self::Firmware { .. } => Ok(Reply::of_text(include_str!("../../firmware/NOTICES.txt"))),
            Self::UdevRule => Ok(Reply::of_text(include_str!("../../firmware/60-epdctl.rules"))),
        }
    }
}

fn info(args: BridgeArgs) -> Result<Reply> {
    with_device(&DeviceArgs::only_bridge(args), None, |connection| {
        let bridge = connection.device.bridge();
        let protocol = bridge.protocol.to_string();
        let buffer = format!("{} steps of {} bytes", bridge.window, bridge.max_data);
        let rows = [
            ["Port", &bridge.port],
            ["Serial", &bridge.serial],
            ["Firmware", &bridge.firmware],
            ["Protocol", &protocol],
            ["Buffer", &buffer],
        ];
        Ok(Reply::new(table(&rows.map(|row| row.map(String::from))), bridge))
    })
}

/// Copies `firmware` to a board's boot loader, and waits for it to run.
fn install(args: &BridgeArgs, firmware: &Firmware, drive: Option<&Path>) -> Result<Reply> {
    let port = enter_boot_loader(args, drive)?;
    // Bridges that run now are other boards.
    let others: Vec<_> =
        serial::bridges()?.into_iter().filter(|other| Some(other) != port.as_ref()).collect();
    let drive = wait_for_drive(drive, port.as_deref(), args)?;
    firmware.copy_to(&drive)?;

    let bridge = wait_for_bridge(port, &others);
    let mut text = format!("Copied the firmware to {}.", drive.display());
    match &bridge {
        Some(bridge) => {
            text += &format!(" The bridge runs firmware {} on {}.", bridge.firmware, bridge.port)
        }
        None => warn(&format!(
            "the bridge has not appeared within {BRIDGE_LIMIT:?}; plug it in again, and try \
             `epdctl bridge info`"
        )),
    }
    Ok(Reply::new(text, json!({"drive": drive.to_string_lossy(), "bridge": bridge})))
}

/// Restarts the bridge in its boot loader, or asks the user to. Gives the port that it had, if any.
fn enter_boot_loader(args: &BridgeArgs, drive: Option<&Path>) -> Result<Option<String>> {
    let is_in_boot_loader = flash::find_drive(drive)?.is_some();
    let port = match args.port()? {
        Port::Simulated(_) => bail!("the simulator has no flash; give the --port of a real bridge"),
        Port::Serial(port) => Some(port),
        Port::OnlyBridge if is_in_boot_loader => None,
        Port::OnlyBridge => match serial::only_bridge() {
            Err(LinkError::NoBridge) => None,
            found => Some(found?),
        },
    };
    match port.as_ref().map(|port| flash::restart(port, args.link_timeout())) {
        // A board that is in its boot loader has no port.
        Some(Err(LinkError::NoSuchPort { .. })) if is_in_boot_loader => {}
        Some(restarted) => restarted?,
        None if is_in_boot_loader => {}
        None => note("Hold BOOTSEL while you plug the board in."),
    }
    Ok(port)
}

/// Waits for the boot loader's drive, and meanwhile repeats the request to restart on `port`.
fn wait_for_drive(
    named: Option<&Path>,
    port: Option<&str>,
    args: &BridgeArgs,
) -> Result<PathBuf, LinkError> {
    let start = Instant::now();
    let mut asked = Instant::now();
    let mut has_hinted = false;
    for attempt in 0.. {
        if let Some(drive) = flash::find_drive(named)? {
            return Ok(drive);
        } else if start.elapsed() >= DRIVE_LIMIT {
            break;
        } else if attempt == 0 {
            note("Waiting for the RPI-RP2 drive.");
        }
        if !has_hinted && Path::new(flash::LINUX_DEVICE).exists() {
            note(&format!("The board is there, but its drive is not mounted. {}", advice::mount()));
            has_hinted = true;
        }
        if let Some(port) = port
            && asked.elapsed() >= RESTART_EVERY
        {
            // The port is gone once the request has worked.
            let _ = flash::restart(port, args.link_timeout().min(RESTART_EVERY));
            asked = Instant::now();
        }
        std::thread::sleep(POLL_INTERVAL);
    }
    Err(LinkError::NoBootDrive { limit: DRIVE_LIMIT })
}

/// The bridge once it has restarted. It may come back on the same port, or on a new one.
fn wait_for_bridge(port: Option<String>, others: &[String]) -> Option<Bridge> {
    let start = Instant::now();
    while start.elapsed() < BRIDGE_LIMIT {
        let new = serial::bridges()
            .unwrap_or_default()
            .into_iter()
            .filter(|found| !others.contains(found));
        if let Some(link) =
            new.chain(port.clone()).find_map(|port| Link::open(Some(&port), RESTART_EVERY).ok())
        {
            return Some(link.bridge().clone());
        }
        std::thread::sleep(POLL_INTERVAL);
    }
    None
}
