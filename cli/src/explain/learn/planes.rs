//! What a driver's planes hold, and the inks that they show.

use crate::chip::addressed;
use crate::chip::describe::only_byte;
use crate::chip::registers::Registers;
use crate::chip::streamed::{self, PanelSetting};
use crate::chip::{Chip, Engine};
use crate::explain::pixels::{codes_in, count_pairs};
use crate::frame::Ink;
use crate::frame::plane::Plane;
use crate::tracker::Picture;
use crate::waveform::Waveform;

const GUESSED_RED: &str = r#"["black", "white", "red"] # guessed; the third may be yellow"#;
const GUESSED_TWO: &str = r#"["black", "white"] # guessed, as the picture has no colour"#;
const TWO_INKS: &str = r#"["black", "white"]"#;

/// What a panel file says of its inks.
pub struct Inks {
    /// The value of `inks`.
    pub value: String,
    /// The whole `planes` key. It is empty where the chip's own planes will do.
    pub planes_key: String,
    /// The same for four greys. It is empty unless the traffic has those.
    pub grey_planes_key: String,
    /// More lines for `[glass]`.
    pub glass_keys: String,
}

impl Inks {
    /// `planes` are the lines of the key, in any order.
    fn new(value: &str, planes: Vec<String>) -> Self {
        Self {
            value: value.into(),
            planes_key: key(planes),
            grey_planes_key: String::new(),
            glass_keys: String::new(),
        }
    }
}

/// The `planes` key with these lines, or nothing if there are none.
fn key(mut planes: Vec<String>) -> String {
    planes.sort();
    if planes.is_empty() { String::new() } else { format!("planes = [\n{}]\n", planes.concat()) }
}

/// Works out the inks and the planes from what RAM holds at the refresh.
/// `upload` is the waveform that the picture is shown with, unless that is from OTP.
pub fn describe(
    picture: &Picture,
    registers: &Registers,
    chip: &Chip,
    upload: Option<&Waveform>,
) -> Inks {
    if let Some(greys) = of_greys(picture, registers, chip, upload) {
        return greys;
    }
    match chip.engine {
        Engine::Addressed => of_two_rams(picture, registers, chip),
        Engine::Streamed if chip.has_two_planes() => of_two_planes(picture, registers),
        Engine::Streamed => {
            of_codes(&chip.planes.colour, picture.plane(streamed::FIRST_PLANE).unwrap_or_default())
        }
    }
}

/// Two pictures are greys, and not a colour, if they use all four pairs of bits and the refresh has a
/// waveform of its own that drives no colour.
fn of_greys(
    picture: &Picture,
    registers: &Registers,
    chip: &Chip,
    upload: Option<&Waveform>,
) -> Option<Inks> {
    let [new_plane, old_plane] = match chip.engine {
        Engine::Addressed => [addressed::NEW_RAM, addressed::OLD_RAM],
        Engine::Streamed => [streamed::SECOND_PLANE, streamed::FIRST_PLANE],
    };
    let counts = count_pairs(picture.plane(old_plane)?, picture.plane(new_plane)?);
    let is_in_red_mode =
        chip.engine == Engine::Streamed && !registers.panel_setting()?.is_black_and_white();
    let has_own_waveform = match upload {
        Some(waveform) => !waveform.gives_colour() && !waveform.needs_old_picture(),
        None => {
            chip.engine == Engine::Addressed && registers.get(chip.temperature_register).is_some()
        }
    };
    if counts.contains(&0) || is_in_red_mode || !has_own_waveform {
        return None;
    }
    // Each grey, from white to black, has a pair of bits: `2 × old + new`.
    let of_waveform = upload.and_then(|waveform| waveform.grey_rows().ok());
    let (pairs, comment) = match of_waveform {
        Some(rows) if is_inverted(registers) => (rows.map(|row| row ^ 0b11), ""),
        Some(rows) => (rows, ""),
        None => {
            // Most of a picture is white, and black has the opposite bits.
            let white = (0..4).max_by_key(|&pair| counts[usize::from(pair)])?;
            let pairs = [white, white ^ 0b01, white ^ 0b10, white ^ 0b11];
            (pairs, " # guessed; the two greys may change places")
        }
    };
    let greys: Vec<_> = Ink::GREYS.into_iter().zip(pairs).collect();
    let white_and_black = [greys[0], greys[3]];
    Some(Inks {
        grey_planes_key: key(grey_lines(new_plane, old_plane, &greys, comment)),
        ..Inks::new(TWO_INKS, grey_lines(new_plane, old_plane, &white_and_black, ""))
    })
}

/// Whether a UC81xx has been told that 0 is white.
fn is_inverted(registers: &Registers) -> bool {
    registers.polarity().is_some_and(|polarity| !polarity.one_is_white)
}

/// A line for each of two planes. Each ink comes with its pair of bits, `2 × old + new`.
fn grey_lines(new_plane: u8, old_plane: u8, inks: &[(Ink, u8)], comment: &str) -> Vec<String> {
    let mut lines = Vec::new();
    for (command, bit) in [(new_plane, 0), (old_plane, 1)] {
        let codes: Vec<_> = inks
            .iter()
            .map(|(ink, pair)| format!("{} = {}", ink.name(), pair >> bit & 1))
            .collect();
        lines.push(line(command, &codes.join(", "), comment));
    }
    lines
}

/// The inks of an SSD16xx.
fn of_two_rams(picture: &Picture, registers: &Registers, chip: &Chip) -> Inks {
    let options = registers.ram_options().unwrap_or_default();
    let white = u8::from(!options.inverts_new);
    let red = u8::from(!options.inverts_old);
    let commands = [addressed::NEW_RAM, addressed::OLD_RAM];
    let new = picture.plane(addressed::NEW_RAM);
    let old = if chip.one_ram { None } else { picture.plane(addressed::OLD_RAM) };
    // A second RAM that doesn't follow from the first has a picture of its own.
    let has_two_pictures = new.zip(old).is_some_and(|(new, old)| relation(new, old).is_none());
    if has_two_pictures && !options.bypasses_old {
        return Inks::new(GUESSED_RED, with_colour(commands, white, red));
    }
    Inks::new(GUESSED_TWO, two_inks(commands, new, old, white))
}

/// The inks of a UC81xx.
fn of_two_planes(picture: &Picture, registers: &Registers) -> Inks {
    use streamed::{FIRST_PLANE, SECOND_PLANE};
    let polarity = registers.polarity();
    let white = u8::from(!is_inverted(registers));
    let setting = registers.panel_setting();
    let first = picture.plane(FIRST_PLANE);
    let second = picture.plane(SECOND_PLANE);
    if !setting.is_some_and(PanelSetting::is_black_and_white)
        && let Some((first, second)) = first.zip(second)
        && are_black_and_colour(first, second)
    {
        let red = match polarity {
            Some(polarity) => u8::from(!polarity.zero_is_red),
            // Most of a picture has no colour.
            None => u8::from(is_mostly_zeros(second)),
        };
        let mut inks = Inks::new(GUESSED_RED, with_colour([FIRST_PLANE, SECOND_PLANE], white, red));
        if polarity.is_none() && red == 0 {
            inks.glass_keys =
                "otp_polarity = 3 # guessed, as the driver sends 0 for red and no 0x50\n".into();
        }
        return inks;
    }
    Inks::new(TWO_INKS, two_inks([SECOND_PLANE, FIRST_PLANE], second, first, white))
}

/// Some drivers of black-and-white glass leave the chip in its colour mode. They fill the first
/// plane and put the picture in the second, or put it in both.
fn are_black_and_colour(first: &[u8], second: &[u8]) -> bool {
    if only_byte(first).is_some() {
        return only_byte(second).is_some();
    }
    first != second && !is_inverse(first, second)
}

fn is_mostly_zeros(bytes: &[u8]) -> bool {
    let ones: usize = bytes.iter().map(|byte| byte.count_ones() as usize).sum();
    2 * ones < 8 * bytes.len()
}

fn is_inverse(a: &[u8], b: &[u8]) -> bool {
    a.iter().zip(b).all(|(a, b)| *a == !b)
}

/// How a second plane follows from the picture's.
enum Relation {
    Same,
    Inverse,
    Filled(u8),
}

/// How the `other` plane follows from the picture's, if it does.
fn relation(picture: &[u8], other: &[u8]) -> Option<Relation> {
    let has_detail = !picture.is_empty() && only_byte(picture).is_none();
    if picture == other {
        Some(Relation::Same)
    } else if let Some(byte) = only_byte(other) {
        Some(Relation::Filled(byte))
    } else if has_detail && is_inverse(picture, other) {
        Some(Relation::Inverse)
    } else {
        None
    }
}

/// One entry of the `planes` key.
fn line(command: u8, keys: &str, comment: &str) -> String {
    format!("    {{ command = {command:#04x}, {keys} }},{comment}\n")
}

/// `white` is the bit that stands for white.
fn codes(white: u8) -> String {
    format!("black = {}, white = {white}", 1 - white)
}

/// The keys of a plane that repeats the picture, with the bit `white` for white.
fn copy_keys(white: u8) -> String {
    format!("{}, holds = \"copy\"", codes(white))
}

/// The planes of black-and-white glass. `picture` follows the first of `commands`, and `other` the second.
fn two_inks(
    commands: [u8; 2],
    picture: Option<&[u8]>,
    other: Option<&[u8]>,
    white: u8,
) -> Vec<String> {
    let mut lines = vec![line(commands[0], &codes(white), "")];
    let Some(other) = other else { return lines };
    lines.push(match relation(picture.unwrap_or_default(), other) {
        Some(Relation::Same) => line(commands[1], &copy_keys(white), ""),
        Some(Relation::Inverse) => line(commands[1], &copy_keys(1 - white), ""),
        Some(Relation::Filled(byte)) => line(commands[1], &format!("fill = {byte:#04x}"), ""),
        None => line(commands[1], &copy_keys(white), " # guessed; the driver sent another picture"),
    });
    lines
}

/// The planes of glass with a colour. That follows the second of `commands`, where the bit `red` stands for it.
fn with_colour(commands: [u8; 2], white: u8, red: u8) -> Vec<String> {
    let none = 1 - red;
    let first = format!("{}, red = {white}, yellow = {white}", codes(white));
    let second = format!("black = {none}, white = {none}, red = {red}, yellow = {red}");
    vec![line(commands[0], &first, ""), line(commands[1], &second, "")]
}

/// For a chip whose first plane has a code for each ink.
fn of_codes(planes: &[Plane], pixels: &[u8]) -> Inks {
    let plane = &planes[0];
    let seen = codes_in(pixels, plane.bits);
    let has_one_colour = plane.codes.len() == 3 || plane.code(Ink::Red) == plane.code(Ink::Yellow);
    if has_one_colour {
        let has_red = planes.len() > 1 || seen.contains(&plane.code(Ink::Red));
        return Inks::new(if has_red { GUESSED_RED } else { GUESSED_TWO }, Vec::new());
    }
    // Black-and-white glass on a four-ink chip has only the lowest code and the highest.
    if plane.bits == 2 && seen.iter().eq(&[0, 3]) {
        let keys = "bits = 2, black = 0, white = 3";
        return Inks::new(GUESSED_TWO, vec![line(plane.command, keys, "")]);
    }
    let names: Vec<_> = plane.codes.keys().map(|ink| ink.name()).collect();
    Inks::new(&format!("{names:?} # guessed from the chip"), Vec::new())
}
