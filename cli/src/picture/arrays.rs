//! Pictures in source code: epdctl's own arrays, those of image2cpp and Image2Lcd, and XBM.

use std::path::Path;

use super::export::Packing;
use crate::error::{InputError, refuse};
use crate::files;
use crate::files::arrays::{Array, SourceArrays};
use crate::files::source_code::Language;
use crate::files::text::{self, excerpt, parse_hex};
use crate::frame::{Frame, Ink};

/// Source code takes some six characters a byte, and the largest frame has 2 MiB.
const MAX_BYTES: usize = 16 << 20;
const IMAGE2LCD_HEADER: usize = 6;

/// One bit a pixel, in rows that are filled up to a byte.
struct Bitmap<'a> {
    bytes: &'a [u8],
    size: (usize, usize),
    /// XBM has the leftmost pixel in the lowest bit, and 1 for black.
    is_xbm: bool,
}

pub fn is_source(path: &Path, file: &[u8]) -> bool {
    let start = text::decode(&file[..file.len().min(4096)]);
    Language::of(path).is_some()
        || files::extension(path) == "xbm"
        || (start.contains("0x") || start.contains("0X"))
            && start.contains("[")
            && start.contains("= {")
}

/// The frame in a source file, at its own size.
pub fn read(file: &[u8], path: &Path, packing: &Packing<'_>) -> Result<Frame, InputError> {
    if file.len() > MAX_BYTES {
        refuse!("this source file is larger than the limit of {} MiB", MAX_BYTES >> 20);
    }
    let text = text::decode(file);
    let source = SourceArrays::read(&text, Language::of(path))?;
    let stated =
        source.constant("width").zip(source.constant("height")).or_else(|| size_in_comment(&text));
    if source.constant("_stride").is_some() && text.contains(" bpp; ") {
        return read_own(source, &text, stated, packing);
    }
    let panel = packing.panel;
    let longest = source.arrays.iter().map(|array| array.len).max().unwrap_or(0);
    let mut pictures: Vec<Array> =
        source.arrays.into_iter().filter(|array| array.len * 8 > longest).collect();
    let array = match pictures.len() {
        0 => refuse!("found no array of bytes in this source file"),
        1 => pictures.remove(0),
        count => {
            let names: Vec<_> = pictures.iter().take(8).map(|array| excerpt(&array.name)).collect();
            refuse!(
                "this source file has {count} arrays ({}); copy the picture's into a file of its own",
                names.join(", ")
            )
        }
    };
    let bytes = array.bytes?;
    let is_xbm =
        files::extension(path) == "xbm" || (array.name.ends_with("_bits") && source_is_xbm(&text));
    let bitmap = match image2lcd(&bytes, &text)? {
        Some(bitmap) => bitmap,
        None => Bitmap { bytes: &bytes, size: stated.unwrap_or(panel.size()), is_xbm },
    };
    let (width, height) = bitmap.size;
    if bitmap.bytes.len() == width.div_ceil(8).saturating_mul(height) && !bitmap.bytes.is_empty() {
        return Ok(bitmap.frame());
    }
    let may_be_planes = bitmap.size == panel.size() && panel.inks(packing.refresh).len() > 2;
    let frame = if may_be_planes { packing.unpack(&bytes).ok() } else { None };
    frame.ok_or_else(|| {
        InputError::on_line(
            array.line,
            format!(
                "this array in source code has {} bytes, which is not {width}×{height} at a bit a \
             pixel; state its size above it, in a comment such as `// 128x64px`",
                bytes.len()
            ),
        )
    })
}

fn source_is_xbm(text: &str) -> bool {
    ["_width ", "_height "].iter().all(|key| {
        text.lines()
            .any(|line| line.starts_with("#define") && line.replace('\t', " ").contains(key))
    })
}

/// Arrays from `epdctl convert` say what their bits mean, which must be what this panel's do.
fn read_own(
    source: SourceArrays,
    text: &str,
    size: Option<(usize, usize)>,
    packing: &Packing<'_>,
) -> Result<Frame, InputError> {
    let fits = packing.describe().iter().all(|line| text.contains(line));
    if !fits || size != Some(packing.panel.size()) || source.arrays.len() != packing.planes.len() {
        refuse!(
            "this source file was made for other glass than {}'s, or for another kind of refresh; \
             convert its picture again",
            packing.panel.name
        );
    }
    let planes: Result<Vec<_>, _> = source.arrays.into_iter().map(|array| array.bytes).collect();
    packing.unpack(&planes?.concat())
}

/// image2cpp writes `// 'name', 128x64px`.
fn size_in_comment(text: &str) -> Option<(usize, usize)> {
    let mut words = text.split(|letter: char| !letter.is_ascii_alphanumeric());
    words.find_map(|word| crate::units::parse_size(word.strip_suffix("px")?).ok())
}

/// Image2Lcd has a header, in the array or in a comment: the way of scanning, the bits a pixel, the
/// width and the height. The rows are taken as a panel would get them.
fn image2lcd<'a>(bytes: &'a [u8], text: &str) -> Result<Option<Bitmap<'a>>, InputError> {
    let comments =
        text.split("/*").skip(1).filter_map(|comment| parse_hex(comment.split("*/").next()?).ok());
    let outside = comments.into_iter().find(|header| header.len() == IMAGE2LCD_HEADER);
    let (header, bytes) = match &outside {
        Some(header) => (&header[..], bytes),
        None => bytes.split_at(bytes.len().min(IMAGE2LCD_HEADER)),
    };
    let &[scan, 1, a, b, c, d] = header else { return Ok(None) };
    let word = if scan & 0x10 == 0 { u16::from_le_bytes } else { u16::from_be_bytes };
    let width = usize::from(word([a, b]));
    let height = usize::from(word([c, d]));
    let size = if scan & 1 == 1 { (height, width) } else { (width, height) };
    let fits = |(width, height): (usize, usize)| width.div_ceil(8) * height == bytes.len();
    match scan & 0x22 {
        0 if fits(size) => Ok(Some(Bitmap { bytes, size, is_xbm: false })),
        _ if fits((width, height)) || fits((height, width)) => {
            refuse!(
                "this Image2Lcd array has its bits in another order; export it with a horizontal \
                 or vertical scan, highest bit first"
            )
        }
        _ => Ok(None),
    }
}

impl Bitmap<'_> {
    fn frame(&self) -> Frame {
        let (width, height) = self.size;
        Frame::from_fn(width, height, |x, y| {
            let byte = self.bytes[y * width.div_ceil(8) + x / 8];
            let byte = if self.is_xbm { !byte.reverse_bits() } else { byte };
            if byte << (x % 8) & 0x80 != 0 { Ink::White } else { Ink::Black }
        })
    }
}
