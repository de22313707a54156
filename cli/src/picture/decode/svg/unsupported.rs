//! What browsers draw, and `resvg` passes over without a word. Each is worked out, or is named.

use std::collections::BTreeMap;

use regex_lite::{Captures, Regex};
use resvg::usvg::roxmltree::{Document, Node, ParsingOptions};

use crate::error::{InputError, refuse};
use crate::files::text::excerpt;

/// A variable may be defined by another, to this depth.
const MOST_ROUNDS: usize = 8;
/// A longer value is no colour, length or font, and could make the text grow without bound.
const LONGEST_VALUE: usize = 256;

/// Puts its value in the place of each CSS variable. That takes no account of selectors, so a
/// variable must have one value throughout.
pub fn resolve_variables(mut svg: String, max_bytes: usize) -> Result<String, InputError> {
    if !svg.contains("var(") {
        return Ok(svg);
    }
    let pattern = |text| Regex::new(text).map_err(InputError::new);
    let definition = pattern(r#"[{;"'\s](--[\w-]+)\s*:\s*((?:"[^"<>=]*"|[^;{}"<>])+)"#)?;
    // A fallback may have one level of brackets, as in rgb(0, 0, 0).
    let usage = pattern(r"var\(\s*(--[\w-]+)\s*(?:,((?:[^()]|\([^()]*\))*))?\)")?;
    // None stands for several values.
    let mut values = BTreeMap::<String, Option<String>>::new();
    for found in definition.captures_iter(&svg) {
        let value = Some(found[2].trim().replace('"', "'"));
        let known = values.entry(found[1].to_owned()).or_insert(value.clone());
        if *known != value {
            *known = None;
        }
    }
    for _ in 0..MOST_ROUNDS {
        let mut room = max_bytes;
        let replace = |found: &Captures<'_>| {
            let value = match values.get(&found[1]) {
                Some(value) => value.as_deref(),
                None => found.get(2).map(|fallback| fallback.as_str().trim()),
            };
            match value {
                Some(value) if value.len() <= LONGEST_VALUE.min(room) => {
                    room -= value.len();
                    value.to_owned()
                }
                _ => found[0].to_owned(),
            }
        };
        svg = usage.replace_all(&svg, replace).into_owned();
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

/// Editors leave empty ones behind.
fn has_content(node: Node<'_, '_>) -> bool {
    node.descendants().any(|inner| {
        let is_words = inner.is_text() && inner.text().is_some_and(|text| !text.trim().is_empty());
        is_words || inner.has_tag_name("img")
    })
}
