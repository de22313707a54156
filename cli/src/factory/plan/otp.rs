//! What an `otp` step expects, from a good unit's dump and from its own keys.

use std::collections::BTreeMap;

use super::table::{Context, StepTable, check_vcom};
use crate::chip::Ability;
use crate::chip::otp_dump::OtpDump;
use crate::chip::otp_dump::block_field;
use crate::device::otp::MAX_LENGTH;
use crate::error::{InputError, refuse};
use crate::files::text::{excerpt, parse_hex, suggest};

/// The fields that good units share, on a chip whose OTP is read as registers. VCOM is not among
/// them, as it is trimmed for each unit.
const USUAL_FIELDS: [&str; 4] = ["display_modes", "waveform_version", "user_id", "crc"];

/// The fields of a dump that the step compares, each with the value that it must have. A key in the
/// step outranks the dump that `like` names.
pub fn expected(
    table: &StepTable,
    context: &mut Context<'_>,
) -> Result<BTreeMap<String, String>, InputError> {
    let chip = context.panel.chip();
    // A chip gives its OTP either as one block of bytes, or as registers.
    let block = block_field(context.panel.family());
    let mut expected = BTreeMap::new();
    if let Some(name) = &table.like {
        let good = OtpDump::load(context.input(name)?)?;
        if good.family != chip.family {
            refuse!("`like` is a dump of the {} family, and the panel has the {chip}", good.family);
        }
        expected = fields_of(&good, table.fields.as_deref(), block.as_deref())?;
    } else if table.fields.is_some() {
        refuse!("`fields` picks from the dump that `like` names; give that too");
    }

    // Each register's key, its value in the step, and its length in bytes.
    let registers = [
        ("display_modes", &table.display_modes, 5),
        ("waveform_version", &table.waveform_version, 4),
        ("user_id", &table.user_id, 10),
        ("crc", &table.crc, 2),
    ];
    for (field, text, length) in registers {
        let Some(text) = text else { continue };
        let bytes = parse_hex(text).map_err(InputError::new)?;
        if block.is_some() {
            refuse!("the {chip} has no `{field}`; remove it");
        }
        if bytes.len() != length {
            refuse!("`{field}` has {} bytes, and the chip has {length}", bytes.len());
        }
        expected.insert(field.to_owned(), hex::encode(bytes));
    }
    if let Some(volts) = table.vcom_volts {
        check_vcom(volts.0)?;
        if block.is_some() {
            refuse!("the {chip} has no `vcom_volts`; remove it");
        }
        expected.insert("vcom_volts".to_owned(), volts.to_string());
    }
    if let Some(text) = &table.bytes {
        let bytes = parse_hex(text).map_err(InputError::new)?;
        let Some(field) = block else { refuse!("the {chip} has no `bytes`; remove it") };
        if !(1..=MAX_LENGTH).contains(&bytes.len()) {
            refuse!("`bytes` has {} bytes; give 1 to {MAX_LENGTH}", bytes.len());
        }
        expected.insert(field, hex::encode(bytes));
    }
    if !expected.is_empty() && !chip.generic {
        chip.need(Ability::Otp)?;
    }
    Ok(expected)
}

/// The `wanted` fields of a good unit's dump, or else those that good units share. `block` is the
/// field that holds all of OTP, on a chip that has no registers for it.
fn fields_of(
    good: &OtpDump,
    wanted: Option<&[String]>,
    block: Option<&str>,
) -> Result<BTreeMap<String, String>, InputError> {
    let mut fields: BTreeMap<_, _> = good.fields().into_iter().collect();
    let Some(wanted) = wanted else {
        fields.retain(|field, _| {
            USUAL_FIELDS.contains(&field.as_str()) || Some(field.as_str()) == block
        });
        return Ok(fields);
    };
    if wanted.is_empty() {
        refuse!("`fields` is empty, so nothing would be compared; name some, or leave it out");
    }
    if let Some(field) = wanted.iter().find(|field| !fields.contains_key(*field)) {
        let known: Vec<_> = fields.keys().map(String::as_str).collect();
        refuse!("the dump has no field `{}`; {}", excerpt(field), suggest(field, &known));
    }
    fields.retain(|field, _| wanted.contains(field));
    Ok(fields)
}
