//! The panels that are built in, and finding one by the names that people type. Only the file that
//! is asked for is parsed, so start-up doesn't grow with the catalogue.

#[cfg(feature = "explain")]
use std::collections::HashMap;
use std::path::Path;
#[cfg(feature = "explain")]
use std::sync::LazyLock;

use super::Panel;
use super::implied::Implied;
use super::names::{self, plain};
use crate::error::{InputError, Remedy};
use crate::files::text::excerpt;

/// Each panel's name and file.
pub(super) const FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/panels.rs"));
/// How many panels the error for an unknown name lists.
const MAX_SUGGESTIONS: usize = 4;
/// Only this much of a name is compared, since that takes the square of its length.
const MAX_NAME_LEN: usize = 64;

/// The aliases in the text of a built-in file, read without parsing all of it.
fn aliases(file: &str) -> impl Iterator<Item = &str> {
    let list = file.lines().find_map(|line| line.strip_prefix("aliases = "));
    list.unwrap_or_default().split('"').skip(1).step_by(2)
}

fn parse(file: &str) -> Panel {
    Panel::parse(file, Path::new("")).expect("checked by a test")
}

/// The panel with exactly this name or alias. Two panels that share an alias are one product that
/// is sold with two chips, so the second comes along as the first one's `twin`.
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

/// For each second panel with some alias: its name, and the name of the first.
#[cfg(feature = "explain")]
static TWINS: LazyLock<Vec<(&str, &str)>> = LazyLock::new(|| {
    let mut first_with_alias = HashMap::new();
    let mut twins = Vec::new();
    for &(name, file) in FILES {
        for alias in aliases(file) {
            let first = *first_with_alias.entry(plain(alias)).or_insert(name);
            if first != name && !twins.contains(&(name, first)) {
                twins.push((name, first));
            }
        }
    }
    twins
});

/// The built-in panel that `name` means.
pub(super) fn find(name: &str) -> Result<Panel, InputError> {
    if let Some(panel) = named(name) {
        return Ok(panel);
    }
    // After a maker's part number, a suffix stands for a touch layer or a light. After Waveshare's
    // sizes it stands for other glass.
    if let Some((part_number, _suffix)) = name.split_once('-')
        && plain(part_number).starts_with(char::is_alphabetic)
        && let Some(panel) = named(part_number)
    {
        return Ok(panel);
    }
    Err(not_found(name))
}

/// The error for a name that is not built in, with the panels that it may mean.
fn not_found(name: &str) -> InputError {
    let quoted = excerpt(name);
    if let Some(why) = names::absence(name) {
        let error = InputError::new(format!("`{quoted}` is not built in, since {}", why.words()));
        return match why {
            names::Absence::SeveralChips => error,
            names::Absence::VendorsWaveform => error.with_remedy(Remedy::LearnPanel),
        };
    }
    let wanted: String = plain(name).chars().take(MAX_NAME_LEN).collect();
    let mut near = Panel::built_in();
    let mut probable = names::probable();
    probable.retain(|other| plain(other.name) == wanted);
    let lead = if let Some(first) = probable.first() {
        near.retain(|panel| probable.iter().any(|other| other.panel == panel.name));
        format!(
            "`{quoted}` is a name from {}. It probably means this panel, but no part number confirms \
             that, so check the label and give its name:",
            first.library
        )
    } else {
        let implied = Implied::by(name);
        near.retain(|panel| implied.fits(panel));
        near.sort_by_cached_key(|panel| strsim::damerau_levenshtein(&wanted, &plain(&panel.name)));
        let hint = match near.len() {
            0 => ", and none has the size and the inks that this name implies.",
            _ => {
                ". These names are near it, but one letter can mean other glass, so check the label:"
            }
        };
        format!("there is no panel `{quoted}`{hint}")
    };
    let list: String = near.iter().take(MAX_SUGGESTIONS).map(suggestion).collect();
    InputError::new(format!("{lead}{list}")).with_remedy(Remedy::SearchPanels)
}

/// One line of a list of panels that the user may have meant.
fn suggestion(panel: &Panel) -> String {
    let (width, height) = panel.size();
    format!("\n  {} ({width}×{height}, {})", panel.name, panel.ink_names().join(", "))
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

#[cfg(feature = "explain")]
impl Panel {
    /// One name for all the panels that are sold as one product with different chips. Any other
    /// name is returned as it is.
    pub(crate) fn product_name(name: &str) -> &str {
        match TWINS.iter().find(|(second, _)| *second == name) {
            // That one may share another alias with a still earlier panel.
            Some((_, first)) => Self::product_name(first),
            None => name,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Panel, find, names};

    #[test]
    fn every_panel_has_its_size() {
        for panel in Panel::built_in() {
            assert!(panel.inches.is_some(), "{}", panel.name);
        }
    }

    #[test]
    fn every_alias_finds_its_panel() {
        for panel in Panel::built_in() {
            for alias in &panel.aliases {
                assert_eq!(find(alias).unwrap().or_twin(&panel.name).name, panel.name);
            }
        }
    }

    #[test]
    fn every_probable_name_points_to_a_built_in_panel() {
        for other in names::probable() {
            assert_eq!(find(other.panel).unwrap().name, other.panel);
        }
    }

    #[test]
    fn no_name_that_is_listed_as_absent_is_built_in() {
        for (name, _) in names::absent() {
            assert!(find(name).is_err(), "{name}");
        }
    }

    #[test]
    fn no_panel_is_quicker_than_its_family_says() {
        for panel in Panel::built_in() {
            for (&refresh, mode) in &panel.modes {
                let quickest = panel.quickest_of_family(refresh).expect(&panel.name);
                assert!(mode.usual_time.is_none_or(|time| time >= quickest), "{}", panel.name);
            }
        }
    }
}
