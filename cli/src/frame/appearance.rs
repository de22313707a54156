//! How a panel's inks really look.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::Ink;

/// The `[appearance]` table of a panel file: a source, and each ink in sRGB.
#[derive(Clone, Debug, Deserialize)]
pub struct Appearance {
    #[serde(rename = "source")]
    _source: String,
    #[serde(flatten)]
    inks: BTreeMap<Ink, String>,
}

impl Appearance {
    pub fn colours(&self, inks: &[Ink]) -> Result<BTreeMap<Ink, [u8; 3]>, String> {
        let mut colours = BTreeMap::<Ink, [u8; 3]>::new();
        for &ink in inks {
            let digits = self.inks.get(&ink).map_or("", |text| text.trim_start_matches('#'));
            let colour = hex::FromHex::from_hex(digits);
            colours.insert(
                ink,
                colour.map_err(|_| format!("give `{}` as six hex digits", ink.name()))?,
            );
        }
        let black = colours[&Ink::Black];
        let white = colours[&Ink::White];
        if (0..3).any(|channel| black[channel] >= white[channel]) {
            return Err("`white` must be lighter than `black`".into());
        }
        Ok(colours)
    }
}
