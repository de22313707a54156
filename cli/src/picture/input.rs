//! Any file that holds a picture: an image, raw planes, or arrays in source code.

use std::path::Path;
use std::thread;

use super::decode::{self, DECODER_THREAD};
use super::export::Packing;
use super::{Conversion, Converted, MAX_FILE_BYTES, arrays};
use crate::error::InputError;
use crate::files;
use crate::frame::Frame;
use crate::panel::{Panel, Refresh};

/// Whether a file starts like an image of a format that we read.
pub fn is_picture(file: &[u8]) -> bool {
    decode::format_of(file).is_some() || decode::is_svg(file)
}

/// Whether a panic on this thread would be a decoder's, and so become an error.
pub fn is_decoding() -> bool {
    thread::current().name() == Some(DECODER_THREAD)
}

/// Reads a frame from a file of any of these kinds. `packing` is called only for planes and arrays.
pub fn read_frame<'a>(
    path: &Path,
    panel: &Panel,
    refresh: Refresh,
    packing: impl Fn() -> Result<Packing<'a>, InputError>,
    how: &Conversion,
) -> Result<Converted, InputError> {
    let file = files::read(path, MAX_FILE_BYTES)?;
    let converted = match frame_in_bits(path, &file, packing) {
        Ok(Some(frame)) => how.adjust(frame, panel, refresh).map(Converted::from),
        Ok(None) if is_stdin(path) => how.convert(&file, panel, refresh),
        Ok(None) => how.convert_in(Some(files::folder_of(path)), &file, panel, refresh),
        Err(error) => Err(error),
    };
    converted.map_err(|error| error.in_file(path))
}

/// The frame in a file of raw planes or of source code. `None` if it is to be read as an image.
fn frame_in_bits<'a>(
    path: &Path,
    file: &[u8],
    packing: impl Fn() -> Result<Packing<'a>, InputError>,
) -> Result<Option<Frame>, InputError> {
    let is_bin = files::extension(path) == "bin";
    let is_picture = is_picture(file);
    // Raw planes have no header, and may start like a picture by chance.
    if is_bin || (is_stdin(path) && !is_picture) {
        match packing().and_then(|packing| packing.unpack(file)) {
            Ok(frame) => return Ok(Some(frame)),
            Err(error) if is_bin && !is_picture => return Err(error),
            Err(_) => {}
        }
    }
    if !is_picture && arrays::is_source(path, file) {
        return arrays::read(file, path, &packing()?).map(Some);
    }
    Ok(None)
}

fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}

impl Conversion {
    /// Does to a frame of inks what it would do to a picture of them.
    pub(crate) fn adjust(
        &self,
        frame: Frame,
        panel: &Panel,
        refresh: Refresh,
    ) -> Result<Frame, InputError> {
        if *self == Self::default() && frame.size() == panel.size() {
            return Ok(frame);
        }
        Ok(self.convert(&frame.to_png()?, panel, refresh)?.frame)
    }
}
