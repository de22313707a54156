//! `epdctl pattern`: a test pattern on the glass.

use anyhow::{Result, bail};

use crate::controller::Fill;
use crate::frame::{Frame, Ink};
use crate::picture::Conversion;
use crate::picture::pattern::{self, BARS};
use crate::terminal::device_args::DeviceArgs;
use crate::terminal::display::display;
use crate::terminal::picture_args::PictureArgs;
use crate::terminal::refresh_args::RefreshArgs;
use crate::terminal::reply::Reply;

/// A chip fills its RAM in steps of a power of two pixels, between these.
const MIN_STEP: usize = 8;
const MAX_STEP: usize = 128;

/// Show an inspection pattern
#[derive(clap::Args)]
#[command(after_help = "Examples:
  epdctl pattern card --panel gdem102f91
  epdctl pattern checker-1 --panel gdey027t91")]
pub struct Args {
    /// card; an ink such as black or red; checker, or checker-N for N pixels; hbars; vbars
    name: String,
    /// Have the chip fill its own RAM, so that no pixels cross the bus
    #[arg(long)]
    on_chip: bool,
    #[command(flatten)]
    refresh: RefreshArgs,
    #[command(flatten)]
    device: DeviceArgs,
    #[command(flatten)]
    picture: PictureArgs,
}

impl Args {
    pub fn run(self) -> Result<Reply> {
        let panel = self.device.panel.required()?;
        let mut how = self.refresh.read(&self.device, &panel)?;
        let mut frame = Frame::pattern(&self.name, &panel, how.refresh)?;
        let conversion = self.picture.conversion();
        if !self.on_chip {
            frame = conversion.adjust(frame, &panel, how.refresh)?;
        } else if conversion == Conversion::default() {
            how.fill = Some(fill_for(&self.name.to_lowercase(), &frame)?);
        } else {
            bail!(
                "the chip draws its patterns one way only; leave --on-chip or the picture options out"
            );
        }
        display(&self.device, &panel, &frame, how)
    }
}

/// How the chip draws the pattern `name`, whose pixels are `frame`.
fn fill_for(name: &str, frame: &Frame) -> Result<Fill> {
    let (width, height) = frame.size();
    let inks = [Ink::Black, Ink::White];
    if let Some(side) = pattern::square(name)
        && side.is_power_of_two()
        && (MIN_STEP..=MAX_STEP).contains(&side)
    {
        return Ok(Fill { inks, width: Some(side), height: Some(side) });
    }
    let first_ink = frame.pixels()[0];
    Ok(match name {
        "hbars" => Fill { inks, width: None, height: Some(bar_step(height)) },
        "vbars" => Fill { inks, width: Some(bar_step(width)), height: None },
        _ if name == first_ink.name() => Fill { inks: [first_ink; 2], width: None, height: None },
        _ => bail!(
            "the chip can't draw `{name}`; it has each ink, hbars, vbars, and checker-N for 8, 16, \
             32, 64 and 128"
        ),
    })
}

/// The width of a bar across `side` pixels, rounded down to a step that the chip has.
fn bar_step(side: usize) -> usize {
    let wanted = (side / BARS).clamp(MIN_STEP, MAX_STEP);
    1 << wanted.ilog2()
}
