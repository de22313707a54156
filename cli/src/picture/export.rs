//! Frames as files: a PNG, a BMP, or the controller's planes as raw bytes or source code; and back.

use std::path::Path;

use super::colour::{to_level, to_light};
use super::options::Tone;
use super::tone::ToneCurve;
use crate::error::{InputError, Remedy, refuse};
use crate::files;
use crate::files::source_code::Language;
use crate::files::source_file::SourceFile;
use crate::frame::plane::Plane;
use crate::frame::unpack::unpack;
use crate::frame::{Frame, Ink};
use crate::panel::{Panel, Refresh};

/// A kind of file that a frame can be saved as.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Png,
    Bmp,
    /// The planes, end to end.
    Raw,
    Source(Language),
}

impl Form {
    /// The kind that a file's name asks for.
    pub fn of(path: &Path) -> Result<Self, InputError> {
        match files::extension(path).as_str() {
            "png" => Ok(Self::Png),
            "bmp" => Ok(Self::Bmp),
            "bin" => Ok(Self::Raw),
            _ => Language::of(path).map(Self::Source).ok_or_else(|| {
                InputError::new("end the name in .png, .bmp, .bin, .h, .c, .rs or .py")
                    .in_file(path)
            }),
        }
    }
}

/// How an ink looks on the glass, in sRGB. Greys are taken to lie where their tones are fitted.
pub fn realistic(panel: &Panel, ink: Ink, tone: Tone) -> [u8; 3] {
    if let Some(&known) = panel.appearance.get(&ink) {
        return known;
    }
    let [black, white] = [Ink::Black, Ink::White].map(|ink| panel.appearance[&ink].map(to_light));
    let [level, ..] = ink.nominal();
    let share = ToneCurve::new(tone, panel).share(to_light(level));
    [0, 1, 2].map(|channel| to_level(black[channel] + (white[channel] - black[channel]) * share))
}

/// How frames are packed for one panel and one kind of refresh.
pub struct Packing<'a> {
    pub panel: &'a Panel,
    pub refresh: Refresh,
    pub planes: Vec<Plane>,
}

impl<'a> Packing<'a> {
    /// Keeps only those of `planes` that carry the picture.
    pub fn new(panel: &'a Panel, refresh: Refresh, mut planes: Vec<Plane>) -> Self {
        planes.retain(Plane::is_picture);
        Self { panel, refresh, planes }
    }

    /// The bytes of each plane.
    pub fn pack(&self, frame: &Frame) -> Vec<Vec<u8>> {
        self.planes.iter().map(|plane| plane.pack(frame, self.panel.row_pixels()).bytes).collect()
    }

    /// The bytes in a row of the first plane.
    pub fn stride(&self) -> usize {
        self.planes[0].stride(self.panel.row_pixels())
    }

    /// The bytes of all its planes.
    pub fn len(&self) -> usize {
        self.planes.iter().map(|plane| self.len_of(plane)).sum()
    }

    /// The bytes of one plane.
    pub fn len_of(&self, plane: &Plane) -> usize {
        plane.stride(self.panel.row_pixels()) * self.panel.glass.height
    }

    /// The name of the plane at `place` in source code, and what its bits mean.
    pub fn label(&self, place: usize) -> (String, String) {
        let plane = &self.planes[place];
        let inks = self.panel.inks(self.refresh);
        if plane.bits > 1 {
            return ("PIXELS".into(), list_codes(plane, inks));
        }
        if self.refresh == Refresh::Grey4 {
            let name = if place == 0 { "LOW" } else { "HIGH" };
            return (name.into(), format!("bit {place} of the pixel's waveform row"));
        }
        let black = plane.code(Ink::Black);
        let white = plane.code(Ink::White);
        // A plane that doesn't tell black from white is the colour's.
        if black == white
            && let Some(&colour) = inks.iter().find(|ink| ink.is_colour())
        {
            let (code, name) = (plane.code(colour), colour.name());
            let meaning = format!("{code} is {name}, whatever the other plane holds");
            return (name.to_uppercase(), meaning);
        }
        ("BW".into(), format!("{white} is white, {black} is black"))
    }

    /// The layout in words: a line for the size, and one for each plane.
    pub fn describe(&self) -> Vec<String> {
        let (width, height) = self.panel.size();
        let stride = self.stride();
        let mut lines = vec![format!(
            "{width} x {height} pixels, with a stride of {stride} bytes. Rows go top down; the \
             leftmost pixel is in the highest bits."
        )];
        for (place, plane) in self.planes.iter().enumerate() {
            let (name, polarity) = self.label(place);
            let len = self.len_of(plane);
            lines.push(format!(
                "{name}: {len} bytes for command 0x{:02X}, at {} bpp; {polarity}.",
                plane.command, plane.bits
            ));
        }
        lines
    }

    /// Each ink's index in a BMP: its code where there is one plane, and otherwise its place.
    pub fn indices(&self) -> Vec<(Ink, u8)> {
        let inks = self.panel.inks(self.refresh).iter().copied();
        match &self.planes[..] {
            [plane] => inks.map(|ink| (ink, plane.code(ink))).collect(),
            _ => inks.zip(0..).collect(),
        }
    }

    /// A source file with the frame's size as constants, and an array for each plane.
    pub fn source(&self, frame: &Frame, language: Language, path: &Path) -> Vec<u8> {
        let mut file = SourceFile::new(language, path);
        let (width, height) = self.panel.size();
        let lines = self.describe();
        file.comment(&lines[0]);
        for (name, value) in [("WIDTH", width), ("HEIGHT", height), ("STRIDE", self.stride())] {
            file.constant(name, value);
        }
        for (place, bytes) in self.pack(frame).iter().enumerate() {
            let (name, _) = self.label(place);
            file.array(&name, &lines[1 + place], bytes);
        }
        file.into_bytes()
    }

    /// The frame in the bytes of its planes, end to end.
    pub fn unpack(&self, bytes: &[u8]) -> Result<Frame, InputError> {
        let panel = self.panel;
        let (width, height) = self.panel.size();
        let len = self.len();

        if bytes.len() != len {
            refuse!(
                remedy = Remedy::ConvertPicture,
                "this has {} bytes, and raw planes for {} ({width}×{height}) have {len}",
                bytes.len(),
                panel.name
            );
        }
        unpack(&self.planes, panel.inks(self.refresh), bytes, panel.size(), panel.row_pixels())
            .ok_or_else(|| {
                InputError::new(format!(
                    "these planes hold a code that is no ink of {}",
                    panel.name
                ))
                .with_remedy(Remedy::ConvertPicture)
            })
    }
}

/// Each ink's code in binary, as in "00 is black, 01 white, 10 yellow, 11 red".
fn list_codes(plane: &Plane, inks: &[Ink]) -> String {
    let mut inks = inks.to_vec();
    inks.sort_by_key(|&ink| plane.code(ink));
    let mut meanings = Vec::new();
    for ink in inks {
        let verb = if meanings.is_empty() { "is " } else { "" };
        let (code, bits) = (plane.code(ink), plane.bits);
        meanings.push(format!("{code:0bits$b} {verb}{}", ink.name()));
    }
    meanings.join(", ")
}
