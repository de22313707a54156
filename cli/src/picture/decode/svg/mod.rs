//! SVG, drawn at the size that it will have on the panel.

mod fonts;
mod unsupported;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::{self, ImageHrefResolver};

use super::{Channels, Raster, Shrink, check_size, damaged, is_svg};
use crate::error::{InputError, refuse};
use crate::files;
use crate::files::text::{self, excerpt};
use crate::picture::turn::Turn;

const MAX_BYTES: usize = 32 << 20;
/// Sizes in SVG have fractions, which the layout's whole numbers would lose. So the layout is asked
/// about a picture this many times as large.
const FINENESS: f32 = 64.0;

/// Draws an SVG. Pictures that it links to are read only from `folder`, or from folders inside it.
pub fn decode(
    file: &[u8],
    folder: Option<&Path>,
    shrink: Shrink<'_>,
) -> Result<Raster, InputError> {
    if file.len() > MAX_BYTES {
        refuse!("this SVG is larger than the limit of {} MiB; save it as PNG", MAX_BYTES >> 20);
    }
    let text = unsupported::resolve_variables(text::decode(file).to_string(), MAX_BYTES)?;
    let mut warnings = Vec::from_iter(unsupported::check_elements(&text)?);
    let tree = parse(&text, folder)?;
    warnings.extend(check_fonts(&tree)?);
    Ok(Raster { warnings, ..render(&tree, shrink)? })
}

/// Parses an SVG, and reads the pictures that it links to.
fn parse(text: &str, folder: Option<&Path>) -> Result<usvg::Tree, InputError> {
    // The resolver has no way to fail, so it leaves a link that it can't follow here.
    let refused = Mutex::new(None);
    let options = usvg::Options { font_family: fonts::DEFAULT_FAMILY.into(), ..Default::default() };
    let font = usvg::FontdbResolver::new(|| Arc::clone(&fonts::FONTS));
    let mut resolvers = usvg::Resolvers { font: &font, ..Default::default() };
    resolvers.image_href.resolve_string = Box::new(|link, options, resolvers| {
        let found = read_linked(folder, link).and_then(|bytes| {
            // As data, a linked SVG can link to nothing further.
            let mime = if is_svg(&bytes) { "image/svg+xml" } else { "text/plain" };
            ImageHrefResolver::default_data_resolver()(mime, Arc::new(bytes), options, resolvers)
        });
        if found.is_none() {
            *refused.lock().unwrap_or_else(PoisonError::into_inner) = Some(excerpt(link));
        }
        found
    });
    let tree = usvg::Tree::from_str(text, &options, &resolvers).map_err(damaged)?;
    if let Some(link) = refused.lock().unwrap_or_else(PoisonError::into_inner).take() {
        refuse!(
            "this SVG links to `{link}`, which is no picture inside its own folder; embed it, or \
             copy it there"
        );
    }
    Ok(tree)
}

/// Refuses text with a letter that no font has. Returns a warning for each font that is replaced.
fn check_fonts(tree: &usvg::Tree) -> Result<Vec<String>, InputError> {
    let texts = fonts::texts_in(tree.root());
    if let Some(letter) = fonts::missing_letter(&texts) {
        refuse!(
            "no font on this computer has the `{}` in this SVG; install one that does, or turn \
             the text into paths",
            excerpt(letter)
        );
    }
    let mut warnings = Vec::new();
    for name in fonts::replaced(&texts) {
        warnings.push(format!(
            "this computer has no font `{}`, so the SVG's text is drawn in another; install it, \
             or turn the text into paths",
            excerpt(name)
        ));
    }
    Ok(warnings)
}

/// Draws it at the size that it will have on the panel.
fn render(tree: &usvg::Tree, shrink: Shrink<'_>) -> Result<Raster, InputError> {
    let sides @ [own_width, own_height] = [tree.size().width(), tree.size().height()];
    let [fine_width, fine_height] = sides.map(|side| (side * FINENESS).clamp(1.0, 1e9) as usize);
    let times = shrink((fine_width, fine_height), Turn::default()) as f32;
    // Exactly 1 means that the picture is not to be scaled at all.
    let scale = if times == 1.0 { 1.0 } else { FINENESS / times };
    let [width, height] = sides.map(|side| (side * scale).round().max(1.0) as u32);
    let size = check_size((width, height))?;

    let mut pixmap = Pixmap::new(width, height).ok_or_else(|| damaged("it has no size"))?;
    let transform = Transform::from_scale(width as f32 / own_width, height as f32 / own_height);
    resvg::render(tree, transform, &mut pixmap.as_mut());
    let straight = pixmap.pixels().iter().map(|pixel| pixel.demultiply());
    let samples =
        straight.flat_map(|pixel| [pixel.red(), pixel.green(), pixel.blue(), pixel.alpha()]);
    Ok(Raster::new(size, Channels::Rgba, samples.collect()))
}

/// The bytes of the file that a link names, if that is inside `folder`.
fn read_linked(folder: Option<&Path>, link: &str) -> Option<Vec<u8>> {
    files::read(&path_inside(folder?, link)?, MAX_BYTES as u64).ok()
}

/// The file that a link names, unless it leads out of `folder`.
fn path_inside(folder: &Path, link: &str) -> Option<PathBuf> {
    // Even a look at a path from the root could reach a network drive.
    let is_relative = !link.contains(':') && !link.starts_with(['/', '\\']);
    if !is_relative {
        return None;
    }
    let folder = folder.canonicalize().ok()?;
    folder.join(link).canonicalize().ok().filter(|path| path.starts_with(&folder) && path.is_file())
}
