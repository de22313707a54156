//! Finding built-in panels by whatever people know of them.

use super::Panel;
use super::implied::Inks;
use super::names::{self, Probable, plain};

/// They tell no panel from another.
const FILLERS: [&str; 8] = ["inch", "inches", "in", "epaper", "e-paper", "eink", "e-ink", "\""];

pub struct Found {
    pub panel: Panel,
    /// The names that found it, if they are only probably its own.
    pub probable: Vec<Probable>,
}

enum Word {
    Inches(f64),
    Inks(Inks),
    Text(String),
}

/// The panels that have every word of `text`, in the catalogue's order.
pub fn search(text: &str) -> Vec<Found> {
    let panels = Panel::built_in();
    let text = text.to_lowercase().replace('×', "x");
    let words = words(&text, &panels);
    let all_probable = names::probable();
    let mut found = Vec::new();
    for panel in panels {
        let own = own_texts(&panel);
        let has_all = |texts: &[String]| words.iter().all(|word| word.fits(&panel, texts));
        let is_certain = has_all(&own);
        let finds_it = |other: &Probable| {
            let is_whole_name = other.name.eq_ignore_ascii_case(text.trim());
            let with_it = [&own[..], &[other.name.into(), other.library.into()]].concat();
            is_whole_name || (!is_certain && has_all(&with_it))
        };
        let its_names = all_probable.iter().filter(|other| other.panel == panel.name);
        let probable: Vec<_> = its_names.copied().filter(finds_it).collect();
        if is_certain || !probable.is_empty() {
            found.push(Found { panel, probable });
        }
    }
    found
}

fn words(text: &str, panels: &[Panel]) -> Vec<Word> {
    let word = |word: &str| {
        // A number that is no panel's whole size may be the start of one, or of a mark on a cable.
        let is_a_size = |&inches: &f64| panels.iter().any(|panel| panel.inches == Some(inches));
        match (inches(word).filter(is_a_size), Inks::of_word(word)) {
            (Some(inches), _) => Word::Inches(inches),
            (_, Some(inks)) => Word::Inks(inks),
            _ => Word::Text(word.into()),
        }
    };
    let text = text.replace("spectra 6", "spectra6");
    text.split_whitespace().filter(|word| !FILLERS.contains(word)).map(word).collect()
}

/// From 2.9, 2,9, 2in9, 2.9in, 2.9-inch or 2.9".
fn inches(word: &str) -> Option<f64> {
    let number = word.trim_end_matches(['"', '″', '”']).trim_end_matches("inch");
    let number = number.trim_end_matches("in").trim_end_matches('-');
    number.replace("in", ".").replace(',', ".").parse().ok()
}

fn own_texts(panel: &Panel) -> Vec<String> {
    let (width, height) = panel.size();
    let mut texts = vec![
        panel.name.clone(),
        panel.description.clone(),
        format!("{width}x{height}"),
        format!("{height}x{width}"),
    ];
    texts.extend(panel.maker.clone());
    texts.extend(panel.inches.map(|inches| format!("{inches:?} inch")));
    texts.extend(panel.aliases.clone());
    texts.extend(panel.cable_marks.clone());
    texts.extend(panel.ink_names().into_iter().map(String::from));
    for chip in &panel.chips {
        texts.extend(chip.aliases.clone());
        texts.extend([chip.id(), chip.family.to_string()]);
    }
    texts
}

impl Word {
    fn fits(&self, panel: &Panel, texts: &[String]) -> bool {
        match self {
            Self::Inches(inches) => panel.inches == Some(*inches),
            Self::Inks(inks) => inks.fit(panel),
            Self::Text(word) => {
                let bare = plain(word);
                texts.iter().any(|text| {
                    text.to_lowercase().contains(word)
                        || (!bare.is_empty() && plain(text).contains(&bare))
                })
            }
        }
    }
}
