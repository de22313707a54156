//! `epdctl ports`, `bridge info` and `bridge flash`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, bail};
use serde_json::json;

use super::connection::with_device;
use super::options::{Options, Port};
use super::progress::note;
use super::reply::{Reply, table};
use crate::LinkError;
use crate::link::flash::{self, Firmware};
use crate::link::serial::{self, Listed};

/// A board enumerates in about a second; desktops take a few more to mount it.
const DRIVE_LIMIT: Duration = Duration::from_secs(15);

/// List the USB serial ports, and mark the bridges
#[derive(clap::Args)]
#[command(after_help = "Example:\n  epdctl ports")]
pub struct PortsArgs {}

/// Look at a bridge, or give it new firmware
#[derive(clap::Subcommand)]
pub enum Command {
    /// Show the bridge's serial number and versions
    #[command(after_help = "Example:\n  epdctl bridge info")]
    Info,
    /// Check a UF2 file, restart the bridge into its boot loader, and copy the file to it
    #[command(after_help = "Example:\n  epdctl bridge flash target/bridge-fw.uf2")]
    Flash {
        /// The firmware
        #[arg(value_name = "FILE.uf2")]
        file: PathBuf,
        /// Where the RPI-RP2 drive is mounted, or will be [default: look for it]
        #[arg(long, value_name = "DIR")]
        drive: Option<PathBuf>,
    },
}

impl PortsArgs {
    pub fn run(self) -> Result<Reply> {
        let ports = serial::list()?;
        let row = |port: &Listed| {
            let what = if port.bridge { Some("epdctl bridge") } else { port.product.as_deref() };
            [&port.port, &port.usb_id, port.serial.as_deref().unwrap_or("-"), what.unwrap_or("-")]
                .map(String::from)
        };
        let mut text = table(&ports.iter().map(row).collect::<Vec<_>>());
        text.extend(ports.iter().all(|port| !port.bridge).then_some("No bridge is plugged in."));
        Ok(Reply::new(text, json!({"ports": ports})))
    }
}

impl Command {
    pub fn run(self, options: &Options) -> Result<Reply> {
        match self {
            Self::Flash { file, drive } => install(options, &file, drive.as_deref()),
            Self::Info => with_device(options, None, |connection| {
                let bridge = connection.device.bridge();
                let (protocol, buffer) = (
                    bridge.protocol.to_string(),
                    format!("{} steps of {} bytes", bridge.window, bridge.max_data),
                );
                let rows = [
                    ["Port", &bridge.port],
                    ["Serial", &bridge.serial],
                    ["Firmware", &bridge.firmware],
                    ["Protocol", &protocol],
                    ["Buffer", &buffer],
                ];
                Ok(Reply::new(table(&rows.map(|row| row.map(String::from))), bridge))
            }),
        }
    }
}

fn install(options: &Options, file: &Path, drive: Option<&Path>) -> Result<Reply> {
    let firmware = Firmware::load(file)?;
    let is_waiting = flash::find_drive(drive).is_some();
    let restarted = match options.port()? {
        Port::Simulated(_) => bail!("the simulator has no flash; give the --port of a real bridge"),
        Port::OnlyBridge if is_waiting => Ok(()),
        Port::OnlyBridge => {
            serial::only_bridge().and_then(|port| flash::restart(&port, options.link_timeout()))
        }
        Port::Serial(port) => flash::restart(&port, options.link_timeout()),
    };
    match restarted {
        // A board that is in its boot loader has no port.
        Err(LinkError::NoSuchPort { .. }) if is_waiting => {}
        other => other?,
    }
    if !is_waiting {
        note("Waiting for the RPI-RP2 drive.");
    }
    let drive = flash::wait_for_drive(drive, DRIVE_LIMIT)?;
    firmware.copy_to(&drive)?;
    let text = format!(
        "Copied the firmware to {}. `epdctl bridge info` shows whether it runs.",
        drive.display()
    );
    Ok(Reply::new(text, json!({"drive": drive.to_string_lossy()})))
}
