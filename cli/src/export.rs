//! Frames as files: a PNG, or the controller's planes as raw bytes or source code; and back.

use std::path::Path;

use crate::controller::{self, Plane, ssd16xx};
use crate::error::refuse;
use crate::source_code::{Language, SourceFile};
use crate::{Frame, Ink, InputError, Panel, Refresh, Show, files, picture};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Png,
    /// The planes, end to end.
    Raw,
    Source(Language),
}

impl Form {
    pub fn of(path: &Path) -> Result<Self, InputError> {
        match files::extension(path).as_str() {
            "png" => Ok(Self::Png),
            "bin" => Ok(Self::Raw),
            _ => Language::of(path).map(Self::Source).ok_or_else(|| {
                InputError::new("end the name in .png, .bin, .h, .c, .rs or .py").in_file(path)
            }),
        }
    }
}

/// How frames are packed for one panel and one kind of refresh.
pub struct Packing<'a> {
    panel: &'a Panel,
    refresh: Refresh,
    grey_rows: Option<[u8; 4]>,
}

impl<'a> Packing<'a> {
    pub fn new(panel: &'a Panel, how: &Show) -> Result<Self, InputError> {
        let grey_rows =
            (how.refresh == Refresh::Grey4).then(|| how.grey_rows(panel)).transpose()?;
        Ok(Self { panel, refresh: how.refresh, grey_rows })
    }

    pub fn planes(&self, frame: &Frame) -> Vec<Plane> {
        self.grey_rows.map_or_else(
            || controller::planes(self.panel, frame),
            |rows| ssd16xx::grey_planes(frame, rows),
        )
    }

    /// The bytes in a row of each plane.
    pub fn stride(&self) -> usize {
        self.planes(&Frame::from_fn(self.panel.size().0, 1, |_, _| Ink::White))[0].bytes.len()
    }

    /// The layout, for a person.
    pub fn describe(&self, planes: &[Plane]) -> Vec<String> {
        let ((width, height), stride) = (self.panel.size(), self.stride());
        let plane = |plane: &Plane| {
            let Plane { name, command, polarity, bits, bytes } = plane;
            format!(
                "{name}: {} bytes for command 0x{command:02X}, at {bits} bpp; {polarity}.",
                bytes.len()
            )
        };
        let size = format!(
            "{width} x {height} pixels, with a stride of {stride} bytes. Rows go top down; \
             the leftmost pixel is in the highest bits."
        );
        [size].into_iter().chain(planes.iter().map(plane)).collect()
    }

    pub fn source(&self, planes: &[Plane], language: Language, path: &Path) -> Vec<u8> {
        let (mut file, (width, height), lines) =
            (SourceFile::new(language, path), self.panel.size(), self.describe(planes));
        file.comment(&lines[0]);
        for (name, value) in [("WIDTH", width), ("HEIGHT", height), ("STRIDE", self.stride())] {
            file.constant(name, value);
        }
        for (plane, comment) in planes.iter().zip(&lines[1..]) {
            file.array(plane.name, comment, &plane.bytes);
        }
        file.into_bytes()
    }

    /// The frame in a file of raw planes.
    pub fn unpack(&self, bytes: &[u8]) -> Result<Frame, InputError> {
        let (stride, (width, height)) = (self.stride(), self.panel.size());
        let sample = |ink| self.planes(&Frame::from_fn(1, 1, |_, _| ink));
        let (count, bits) = (sample(Ink::White).len(), sample(Ink::White)[0].bits);
        if bytes.len() != count * stride * height {
            refuse!(
                "this has {} bytes, and raw planes for {} ({width}×{height}) have {}; \
                 make them with `epdctl convert` for this panel",
                bytes.len(),
                self.panel.name,
                count * stride * height
            );
        }
        let join = |code: usize, byte: u8| code << bits | usize::from(byte >> (8 - bits));
        // The one code that is never written is red over black.
        let mut inks = [Ink::Red; 4];
        for &ink in self.panel.inks(self.refresh) {
            inks[sample(ink).iter().map(|plane| plane.bytes[0]).fold(0, join)] = ink;
        }
        let byte = |plane: usize, x: usize, y: usize| {
            bytes[(plane * height + y) * stride + x * bits / 8] << (x * bits % 8)
        };
        Ok(self.panel.frame(|x, y| inks[(0..count).map(|plane| byte(plane, x, y)).fold(0, join)]))
    }
}

/// Reads a picture of any kind, or raw planes.
pub fn read_frame(
    path: &Path,
    panel: &Panel,
    how: &Show,
    conversion: &picture::Conversion,
) -> Result<Frame, InputError> {
    let file = files::read(path, picture::MAX_FILE_BYTES)?;
    let (is_bin, is_picture) = (files::extension(path) == "bin", picture::is_picture(&file));
    // Raw planes have no header, and may start like a picture by chance.
    let may_be_raw = is_bin || (path == Path::new("-") && !is_picture);
    let frame = match may_be_raw.then(|| Packing::new(panel, how)?.unpack(&file)) {
        Some(raw) if raw.is_ok() || (is_bin && !is_picture) => raw,
        _ => conversion.convert(&file, panel, how.refresh),
    };
    frame.map_err(|error| error.in_file(path))
}
