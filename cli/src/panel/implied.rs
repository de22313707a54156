//! What a name says of a panel's size and inks, by the habits of makers and libraries.

use super::Panel;
use crate::frame::Ink;

/// The usual words for each set of inks.
const INK_WORDS: [(Inks, &[&str]); 7] = [
    (Inks::any(2), &["bw", "mono", "monochrome", "grayscale4", "4gray"]),
    (Inks::three_with(Ink::Red), &["bwr", "rbw"]),
    (Inks::three_with(Ink::Yellow), &["bwy"]),
    (
        Inks::any(3),
        &["3c", "tricolor", "tricolour", "3color", "3colour", "threecolor", "threecolour"],
    ),
    (
        Inks::any(4),
        &["bwry", "bwyr", "4c", "quadcolor", "4color", "4colour", "fourcolor", "fourcolour"],
    ),
    (
        Inks::any(6),
        &["e6", "spectra", "spectra6", "6c", "6color", "6colour", "sixcolor", "sixcolour"],
    ),
    (Inks::any(7), &["acep", "acep7", "7c", "7color", "7colour", "sevencolor", "sevencolour"]),
];
/// A run of more digits is no diagonal.
const MAX_DIGITS: usize = 4;
/// The numbers after these are a chip's or a library's.
const NOT_BEFORE_A_SIZE: [&str; 7] = ["ssd", "uc", "il", "jd", "ek", "gxepd", "grayscale"];

/// A set of inks, as far as a name describes it.
#[derive(Clone, Copy)]
pub struct Inks {
    count: usize,
    /// The third ink, where the name says which.
    colour: Option<Ink>,
}

impl Inks {
    const fn any(count: usize) -> Self {
        Self { count, colour: None }
    }

    const fn three_with(colour: Ink) -> Self {
        Self { count: 3, colour: Some(colour) }
    }

    /// The inks that `word`, in lower case, stands for.
    pub fn of_word(word: &str) -> Option<Self> {
        let word = word.replace(['-', '/'], "");
        let (inks, _) = INK_WORDS.iter().find(|(_, words)| words.contains(&word.as_str()))?;
        Some(*inks)
    }

    /// Whether `panel` has these inks.
    pub fn fit(self, panel: &Panel) -> bool {
        let inks = &panel.glass.inks;
        if let Some(colour) = self.colour
            && !inks.contains(&colour)
        {
            return false;
        }
        inks.len() == self.count
    }
}

/// What a name implies about a panel. Each part is none where the name doesn't say.
pub struct Implied {
    /// The diagonal's digits without a point, since part numbers have none.
    digits: Option<String>,
    pixels: Option<(usize, usize)>,
    inks: Option<Inks>,
}

impl Implied {
    /// What `name` implies.
    pub fn by(name: &str) -> Self {
        let name = name.to_lowercase();
        let words: Vec<_> = name.split(|letter: char| !letter.is_ascii_alphanumeric()).collect();
        let diagonal = diagonal(&name);
        let mut inks = inks_in_words(&words);
        if inks.is_none()
            && let Some(diagonal) = &diagonal
        {
            inks = diagonal.ink_count(&name).map(Inks::any);
        }
        Self {
            digits: diagonal.map(|diagonal| diagonal.digits),
            pixels: words.into_iter().find_map(pixels),
            inks,
        }
    }

    /// Whether `panel` has all that is implied.
    pub fn fits(&self, panel: &Panel) -> bool {
        match self.inks {
            Some(inks) if !inks.fit(panel) => false,
            _ => self.fits_size(panel),
        }
    }

    fn fits_size(&self, panel: &Panel) -> bool {
        if let Some(pixels) = self.pixels {
            return panel.has_size(pixels);
        }
        let Some(digits) = &self.digits else { return true };
        let Some(inches) = panel.inches else { return false };
        significant(&inches.to_string()) == *digits
    }
}

/// The width and the height in a word such as `122x250`.
fn pixels(word: &str) -> Option<(usize, usize)> {
    let (width, height) = word.split_once('x')?;
    Some((width.parse().ok()?, height.parse().ok()?))
}

/// The inks that one of `words` names, as `bwr` or `red` does.
fn inks_in_words(words: &[&str]) -> Option<Inks> {
    if let Some(inks) = words.iter().copied().find_map(Inks::of_word) {
        return Some(inks);
    }
    let names_a_colour = words.contains(&"red") || words.contains(&"yellow");
    names_a_colour.then_some(Inks::any(3))
}

/// A panel's diagonal, as a name gives it.
struct Diagonal<'a> {
    digits: String,
    /// It is written as 2in13 or 2.13, as Waveshare does.
    has_point: bool,
    /// The rest of the name.
    after: &'a str,
}

/// The digits of `number`, without its point and its outer zeros.
fn significant(number: &str) -> String {
    number.replace('.', "").trim_matches('0').to_owned()
}

/// The digits that `text` starts with, and the rest of it.
fn split_digits(text: &str) -> (&str, &str) {
    text.split_at(text.find(|letter: char| !letter.is_ascii_digit()).unwrap_or(text.len()))
}

/// The first number in `name` that can be a diagonal.
fn diagonal(name: &str) -> Option<Diagonal<'_>> {
    let mut rest = name;
    loop {
        let (before, from_digit) =
            rest.split_at(rest.find(|letter: char| letter.is_ascii_digit())?);
        let (whole, after) = split_digits(from_digit);
        rest = after;
        if NOT_BEFORE_A_SIZE.iter().any(|prefix| before.ends_with(prefix)) {
            continue;
        }
        let past_point = after.strip_prefix("in").or(after.strip_prefix('.')).map(split_digits);
        return match past_point {
            Some((fraction, after)) => Some(Diagonal {
                digits: significant(&format!("{whole}{fraction}")),
                has_point: true,
                after: after.trim_start_matches("inch").trim_start_matches("in"),
            }),
            None if whole.len() > MAX_DIGITS => None,
            None => Some(Diagonal { digits: significant(whole), has_point: false, after }),
        };
    }
}

impl Diagonal<'_> {
    /// The number of inks, from the letter that follows the diagonal in `name`. Each maker has its own.
    fn ink_count(&self, name: &str) -> Option<usize> {
        let after = self.after.trim_start_matches(['-', '_', ' ']);
        let letter = after.chars().next();
        let is_part_number = name.starts_with("gde") || name.starts_with("depg");
        if self.has_point {
            Some(match letter {
                Some('b' | 'c') => 3,
                Some('g' | 'h') if !after.starts_with("hd") => 4,
                Some('e') => 6,
                Some('f') => 7,
                _ => 2,
            })
        } else if is_part_number {
            match letter? {
                'z' | 'c' | 'r' => Some(3),
                'f' => Some(4),
                'e' => Some(6),
                // Both black-and-white and seven-ink glass have it.
                'd' => None,
                _ => Some(2),
            }
        } else if name.starts_with("ep") {
            // These are bb_epaper's.
            Some(match letter {
                Some('y') => 4,
                Some('r') => 3,
                _ => 2,
            })
        } else {
            None
        }
    }
}
