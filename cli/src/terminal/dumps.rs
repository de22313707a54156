//! How two dumps of OTP differ.

use serde::Serialize;

use super::reply::{Reply, table};
use crate::chip::{self, Chip};
use crate::device::OtpDump;
use crate::units::Volts;

/// Long fields are compared in lines of this many hex digits.
const LINE_DIGITS: usize = 32;

#[derive(Serialize)]
pub struct Differences(Vec<Difference>);

#[derive(Serialize)]
struct Difference {
    field: String,
    a: Option<String>,
    b: Option<String>,
}

impl Differences {
    pub fn between(a: &OtpDump, b: &OtpDump) -> Self {
        let only_in_b = b.fields().into_iter().filter(|(field, _)| a.field(field).is_none());
        let compare = |(field, _): (String, String)| Difference {
            a: a.field(&field),
            b: b.field(&field),
            field,
        };
        Self(
            a.fields()
                .into_iter()
                .chain(only_in_b)
                .map(compare)
                .filter(|pair| pair.a != pair.b)
                .collect(),
        )
    }

    /// None if the dumps are the same.
    pub fn table(&self, [first, second]: [&str; 2]) -> Option<String> {
        let mut rows = vec![["Field", first, second].map(String::from)];
        for Difference { field, a, b } in &self.0 {
            let [a, b] = [a, b].map(|value| value.as_deref().unwrap_or("-"));
            if a.len().min(b.len()) <= LINE_DIGITS {
                rows.push([field, a, b].map(String::from));
                continue;
            }
            let lines = a.as_bytes().chunks(LINE_DIGITS).zip(b.as_bytes().chunks(LINE_DIGITS));
            for (line, (a, b)) in lines.enumerate().filter(|(_, (a, b))| a != b) {
                let text = |hex: &[u8]| String::from_utf8_lossy(hex).into_owned();
                rows.push([format!("{field} at {:04x}", line * LINE_DIGITS / 2), text(a), text(b)]);
            }
            if a.len() != b.len() {
                rows.push([
                    format!("{field} length"),
                    (a.len() / 2).to_string(),
                    (b.len() / 2).to_string(),
                ]);
            }
        }
        (rows.len() > 1).then(|| table(&rows))
    }
}

/// Adds the waveforms in a chip's OTP to a reply. Where there are none, it says why, and returns that.
pub fn add_ranges(reply: &mut Reply, chip: &Chip, otp: &[u8]) -> Option<String> {
    let bank = match chip.decode_otp(otp) {
        Ok(bank) => bank,
        Err(why) => {
            let mut why = why.to_string();
            let mapped: Vec<_> =
                chip.family.chips().iter().filter(|chip| chip.otp_map.is_some()).collect();
            if chip.generic && !mapped.is_empty() {
                why += &format!(
                    "; for the {}, give `otp decode` the chip with --controller",
                    chip::names(&mapped)
                );
            }
            reply.text += &format!("Not decoded: {why}.\n");
            reply.set("ranges", [(); 0]);
            reply.set("not_decoded", &why);
            return Some(why);
        }
    };
    let or_dash = |text: Option<String>| text.unwrap_or("-".into());
    let volts = |volts: Option<Volts>| or_dash(volts.map(|volts| volts.to_string()));
    let mut rows =
        vec![["Up to", "Frames", "Rate", "Time", "High", "Low", "Red", "VCOM"].map(String::from)];
    for range in &bank.ranges {
        rows.push([
            format!("{} °C", range.max_celsius),
            or_dash(range.frames.map(|frames| frames.to_string())),
            or_dash(range.hertz.map(|hertz| format!("{hertz:.0} Hz"))),
            or_dash(range.duration_ms.map(|ms| format!("{:.2} s", ms as f64 / 1000.0))),
            volts(range.high_volts),
            volts(range.low_volts),
            volts(range.red_volts),
            volts(range.vcom_volts),
        ]);
    }
    reply.text +=
        &format!("The waveforms in bank {} of the {chip}:\n{}", bank.number, table(&rows));
    reply.set("bank", bank.number);
    reply.set("ranges", &bank.ranges);
    None
}
