//! `epdctl otp dump`, `otp decode` and `otp diff`.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use serde_json::json;

use crate::chip::Chip;
use crate::chip::addressed::{OPTIONS_LEN, USER_ID_LEN};
use crate::device::OtpDump;
use crate::device::otp::{MAX_LENGTH, block_field};
use crate::error::{InputError, refuse};
use crate::files::text::{self, MAX_SETTINGS_BYTES, spaced_hex};
use crate::files::{self, Output, listing};
use crate::panel::Panel;
use crate::terminal::connection::with_device;
use crate::terminal::device_args::DeviceArgs;
use crate::terminal::dumps::{self, Differences};
use crate::terminal::panel_args::PanelArgs;
use crate::terminal::progress::warn;
use crate::terminal::reply::{Failure, Reply, Status, table};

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

fn chip_of(dump: &OtpDump) -> &'static Chip {
    let named = dump.controller.as_deref().and_then(|name| Chip::find(name).ok());
    named.unwrap_or(dump.family.any_chip())
}

fn decode(path: &Path, named: &PanelArgs) -> Result<Reply> {
    let file = files::read(path, MAX_SETTINGS_BYTES)?;
    let text = text::decode(&file);
    // OTP has bytes that no text does: 0xff where it is blank, and zeros in its tables.
    let is_text = !text.contains(['\0', '\u{fffd}'])
        && (file.is_ascii() || text.is_ascii() || str::from_utf8(&file).is_ok());
    let (chip, otp) = if is_text && text.trim_start().starts_with('{') {
        let dump = OtpDump::parse(&text).map_err(|error| error.in_file(path))?;
        let chip = choose_chip(Some(chip_of(&dump)), named)?;
        let Some(otp) = dump.block() else {
            let text = describe(&dump).map_err(|error| error.in_file(path))?;
            return Ok(Reply::new(text, &dump));
        };
        (chip, otp)
    } else {
        let chip = choose_chip(None, named)?;
        // A listing's column of text may be in any encoding, so it need not pass for text.
        let listed = if text.contains('\0') { None } else { listing::parse(&text) };
        let otp = match listed {
            Some(otp) => otp,
            None if is_text => text::parse_hex(&text).map_err(InputError::new),
            None => Ok(file),
        };
        (chip, otp.map_err(|error| error.in_file(path))?)
    };
    let mut reply = Reply::new("", json!({"controller": chip.id(), "bytes": otp.len()}));
    if let Some(why) = dumps::add_ranges(&mut reply, chip, &otp) {
        reply.text.clear();
        let status = if chip.otp_map.is_some() { Status::CheckFailed } else { Status::BadInput };
        return Ok(reply.failing(Failure::new(status, why)));
    }
    Ok(reply)
}

/// The chip to decode for: the dump's own, then --controller, then --panel, then the default panel.
/// One that names only a family leaves the exact chip to the next.
fn choose_chip(of_dump: Option<&'static Chip>, named: &PanelArgs) -> Result<&'static Chip> {
    let controller = named.controller;
    let panel = named.optional()?;
    let Some(mut chip) = of_dump.or(controller).or(panel.as_ref().map(Panel::chip)) else {
        bail!("bare bytes don't say which chip they are from; give --controller or --panel")
    };
    let mut source = if of_dump.is_some() { "the dump" } else { "--controller" };

    if let Some(controller) = controller {
        if controller.family != chip.family {
            bail!(
                "this dump is from the {} family, and the {controller} is of another; name its own chip",
                chip.family
            );
        } else if chip.generic {
            chip = controller;
            source = "--controller";
        } else if !controller.generic && controller != chip {
            warn(&format!(
                "--controller {} is overruled: the dump names the {chip}. If that is wrong, change \
                 `controller` in the dump",
                controller.id()
            ));
        }
    }

    let Some(panel) = panel else { return Ok(chip) };
    let of_panel = panel.chips_in(chip.family);
    if let Some(&first) = of_panel.first() {
        if chip.generic {
            return Ok(first);
        } else if first.generic || of_panel.contains(&chip) {
            return Ok(chip);
        }
    }
    if named.is_typed() {
        warn(&format!(
            "--panel is overruled: {} has the {}, and {source} names the {chip}",
            panel.name,
            panel.chip_names()
        ));
    }
    Ok(chip)
}

fn describe(dump: &OtpDump) -> Result<String, InputError> {
    let mut rows = vec![vec!["Family".to_owned(), dump.family.to_string()]];
    let Some(field) = block_field(dump.family) else {
        rows.extend(register_rows(dump)?);
        return Ok(table(&rows));
    };
    if let Some(revision) = dump.raw.get("70") {
        rows.push(row("Revision", revision.clone(), "70", &raw(dump, "70")));
    }
    let command = field.trim_start_matches("raw.");
    let mut text = table(&rows) + &format!("OTP (command 0x{command}):\n");
    for (line, bytes) in raw(dump, command).chunks(16).enumerate() {
        text += &format!("{:04x}  {:47}  {}\n", line * 16, spaced_hex(bytes), letters(bytes));
    }
    Ok(text)
}

/// For a chip whose OTP is read as registers.
fn register_rows(dump: &OtpDump) -> Result<Vec<Vec<String>>, InputError> {
    let options = register(dump, "2d", OPTIONS_LEN)?;
    let user_id = register(dump, "2e", USER_ID_LEN)?;
    let modes = &options[2..7];
    let version = &options[7..];
    let vcom = dump.vcom_volts.map_or("unknown".into(), |volts| volts.to_string());
    let cell = if options[0] & 0x80 == 0 { "default" } else { "spare" };
    // Bit n is waveform n, of 36. Bit 6 of the last byte is the ping-pong flag of register 0x37.
    let in_mode_2: Vec<_> =
        (0..36).filter(|n| modes[n / 8] >> (n % 8) & 1 == 1).map(|n| n.to_string()).collect();
    let waveforms = if in_mode_2.is_empty() {
        "all waveforms in mode 1".into()
    } else {
        format!("mode 2 for waveforms {}", in_mode_2.join(" "))
    };
    let ping_pong = if modes[4] & 0x40 == 0 { "off" } else { "on" };
    let with_letters = |bytes: &[u8]| format!("{} \"{}\"", hex::encode(bytes), letters(bytes));
    let mut rows = vec![
        row("VCOM", format!("{vcom}, from the {cell} cell"), "2d", &options[..2]),
        row("Display modes", format!("{waveforms}; ping-pong {ping_pong}"), "2d", modes),
        row("Waveform version", with_letters(version), "2d", version),
        row("User ID", with_letters(&user_id), "2e", &user_id),
    ];
    if let Some(sum) = &dump.crc {
        rows.push(row("CRC", sum.clone(), "35", &raw(dump, "35")));
    }
    Ok(rows)
}

/// What `command` read. It is empty if the dump doesn't have that.
fn raw(dump: &OtpDump, command: &str) -> Vec<u8> {
    dump.raw.get(command).and_then(|bytes| hex::decode(bytes).ok()).unwrap_or_default()
}

/// The same for a register of `len` bytes, which a file that was edited may not have.
fn register(dump: &OtpDump, command: &str, len: usize) -> Result<Vec<u8>, InputError> {
    let bytes = raw(dump, command);
    if bytes.len() != len {
        refuse!(
            "`raw.{command}` has {} bytes, and the chip gives {len}; dump the panel again",
            bytes.len()
        );
    }
    Ok(bytes)
}

fn row(name: &str, meaning: String, command: &str, bytes: &[u8]) -> Vec<String> {
    vec![name.to_owned(), meaning, format!("{command}: {}", spaced_hex(bytes))]
}

fn letters(bytes: &[u8]) -> String {
    bytes.iter().map(|&byte| if byte.is_ascii_graphic() { char::from(byte) } else { '.' }).collect()
}

fn diff(a: &OtpDump, b: &OtpDump) -> Reply {
    let differences = Differences::between(a, b);
    let json = json!({"differences": differences});
    match differences.table(["A", "B"]) {
        None => Reply::new("The dumps are the same.", json),
        Some(table) => {
            Reply::new(table, json).failing(Failure::new(Status::CheckFailed, "the dumps differ"))
        }
    }
}
