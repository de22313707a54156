//! What a name says of a panel's size and inks, by the habits of makers and libraries.

use super::Panel;
use crate::frame::Ink;

/// The usual words for a set of inks, by how many there are. Three come with red or with yellow.
const INK_WORDS: [(usize, Option<Ink>, &[&str]); 7] = [
    (2, None, &["bw", "mono", "monochrome", "grayscale4", "4gray"]),
    (3, Some(Ink::Red), &["bwr", "rbw"]),
    (3, Some(Ink::Yellow), &["bwy"]),
    (3, None, &["3c", "tricolor", "tricolour", "3color", "3colour", "threecolor", "threecolour"]),
    (4, None, &["bwry", "bwyr", "4c", "quadcolor", "4color", "4colour", "fourcolor", "fourcolour"]),
    (6, None, &["e6", "spectra", "spectra6", "6c", "6color", "6colour", "sixcolor", "sixcolour"]),
    (7, None, &["acep", "acep7", "7c", "7color", "7colour", "sevencolor", "sevencolour"]),
];
/// A run of more digits is no diagonal.
const MOST_DIGITS: usize = 4;
/// The numbers after these are a chip's or a library's.
const NOT_BEFORE_A_SIZE: [&str; 7] = ["ssd", "uc", "il", "jd", "ek", "gxepd", "grayscale"];

#[derive(Clone, Copy)]
pub struct Inks {
    count: usize,
    colour: Option<Ink>,
}

impl Inks {
    /// `word` is in lower case.
    pub fn of_word(word: &str) -> Option<Self> {
        let word = word.replace(['-', '/'], "");
        let known = INK_WORDS.iter().find(|(.., words)| words.contains(&word.as_str()));
        known.map(|&(count, colour, _)| Self { count, colour })
    }

    pub fn fit(self, panel: &Panel) -> bool {
        let inks = &panel.glass.inks;
        inks.len() == self.count && self.colour.is_none_or(|colour| inks.contains(&colour))
    }
}

/// Each part is none where the name doesn't say.
pub struct Implied {
    /// The diagonal's digits without a point, since part numbers have none.
    digits: Option<String>,
    pixels: Option<(usize, usize)>,
    inks: Option<Inks>,
}

impl Implied {
    pub fn by(name: &str) -> Self {
        let name = name.to_lowercase();
        let words = || name.split(|letter: char| !letter.is_ascii_alphanumeric());
        let pixels = words().find_map(|word| {
            let (width, height) = word.split_once('x')?;
            Some((width.parse().ok()?, height.parse().ok()?))
        });
        let diagonal = diagonal(&name);
        let count = diagonal.as_ref().and_then(|diagonal| diagonal.ink_count(&name));
        let by_letters = count.map(|count| Inks { count, colour: None });
        let names_a_colour = words().any(|word| word == "red" || word == "yellow");
        let by_colour = if names_a_colour { Inks::of_word("3c") } else { None };
        Self {
            digits: diagonal.map(|diagonal| diagonal.digits),
            pixels,
            inks: words().find_map(Inks::of_word).or(by_colour).or(by_letters),
        }
    }

    pub fn fits(&self, panel: &Panel) -> bool {
        let has_size = match (self.pixels, &self.digits) {
            (Some(pixels), _) => panel.has_size(pixels),
            (None, Some(digits)) => {
                panel.inches.is_some_and(|inches| significant(&inches.to_string()) == *digits)
            }
            (None, None) => true,
        };
        has_size && self.inks.is_none_or(|inks| inks.fit(panel))
    }
}

struct Diagonal<'a> {
    digits: String,
    /// It is written as 2in13 or 2.13, as Waveshare does.
    has_point: bool,
    /// The rest of the name.
    after: &'a str,
}

fn significant(number: &str) -> String {
    number.replace('.', "").trim_matches('0').to_owned()
}

fn split_digits(text: &str) -> (&str, &str) {
    text.split_at(text.find(|letter: char| !letter.is_ascii_digit()).unwrap_or(text.len()))
}

/// The first number in `name` that can be one.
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
            None if whole.len() > MOST_DIGITS => None,
            None => Some(Diagonal { digits: significant(whole), has_point: false, after }),
        };
    }
}

impl Diagonal<'_> {
    /// From the letters that follow it.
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
