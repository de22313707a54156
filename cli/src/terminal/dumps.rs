//! Dumps of OTP as text: how two of them differ, and the waveforms in one.

use serde::Serialize;

use super::reply::{Reply, table};
use crate::chip::otp_dump::OtpDump;
use crate::chip::{self, Chip};

/// Long fields are compared in lines of this many hex digits.
const LINE_DIGITS: usize = 32;

/// The fields in which two dumps differ.
#[derive(Serialize)]
pub struct Differences(Vec<Difference>);

/// A field's value in each dump. None where a dump lacks the field.
#[derive(Serialize)]
struct Difference {
    field: String,
    a: Option<String>,
    b: Option<String>,
}

impl Differences {
    pub fn between(a: &OtpDump, b: &OtpDump) -> Self {
        let mut differences = Vec::new();
        for (field, value) in a.fields() {
            let other = b.field(&field);
            if other.as_ref() != Some(&value) {
                differences.push(Difference { field, a: Some(value), b: other });
            }
        }
        for (field, value) in b.fields() {
            if a.field(&field).is_none() {
                differences.push(Difference { field, a: None, b: Some(value) });
            }
        }
        Self(differences)
    }

    /// A table with a column for each dump, under these headings. None if the dumps are the same.
    pub fn table(&self, heading_a: &str, heading_b: &str) -> Option<String> {
        if self.0.is_empty() {
            return None;
        }
        let mut rows = vec![["Field", heading_a, heading_b].map(String::from)];
        rows.extend(self.0.iter().flat_map(Difference::rows));
        Some(table(&rows))
    }
}

impl Difference {
    /// One row, or for a long field, one for each line of it that differs.
    fn rows(&self) -> Vec<[String; 3]> {
        let field = &self.field;
        let a = self.a.as_deref().unwrap_or("-");
        let b = self.b.as_deref().unwrap_or("-");
        if a.len().min(b.len()) <= LINE_DIGITS {
            return vec![[field, a, b].map(String::from)];
        }
        let mut rows = Vec::new();
        let lines = a.as_bytes().chunks(LINE_DIGITS).zip(b.as_bytes().chunks(LINE_DIGITS));
        for (index, (line_a, line_b)) in lines.enumerate() {
            if line_a != line_b {
                let address = index * LINE_DIGITS / 2;
                rows.push([
                    format!("{field} at {address:04x}"),
                    String::from_utf8_lossy(line_a).into_owned(),
                    String::from_utf8_lossy(line_b).into_owned(),
                ]);
            }
        }
        if a.len() != b.len() {
            rows.push([
                format!("{field} length"),
                (a.len() / 2).to_string(),
                (b.len() / 2).to_string(),
            ]);
        }
        rows
    }
}

/// Adds the waveforms in a chip's OTP to a reply. Where there are none, it says why, and returns that.
pub fn add_ranges(reply: &mut Reply, chip: &Chip, otp: &[u8]) -> Option<String> {
    let bank = match chip.decode_otp(otp) {
        Ok(bank) => bank,
        Err(why) => {
            let why = format!("{why}{}", hint_to_name(chip));
            reply.text += &format!("Not decoded: {why}.\n");
            reply.set("ranges", [(); 0]);
            reply.set("not_decoded", &why);
            return Some(why);
        }
    };
    let mut rows =
        vec![["Up to", "Frames", "Rate", "Time", "High", "Low", "Red", "VCOM"].map(String::from)];
    for range in &bank.ranges {
        rows.push([
            format!("{} °C", range.max_celsius),
            or_dash(range.frames),
            or_dash(range.hertz.map(|hertz| format!("{hertz:.0} Hz"))),
            or_dash(range.duration_ms.map(|ms| format!("{:.2} s", ms as f64 / 1000.0))),
            or_dash(range.high_volts),
            or_dash(range.low_volts),
            or_dash(range.red_volts),
            or_dash(range.vcom_volts),
        ]);
    }
    reply.text +=
        &format!("The waveforms in bank {} of the {chip}:\n{}", bank.number, table(&rows));
    reply.set("bank", bank.number);
    reply.set("ranges", &bank.ranges);
    None
}

/// If `chip` is only a family, advice to name one of its chips whose OTP can be decoded.
fn hint_to_name(chip: &Chip) -> String {
    let mapped: Vec<_> = chip.family.chips().iter().filter(|chip| chip.otp_map.is_some()).collect();
    if !chip.generic || mapped.is_empty() {
        return String::new();
    }
    format!("; for the {}, give `otp decode` the chip with --controller", chip::names(&mapped))
}

fn or_dash(value: Option<impl ToString>) -> String {
    match value {
        Some(value) => value.to_string(),
        None => "-".to_owned(),
    }
}
