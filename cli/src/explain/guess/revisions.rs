//! Revisions of one product, as the catalogue's names give them: `waveshare-7in5`, then
//! `waveshare-7in5-v2-old`, then `waveshare-7in5-v2`.

use crate::panel::Panel;

/// A panel's name, taken apart.
struct Revision<'a> {
    product: &'a str,
    /// Later revisions compare as greater. It is the number after `-v`, and then whether the name
    /// lacks `-old`.
    order: (u32, bool),
}

impl<'a> Revision<'a> {
    fn of(name: &'a str) -> Self {
        let (mut product, mut number) = (name, 1);
        if let Some((before, after)) = name.split_once("-v")
            && let Some(Ok(parsed)) = after.split('-').next().map(str::parse)
        {
            (product, number) = (before, parsed);
        }
        // Waveshare's first driver for red (B) glass is for yellow (C) too, and later ones are not.
        if product.ends_with("bc") {
            product = &product[..product.len() - 1];
        }
        Self { product, order: (number, !name.contains("-old")) }
    }
}

/// Whether two panels are different revisions of one product.
pub fn are_revisions(one: &Panel, other: &Panel) -> bool {
    is_later(one.name(), other.name()) || is_later(other.name(), one.name())
}

/// The names in `catalogue` that are later revisions of one of `panels`, and not among those.
#[cfg(feature = "cli")]
pub fn later_revisions(panels: &[Panel], catalogue: &[Panel]) -> Vec<String> {
    let mut names = Vec::new();
    for name in catalogue.iter().map(Panel::name) {
        let is_listed = panels.iter().any(|panel| panel.name() == name);
        if !is_listed && panels.iter().any(|panel| is_later(name, panel.name())) {
            names.push(name.to_owned());
        }
    }
    names
}

fn is_later(name: &str, than: &str) -> bool {
    let (one, other) = (Revision::of(name), Revision::of(than));
    one.product == other.product && one.order > other.order
}

#[cfg(test)]
mod tests {
    use super::is_later;

    #[test]
    fn revisions_are_ordered_by_their_names() {
        for (earlier, later) in [
            ("waveshare-7in5", "waveshare-7in5-v2-old"),
            ("waveshare-7in5-v2-old", "waveshare-7in5-v2"),
            ("waveshare-2in9bc", "waveshare-2in9b-v3"),
            ("waveshare-4in2bc", "waveshare-4in2b-v2-ssd"),
        ] {
            assert!(is_later(later, earlier) && !is_later(earlier, later), "{earlier}");
        }
    }

    #[test]
    fn glass_with_other_inks_is_no_revision() {
        assert!(!is_later("waveshare-7in5b-v2", "waveshare-7in5"));
    }
}
