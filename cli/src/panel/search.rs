//! Finding built-in panels by whatever people know of them.

use super::Panel;
use super::implied::Inks;
use super::names::{self, Probable, plain};

/// Words that tell no panel from another.
const FILLERS: [&str; 8] = ["inch", "inches", "in", "epaper", "e-paper", "eink", "e-ink", "\""];

/// A panel that a search has found.
pub struct Found {
    pub panel: Panel,
    /// The names that found it, if they are only probably its own.
    pub probable: Vec<Probable>,
}

/// One word of a search.
enum Term {
    Inches(f64),
    Inks(Inks),
    Text(String),
}

/// The panels that have every word of `text`, in the catalogue's order.
pub fn search(text: &str) -> Vec<Found> {
    let panels = Panel::built_in();
    let text = text.to_lowercase().replace('×', "x");
    let terms = terms(&text, &panels);
    let all_probable = names::probable();
    let mut found = Vec::new();
    for panel in panels {
        let own = own_texts(&panel);
        let is_certain = all_fit(&terms, &panel, &own);
        let mut probable = Vec::new();
        for other in all_probable.iter().filter(|other| other.panel == panel.name) {
            let is_whole_name = other.name.eq_ignore_ascii_case(text.trim());
            let with_other = [&own[..], &[other.name.into(), other.library.into()]].concat();
            let is_needed = !is_certain && all_fit(&terms, &panel, &with_other);
            if is_whole_name || is_needed {
                probable.push(*other);
            }
        }
        if is_certain || !probable.is_empty() {
            found.push(Found { panel, probable });
        }
    }
    found
}

fn all_fit(terms: &[Term], panel: &Panel, texts: &[String]) -> bool {
    terms.iter().all(|term| term.fits(panel, texts))
}

/// The terms in the `text` of a search.
fn terms(text: &str, panels: &[Panel]) -> Vec<Term> {
    let text = text.replace("spectra 6", "spectra6");
    let words = text.split_whitespace().filter(|word| !FILLERS.contains(word));
    words.map(|word| Term::parse(word, panels)).collect()
}

/// The diagonal in 2.9, 2,9, 2in9, 2.9in, 2.9-inch or 2.9".
fn inches(word: &str) -> Option<f64> {
    let number = word.trim_end_matches(['"', '″', '”']).trim_end_matches("inch");
    let number = number.trim_end_matches("in").trim_end_matches('-');
    number.replace("in", ".").replace(',', ".").parse().ok()
}

/// Every text that `panel` can be found by.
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

impl Term {
    fn parse(word: &str, panels: &[Panel]) -> Self {
        // A number that is no panel's whole size may be the start of one, or of a mark on a cable.
        if let Some(inches) = inches(word)
            && panels.iter().any(|panel| panel.inches == Some(inches))
        {
            return Self::Inches(inches);
        }
        match Inks::of_word(word) {
            Some(inks) => Self::Inks(inks),
            None => Self::Text(word.into()),
        }
    }

    /// Whether it is true of `panel`, or is in one of `texts`.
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
