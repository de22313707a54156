//! What a driver's planes hold, and the inks that they show.

use crate::chip::{Chip, Engine};
use crate::controller::addressed::code as addressed;
use crate::controller::streamed::code as streamed;
use crate::explain::guess::codes_in;
use crate::explain::model::Picture;
use crate::explain::registers::Registers;
use crate::explain::streamed::has_two_planes;
use crate::frame::Ink;
use crate::frame::plane::Plane;

const GUESSED_RED: &str = r#"["black", "white", "red"] # guessed; the third may be yellow"#;
const GUESSED_TWO: &str = r#"["black", "white"] # guessed, as the picture has no colour"#;

/// Whether the glass has a colour, where the commands say.
pub fn has_colour(commands: &[(u8, &[u8])], chip: &Chip) -> Option<bool> {
    let last = |wanted: u8| {
        commands
            .iter()
            .rfind(|(code, data)| *code == wanted && data.iter().any(|byte| *byte != data[0]))
            .map(|(_, data)| *data)
    };
    match chip.engine {
        Engine::Streamed if has_two_planes(chip) => {
            let setting = commands.iter().find(|(code, data)| {
                *code == streamed::PANEL_SETTING && !streamed::is_soft_reset(data)
            })?;
            // A chip that has no colour leaves this bit low, so the planes must agree.
            if setting.1.first()? & streamed::BLACK_AND_WHITE != 0 {
                return Some(false);
            }
            (last(streamed::FIRST_PLANE)? != last(streamed::SECOND_PLANE)?).then_some(true)
        }
        Engine::Streamed => None,
        Engine::Addressed => {
            let is_partial = |(code, data): &(u8, &[u8])| {
                *code == addressed::STAGES
                    && data.first().is_some_and(|stages| stages & addressed::MODE_2 != 0)
            };
            let is_plain = |(code, _): &(u8, &[u8])| {
                ![addressed::WRITE_TEMPERATURE, addressed::WRITE_LUT].contains(code)
            };
            match (last(addressed::NEW_RAM), last(addressed::OLD_RAM)) {
                _ if commands.iter().any(is_partial) => Some(false),
                (Some(new), Some(old)) if commands.iter().all(is_plain) => Some(new != old),
                (Some(_), None)
                    if commands.iter().all(|(code, _)| {
                        ![addressed::OLD_RAM, addressed::FILL_OLD_RAM].contains(code)
                    }) =>
                {
                    Some(false)
                }
                _ => None,
            }
        }
    }
}

/// The `planes` key, and the value of `inks`.
pub fn describe(picture: &Picture, registers: &Registers, chip: &Chip) -> (String, String) {
    let bytes = |command: u8| {
        picture.planes.iter().find(|(own, _)| *own == command).map(|(_, bytes)| &bytes[..])
    };
    let (mut planes, inks) = match chip.engine {
        Engine::Addressed => {
            let options = registers.byte(addressed::RAM_OPTIONS, 0).unwrap_or(0);
            let (white, red) = (
                u8::from(options & addressed::INVERT_NEW_RAM == 0),
                u8::from(options & addressed::INVERT_OLD_RAM == 0),
            );
            let (new, old) =
                (bytes(addressed::NEW_RAM), bytes(addressed::OLD_RAM).filter(|_| !chip.one_ram));
            let is_colour = |(new, old): (&[u8], &[u8])| {
                options & addressed::BYPASS_OLD_RAM == 0 && relation(new, old).is_none()
            };
            if new.zip(old).is_some_and(is_colour) {
                (
                    with_colour([addressed::NEW_RAM, addressed::OLD_RAM], white, red),
                    GUESSED_RED.into(),
                )
            } else {
                (
                    two_inks([addressed::NEW_RAM, addressed::OLD_RAM], new, old, white),
                    GUESSED_TWO.into(),
                )
            }
        }
        Engine::Streamed if has_two_planes(chip) => {
            let polarity = streamed::polarity(registers.data(streamed::BORDER)).unwrap_or(1);
            let (first, second) = (bytes(streamed::FIRST_PLANE), bytes(streamed::SECOND_PLANE));
            let says_two_inks = registers
                .byte(streamed::PANEL_SETTING, 0)
                .is_some_and(|setting| setting & streamed::BLACK_AND_WHITE != 0);
            match first.zip(second) {
                Some((first, second))
                    if !says_two_inks
                        && (is_uniform(first) == is_uniform(second) || !is_uniform(first))
                        && !is_same_or_inverse(first, second) =>
                {
                    // Most of a picture has no colour.
                    let ones = second.iter().map(|byte| byte.count_ones() as usize).sum::<usize>();
                    let red = if registers.data(streamed::BORDER).is_empty() {
                        u8::from(ones < 4 * second.len())
                    } else {
                        1 - (polarity >> 1)
                    };
                    (
                        with_colour(
                            [streamed::FIRST_PLANE, streamed::SECOND_PLANE],
                            polarity & 1,
                            red,
                        ),
                        GUESSED_RED.into(),
                    )
                }
                _ => (
                    two_inks(
                        [streamed::SECOND_PLANE, streamed::FIRST_PLANE],
                        second,
                        first,
                        polarity & 1,
                    ),
                    r#"["black", "white"]"#.into(),
                ),
            }
        }
        Engine::Streamed => {
            return coded(&chip.planes.colour, bytes(streamed::FIRST_PLANE).unwrap_or_default());
        }
    };
    planes.sort();
    (format!("planes = [\n{}]\n", planes.concat()), inks)
}

fn is_uniform(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| *byte == bytes[0])
}

fn is_same_or_inverse(a: &[u8], b: &[u8]) -> bool {
    !is_uniform(a) && (a == b || a.iter().zip(b).all(|(a, b)| *a == !b))
}

enum Relation {
    Same,
    Inverse,
    Filled(u8),
}

/// How the `other` plane follows from the picture's, if it does.
fn relation(picture: &[u8], other: &[u8]) -> Option<Relation> {
    match other.first() {
        _ if picture == other => Some(Relation::Same),
        Some(&byte) if is_uniform(other) => Some(Relation::Filled(byte)),
        _ => is_same_or_inverse(picture, other).then_some(Relation::Inverse),
    }
}

fn line(command: u8, keys: &str, comment: &str) -> String {
    format!("    {{ command = {command:#04x}, {keys} }},{comment}\n")
}

fn codes(white: u8) -> String {
    format!("black = {}, white = {white}", 1 - white)
}

/// The picture goes after the first of `commands`.
fn two_inks(
    commands: [u8; 2],
    picture: Option<&[u8]>,
    other: Option<&[u8]>,
    white: u8,
) -> Vec<String> {
    let copy = |white: u8| format!("{}, holds = \"copy\"", codes(white));
    let second = other.map(|other| match relation(picture.unwrap_or_default(), other) {
        Some(Relation::Same) => line(commands[1], &copy(white), ""),
        Some(Relation::Inverse) => line(commands[1], &copy(1 - white), ""),
        Some(Relation::Filled(byte)) => line(commands[1], &format!("fill = {byte:#04x}"), ""),
        None => line(commands[1], &copy(white), " # guessed; the driver sent another picture"),
    });
    [line(commands[0], &codes(white), "")].into_iter().chain(second).collect()
}

fn with_colour(commands: [u8; 2], white: u8, red: u8) -> Vec<String> {
    let none = 1 - red;
    vec![
        line(commands[0], &format!("{}, red = {white}, yellow = {white}", codes(white)), ""),
        line(
            commands[1],
            &format!("black = {none}, white = {none}, red = {red}, yellow = {red}"),
            "",
        ),
    ]
}

/// For a chip whose first plane has a code for each ink.
fn coded(planes: &[Plane], pixels: &[u8]) -> (String, String) {
    let plane = &planes[0];
    let (seen, top) = (codes_in(pixels, plane.bits), (1 << plane.bits) - 1);
    let has_one_colour = plane.codes.len() == 3 || plane.code(Ink::Red) == plane.code(Ink::Yellow);
    if has_one_colour {
        let has_red = planes.len() > 1 || seen.contains(&plane.code(Ink::Red));
        (String::new(), if has_red { GUESSED_RED } else { GUESSED_TWO }.into())
    } else if plane.bits == 2 && seen.iter().eq(&[0, top]) {
        let keys = format!("bits = 2, black = 0, white = {top}");
        (format!("planes = [\n{}]\n", line(plane.command, &keys, "")), GUESSED_TWO.into())
    } else {
        let names: Vec<_> = plane.codes.keys().map(|ink| ink.name()).collect();
        (String::new(), format!("{names:?} # guessed from the chip"))
    }
}
