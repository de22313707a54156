//! The options that say how to reach a panel and how to drive its bus.
//!
//! A command that drives a panel takes [`DeviceArgs`], which holds all of them. `listen`, `driver`
//! and `bridge` take only the smaller groups that they use.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, bail};
use epdctl_protocol::BusMode;

use super::panel_args::PanelArgs;
use super::port::Port;
use super::settings::{Setting, Settings, from_environment};
use crate::files;
use crate::link::{Link, Wiring};
use crate::panel::file::MAX_RESET_MS;
use crate::units::{parse_bus, parse_number};

/// The heading of these options in a command's help.
const CONNECTION: &str = "Connection";

/// Which bridge to talk to.
#[derive(Default, clap::Args)]
pub struct BridgeArgs {
    /// A serial port, or sim or sim:UNIT.toml for the simulator [default: the only bridge]
    /// [env: EPDCTL_PORT]
    #[arg(long, value_name = "PATH|sim", help_heading = CONNECTION)]
    port: Vec<String>,
    /// The longest silence of the bridge, in seconds [default: 3]
    #[arg(long, value_name = "S", value_parser = parse_timeout, help_heading = CONNECTION)]
    link_timeout: Option<Duration>,
}

/// Which of the bridge's pins carry which signal.
#[derive(Default, clap::Args)]
pub struct PinArgs {
    /// pico-epaper (the default), despi-pico, feather-thinkink, xiao-epaper or xiao-breakout
    #[arg(long, value_name = "NAME", help_heading = CONNECTION)]
    board: Option<String>,
    /// GPIOs that differ from the board's: sck, sda, cs, dc, rst, busy, power, bs1
    #[arg(long, value_name = "sck=10,...", help_heading = CONNECTION)]
    pins: Option<String>,
    /// What the panel's BS1 pin is strapped for [default: 4-wire]
    #[arg(long, value_name = "4-wire|3-wire", value_parser = parse_bus, help_heading = CONNECTION)]
    bus: Option<BusMode>,
}

/// The times that outrank the panel file's.
#[derive(Default, clap::Args)]
pub struct TimingArgs {
    /// How long a reset holds RES# low [default: 2, or from the panel file]
    #[arg(
        long,
        value_name = "N",
        value_parser = clap::value_parser!(u16).range(1..=i64::from(MAX_RESET_MS)),
        help_heading = CONNECTION
    )]
    pub reset_ms: Option<u16>,
    /// The longest BUSY, in seconds [default: from the panel file]
    #[arg(long, value_name = "S", value_parser = parse_timeout, help_heading = CONNECTION)]
    pub busy_timeout: Option<Duration>,
}

/// All that a command needs to drive a panel.
#[derive(Default, clap::Args)]
pub struct DeviceArgs {
    #[command(flatten)]
    pub panel: PanelArgs,
    #[command(flatten)]
    pub bridge: BridgeArgs,
    #[command(flatten)]
    pins: PinArgs,
    /// The fastest write clock, from 100000 to 20000000 [default: the chip's limit, up to 10.4 MHz]
    #[arg(long, value_name = "N", value_parser = parse_hertz, help_heading = CONNECTION)]
    spi_hz: Option<u32>,
    #[command(flatten)]
    pub timing: TimingArgs,
    /// Send the panel file's sequence alone, without identifying or testing the chip; needs --panel
    #[arg(long, help_heading = CONNECTION)]
    pub no_checks: bool,
    /// Save the steps that were run, as a script
    #[arg(long, value_name = "FILE", help_heading = CONNECTION)]
    pub trace: Option<PathBuf>,
    /// With the simulator: save what the glass shows at the end
    #[arg(long, value_name = "FILE.png", value_parser = parse_png_name, help_heading = CONNECTION)]
    pub glass: Option<PathBuf>,
}

impl BridgeArgs {
    /// Each --port, or else the port from the environment, or else the one from `epdctl.toml`.
    pub fn ports(&self) -> Result<Vec<Port>> {
        let mut names = self.port.clone();
        if names.is_empty() {
            names.extend(from_environment("EPDCTL_PORT"));
        }
        names.retain(|name| !name.is_empty());
        let mut settings: Vec<_> = names.iter().map(|name| Setting::from_flag(name)).collect();
        if settings.is_empty() {
            settings.extend(Settings::get()?.port);
        }
        if settings.is_empty() {
            return Ok(vec![Port::OnlyBridge]);
        }
        Ok(settings.iter().map(Port::from_setting).collect())
    }

    /// The port of a command that works on one bridge.
    pub fn port(&self) -> Result<Port> {
        match &self.ports()?[..] {
            [port] => Ok(port.clone()),
            _ => bail!("only `epdctl test` takes several ports; give --port once"),
        }
    }

    pub fn link_timeout(&self) -> Duration {
        self.link_timeout.unwrap_or(Link::TIMEOUT)
    }
}

impl PinArgs {
    /// The pins and the bus mode, from these options or else from `epdctl.toml`.
    pub fn wiring(&self) -> Result<Wiring> {
        let wiring = self.unchecked_wiring()?;
        wiring.check()?;
        Ok(wiring)
    }

    fn unchecked_wiring(&self) -> Result<Wiring> {
        let Settings { mut board, mut pins, bus, .. } = Settings::get()?;
        if let Some(name) = &self.board {
            board = Some(Setting::from_flag(name));
            // A file's pins belong to that file's board.
            pins = None;
        }
        if let Some(list) = &self.pins {
            pins = Some(Setting::from_flag(list));
        }

        let mut wiring = match board {
            Some(board) => board.read(|name, _| Wiring::board(name))?,
            None => Wiring::default(),
        };
        if let Some(pins) = pins {
            pins.read(|list, _| wiring.move_pins(list))?;
        }
        if let Some(mode) = self.bus.or(bus) {
            wiring.mode = mode;
        }
        Ok(wiring)
    }
}

impl DeviceArgs {
    /// For a command that talks to the bridge, and not to its panel.
    pub fn only_bridge(bridge: BridgeArgs) -> Self {
        Self { bridge, ..Self::default() }
    }

    /// The pins, the bus mode, the clock and the reset pulse.
    pub fn wiring(&self) -> Result<Wiring> {
        let mut wiring = self.pins.unchecked_wiring()?;
        if let Some(hz) = self.spi_hz.or(Settings::get()?.spi_hz) {
            wiring.choose_clock(hz);
        }
        wiring.reset_ms = self.timing.reset_ms;
        wiring.check()?;
        Ok(wiring)
    }

    /// The files that --trace and --glass name.
    pub fn outputs(&self) -> Vec<&Path> {
        self.trace.iter().chain(&self.glass).map(PathBuf::as_path).collect()
    }

    /// Refuses to save the trace or the glass over a command's input.
    pub fn protect(&self, input: &Path) -> Result<()> {
        for output in self.outputs() {
            files::keep_apart(input, output)?;
        }
        Ok(())
    }

    /// The options for a connection that were typed, to warn of where nothing is connected.
    pub fn given_options(&self) -> Vec<&'static str> {
        let options = [
            ("--port", !self.bridge.port.is_empty()),
            ("--link-timeout", self.bridge.link_timeout.is_some()),
            ("--board", self.pins.board.is_some()),
            ("--pins", self.pins.pins.is_some()),
            ("--bus", self.pins.bus.is_some()),
            ("--spi-hz", self.spi_hz.is_some()),
            ("--reset-ms", self.timing.reset_ms.is_some()),
            ("--busy-timeout", self.timing.busy_timeout.is_some()),
            ("--no-checks", self.no_checks),
            ("--trace", self.trace.is_some()),
            ("--glass", self.glass.is_some()),
        ];
        options.into_iter().filter(|&(_, is_given)| is_given).map(|(name, _)| name).collect()
    }
}

/// Refuses a name that promises another image format.
pub fn parse_png_name(text: &str) -> Result<PathBuf, String> {
    let path = PathBuf::from(text);
    match image::ImageFormat::from_path(&path) {
        Ok(format) if format != image::ImageFormat::Png => {
            Err("the glass is saved as a PNG; end the name in .png".into())
        }
        _ => Ok(path),
    }
}

fn parse_hertz(text: &str) -> Result<u32, String> {
    Ok(parse_number(text)?.round() as u32)
}

fn parse_timeout(text: &str) -> Result<Duration, String> {
    let seconds = parse_number(text)?;
    if !(0.01..=3600.0).contains(&seconds) {
        return Err("give 0.01 to 3600 seconds".into());
    }
    Ok(Duration::from_secs_f64(seconds))
}
