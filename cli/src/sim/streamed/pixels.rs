//! The ink that each pixel code of a UC81xx or a colour chip stands for, under the waveforms in OTP.

use super::opcode::{FIRST_PLANE, SECOND_PLANE, VCOM_AND_DATA_INTERVAL};
use super::planes::{Area, FIRST, PixelCodes, PixelStream, SECOND};
use super::registers::{DataPolarity, StreamedRegisters};
use crate::chip::{Chip, Family};
use crate::frame::Ink::{
    self, Black, Blue, DarkGrey, Green, LightGrey, Orange, Red, White, Yellow,
};
use crate::panel::Refresh;
use crate::sim::Unit;
use crate::sim::glass::InkEffect;

/// How a chip codes its pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PixelFormat {
    /// Two planes of a bit each, whose meaning registers 0x00 and 0x50 set.
    TwoPlanes,
    /// The same, on a chip that has no red mode.
    OldAndNew,
    /// Two bits of grey in the first plane, and a bit for red in the second.
    Uc8157,
    /// One plane of four bits: four greys, and red.
    Uc8159,
    /// One plane of two bits.
    FourInks,
    /// One plane of four bits (Spectra 6).
    SixInks,
    /// One plane of four bits (ACeP).
    SevenInks,
}

impl PixelFormat {
    pub fn of(chip: &Chip) -> Self {
        match chip.name.as_str() {
            "UC8157" => return Self::Uc8157,
            "UC8159" => return Self::Uc8159,
            "UC8175" => return Self::OldAndNew,
            _ => {}
        }
        match chip.family {
            Family::Uc81xx => Self::TwoPlanes,
            Family::Acep => Self::SevenInks,
            Family::Spectra6 => Self::SixInks,
            _ => Self::FourInks,
        }
    }

    /// How the data of `command` fills `area`, if it is pixels.
    pub fn stream(self, command: u8, area: Area) -> Option<PixelStream> {
        let has_second_plane = matches!(self, Self::TwoPlanes | Self::OldAndNew | Self::Uc8157);
        match command {
            FIRST_PLANE => {
                Some(PixelStream { plane: FIRST, bits_per_pixel: self.first_plane_bits(), area })
            }
            SECOND_PLANE if has_second_plane => {
                Some(PixelStream { plane: SECOND, bits_per_pixel: 1, area })
            }
            _ => None,
        }
    }

    fn first_plane_bits(self) -> usize {
        match self {
            Self::TwoPlanes | Self::OldAndNew => 1,
            Self::FourInks | Self::Uc8157 => 2,
            Self::Uc8159 | Self::SixInks | Self::SevenInks => 4,
        }
    }
}

/// What a refresh does to a pixel, for each pair of codes that it can have.
pub struct CodeEffects {
    /// By the first plane's code, and then by the second's.
    effects: [[InkEffect; 2]; 16],
}

impl CodeEffects {
    /// Asks `effect_of` for each pair of codes.
    pub fn from_fn(effect_of: impl Fn(PixelCodes) -> InkEffect) -> Self {
        let mut effects = [[InkEffect::NONE; 2]; 16];
        for first in 0..16 {
            for second in 0..2 {
                effects[usize::from(first)][usize::from(second)] =
                    effect_of(PixelCodes { first, second });
            }
        }
        Self { effects }
    }

    /// The effect on a pixel with these codes. RAM that holds noise has higher bits set, which are ignored.
    pub fn of(&self, codes: PixelCodes) -> InkEffect {
        self.effects[usize::from(codes.first & 0x0f)][usize::from(codes.second & 1)]
    }
}

/// Everything that decides which ink a code ends on, under a waveform from OTP.
pub struct CodeMeaning {
    format: PixelFormat,
    kind: Refresh,
    polarity: DataPolarity,
    /// The two planes hold the old and the new picture, and not black and red.
    has_old_plane: bool,
    /// What the glass shows for the chip's "red": its own colour, or black if it has none.
    red: Ink,
    is_black_white_glass: bool,
}

impl CodeMeaning {
    pub fn new(
        format: PixelFormat,
        unit: &Unit,
        registers: &StreamedRegisters,
        kind: Refresh,
    ) -> Self {
        Self {
            format,
            kind,
            polarity: registers.polarity(&unit.glass),
            has_old_plane: format == PixelFormat::OldAndNew
                || registers.panel_setting().is_black_white_mode(),
            red: unit.colour().unwrap_or(Black),
            is_black_white_glass: unit.glass.inks.len() == 2,
        }
    }

    /// What the refresh does to the pixels.
    pub fn pixel_effects(&self) -> CodeEffects {
        CodeEffects::from_fn(|codes| effect_of(self.ink(codes)))
    }

    /// What the refresh does to the border.
    pub fn border_effect(&self, registers: &StreamedRegisters) -> InkEffect {
        effect_of(match self.format {
            PixelFormat::TwoPlanes | PixelFormat::OldAndNew => self.two_plane_border(registers),
            _ => self.pixel_code_border(registers),
        })
    }

    /// The ink that a pixel ends on. None if it is not driven.
    fn ink(&self, codes: PixelCodes) -> Option<Ink> {
        const FOUR_INKS: [Ink; 4] = [Black, White, Yellow, Red];
        const SIX_INKS: [Option<Ink>; 8] = [
            Some(Black),
            Some(White),
            Some(Yellow),
            Some(Red),
            None,
            Some(Blue),
            Some(Green),
            None,
        ];
        const SEVEN_INKS: [Ink; 7] = [Black, White, Green, Blue, Red, Yellow, Orange];
        /// Any higher code is red.
        const UC8159_GREYS: [Ink; 4] = [Black, DarkGrey, LightGrey, White];

        let two_bits = usize::from(codes.first & 3);
        let three_bits = usize::from(codes.first & 7);
        match self.format {
            PixelFormat::FourInks if self.is_black_white_glass => {
                Some(if two_bits == 0 { Black } else { White })
            }
            PixelFormat::FourInks => Some(FOUR_INKS[two_bits]),
            PixelFormat::SixInks => SIX_INKS[three_bits],
            PixelFormat::SevenInks => SEVEN_INKS.get(three_bits).copied(),
            PixelFormat::Uc8159 => Some(UC8159_GREYS.get(three_bits).copied().unwrap_or(self.red)),
            PixelFormat::Uc8157 if codes.second == 0 => Some(self.red),
            // Its codes go from black to white, and `GREYS` from white to black.
            PixelFormat::Uc8157 => Some(Ink::GREYS[3 - two_bits]),
            PixelFormat::TwoPlanes | PixelFormat::OldAndNew => {
                if self.has_old_plane {
                    self.ink_in_black_white_mode(codes)
                } else {
                    Some(self.ink_in_red_mode(codes))
                }
            }
        }
    }

    fn ink_in_black_white_mode(&self, codes: PixelCodes) -> Option<Ink> {
        let old_is_white = self.polarity.is_white(codes.first);
        let new_is_white = self.polarity.is_white(codes.second);
        let changes = old_is_white != new_is_white;
        match self.kind {
            Refresh::Partial if !changes => None,
            // A grey waveform uses the two planes as the two bits of a shade.
            Refresh::Grey4 if changes => Some(if new_is_white { LightGrey } else { DarkGrey }),
            _ => Some(if new_is_white { White } else { Black }),
        }
    }

    fn ink_in_red_mode(&self, codes: PixelCodes) -> Ink {
        if self.polarity.is_red(codes.second) {
            return self.red;
        }
        if self.polarity.is_white(codes.first) { White } else { Black }
    }

    /// The border's ink on a chip with two planes. Its code selects a table, or lets it float.
    fn two_plane_border(&self, registers: &StreamedRegisters) -> Option<Ink> {
        let mut code = registers.border_code()?;
        // The polarity that makes 1 white also reverses the order of these codes.
        if self.polarity.is_white(1) {
            code = 3 - code;
        }
        let inks = if self.has_old_plane {
            [None, Some(White), Some(Black), None]
        } else {
            [None, Some(self.red), Some(White), Some(Black)]
        };
        inks[usize::from(code)]
    }

    /// The border's ink on the other chips. The top three bits of register 0x50 are a pixel's code.
    fn pixel_code_border(&self, registers: &StreamedRegisters) -> Option<Ink> {
        let code = registers.first(VCOM_AND_DATA_INTERVAL)? >> 5;
        let first_floating_code = if self.format == PixelFormat::FourInks { 4 } else { 7 };
        if code >= first_floating_code {
            return None;
        }
        // On a UC8157, a 1 in the second plane is "not red".
        self.ink(PixelCodes { first: code, second: 1 })
    }
}

/// The effect that ends on `ink`, or with none leaves the pixel alone.
fn effect_of(ink: Option<Ink>) -> InkEffect {
    match ink {
        Some(ink) => InkEffect::to(ink),
        None => InkEffect::NONE,
    }
}
