//! The panels that are built in, and finding one by the names that people type. Only the file that
//! is asked for is parsed, so start-up doesn't grow with the catalogue.

use std::path::Path;

use super::Panel;
use crate::error::{InputError, refuse};
use crate::files::text::excerpt;

/// Each panel's name and file.
pub(super) const FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/panels.rs"));
const NEAR_NAMES: usize = 4;

/// A name without its case, its punctuation, and the prefixes that Waveshare's drivers have.
pub fn plain(name: &str) -> String {
    let name = name.to_lowercase().replace('.', "in");
    let name: String = name.chars().filter(char::is_ascii_alphanumeric).collect();
    let name = name.strip_prefix("waveshare").unwrap_or(&name);
    name.strip_prefix("epd").unwrap_or(name).to_owned()
}

fn aliases(file: &str) -> impl Iterator<Item = &str> {
    let list = file.lines().find_map(|line| line.strip_prefix("aliases = "));
    list.unwrap_or_default().split('"').skip(1).step_by(2)
}

fn parse(file: &str) -> Panel {
    Panel::parse(file, Path::new("")).expect("checked by a test")
}

/// The panel of this very name. Two panels that share an alias are twins.
fn named(name: &str) -> Option<Panel> {
    let wanted = plain(name);
    if let Some((_, file)) = FILES.iter().find(|(known, _)| plain(known) == wanted) {
        return Some(parse(file));
    }
    let mut sharing =
        FILES.iter().filter(|(_, file)| aliases(file).any(|alias| plain(alias) == wanted));
    let first = parse(sharing.next()?.1);
    Some(Panel { twin: sharing.next().map(|(_, file)| Box::new(parse(file))), ..first })
}

pub(super) fn find(name: &str) -> Result<Panel, InputError> {
    // After a maker's part number, a suffix stands for a touch layer or a light. After Waveshare's
    // sizes it stands for other glass.
    let part_number =
        name.split('-').next().filter(|start| plain(start).starts_with(char::is_alphabetic));
    if let Some(panel) = named(name).or_else(|| named(part_number?)) {
        return Ok(panel);
    }
    let wanted: String = plain(name).chars().take(64).collect();
    let mut near: Vec<_> = FILES.iter().collect();
    near.sort_by_cached_key(|(known, _)| strsim::damerau_levenshtein(&wanted, &plain(known)));
    let describe = |(known, file): &&(&str, &str)| {
        let panel = parse(file);
        format!(
            "\n  {known} ({}×{}, {})",
            panel.glass.width,
            panel.glass.height,
            panel.ink_names().join(", ")
        )
    };
    refuse!(
        "there is no panel `{}`. These names are near it, but one letter can mean other glass, so \
         check the label:{}\n\
         `epdctl panels --search TEXT` finds more, and a file ending in .toml describes your own",
        excerpt(name),
        near.iter().take(NEAR_NAMES).map(describe).collect::<String>()
    )
}

impl Panel {
    /// All the panels that are built in.
    pub fn built_in() -> Vec<Self> {
        // The first release had these, in this order, and programs may pick them by place.
        let first = include_str!("../../panels.first");
        let mut files = FILES.to_vec();
        files.sort_by_key(|(name, _)| {
            first.lines().position(|line| line == *name).unwrap_or(usize::MAX)
        });
        files.into_iter().map(|(_, file)| parse(file)).collect()
    }

    /// The panel that is simulated when nothing names one.
    pub(crate) fn usual() -> Result<Self, InputError> {
        find(include_str!("../../panels.first").lines().next().unwrap_or_default())
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn no_panel_is_quicker_than_its_family_says() {
        for panel in super::Panel::built_in() {
            for (&refresh, mode) in &panel.modes {
                let quickest = panel.quickest_of_family(refresh).expect(&panel.name);
                assert!(mode.usual_time.is_none_or(|time| time >= quickest), "{}", panel.name);
            }
        }
    }
}
