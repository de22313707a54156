//! Frames as files: a PNG, a BMP, or the controller's planes as raw bytes or source code; and back.

use std::path::Path;

use crate::error::{InputError, Remedy, refuse};
use crate::files;
use crate::files::source_code::{Language, SourceFile};
use crate::frame::plane::{self, Plane};
use crate::frame::{Frame, Ink};
use crate::panel::{Panel, Refresh};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Png,
    Bmp,
    /// The planes, end to end.
    Raw,
    Source(Language),
}

impl Form {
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

/// How frames are packed for one panel and one kind of refresh.
pub struct Packing<'a> {
    pub panel: &'a Panel,
    pub refresh: Refresh,
    pub planes: Vec<Plane>,
}

impl<'a> Packing<'a> {
    /// Keeps those of `planes` that the picture can't be told without.
    pub fn new(panel: &'a Panel, refresh: Refresh, mut planes: Vec<Plane>) -> Self {
        planes.retain(Plane::is_picture);
        Self { panel, refresh, planes }
    }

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

    pub fn len_of(&self, plane: &Plane) -> usize {
        plane.stride(self.panel.row_pixels()) * self.panel.glass.height
    }

    /// The name of the plane at `place` in source code, and what its bits mean.
    pub fn label(&self, place: usize) -> (String, String) {
        let plane = &self.planes[place];
        let inks = self.panel.inks(self.refresh);
        let black = plane.code(Ink::Black);
        let white = plane.code(Ink::White);
        if plane.bits > 1 {
            let mut inks = inks.to_vec();
            inks.sort_by_key(|&ink| plane.code(ink));
            let meaning = |(at, &ink): (usize, &Ink)| {
                format!(
                    "{:0bits$b} {}{}",
                    plane.code(ink),
                    if at == 0 { "is " } else { "" },
                    ink.name(),
                    bits = plane.bits
                )
            };
            ("PIXELS".into(), inks.iter().enumerate().map(meaning).collect::<Vec<_>>().join(", "))
        } else if self.refresh == Refresh::Grey4 {
            (
                if place == 0 { "LOW" } else { "HIGH" }.into(),
                format!("bit {place} of the pixel's waveform row"),
            )
        } else if let Some(&colour) = inks.iter().find(|ink| black == white && ink.is_colour()) {
            let name = colour.name();
            (
                name.to_uppercase(),
                format!("{} is {name}, whatever the other plane holds", plane.code(colour)),
            )
        } else {
            ("BW".into(), format!("{white} is white, {black} is black"))
        }
    }

    /// The layout, for a person.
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

    pub fn source(&self, frame: &Frame, language: Language, path: &Path) -> Vec<u8> {
        let mut file = SourceFile::new(language, path);
        let (width, height) = self.panel.size();
        let lines = self.describe();
        file.comment(&lines[0]);
        for (name, value) in [("WIDTH", width), ("HEIGHT", height), ("STRIDE", self.stride())] {
            file.constant(name, value);
        }
        for (place, bytes) in self.pack(frame).iter().enumerate() {
            file.array(&self.label(place).0, &lines[1 + place], bytes);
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
        plane::unpack(
            &self.planes,
            panel.inks(self.refresh),
            bytes,
            panel.size(),
            panel.row_pixels(),
        )
        .ok_or_else(|| {
            InputError::new(format!("these planes hold a code that is no ink of {}", panel.name))
                .with_remedy(Remedy::ConvertPicture)
        })
    }
}
