//! Which records a report covers.

use super::entry::Entry;
use jiff::Timestamp;

#[derive(Default)]
pub struct Filter {
    pub lot: Option<String>,
    pub station: Option<String>,
    pub operator: Option<String>,
    pub since: Option<Timestamp>,
    pub until: Option<Timestamp>,
    pub serial: Option<String>,
    /// The names that the wanted panel goes by. With none, any panel will do.
    pub panel_names: Vec<String>,
}

impl Filter {
    /// Each condition, in words.
    pub fn conditions(&self) -> Vec<String> {
        let time =
            |time: Option<Timestamp>| time.map(|time| time.strftime("%F %T UTC").to_string());
        let all = [
            ("panel", self.panel_names.first().cloned()),
            ("lot", self.lot.clone()),
            ("station", self.station.clone()),
            ("operator", self.operator.clone()),
            ("serial", self.serial.clone()),
            ("since", time(self.since)),
            ("until", time(self.until)),
        ];
        all.into_iter().filter_map(|(name, value)| Some(format!("{name} {}", value?))).collect()
    }

    pub fn admits(&self, entry: &Entry<'_>) -> bool {
        let is = |wanted: &Option<String>, found: &str| {
            wanted.as_deref().is_none_or(|wanted| wanted == found)
        };
        let is_panel = |name: &String| {
            [entry.panel.get(), entry.asked_panel.get()]
                .iter()
                .any(|own| name.eq_ignore_ascii_case(own))
        };
        is(&self.lot, entry.lot.get())
            && is(&self.station, entry.station.get())
            && is(&self.operator, entry.operator.get())
            && self.serial.as_ref().is_none_or(|serial| serial.eq_ignore_ascii_case(&entry.serial))
            && (self.panel_names.is_empty() || self.panel_names.iter().any(is_panel))
            && self.since.is_none_or(|since| entry.started.is_some_and(|time| time >= since))
            && self.until.is_none_or(|until| entry.started.is_some_and(|time| time <= until))
    }
}
