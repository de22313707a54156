//! SVG, drawn at the size that it will have on the panel.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::{self, ImageHrefResolver, fontdb};

use super::{Channels, Raster, Shrink, check_size};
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
    let text = text::decode(file);
    let refused = Mutex::new(None);
    let options = usvg::Options { font_family: "sans-serif".into(), ..Default::default() };
    let fonts = usvg::FontdbResolver::new(load_fonts);
    let mut resolvers = usvg::Resolvers { font: &fonts, ..Default::default() };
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
    let tree = usvg::Tree::from_str(&text, &options, &resolvers).map_err(super::damaged)?;
    if let Some(link) = refused.lock().unwrap_or_else(PoisonError::into_inner).take() {
        refuse!(
            "this SVG links to `{link}`, which is no picture inside its own folder; embed it, or \
             copy it there"
        );
    } else if let Some(letter) = missing_letter(tree.root()) {
        refuse!(
            "no font on this computer has the `{}` in this SVG; install one that does, or turn \
             the text into paths",
            excerpt(&letter)
        );
    }

    let sides = [tree.size().width(), tree.size().height()];
    let fine = sides.map(|side| (side * FINENESS).clamp(1.0, 1e9) as usize);
    let scale = match shrink((fine[0], fine[1]), Turn::default()) as f32 {
        1.0 => 1.0,
        times => FINENESS / times,
    };
    let [width, height] = sides.map(|side| (side * scale).round().max(1.0) as u32);
    let size = check_size((width, height))?;
    let mut pixmap = Pixmap::new(width, height).ok_or_else(|| super::damaged("it has no size"))?;
    resvg::render(
        &tree,
        Transform::from_scale(width as f32 / sides[0], height as f32 / sides[1]),
        &mut pixmap.as_mut(),
    );
    let straight = pixmap.pixels().iter().map(|pixel| pixel.demultiply());
    let samples =
        straight.flat_map(|pixel| [pixel.red(), pixel.green(), pixel.blue(), pixel.alpha()]);
    Ok(Raster::new(size, Channels::Rgba, samples.collect()))
}

/// A letter that would be drawn as an empty box.
fn missing_letter(group: &usvg::Group) -> Option<String> {
    group.children().iter().find_map(|node| match node {
        usvg::Node::Group(inner) => missing_letter(inner),
        usvg::Node::Text(text) => {
            let mut glyphs = text.layouted().iter().flat_map(|span| &span.positioned_glyphs);
            let missing = glyphs.find(|glyph| glyph.id.0 == 0 && !glyph.text.trim().is_empty());
            missing.map(|glyph| glyph.text.clone())
        }
        _ => None,
    })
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

/// The system's fonts, and ours for a system that has none.
fn load_fonts() -> fontdb::Database {
    let mut fonts = fontdb::Database::new();
    fonts.load_system_fonts();
    fonts.load_font_data(epaint_default_fonts::HACK_REGULAR.to_vec());
    let first_there = |fonts: &fontdb::Database, names: [&str; 3]| {
        let is_there = |name: &&str| {
            fonts.faces().any(|face| face.families.iter().any(|(family, _)| family == name))
        };
        names.into_iter().find(is_there).unwrap_or("Hack").to_owned()
    };
    fonts.set_sans_serif_family(first_there(&fonts, ["Arial", "Liberation Sans", "DejaVu Sans"]));
    fonts.set_serif_family(first_there(
        &fonts,
        ["Times New Roman", "Liberation Serif", "DejaVu Serif"],
    ));
    fonts.set_monospace_family(first_there(
        &fonts,
        ["Courier New", "Liberation Mono", "DejaVu Sans Mono"],
    ));
    fonts
}
