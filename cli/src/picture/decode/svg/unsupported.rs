//! SVG features that browsers draw and `resvg` silently ignores. Each is resolved here, or reported.

use std::collections::BTreeMap;

use regex_lite::{Captures, Regex};
use resvg::usvg::roxmltree::{Document, Node, ParsingOptions};

use crate::error::{InputError, refuse};
use crate::files::text::excerpt;

/// A variable may be defined by another, to this depth.
const MAX_DEPTH: usize = 8;
/// A longer value is no colour, length or font, and could make the text grow without bound.
const MAX_VALUE_BYTES: usize = 256;

/// `--name: value`, which captures the name and the value.
const DEFINITION: &str = r#"[{;"'\s](--[\w-]+)\s*:\s*((?:"[^"<>=]*"|[^;{}"<>])+)"#;
/// `var(--name, fallback)`, which captures the name and any fallback. That may have one level of
/// brackets, as in rgb(0, 0, 0).
const USAGE: &str = r"var\(\s*(--[\w-]+)\s*(?:,((?:[^()]|\([^()]*\))*))?\)";

/// The value of each CSS variable, or `None` for one that is given several.
type Variables = BTreeMap<String, Option<String>>;

/// Puts its value in the place of each CSS variable. That takes no account of selectors, so a
/// variable must have one value throughout.
pub fn resolve_variables(mut svg: String, max_bytes: usize) -> Result<String, InputError> {
    if !svg.contains("var(") {
        return Ok(svg);
    }
    let variables = find_variables(&svg)?;
    let usage = Regex::new(USAGE).map_err(InputError::new)?;
    for _ in 0..MAX_DEPTH {
        let mut room = max_bytes;
        let replaced =
            usage.replace_all(&svg, |found: &Captures<'_>| match value_of(found, &variables) {
                Some(value) if value.len() <= MAX_VALUE_BYTES.min(room) => {
                    room -= value.len();
                    value.to_owned()
                }
                _ => found[0].to_owned(),
            });
        svg = replaced.into_owned();
    }
    if let Some(left) = usage.captures(&svg) {
        refuse!(
            "this SVG uses the CSS variable `{}`, which has no one value in it; write the value in \
             its place, or save the picture as PNG from a browser",
            excerpt(&left[1])
        );
    }
    Ok(svg)
}

fn find_variables(svg: &str) -> Result<Variables, InputError> {
    let mut variables = Variables::new();
    for found in Regex::new(DEFINITION).map_err(InputError::new)?.captures_iter(svg) {
        let (_, [name, value]) = found.extract();
        let value = Some(value.trim().replace('"', "'"));
        let known = variables.entry(name.to_owned()).or_insert(value.clone());
        if *known != value {
            *known = None;
        }
    }
    Ok(variables)
}

/// The value of the variable in a match of [`USAGE`], or its fallback if it is never defined.
fn value_of<'a>(usage: &Captures<'a>, variables: &'a Variables) -> Option<&'a str> {
    match variables.get(&usage[1]) {
        Some(value) => value.as_deref(),
        None => Some(usage.get(2)?.as_str().trim()),
    }
}

/// Refuses content that would be lost. Returns a warning where the file has a stand-in for it.
pub fn check_elements(svg: &str) -> Result<Option<String>, InputError> {
    if !svg.contains("foreignObject") && !svg.contains("flowRoot") {
        return Ok(None);
    }
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    let document = Document::parse_with_options(svg, options).map_err(super::damaged)?;
    let mut warning = None;
    for node in document.descendants() {
        let name = node.tag_name().name();
        if !["foreignObject", "flowRoot"].contains(&name) || !has_content(node) {
            continue;
        }
        let is_a_choice = node.parent().is_some_and(|parent| parent.has_tag_name("switch"));
        if is_a_choice && node.next_sibling_element().is_some() {
            warning = Some(format!(
                "this SVG's `{name}` is not drawn, but the plainer form that it gives is; check \
                 the text in the converted picture"
            ));
        } else {
            refuse!(
                line document.text_pos_at(node.range().start).row as usize,
                "this SVG has content in a `{name}`, which epdctl can't draw; turn it into plain \
                 text or paths, or save the picture as PNG"
            );
        }
    }
    Ok(warning)
}

/// Whether an element has any text or image. Editors leave empty ones behind.
fn has_content(node: Node<'_, '_>) -> bool {
    node.descendants().any(|inner| {
        let is_words = inner.is_text() && inner.text().is_some_and(|text| !text.trim().is_empty());
        is_words || inner.has_tag_name("img")
    })
}
