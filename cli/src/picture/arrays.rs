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
/// How much of a file's start is searched for signs of source code.
const SNIFFED_BYTES: usize = 4096;
/// An array this many times shorter than the longest is a palette or a header, and no picture.
const HELPER_ARRAY_RATIO: usize = 8;
/// A message names no more arrays than this.
const MAX_LISTED_ARRAYS: usize = 8;

/// Image2Lcd's header: the way of scanning, the bits a pixel, and two bytes each of width and height.
const IMAGE2LCD_HEADER: usize = 6;
// Bits of its first byte.
const SCAN_IS_VERTICAL: u8 = 0x01;
const SCAN_MIXES_DIRECTIONS: u8 = 0x02;
const SCAN_IS_BIG_ENDIAN: u8 = 0x10;
const SCAN_IS_LOWEST_BIT_FIRST: u8 = 0x20;

/// One bit a pixel, in rows that are filled up to a byte.
struct Bitmap<'a> {
    bytes: &'a [u8],
    size: (usize, usize),
    /// XBM has the leftmost pixel in the lowest bit, and 1 for black.
    is_xbm: bool,
}

/// Whether a file is source code, by its name or by the start of an array in it.
pub fn is_source(path: &Path, file: &[u8]) -> bool {
    if Language::of(path).is_some() || files::extension(path) == "xbm" {
        return true;
    }
    let start = text::decode(&file[..file.len().min(SNIFFED_BYTES)]);
    let has_hex = start.contains("0x") || start.contains("0X");
    has_hex && start.contains('[') && start.contains("= {")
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
    let is_ours = source.constant("_stride").is_some() && text.contains(" bpp; ");
    if is_ours {
        return read_own(source, &text, stated, packing);
    }
    let panel = packing.panel;
    let array = picture_array(source.arrays)?;
    let bytes = array.bytes?;
    let is_xbm =
        files::extension(path) == "xbm" || (array.name.ends_with("_bits") && source_is_xbm(&text));
    let bitmap = match image2lcd(&bytes, &text)? {
        Some(bitmap) => bitmap,
        None => Bitmap { bytes: &bytes, size: stated.unwrap_or(panel.size()), is_xbm },
    };
    let (width, height) = bitmap.size;
    if !bitmap.bytes.is_empty() && bitmap.bytes.len() == bitmap_len(width, height) {
        return Ok(bitmap.frame());
    }
    let may_be_planes = bitmap.size == panel.size() && panel.inks(packing.refresh).len() > 2;
    if may_be_planes && let Ok(frame) = packing.unpack(&bytes) {
        return Ok(frame);
    }
    refuse!(
        line array.line,
        "this array in source code has {} bytes, which is not {width}×{height} at a bit a pixel; \
         state its size above it, in a comment such as `// 128x64px`",
        bytes.len()
    )
}

/// The one array of a file that is long enough to be its picture.
fn picture_array(mut arrays: Vec<Array>) -> Result<Array, InputError> {
    let longest = arrays.iter().map(|array| array.len).max().unwrap_or(0);
    arrays.retain(|array| array.len * HELPER_ARRAY_RATIO > longest);
    match arrays.len() {
        0 => refuse!("found no array of bytes in this source file"),
        1 => Ok(arrays.remove(0)),
        count => {
            let listed = arrays.iter().take(MAX_LISTED_ARRAYS);
            let names: Vec<_> = listed.map(|array| excerpt(&array.name)).collect();
            refuse!(
                "this source file has {count} arrays ({}); copy the picture's into a file of its own",
                names.join(", ")
            )
        }
    }
}

/// The bytes of a [`Bitmap`] of this size.
fn bitmap_len(width: usize, height: usize) -> usize {
    width.div_ceil(8).saturating_mul(height)
}

/// Whether source code defines a width and a height as XBM does.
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

/// The bitmap in an array from Image2Lcd, which has a header in the array or in a comment. The rows
/// are taken as a panel would get them. `None` if there is no header that fits the array.
fn image2lcd<'a>(bytes: &'a [u8], text: &str) -> Result<Option<Bitmap<'a>>, InputError> {
    let in_comment = header_in_comment(text);
    let (header, bytes) = match &in_comment {
        Some(header) => (&header[..], bytes),
        None => bytes.split_at(bytes.len().min(IMAGE2LCD_HEADER)),
    };
    let &[scan, 1, width_0, width_1, height_0, height_1] = header else { return Ok(None) };
    let word = if scan & SCAN_IS_BIG_ENDIAN == 0 { u16::from_le_bytes } else { u16::from_be_bytes };
    let mut width = usize::from(word([width_0, width_1]));
    let mut height = usize::from(word([height_0, height_1]));
    if scan & SCAN_IS_VERTICAL != 0 {
        std::mem::swap(&mut width, &mut height);
    }
    let has_usual_order = scan & (SCAN_MIXES_DIRECTIONS | SCAN_IS_LOWEST_BIT_FIRST) == 0;
    if has_usual_order && bitmap_len(width, height) == bytes.len() {
        return Ok(Some(Bitmap { bytes, size: (width, height), is_xbm: false }));
    }
    if [bitmap_len(width, height), bitmap_len(height, width)].contains(&bytes.len()) {
        refuse!(
            "this Image2Lcd array has its bits in another order; export it with a horizontal or \
             vertical scan, highest bit first"
        );
    }
    Ok(None)
}

/// The first `/* comment */` that is nothing but as many bytes as Image2Lcd's header has.
fn header_in_comment(text: &str) -> Option<Vec<u8>> {
    let comments = text.split("/*").skip(1).filter_map(|rest| rest.split("*/").next());
    comments.filter_map(|comment| parse_hex(comment).ok()).find(|hex| hex.len() == IMAGE2LCD_HEADER)
}

impl Bitmap<'_> {
    fn frame(&self) -> Frame {
        let (width, height) = self.size;
        Frame::from_fn(width, height, |x, y| {
            let byte = self.bytes[y * width.div_ceil(8) + x / 8];
            let byte = if self.is_xbm { !byte.reverse_bits() } else { byte };
            if byte & (0x80 >> (x % 8)) != 0 { Ink::White } else { Ink::Black }
        })
    }
}
