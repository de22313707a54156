//! What drives the border during a refresh: register 0x3c of an SSD16xx, and 0x50 of the other chips.
//!
//! The border has no RAM. It follows the same row of the waveform in every refresh, or it rests.
//! The rows of a partial waveform drive one way only. A pixel gets the opposite row when it changes
//! back, and the border never does. So with an uploaded partial waveform the border rests, unless
//! the user chooses an ink for it.
//!
//! ```text
//! SSD16xx, 0x3c:          bits 7:6 the source (00 is the waveform)   bits 1:0 the row
//! UC81xx, 0x50, 1 byte:   bits 7:6 the border's code (VBD)           bits 5:4 the polarity (DDX)
//! UC81xx, 0x50, 2 bytes:  bit 7 floats it (BDZ)   bits 5:4 the code (BDV)   bits 1:0 the polarity
//! Colour chips, 0x50:     bits 7:5 an ink's code
//!
//! A UC81xx's code, where 1 is black:   00           01      10      11
//!   black and white                    no table     white   black   no table, or black to black
//!   with red                           no table     red     white   black
//! ```

use serde::Serialize;

use super::Job;
use crate::chip::streamed::{BORDER_TABLE, Polarity};
use crate::chip::{Ability, BorderForm, Chip, Engine, addressed, streamed};
use crate::error::{InputError, Remedy, refuse};
use crate::frame::Ink;
use crate::panel::Refresh;
use crate::waveform::{Layout, ROW_NAMES, Waveform};

/// In an SSD16xx's register 0x3c: the border is held at VCOM, so its ink sees no voltage.
const FOLLOW_VCOM: u8 = 0x80;
/// BDZ, in the two-byte form of register 0x50: the border floats.
const FLOAT: u8 = 0x80;

/// What the rim around the picture shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Border {
    /// White
    White,
    /// Black
    Black,
    /// Red, on glass that has it
    Red,
    /// Whatever it shows now
    Keep,
}

impl Border {
    pub(crate) fn ink(self) -> Option<Ink> {
        match self {
            Self::White => Some(Ink::White),
            Self::Black => Some(Ink::Black),
            Self::Red => Some(Ink::Red),
            Self::Keep => None,
        }
    }
}

/// What a value of the border's register connects the border to.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Source {
    /// It floats, or is held at a level.
    NoTable,
    /// A row of the waveform.
    Row(usize),
    /// Table 0x25 of a UC8171 or UC8179, which is no part of a waveform file.
    BorderTable,
}

impl Job<'_> {
    /// Warns if an uploaded waveform may leave charge on the border.
    pub fn border_warning(&self) -> Option<String> {
        let waveform = self.waveform.as_ref()?;
        let chip = self.panel.chip();
        let source = match chip.engine {
            Engine::Addressed => ssd16xx_source_in(chip, self)?,
            Engine::Streamed => match streamed_data(chip, self).ok()? {
                Some(data) => uc81xx_source(&data, waveform.layout),
                None => return self.unset_border_warning(chip),
            },
        };
        let Source::Row(row) = source else { return None };
        let volt_seconds = waveform.net_volt_seconds(row);
        if self.refresh != Refresh::Partial || volt_seconds == 0.0 {
            return None;
        }
        Some(format!(
            "DC imbalance with a one-way drift on the border: {} {:+} frames ({volt_seconds:+.2} \
             V·s). The border never gets the opposite row, so this adds up with every partial \
             refresh. Set its colour in a full refresh instead",
            ROW_NAMES[row],
            waveform.net_frames(row)
        ))
    }

    /// For an upload in which nothing can be sent to register 0x50.
    fn unset_border_warning(&self, chip: &Chip) -> Option<String> {
        let is_set_by_file = self.own_registers().has(streamed::BORDER);
        if is_set_by_file || !self.needs_border_setting(chip) {
            return None;
        }
        Some(format!(
            "{}'s file doesn't set register 0x50, so the border may follow a table that is \
             unbalanced or was never uploaded; set that register in the file",
            self.panel.name
        ))
    }

    /// Whether it is unsafe to leave register 0x50 as it is after a reset.
    fn needs_border_setting(&self, chip: &Chip) -> bool {
        // A chip with the two-byte form starts with the border on table 0x25.
        let lacks_border_table = register_len(chip) == Some(2) && !self.sends_border_table();
        self.is_partial_upload() || lacks_border_table
    }

    fn is_partial_upload(&self) -> bool {
        self.refresh == Refresh::Partial && self.waveform.is_some()
    }

    fn sends_border_table(&self) -> bool {
        self.own_registers().has(BORDER_TABLE)
    }
}

/// The value for an SSD16xx's register 0x3c. None if the panel's own stands.
pub(super) fn ssd16xx_value(chip: &Chip, job: &Job<'_>) -> Result<Option<u8>, InputError> {
    let Some(border) = job.border else {
        let must_rest = job.is_partial_upload() && chip.can(Ability::Border);
        // With the top bit set it is at VCOM or floats already. It floats after a reset too.
        let is_driven = own_ssd16xx_value(job).is_some_and(|value| value & FOLLOW_VCOM == 0);
        return Ok((must_rest && is_driven).then_some(FOLLOW_VCOM));
    };
    let Some(BorderForm::Row(base)) = chip.border else {
        return Err(chip.lacks(Ability::Border));
    };
    let Some(ink) = border.ink() else { return Ok(Some(FOLLOW_VCOM)) };
    let row = match ink {
        Ink::Red => 2,
        _ if job.refresh == Refresh::Grey4 => {
            // The row's low bit comes from the first plane, and its high bit from the second.
            job.planes.iter().zip(0..).map(|((plane, _), bit)| plane.code(ink) << bit).sum()
        }
        // Only the rows for pixels that change drive anything in a partial refresh.
        Ink::Black if job.refresh == Refresh::Partial => 2,
        Ink::Black => 0,
        _ => 1,
    };
    Ok(Some(base | row))
}

fn own_ssd16xx_value(job: &Job<'_>) -> Option<u8> {
    job.own_registers().first_byte(addressed::BORDER)
}

/// What drives an SSD16xx's border in `job`. None if register 0x3c is not written.
fn ssd16xx_source_in(chip: &Chip, job: &Job<'_>) -> Option<Source> {
    let value = ssd16xx_value(chip, job).ok()?.or(own_ssd16xx_value(job))?;
    // These bits take the border off the waveform. The oldest chips have only bit 6 (SSD1608 §7).
    let mode_bits = if chip.one_ram { 0x40 } else { 0xc0 };
    if value & mode_bits != 0 {
        return Some(Source::NoTable);
    }
    Some(Source::Row(usize::from(value & 0x03)))
}

/// The data for register 0x50. None if the panel's own stands. The border shares that register with
/// other settings, so the panel's value is changed in place.
pub(super) fn streamed_data(chip: &Chip, job: &Job<'_>) -> Result<Option<Vec<u8>>, InputError> {
    let registers = job.own_registers();
    let own = registers.get(streamed::BORDER).map(|value| &value.data[..]);
    let mut data = match job.border {
        Some(border) => Some(with_chosen_border(chip, job, own, border)?),
        None => None,
    };
    let Some(waveform) = &job.waveform else { return Ok(data) };
    if data.is_none() {
        data = with_safe_border(chip, job, own, waveform);
    }
    if waveform.layout.is_red() {
        return Ok(data);
    }
    // The high bit of DDX has the old picture ignored. A UC8175 instead rests unchanged pixels.
    let high_bit = waveform.layout == Layout::Uc6Two && job.refresh == Refresh::Partial;
    Ok(data.as_deref().or(own).map(|data| Polarity::with_high_bit(data, high_bit)))
}

/// Register 0x50 with the border that the user chose.
fn with_chosen_border(
    chip: &Chip,
    job: &Job<'_>,
    own: Option<&[u8]>,
    border: Border,
) -> Result<Vec<u8>, InputError> {
    let form = chip.border.ok_or_else(|| chip.lacks(Ability::Border))?;
    let Some(own) = own else {
        refuse!(
            remedy = Remedy::OmitBorder,
            "{}'s file doesn't set register 0x50, which holds the border beside settings from \
             OTP that can't be read",
            job.panel.name
        );
    };
    if let BorderForm::Ink(floating) = form {
        let code = border.ink().map_or(floating, |ink| job.planes[0].0.code(ink));
        let mut data = own.to_vec();
        data[0] = data[0] & 0x1f | code << 5;
        return Ok(data);
    }
    let code = match border {
        Border::Keep => return Ok(with_resting_border(own)),
        Border::Red => 0b01,
        Border::White if job.panel.has_colour() => 0b10,
        Border::White => 0b01,
        Border::Black if job.panel.has_colour() => 0b11,
        Border::Black => 0b10,
    };
    Ok(with_code(own, code))
}

/// Register 0x50 with the border at rest, if `waveform` would otherwise drive it badly.
fn with_safe_border(
    chip: &Chip,
    job: &Job<'_>,
    own: Option<&[u8]>,
    waveform: &Waveform,
) -> Option<Vec<u8>> {
    let Some(own) = own else {
        // In red mode the planes rely on a polarity from OTP, which this write would replace.
        if waveform.layout.is_red() || !job.needs_border_setting(chip) {
            return None;
        }
        return Some(with_resting_border(&reset_data(chip, job)?));
    };
    // Table 0x25 has no stated contents until it is written (UC8179, R25H).
    let follows_unsent_table =
        uc81xx_source(own, waveform.layout) == Source::BorderTable && !job.sends_border_table();
    (job.is_partial_upload() || follows_unsent_table).then(|| with_resting_border(own))
}

fn register_len(chip: &Chip) -> Option<usize> {
    Some(chip.register_lengths.as_ref()?.border)
}

/// Register 0x50 after a reset, with the polarity that the planes of an upload are packed for.
fn reset_data(chip: &Chip, job: &Job<'_>) -> Option<Vec<u8>> {
    let one_is_white = job.panel.glass.otp_polarity.unwrap_or(1) & 1;
    match register_len(chip)? {
        1 => Some(vec![0xc7 | one_is_white << 4]),
        _ => Some(vec![0x30 | one_is_white, 0x07]),
    }
}

fn with_resting_border(own: &[u8]) -> Vec<u8> {
    if own.len() == 1 {
        return with_code(own, 0b00);
    }
    let mut data = own.to_vec();
    data[0] |= FLOAT;
    data
}

/// Sets the border's two bits. They are bits 7:6 of the one-byte form, and 5:4 of the other.
fn with_code(own: &[u8], code: u8) -> Vec<u8> {
    let code = code ^ polarity_mask(own);
    let mut data = own.to_vec();
    data[0] = match own.len() {
        1 => own[0] & 0x3f | code << 6,
        _ => own[0] & 0x4f | code << 4,
    };
    data
}

/// The codes in this file are for the polarity in which 1 is black. The other inverts both bits.
fn polarity_mask(data: &[u8]) -> u8 {
    match Polarity::decode(data) {
        Some(polarity) if polarity.one_is_white => 0b11,
        _ => 0b00,
    }
}

/// Decodes register 0x50, which must not be empty (R50H of the UC8151D, UC8175 and UC8179).
fn uc81xx_source(data: &[u8], layout: Layout) -> Source {
    let is_long = data.len() > 1;
    if is_long && data[0] & FLOAT != 0 {
        return Source::NoTable;
    }
    let bits = if is_long { data[0] >> 4 & 0b11 } else { data[0] >> 6 };
    match bits ^ polarity_mask(data) {
        0b00 if is_long => Source::BorderTable,
        0b01 if layout.is_red() => Source::Row(2),
        0b01 => Source::Row(1),
        0b10 if layout.is_red() => Source::Row(1),
        0b10 => Source::Row(2),
        0b11 if is_long || layout.is_red() => Source::Row(0),
        _ => Source::NoTable,
    }
}
