//! SVG, drawn at the size that it will have on the panel.

mod fonts;
mod unsupported;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::{self, ImageHrefResolver};

use super::{Channels, Raster, Shrink, check_size, damaged};
use crate::error::{InputError, refuse};
use crate::files;
use crate::files::text::{self, excerpt};
use crate::picture::turn::Turn;

const MAX_BYTES: usize = 32 << 20;
/// Sizes in SVG have fractions, which the layout's whole numbers would lose.
const FINENESS: f32 = 64.0;

pub fn is_svg(file: &[u8]) -> bool {
    let start = text::decode(&file[..file.len().min(16384)]);
    start.trim_start().starts_with('<') && start.contains("<svg")
}

/// Pictures that it links to are read only from `folder`, or from folders inside it.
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
    let refused = Mutex::new(None);
    let options = usvg::Options { font_family: fonts::DEFAULT_FAMILY.into(), ..Default::default() };
    let font = usvg::FontdbResolver::new(|| Arc::clone(&fonts::FONTS));
    let mut resolvers = usvg::Resolvers { font: &font, ..Default::default() };
    resolvers.image_href.resolve_string = Box::new(|link, options, resolvers| {
        let picture = folder
            .and_then(|folder| inside(folder, link))
            .and_then(|path| files::read(&path, MAX_BYTES as u64).ok());
        // As data, a linked SVG can link to nothing further.
        let mime =
            if picture.as_deref().is_some_and(is_svg) { "image/svg+xml" } else { "text/plain" };
        let found = picture.and_then(|bytes| {
            ImageHrefResolver::default_data_resolver()(mime, Arc::new(bytes), options, resolvers)
        });
        if found.is_none() {
            *refused.lock().unwrap_or_else(PoisonError::into_inner) = Some(excerpt(link));
        }
        found
    });
    let tree = usvg::Tree::from_str(&text, &options, &resolvers).map_err(damaged)?;
    if let Some(link) = refused.lock().unwrap_or_else(PoisonError::into_inner).take() {
        refuse!(
            "this SVG links to `{link}`, which is no picture inside its own folder; embed it, or \
             copy it there"
        );
    }
    let texts = fonts::texts_in(tree.root());
    if let Some(letter) = fonts::missing_letter(&texts) {
        refuse!(
            "no font on this computer has the `{}` in this SVG; install one that does, or turn \
             the text into paths",
            excerpt(letter)
        );
    }

    for name in fonts::replaced(&texts) {
        warnings.push(format!("this computer has no font `{}`, so the SVG's text is drawn in another; install it, or turn the text into paths", excerpt(name)));
    }

    let sides = [tree.size().width(), tree.size().height()];
    let fine = sides.map(|side| (side * FINENESS).clamp(1.0, 1e9) as usize);
    let scale = match shrink((fine[0], fine[1]), Turn::default()) as f32 {
        1.0 => 1.0,
        times => FINENESS / times,
    };
    let [width, height] = sides.map(|side| (side * scale).round().max(1.0) as u32);
    let size = check_size((width, height))?;
    let mut pixmap = Pixmap::new(width, height).ok_or_else(|| damaged("it has no size"))?;
    resvg::render(
        &tree,
        Transform::from_scale(width as f32 / sides[0], height as f32 / sides[1]),
        &mut pixmap.as_mut(),
    );
    let straight = pixmap.pixels().iter().map(|pixel| pixel.demultiply());
    let samples =
        straight.flat_map(|pixel| [pixel.red(), pixel.green(), pixel.blue(), pixel.alpha()]);
    Ok(Raster { warnings, ..Raster::new(size, Channels::Rgba, samples.collect()) })
}

fn inside(folder: &Path, link: &str) -> Option<PathBuf> {
    // Even a look at a path from the root could reach a network drive.
    let is_relative = !link.contains(':') && !link.starts_with(['/', '\\']);
    if !is_relative {
        return None;
    }
    let folder = folder.canonicalize().ok()?;
    folder.join(link).canonicalize().ok().filter(|path| path.starts_with(&folder) && path.is_file())
}
