//! Whether the traffic fits another built-in panel clearly better than the one that was named.

use std::collections::BTreeSet;

use super::revisions::are_revisions;
use super::{
    Settings, all, commands_of, decode_all, has_chip, has_plane_of, in_no_mode, inks,
    longest_plane, set_up_in, settings_among, settings_of_modes,
};
use crate::chip::Chip;
use crate::chip::registers::Registers;
use crate::explain::gather::gather;
use crate::panel::Panel;
use crate::script::Script;

/// One slip in the named panel's own driver makes one difference, and may happen to give another
/// panel's value. So that panel must be nearer by this many, unless it is another revision of the
/// same product and fits exactly.
const MIN_LEAD: usize = 2;

/// The panels that the traffic is for, where that is not the named one.
pub struct Rival {
    /// The nearest panel. Among equals it is a revision of the named one, if there is one.
    pub panel: Panel,
    /// The names of the others that are as near.
    pub equals: Vec<String>,
    /// Whether it and the named panel are revisions of one product.
    pub is_revision: bool,
    /// Whether the traffic has no difference at all from its known sequence.
    pub is_exact: bool,
    /// Whether the named panel takes other commands or pixels, or has another size or other inks.
    pub has_other_format: bool,
}

/// What panels are compared by.
struct Traffic<'a> {
    chip: &'static Chip,
    settings: Settings<'a>,
    longest_plane: usize,
    has_colour: Option<bool>,
}

/// The panel of `catalogue` whose driver `script` is, if that is clearly not `named`.
pub fn rival(script: &Script, named: &Panel, catalogue: &[Panel]) -> Option<Rival> {
    let steps = gather(script);
    let commands = commands_of(&steps);
    let chip = super::chip(&commands)?;
    let sent = decode_all(&commands, chip);
    let longest_plane = longest_plane(&commands, chip);
    let traffic = Traffic {
        chip,
        settings: settings_among(set_up_in(&sent, chip, longest_plane).iter().copied(), chip),
        longest_plane,
        has_colour: inks::has_colour(&sent, chip),
    };
    if traffic.differences_from(named) == 0 {
        return None;
    }

    let mut nearer = all(script, None, None, catalogue)?.matches;
    let product = Panel::product_name(named.name());
    if nearer.iter().any(|panel| Panel::product_name(panel.name()) == product) {
        return None;
    }
    nearer.retain(|panel| traffic.is_clearly_nearer(panel, named));
    nearer.sort_by_key(|panel| !are_revisions(panel, named));
    let (panel, equals) = nearer.split_first()?;
    let is_exact = traffic.differences_from(panel) == 0;
    // A picture need not use all inks, so only an exact fit shows that the driver is for others.
    let has_other_inks = is_exact && panel.glass.inks.len() != named.glass.inks.len();
    Some(Rival {
        panel: panel.clone(),
        equals: equals.iter().map(|panel| panel.name.clone()).collect(),
        is_revision: are_revisions(panel, named),
        is_exact,
        has_other_format: !has_chip(named, chip, None)
            || !has_same_rows(panel, named)
            || has_other_inks,
    })
}

/// Whether two panels have the same size, to the byte.
fn has_same_rows(one: &Panel, other: &Panel) -> bool {
    one.stride() == other.stride() && one.size().1 == other.size().1
}

impl Traffic<'_> {
    /// Whether this traffic fits `panel` so much better than `named` that no slip accounts for it.
    fn is_clearly_nearer(&self, panel: &Panel, named: &Panel) -> bool {
        let differences = self.differences_from(panel);
        let is_exact_revision = differences == 0 && are_revisions(panel, named);
        is_exact_revision || differences + MIN_LEAD <= self.differences_from(named)
    }

    /// The count of registers that differ from `panel`'s nearest mode, and one more for each of the
    /// kind of chip, the length of a plane and the inks, if that differs.
    fn differences_from(&self, panel: &Panel) -> usize {
        let other_chip = !has_chip(panel, self.chip, None);
        let other_length = self.longest_plane > 0 && !has_plane_of(panel, self.longest_plane);
        let other_inks = self.has_colour == Some(!panel.has_colour());
        self.registers_unlike(panel)
            + usize::from(other_chip)
            + usize::from(other_length)
            + usize::from(other_inks)
    }

    /// How many registers are left out of `panel`'s nearest mode, or have a value that no mode has.
    fn registers_unlike(&self, panel: &Panel) -> usize {
        let modes: Vec<Registers> = panel.modes.keys().map(|&kind| panel.registers(kind)).collect();
        let foreign = in_no_mode(&self.settings, &modes);
        let mut fewest = None;
        for own in settings_of_modes(&modes, panel.chip()) {
            let unlike = own.difference(&self.settings).chain(&foreign);
            let count = unlike.map(|(register, _)| register).collect::<BTreeSet<_>>().len();
            fewest = Some(count.min(fewest.unwrap_or(count)));
        }
        fewest.unwrap_or(0)
    }
}
