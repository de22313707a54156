//! The fonts that an SVG's text is drawn in, and what they lack.

use std::collections::BTreeSet;
use std::sync::{Arc, LazyLock};

use resvg::usvg::{self, FontFamily, fontdb};

/// All the fonts that can be used. They are loaded only for an SVG that has text.
pub static FONTS: LazyLock<Arc<fontdb::Database>> = LazyLock::new(|| Arc::new(load_fonts()));

/// Every piece of text in a group, at any depth.
pub fn texts_in(group: &usvg::Group) -> Vec<&usvg::Text> {
    let mut texts = Vec::new();
    for node in group.children() {
        match node {
            usvg::Node::Group(inner) => texts.extend(texts_in(inner)),
            usvg::Node::Text(text) => texts.push(&**text),
            _ => {}
        }
    }
    texts
}

/// A letter that would be drawn as an empty box.
pub fn missing_letter<'a>(texts: &[&'a usvg::Text]) -> Option<&'a str> {
    let spans = texts.iter().flat_map(|text| text.layouted());
    let mut glyphs = spans.flat_map(|span| &span.positioned_glyphs);
    let missing = glyphs.find(|glyph| glyph.id.0 == 0 && !glyph.text.trim().is_empty())?;
    Some(&missing.text)
}

/// The fonts that some text has as its first choice, and that this computer lacks.
pub fn replaced<'a>(texts: &[&'a usvg::Text]) -> BTreeSet<&'a str> {
    let spans = texts.iter().flat_map(|text| text.chunks()).flat_map(|chunk| chunk.spans());
    let mut names = BTreeSet::new();
    for span in spans {
        if let Some(FontFamily::Named(name)) = span.font().families().first() {
            names.insert(name.as_str());
        }
    }
    names.retain(|name| *name != DEFAULT_FAMILY && !has_family(&FONTS, name));
    names
}

/// The font of text that names none.
pub const DEFAULT_FAMILY: &str = "sans-serif";

fn has_family(fonts: &fontdb::Database, name: &str) -> bool {
    fonts.faces().any(|face| face.families.iter().any(|(family, _)| family == name))
}

/// The system's fonts, and ours for a system that has none.
fn load_fonts() -> fontdb::Database {
    let mut fonts = fontdb::Database::new();
    fonts.load_system_fonts();
    fonts.load_font_data(epaint_default_fonts::HACK_REGULAR.to_vec());
    let sans_serif = first_installed(&fonts, ["Arial", "Liberation Sans", "DejaVu Sans"]);
    let serif = first_installed(&fonts, ["Times New Roman", "Liberation Serif", "DejaVu Serif"]);
    let mono = first_installed(&fonts, ["Courier New", "Liberation Mono", "DejaVu Sans Mono"]);
    fonts.set_sans_serif_family(sans_serif);
    fonts.set_serif_family(serif);
    fonts.set_monospace_family(mono);
    fonts
}

/// The first of these families that is among `fonts`, or else our own.
fn first_installed(fonts: &fontdb::Database, names: [&'static str; 3]) -> &'static str {
    names.into_iter().find(|name| has_family(fonts, name)).unwrap_or("Hack")
}
