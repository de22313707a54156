//! The options that commands share, before or after the subcommand.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use clap::parser::ValueSource;
use epdctl_protocol::BusMode;

use super::picture_args::PictureArgs;
use super::progress::warn;
use super::settings::{Setting, Settings};
use crate::chip::Chip;
use crate::error::InputError;
use crate::link::{Link, LinkError, Wiring};
use crate::panel::Panel;
use crate::panel::file::MAX_RESET_MS;
use crate::sim::{Simulator, Unit};
use crate::units::{parse_bus, parse_number};

const CONNECTION: &str = "Connection";

#[derive(clap::Args)]
pub struct Options {
    /// The panel: a name from `epdctl panels`, or a panel file
    #[arg(long, global = true, env = "EPDCTL_PANEL", value_name = "NAME|FILE.toml")]
    panel: Option<String>,
    /// The same, only if it was on the command line.
    #[arg(skip)]
    pub typed_panel: Option<String>,
    /// The options for a connection that were on the command line, such as `--trace`.
    #[arg(skip)]
    pub typed_for_connection: Vec<String>,
    /// The panel's exact chip, such as ssd1680. It outranks the panel file, and the chip's own
    /// answer outranks it
    #[arg(long, global = true, value_name = "CHIP", value_parser = Chip::find)]
    pub controller: Option<&'static Chip>,
    /// Print one JSON document on standard output, for errors too
    #[arg(long, global = true)]
    pub json: bool,

    /// A serial port, or sim or sim:UNIT.toml for the simulator [default: the only bridge]
    #[arg(
        long,
        global = true,
        env = "EPDCTL_PORT",
        value_name = "PATH|sim",
        help_heading = CONNECTION
    )]
    port: Vec<String>,
    /// pico-epaper (the default), despi-pico, feather-thinkink, xiao-epaper or xiao-breakout
    #[arg(long, global = true, value_name = "NAME", help_heading = CONNECTION)]
    board: Option<String>,
    /// GPIOs that differ from the board's: sck, sda, cs, dc, rst, busy, power, bs1
    #[arg(long, global = true, value_name = "sck=10,...", help_heading = CONNECTION)]
    pins: Option<String>,
    /// What the panel's BS1 pin is strapped for [default: 4-wire]
    #[arg(
        long,
        global = true,
        value_name = "4-wire|3-wire",
        value_parser = parse_bus,
        help_heading = CONNECTION
    )]
    bus: Option<BusMode>,
    /// The fastest write clock, from 100000 to 20000000 [default: the chip's limit, up to 10.4 MHz]
    #[arg(
        long,
        global = true,
        value_name = "N",
        value_parser = parse_hertz,
        help_heading = CONNECTION
    )]
    spi_hz: Option<u32>,
    /// How long a reset holds RES# low [default: 2, or from the panel file]
    #[arg(
        long,
        global = true,
        value_name = "N",
        value_parser = clap::value_parser!(u16).range(1..=i64::from(MAX_RESET_MS)),
        help_heading = CONNECTION
    )]
    pub reset_ms: Option<u16>,
    /// The longest silence of the bridge, in seconds [default: 3]
    #[arg(
        long,
        global = true,
        value_name = "S",
        value_parser = parse_timeout,
        help_heading = CONNECTION
    )]
    link_timeout: Option<Duration>,
    /// The longest BUSY, in seconds [default: from the panel file]
    #[arg(
        long,
        global = true,
        value_name = "S",
        value_parser = parse_timeout,
        help_heading = CONNECTION
    )]
    pub busy_timeout: Option<Duration>,
    /// Send the panel file's sequence alone, without identifying or testing the chip; needs --panel
    #[arg(long, global = true, help_heading = CONNECTION)]
    pub no_checks: bool,
    /// Save the steps that were run, as a script
    #[arg(long, global = true, value_name = "FILE", help_heading = CONNECTION)]
    pub trace: Option<PathBuf>,
    /// With the simulator, `explain` or `listen`: save what the glass shows at the end
    #[arg(long, global = true, value_name = "FILE.png", value_parser = parse_png_name, help_heading = CONNECTION)]
    pub glass: Option<PathBuf>,

    #[command(flatten)]
    pub picture: PictureArgs,
}

/// Where a command's panel is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Port {
    OnlyBridge,
    Serial(String),
    /// With its unit file, if it has one.
    Simulated(Option<PathBuf>),
}

impl Port {
    /// The specimen that is on it, if it is the simulator.
    pub fn unit(&self, panel: Option<&Panel>, bus: BusMode) -> Result<Option<Unit>, InputError> {
        match self {
            Self::Simulated(Some(path)) => Unit::load(path, panel, bus).map(Some),
            Self::Simulated(None) => Unit::parse("", Path::new(""), panel, bus).map(Some),
            Self::Serial(_) | Self::OnlyBridge => Ok(None),
        }
    }

    /// `simulator` runs its [unit](Self::unit), if it has one.
    pub fn open(
        &self,
        simulator: Option<&Simulator>,
        timeout: Duration,
    ) -> Result<Link, LinkError> {
        match (simulator, self) {
            (Some(simulator), _) => simulator.connect(),
            (None, Self::Serial(path)) => Link::open(Some(path), timeout),
            (None, _) => Link::open(None, timeout),
        }
    }
}

impl Options {
    /// clap keeps only the ports on one side of the subcommand, and every fixture counts.
    pub fn gather_ports(&mut self, args: impl Iterator<Item = OsString>) {
        let args: Vec<_> = args
            .map(|arg| arg.to_string_lossy().into_owned())
            .take_while(|arg| arg != "--")
            .collect();
        let port = |pair: &[String]| {
            if pair[0] == "--port" {
                Some(pair[1].clone())
            } else {
                pair[1].strip_prefix("--port=").map(str::to_owned)
            }
        };
        let all: Vec<_> = args.windows(2).filter_map(port).collect();
        if all.len() > self.port.len() {
            self.port = all;
        }
    }

    /// The name that the panel was given by, and the folder that it starts from.
    pub fn panel_setting(&self) -> Result<Option<Setting>> {
        match self.panel.as_deref().filter(|name| !name.is_empty()) {
            Some(name) => Ok(Some(Setting::from_flag(name))),
            None => Ok(Settings::get()?.panel),
        }
    }

    /// The panel, with the chip that --controller names if it can have that.
    pub fn panel_if_given(&self) -> Result<Option<Panel>> {
        let Some(setting) = self.panel_setting()? else { return Ok(None) };
        let mut panel = setting.read(|name, folder| Panel::find_from(folder, name))?;
        if let Some(chip) = self.controller {
            panel.name_chip(chip);
        }
        Ok(Some(panel))
    }

    pub fn panel(&self) -> Result<Panel> {
        self.panel_if_given()?.ok_or_else(|| {
            anyhow!(
                "this needs a panel; give --panel with a name from `epdctl panels`, or with a \
                 panel file"
            )
        })
    }

    pub fn ports(&self) -> Result<Vec<Port>> {
        let mut named: Vec<_> = self
            .port
            .iter()
            .filter(|port| !port.is_empty())
            .map(|port| Setting::from_flag(port))
            .collect();
        if named.is_empty() {
            named.extend(Settings::get()?.port);
        }
        let port = |setting: &Setting| match setting.value.strip_prefix("sim:") {
            Some(unit) => Port::Simulated(Some(setting.folder().join(unit))),
            None if setting.value == "sim" => Port::Simulated(None),
            None => Port::Serial(setting.value.clone()),
        };
        Ok(if named.is_empty() { vec![Port::OnlyBridge] } else { named.iter().map(port).collect() })
    }

    pub fn port(&self) -> Result<Port> {
        match &self.ports()?[..] {
            [port] => Ok(port.clone()),
            _ => bail!("only `epdctl test` takes several ports; give --port once"),
        }
    }

    pub fn wiring(&self) -> Result<Wiring> {
        let settings = Settings::get()?;
        let from_flag = |flag: &Option<String>| flag.as_deref().map(Setting::from_flag);
        // A file's pins belong to that file's board.
        let saved_pins = if self.board.is_none() { settings.pins } else { None };
        let pins = from_flag(&self.pins).or(saved_pins);
        let board = from_flag(&self.board).or(settings.board);
        let mut wiring = board
            .map_or(Ok(Wiring::default()), |board| board.read(|name, _| Wiring::board(name)))?;
        pins.map_or(Ok(()), |pins| pins.read(|list, _| wiring.move_pins(list)))?;
        wiring.mode = self.bus.or(settings.bus).unwrap_or(wiring.mode);
        if let Some(hz) = self.spi_hz.or(settings.spi_hz) {
            wiring.choose_clock(hz);
        }
        wiring.reset_ms = self.reset_ms;
        wiring.check()?;
        Ok(wiring)
    }

    pub fn link_timeout(&self) -> Duration {
        self.link_timeout.unwrap_or(Link::TIMEOUT)
    }
}

/// Hides the shared options that a command has no use for.
pub fn hide_unused(command: clap::Command, parent: &str) -> clap::Command {
    let name = format!("{parent}{}", command.get_name());
    let is_unused = |arg: &clap::Arg| !uses(&name, arg);
    let command = command
        .mut_args(|arg| if arg.is_global_set() && is_unused(&arg) { arg.hide(true) } else { arg });
    command.mut_subcommands(|subcommand| hide_unused(subcommand, &format!("{name} ")))
}

/// Warns of each shared option that was typed, and that the command has no use for.
pub fn warn_of_unused(root: &clap::Command, matches: &clap::ArgMatches) {
    let mut names = Vec::new();
    let mut inner = matches;
    while let Some((name, next)) = inner.subcommand() {
        names.push(name);
        inner = next;
    }
    let name = names.join(" ");
    for option in root.get_arguments().filter(|option| option.is_global_set()) {
        let is_typed =
            matches.value_source(option.get_id().as_str()) == Some(ValueSource::CommandLine);
        if is_typed && !uses(&name, option) {
            warn(&format!(
                "--{} does nothing in `epdctl {name}`",
                option.get_long().unwrap_or_default()
            ));
        }
    }
}

/// The options for a connection that were typed, and not taken from the environment.
pub fn typed_for_connection(root: &clap::Command, matches: &clap::ArgMatches) -> Vec<String> {
    let mut typed = Vec::new();
    for option in root.get_arguments() {
        if option.get_help_heading() == Some(CONNECTION)
            && matches.value_source(option.get_id().as_str()) == Some(ValueSource::CommandLine)
        {
            typed.push(format!("--{}", option.get_long().unwrap_or_default()));
        }
    }
    typed
}

fn uses(command: &str, option: &clap::Arg) -> bool {
    let id = option.get_id().as_str();
    let is_about_pictures = option.get_help_heading().is_some_and(|heading| heading != CONNECTION);
    uses_id(command, id, is_about_pictures)
}

fn uses_id(command: &str, id: &str, is_about_pictures: bool) -> bool {
    match command {
        _ if id == "json" => true,
        "test" | "report" if id == "controller" => false,
        _ if id == "controller" => uses_id(command, "panel", false),
        "show" | "pattern" => true,
        "convert" => is_about_pictures || id == "panel",
        "listen" => {
            ["panel", "glass", "port", "board", "pins", "bus", "link_timeout"].contains(&id)
        }
        "driver" => ["panel", "reset_ms", "busy_timeout"].contains(&id),
        "explain" => ["panel", "glass"].contains(&id),
        "lut check" | "lut plot" | "lut convert" | "lut diff" | "otp decode" | "report" => {
            id == "panel"
        }
        "bridge info" | "bridge flash" => ["port", "link_timeout"].contains(&id),
        "clear" | "run" | "test" | "soak" => !is_about_pictures,
        "probe" => !is_about_pictures && !["glass", "no_checks"].contains(&id),
        "temp" | "power" | "otp dump" | "vcom sense" | "lut upload" | "lut read" => {
            !is_about_pictures && id != "glass"
        }
        _ => false,
    }
}

fn parse_png_name(text: &str) -> Result<PathBuf, String> {
    let path = PathBuf::from(text);
    match image::ImageFormat::from_path(&path) {
        Ok(format) if format != image::ImageFormat::Png => {
            Err("the glass is saved as a PNG; end the name in .png".into())
        }
        _ => Ok(path),
    }
}

fn parse_hertz(text: &str) -> Result<u32, String> {
    parse_number(text).map(|hz| hz.round() as u32)
}

fn parse_timeout(text: &str) -> Result<Duration, String> {
    let seconds = parse_number(text)?;
    (0.01..=3600.0)
        .contains(&seconds)
        .then(|| Duration::from_secs_f64(seconds))
        .ok_or("give 0.01 to 3600 seconds".into())
}
