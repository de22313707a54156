//! How two dumps of OTP differ.

use serde::Serialize;

use super::reply::table;
use crate::device::OtpDump;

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
