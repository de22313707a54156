//! `epdctl otp dump`, `otp decode` and `otp diff`.

mod decode;
mod describe;

use std::path::{Path, PathBuf};

use anyhow::Result;
use serde_json::json;

use self::decode::decode;
use self::describe::describe;
use crate::chip::Chip;
use crate::chip::otp_dump::OtpDump;
use crate::chip::otp_dump::block_field;
use crate::device::otp::MAX_LENGTH;
use crate::files::Output;
use crate::terminal::connection::with_device;
use crate::terminal::device_args::DeviceArgs;
use crate::terminal::dumps::{self, Differences};
use crate::terminal::panel_args::PanelArgs;
use crate::terminal::progress::warn;
use crate::terminal::reply::{Failure, Reply, Status};

/// Read what the maker stored in the panel. Nothing here programs it
#[derive(clap::Subcommand)]
pub enum Command {
    /// Read and decode the panel's OTP
    #[command(after_help = "Examples:
  epdctl otp dump
  epdctl otp dump -o good.json")]
    Dump {
        /// Save the dump, for `otp diff` and for test plans
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
        /// Where OTP is one run of bytes: how many to read [default: the chip's]
        #[arg(
            long,
            value_name = "N",
            value_parser = clap::value_parser!(u32).range(1..=MAX_LENGTH as i64)
        )]
        length: Option<u32>,
        #[command(flatten)]
        device: DeviceArgs,
    },
    /// Decode OTP from a file: a saved dump, raw bytes, hex, or a listing with addresses
    #[command(after_help = "Examples:
  epdctl otp decode good.json
  epdctl otp decode otp.bin --controller uc8176")]
    Decode {
        /// The file to decode
        file: PathBuf,
        #[command(flatten)]
        panel: PanelArgs,
    },
    /// Show the fields in which two saved dumps differ
    #[command(after_help = "Example:\n  epdctl otp diff good.json suspect.json")]
    Diff { a: PathBuf, b: PathBuf },
}

impl Command {
    pub fn run(self) -> Result<Reply> {
        match self {
            Self::Dump { output, length, device } => dump(&device, output.as_deref(), length),
            Self::Decode { file, panel } => decode(&file, &panel),
            Self::Diff { a, b } => Ok(diff(&OtpDump::load(a)?, &OtpDump::load(b)?)),
        }
    }
}

fn dump(args: &DeviceArgs, output: Option<&Path>, length: Option<u32>) -> Result<Reply> {
    let panel = args.panel.optional()?;
    let output = output.map(Output::create).transpose()?;
    with_device(args, panel.as_ref(), |connection| {
        let dump =
            connection.device.dump_otp(panel.as_ref(), length.map(|length| length as usize))?;
        if length.is_some() && block_field(dump.family).is_none() {
            warn("--length doesn't count on this chip, whose OTP is read as fixed registers");
        }
        if let Some(output) = output {
            output.finish(dump.to_file().as_bytes())?;
        }
        let mut reply = Reply::new(describe(&dump)?, &dump);
        if let Some(otp) = dump.block() {
            dumps::add_ranges(&mut reply, chip_of(&dump), &otp);
        }
        Ok(reply)
    })
}

/// The chip that a dump names, or else just its family.
fn chip_of(dump: &OtpDump) -> &'static Chip {
    let named = dump.controller.as_deref().and_then(|name| Chip::find(name).ok());
    named.unwrap_or(dump.family.any_chip())
}

fn diff(a: &OtpDump, b: &OtpDump) -> Reply {
    let differences = Differences::between(a, b);
    let json = json!({"differences": differences});
    match differences.table("A", "B") {
        None => Reply::new("The dumps are the same.", json),
        Some(table) => {
            Reply::new(table, json).failing(Failure::new(Status::CheckFailed, "the dumps differ"))
        }
    }
}
