//! Any file that holds a picture: an image, raw planes, or arrays in source code.

use std::path::Path;

use super::export::Packing;
use super::{Conversion, Converted, MAX_FILE_BYTES, arrays, is_picture};
use crate::error::InputError;
use crate::files;
use crate::panel::{Panel, Refresh};

/// `packing` is asked only for a file of planes.
pub fn read_frame<'a>(
    path: &Path,
    panel: &Panel,
    refresh: Refresh,
    packing: impl Fn() -> Result<Packing<'a>, InputError>,
    how: &Conversion,
) -> Result<Converted, InputError> {
    let file = files::read(path, MAX_FILE_BYTES)?;
    let is_bin = files::extension(path) == "bin";
    let is_picture = is_picture(&file);
    // Raw planes have no header, and may start like a picture by chance.
    let may_be_raw = is_bin || (path == Path::new("-") && !is_picture);
    let frame = match may_be_raw.then(|| packing()?.unpack(&file)) {
        Some(raw) if raw.is_ok() || (is_bin && !is_picture) => {
            raw.and_then(|frame| how.adjust(frame, panel, refresh)).map(Converted::from)
        }
        _ if !is_picture && arrays::is_source(path, &file) => packing()
            .and_then(|packing| arrays::read(&file, path, &packing))
            .and_then(|frame| how.adjust(frame, panel, refresh))
            .map(Converted::from),
        _ => how.convert_in(
            (path != Path::new("-")).then(|| files::folder_of(path)),
            &file,
            panel,
            refresh,
        ),
    };
    frame.map_err(|error| error.in_file(path))
}
