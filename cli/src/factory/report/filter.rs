//! Which records a report covers.

use super::entry::Entry;
use jiff::Timestamp;

#[derive(Default)]
pub struct Filter {
    pub lot: Option<String>,
    pub station: Option<String>,
    pub since: Option<Timestamp>,
    pub until: Option<Timestamp>,
    pub serial: Option<String>,
    /// The names that the wanted panel goes by. With none, any panel will do.
    pub panel_names: Vec<String>,
}

impl Filter {
    pub fn admits(&self, entry: &Entry<'_>) -> bool {
        let is = |wanted: &Option<String>, found: &str| {
            wanted.as_deref().is_none_or(|wanted| wanted == found)
        };
        let is_panel = |name: &String| name.eq_ignore_ascii_case(entry.panel.get());
        is(&self.lot, entry.lot.get())
            && is(&self.station, entry.station.get())
            && is(&self.serial, &entry.serial)
            && (self.panel_names.is_empty() || self.panel_names.iter().any(is_panel))
            && self.since.is_none_or(|since| entry.started.is_some_and(|time| time >= since))
            && self.until.is_none_or(|until| entry.started.is_some_and(|time| time <= until))
    }
}
