//! How a panel's inks really look.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::Ink;

/// The `[appearance]` table of a panel file: a source, and each ink in sRGB.
#[derive(Clone, Debug, Deserialize)]
pub struct Appearance {
    /// Where the colours come from. It is required, but only for people to read.
    #[serde(rename = "source")]
    _source: String,
    #[serde(flatten)]
    inks: BTreeMap<Ink, String>,
}

impl Appearance {
    /// The colour of each of `inks`, which include black and white. An error says what is wrong.
    pub fn colours(&self, inks: &[Ink]) -> Result<BTreeMap<Ink, [u8; 3]>, String> {
        let mut colours = BTreeMap::<Ink, [u8; 3]>::new();
        for &ink in inks {
            let Some(colour) = self.colour_of(ink) else {
                return Err(format!("give `{}` as six hex digits", ink.name()));
            };
            colours.insert(ink, colour);
        }
        let black = colours[&Ink::Black];
        let white = colours[&Ink::White];
        if (0..3).any(|channel| black[channel] >= white[channel]) {
            return Err("`white` must be lighter than `black`".into());
        }
        Ok(colours)
    }

    fn colour_of(&self, ink: Ink) -> Option<[u8; 3]> {
        hex::FromHex::from_hex(self.inks.get(&ink)?.trim_start_matches('#')).ok()
    }
}
