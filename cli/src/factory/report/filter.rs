//! Which records a report covers.

use jiff::Timestamp;

use super::entry::Entry;

/// Conditions that a record must all meet. One that is None admits every record.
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
        let all = [
            ("panel", self.panel_names.first().cloned()),
            ("lot", self.lot.clone()),
            ("station", self.station.clone()),
            ("operator", self.operator.clone()),
            ("serial", self.serial.clone()),
            ("since", self.since.map(in_words)),
            ("until", self.until.map(in_words)),
        ];
        let mut conditions = Vec::new();
        for (name, value) in all {
            if let Some(value) = value {
                conditions.push(format!("{name} {value}"));
            }
        }
        conditions
    }

    /// Whether a record meets every condition.
    pub fn admits(&self, entry: &Entry<'_>) -> bool {
        is_wanted(self.lot.as_deref(), entry.lot.get())
            && is_wanted(self.station.as_deref(), entry.station.get())
            && is_wanted(self.operator.as_deref(), entry.operator.get())
            && self.admits_serial(&entry.serial)
            && self.admits_panel(entry)
            && self.admits_time(entry.started)
    }

    fn admits_serial(&self, serial: &str) -> bool {
        let Some(wanted) = &self.serial else { return true };
        wanted.eq_ignore_ascii_case(serial)
    }

    /// Either the panel that was found or the one that was asked for may match.
    fn admits_panel(&self, entry: &Entry<'_>) -> bool {
        if self.panel_names.is_empty() {
            return true;
        }
        self.panel_names.iter().any(|name| {
            name.eq_ignore_ascii_case(entry.panel.get())
                || name.eq_ignore_ascii_case(entry.asked_panel.get())
        })
    }

    /// A record that has no time is in no period.
    fn admits_time(&self, started: Option<Timestamp>) -> bool {
        let Some(started) = started else { return self.since.is_none() && self.until.is_none() };
        let period = self.since.unwrap_or(Timestamp::MIN)..=self.until.unwrap_or(Timestamp::MAX);
        period.contains(&started)
    }
}

fn is_wanted(wanted: Option<&str>, found: &str) -> bool {
    wanted.is_none() || wanted == Some(found)
}

fn in_words(time: Timestamp) -> String {
    time.strftime("%F %T UTC").to_string()
}
