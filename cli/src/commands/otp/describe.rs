//! A dump of OTP as text: decoded registers for an SSD16xx, and a hex listing for the rest.

use crate::chip::addressed::{OPTIONS_LEN, USER_ID_LEN};
use crate::chip::otp_dump::OtpDump;
use crate::chip::otp_dump::block_field;
use crate::error::{InputError, refuse};
use crate::files::text::spaced_hex;
use crate::terminal::reply::table;

const BYTES_IN_A_LINE: usize = 16;
/// The waveforms in an SSD16xx's OTP.
const WAVEFORMS: usize = 36;
/// In the first byte of the display options: VCOM comes from the spare cell.
const SPARE_VCOM_BIT: u8 = 0x80;
/// In the last byte of the display modes: the ping-pong flag of register 0x37.
const PING_PONG_BIT: u8 = 0x40;

pub fn describe(dump: &OtpDump) -> Result<String, InputError> {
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
    for (line, bytes) in raw(dump, command).chunks(BYTES_IN_A_LINE).enumerate() {
        text += &format!(
            "{:04x}  {:47}  {}\n",
            line * BYTES_IN_A_LINE,
            spaced_hex(bytes),
            letters(bytes)
        );
    }
    Ok(text)
}

/// For a chip whose OTP is read as registers. Command 0x2d gives the display options:
///
/// ```text
/// byte 0     byte 1   bytes 2 to 6    bytes 7 to 10
/// VCOM cell  VCOM     display modes   waveform version
/// ```
fn register_rows(dump: &OtpDump) -> Result<Vec<Vec<String>>, InputError> {
    let options = register(dump, "2d", OPTIONS_LEN)?;
    let user_id = register(dump, "2e", USER_ID_LEN)?;
    let modes = &options[2..7];
    let version = &options[7..];
    let vcom = dump.vcom_volts.map_or("unknown".into(), |volts| volts.to_string());
    let cell = if options[0] & SPARE_VCOM_BIT == 0 { "default" } else { "spare" };
    let mut rows = vec![
        row("VCOM", format!("{vcom}, from the {cell} cell"), "2d", &options[..2]),
        row("Display modes", describe_modes(modes), "2d", modes),
        row("Waveform version", with_letters(version), "2d", version),
        row("User ID", with_letters(&user_id), "2e", &user_id),
    ];
    if let Some(sum) = &dump.crc {
        rows.push(row("CRC", sum.clone(), "35", &raw(dump, "35")));
    }
    Ok(rows)
}

/// Bit n of `modes`, from the lowest bit of the first byte, puts waveform n in display mode 2.
fn describe_modes(modes: &[u8]) -> String {
    let mut in_mode_2 = Vec::new();
    for waveform in 0..WAVEFORMS {
        if modes[waveform / 8] & (1 << (waveform % 8)) != 0 {
            in_mode_2.push(waveform.to_string());
        }
    }
    let ping_pong = if modes[4] & PING_PONG_BIT == 0 { "off" } else { "on" };
    if in_mode_2.is_empty() {
        return format!("all waveforms in mode 1; ping-pong {ping_pong}");
    }
    format!("mode 2 for waveforms {}; ping-pong {ping_pong}", in_mode_2.join(" "))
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

/// The bytes in hex, and then as text in quotes.
fn with_letters(bytes: &[u8]) -> String {
    format!("{} \"{}\"", hex::encode(bytes), letters(bytes))
}

/// The bytes as ASCII, with a dot for each that is not printable.
fn letters(bytes: &[u8]) -> String {
    bytes.iter().map(|&byte| if byte.is_ascii_graphic() { char::from(byte) } else { '.' }).collect()
}
