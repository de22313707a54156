//! `epdctl show`, `clear` and `pattern`: a frame on the glass.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use serde_json::json;

use crate::chip::Ability;
use crate::controller::Show;
use crate::controller::{Border, Fill, Sensor};
use crate::device::{Error, Fault};
use crate::frame::{Frame, Ink};
use crate::panel::{Panel, Refresh};
use crate::picture::Conversion;
use crate::picture::pattern::{self, BARS};
use crate::terminal::connection::{Connection, protect, with_device};
use crate::terminal::memory::Recalled;
use crate::terminal::options::Options;
use crate::terminal::progress::warn;
use crate::terminal::reply::{Failure, Reply};
use crate::terminal::waveform_args::HintArgs;
use crate::units::{Volts, parse_celsius, parse_number};

/// Convert a picture, upload it, refresh, and put the panel to sleep
#[derive(clap::Args)]
#[command(after_help = "Examples:
  epdctl show photo.png --panel gdey027t91
  epdctl show clock.png --panel gdey027t91 --refresh partial --dither bayer
  epdctl show photo.jpg --panel aes128296a00 --refresh grey4 --lut grey.toml")]
pub struct ShowArgs {
    /// PNG, JPEG, BMP, GIF, WebP, TIFF, PNM, SVG, an array in source code, or a .bin from
    /// `convert`; - is standard input
    image: PathBuf,
    /// For a partial refresh: the picture that is on the glass [default: the last one shown]
    #[arg(long, value_name = "IMAGE")]
    previous: Option<PathBuf>,
    #[command(flatten)]
    drive: DriveArgs,
}

/// Make the glass white, as it should be stored
#[derive(clap::Args)]
#[command(after_help = "Example:\n  epdctl clear --panel gdey027t91")]
pub struct ClearArgs {
    #[command(flatten)]
    drive: DriveArgs,
}

/// Show an inspection pattern
#[derive(clap::Args)]
#[command(after_help = "Examples:
  epdctl pattern card --panel gdem102f91
  epdctl pattern checker-1 --panel gdey027t91")]
pub struct PatternArgs {
    /// card; an ink such as black or red; checker, or checker-N for N pixels; hbars; vbars
    name: String,
    /// Have the chip fill its own RAM, so that no pixels cross the bus
    #[arg(long)]
    on_chip: bool,
    #[command(flatten)]
    drive: DriveArgs,
}

/// What decides a frame's inks and planes.
#[derive(clap::Args)]
pub struct ModeArgs {
    /// The kind of refresh; `epdctl panels` shows which a panel has
    #[arg(long, default_value = "full")]
    refresh: Refresh,
    /// A waveform to use in place of the panel's own
    #[arg(long, value_name = "FILE")]
    lut: Option<PathBuf>,
    #[command(flatten)]
    hints: HintArgs,
}

/// What a driver can do too.
#[derive(clap::Args)]
pub struct TuningArgs {
    #[command(flatten)]
    mode: ModeArgs,
    /// Upload the waveform even if it is grossly unbalanced, or its size can't be confirmed
    #[arg(long)]
    force: bool,
    /// Use this VCOM in place of the panel's own; nothing is stored
    #[arg(long, value_name = "VOLTS", allow_hyphen_values = true, value_parser = parse_number)]
    vcom: Option<f64>,
    /// The rim around the picture [default: from the panel file]
    #[arg(long)]
    border: Option<Border>,
}

#[derive(clap::Args)]
struct DriveArgs {
    #[command(flatten)]
    tuning: TuningArgs,
    /// Read RAM back before the refresh, and report the first difference
    #[arg(long)]
    verify: bool,
    /// Don't ask the chip about its high voltage and its supply
    #[arg(long)]
    no_supply_check: bool,
    /// Use the waveform that OTP keeps for this temperature, whatever the sensor reads
    #[arg(long, value_name = "N", allow_hyphen_values = true, value_parser = parse_celsius)]
    celsius: Option<i8>,
    /// The temperature sensor [default: internal]
    #[arg(long)]
    sensor: Option<Sensor>,
}

impl ModeArgs {
    pub fn read(&self, options: &Options, panel: &Panel) -> Result<Show> {
        panel.mode_for(self.refresh, self.lut.is_some())?;
        if self.lut.is_none() && (self.hints.array.is_some() || self.hints.layout.is_some()) {
            bail!("--array and --layout describe a waveform file; give that with --lut");
        }
        // With a waveform and an exact panel, --controller may only say whose table it is.
        if (self.lut.is_none() || panel.chip().generic)
            && let Some(chip) = options.controller.filter(|chip| panel.rules_out(chip))
        {
            bail!("{} can't have the {chip}; check --controller and --panel", panel.name);
        }
        if let Some(path) = &self.lut {
            protect(options, path)?;
        }
        let load = |path: &PathBuf| self.hints.load(path, Some(panel), Some(self.refresh));
        let waveform = self.lut.as_ref().map(load).transpose()?;
        Ok(Show { refresh: self.refresh, waveform, ..Show::default() })
    }
}

pub fn read_picture(path: &Path, how: &Show, panel: &Panel, options: &Options) -> Result<Frame> {
    let converted = how.read_frame(path, panel, &options.picture.conversion())?;
    for warning in &converted.warnings {
        warn(warning);
    }
    Ok(converted.frame)
}

impl TuningArgs {
    pub fn lut(&self) -> Option<&Path> {
        self.mode.lut.as_deref()
    }

    pub fn read(&self, options: &Options, panel: &Panel) -> Result<Show> {
        Ok(Show {
            force: self.force,
            vcom: self.vcom.map(Volts),
            border: self.border,
            ..self.mode.read(options, panel)?
        })
    }
}

impl DriveArgs {
    fn read(&self, options: &Options) -> Result<(Panel, Show)> {
        let panel = options.panel()?;
        let how = Show {
            verify: self.verify,
            skip_supply_check: self.no_supply_check,
            celsius: self.celsius,
            sensor: self.sensor,
            ..self.tuning.read(options, &panel)?
        };
        Ok((panel, how))
    }
}

impl ShowArgs {
    pub fn run(self, options: &Options) -> Result<Reply> {
        let (panel, how) = self.drive.read(options)?;
        if self.previous.is_some() && how.refresh != Refresh::Partial {
            bail!("--previous is for a partial refresh; give --refresh partial, or leave it out");
        }
        let read = |path: &PathBuf| -> Result<Frame> {
            protect(options, path)?;
            read_picture(path, &how, &panel, options)
        };
        let frame = read(&self.image)?;
        let previous = self.previous.as_ref().map(read).transpose()?;
        display(options, &panel, &frame, Show { previous, ..how })
    }
}

impl ClearArgs {
    pub fn run(self, options: &Options) -> Result<Reply> {
        let (panel, how) = self.drive.read(options)?;
        display(options, &panel, &panel.frame(|_, _| Ink::White), how)
    }
}

impl PatternArgs {
    pub fn run(self, options: &Options) -> Result<Reply> {
        let (panel, how) = self.drive.read(options)?;
        let frame = Frame::pattern(&self.name, &panel, how.refresh)?;
        if !self.on_chip {
            return display(
                options,
                &panel,
                &options.picture.conversion().adjust(frame, &panel, how.refresh)?,
                how,
            );
        }
        if options.picture.conversion() != Conversion::default() {
            bail!(
                "the chip draws its patterns one way only; leave --on-chip or the picture options out"
            );
        }
        display(
            options,
            &panel,
            &frame,
            Show { fill: Some(fill(&self.name.to_lowercase(), &frame)?), ..how },
        )
    }
}

/// What a chip can draw of a pattern. Its steps are powers of two.
fn fill(name: &str, frame: &Frame) -> Result<Fill> {
    let (width, height) = frame.size();
    let bar = |side: usize| Some(1 << (side / BARS).clamp(8, 128).ilog2());
    let inks = [Ink::Black, Ink::White];
    Ok(match (name, pattern::square(name), frame.pixels()[0]) {
        (_, Some(side @ (8 | 16 | 32 | 64 | 128)), _) => {
            Fill { inks, width: Some(side), height: Some(side) }
        }
        ("hbars", ..) => Fill { inks, width: None, height: bar(height) },
        ("vbars", ..) => Fill { inks, width: bar(width), height: None },
        (.., ink) if ink.name() == name => Fill { inks: [ink; 2], width: None, height: None },
        _ => bail!(
            "the chip can't draw `{name}`; it has each ink, hbars, vbars, and checker-N for 8, 16, \
             32, 64 and 128"
        ),
    })
}

fn display(options: &Options, panel: &Panel, frame: &Frame, how: Show) -> Result<Reply> {
    // Which old picture is remembered depends on the bridge, so any will do for the check.
    Show { previous: Some(frame.clone()), ..how.clone() }.check(panel, frame)?;
    let mut reply =
        with_device(options, Some(panel), |connection| refresh(connection, panel, frame, how))?;
    if let Some(Failure {
        fault: Some(Fault::NoHighVoltage | Fault::LowSupply),
        advice: Some(advice),
        ..
    }) = &mut reply.failure
        && panel.chip().can(Ability::Supplies)
    {
        *advice += ". The refresh was run all the same; if the picture is right, give --no-supply-check or --no-checks";
    }
    Ok(reply)
}

fn refresh(
    connection: &mut Connection,
    panel: &Panel,
    frame: &Frame,
    mut how: Show,
) -> Result<Reply> {
    let memory = connection.memory();
    let recalled = memory.recall(panel);
    connection.device.quick_refreshes =
        recalled.as_ref().map_or(0, |recalled| recalled.quick_refreshes);
    how.previous = how.previous.or(recalled.as_ref().map(|recalled| recalled.frame.clone()));
    if how.refresh == Refresh::Partial && how.previous.is_none() {
        warn(
            "the picture on the glass is not known (--previous gives it), so this is a full refresh",
        );
        how = how.as_full();
    }
    if let Some((simulator, previous)) = connection.simulator.as_ref().zip(how.previous.as_ref()) {
        simulator.preset_glass(previous);
    }
    let remember = |frame, quick| {
        memory.remember(panel, frame, quick).unwrap_or_else(|error| {
            warn(&format!("the next partial refresh will be a full one: {error}"))
        })
    };
    memory.forget()?;
    let shown = connection.device.show(panel, frame, &how).inspect_err(|error| {
        if let (Error::Input(_), Some(Recalled { frame, quick_refreshes })) = (error, &recalled) {
            remember(frame, *quick_refreshes);
        }
    })?;
    if shown.refresh != how.refresh {
        how = how.as_full();
    }
    if how.gives_black_and_white() {
        remember(frame, connection.device.quick_refreshes);
    }

    let panel = connection.device.found(panel);
    let mut text =
        format!("{}: {} refresh in {:.2} s", panel.name, shown.refresh, shown.time.as_secs_f64());
    if let Some(time) = shown.predicted {
        text += &format!(" (predicted from the waveform: {:.2} s)", time.as_secs_f64());
    }
    if let Some(celsius) = shown.celsius {
        text += &format!(" at {celsius:.1} °C");
    }
    if shown.celsius.is_none()
        && let Some(coldest) = panel.modes.get(&shown.refresh).and_then(|mode| mode.min_celsius)
    {
        text += &format!(" at an unknown temperature (it needs {coldest} °C)");
    }
    if how.verify {
        text.push_str(", RAM verified");
    }
    // The simulator sees the border. On real glass, all that is known is what was asked for.
    let seen = connection.simulator.as_ref().map(|simulator| simulator.inspect().border);
    let border = seen.or(how.border.and_then(Border::ink)).map(Ink::name);
    match (how.border, border) {
        (Some(Border::Keep), _) => text += ", with the border as it was",
        (Some(_), Some(ink)) => text += &format!(", with a {ink} border"),
        _ => {}
    }
    if let Some(celsius) = how.celsius {
        text += &format!(", with the waveform for {celsius} °C");
    }
    let refresh_ms = shown.time.as_millis();
    let predicted_ms = shown.predicted.map(|time| time.as_millis());
    let json = json!({
        "panel": panel.name,
        "refresh": shown.refresh,
        "refresh_ms": refresh_ms,
        "predicted_ms": predicted_ms,
        "celsius": shown.celsius,
        "verified": how.verify,
        "border": border,
    });
    Ok(connection.reply(&text, json))
}
