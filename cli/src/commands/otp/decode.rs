//! `epdctl otp decode`: OTP from a file, and the choice of the chip to decode it for.

use std::path::Path;

use anyhow::{Result, bail};
use serde_json::json;

use super::chip_of;
use super::describe::describe;
use crate::chip::Chip;
use crate::chip::otp_dump::OtpDump;
use crate::error::InputError;
use crate::files::text::{self, MAX_SETTINGS_BYTES};
use crate::files::{self, listing};
use crate::panel::Panel;
use crate::terminal::dumps;
use crate::terminal::panel_args::PanelArgs;
use crate::terminal::progress::warn;
use crate::terminal::reply::{Failure, Reply, Status};

pub fn decode(path: &Path, named: &PanelArgs) -> Result<Reply> {
    let file = files::read(path, MAX_SETTINGS_BYTES)?;
    let text = text::decode(&file);
    let is_dump = is_text(&file, &text) && text.trim_start().starts_with('{');
    if !is_dump {
        let chip = choose_chip(None, named)?;
        let otp = bare_bytes(&file, &text).map_err(|error| error.in_file(path))?;
        return Ok(decode_block(chip, &otp));
    }
    let dump = OtpDump::parse(&text).map_err(|error| error.in_file(path))?;
    let chip = choose_chip(Some(chip_of(&dump)), named)?;
    if let Some(otp) = dump.block() {
        return Ok(decode_block(chip, &otp));
    }
    let text = describe(&dump).map_err(|error| error.in_file(path))?;
    Ok(Reply::new(text, &dump))
}

/// Whether `file`, which decodes to `text`, is text. OTP has bytes that no text does: 0xff where it
/// is blank, and zeros in its tables.
fn is_text(file: &[u8], text: &str) -> bool {
    if text.contains(['\0', char::REPLACEMENT_CHARACTER]) {
        return false;
    }
    text.is_ascii() || str::from_utf8(file).is_ok()
}

/// The OTP in a file that is a listing with addresses, plain hex, or the bytes themselves.
fn bare_bytes(file: &[u8], text: &str) -> Result<Vec<u8>, InputError> {
    // A listing's column of text may be in any encoding, so it need not pass for text.
    if !text.contains('\0')
        && let Some(listed) = listing::parse(text)
    {
        return listed;
    }
    if is_text(file, text) {
        return text::parse_hex(text).map_err(InputError::new);
    }
    Ok(file.to_vec())
}

/// Lists the waveforms in OTP that is one run of bytes.
fn decode_block(chip: &Chip, otp: &[u8]) -> Reply {
    let mut reply = Reply::new("", json!({"controller": chip.id(), "bytes": otp.len()}));
    let Some(why) = dumps::add_ranges(&mut reply, chip, otp) else { return reply };
    reply.text.clear();
    let status = if chip.otp_map.is_some() { Status::CheckFailed } else { Status::BadInput };
    reply.failing(Failure::new(status, why))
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
