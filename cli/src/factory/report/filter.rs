//! Which records a report covers.

use jiff::Timestamp;
use jiff::civil::{Date, DateTime, Time};
use jiff::tz::TimeZone;

use super::entry::Entry;
use crate::factory::record;

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Filters")]
pub struct Filter {
    /// Only this lot
    #[arg(long, value_name = "TEXT", value_parser = record::label)]
    lot: Option<String>,
    /// Only this station
    #[arg(long, value_name = "TEXT", value_parser = record::label)]
    station: Option<String>,
    /// Only from this day or time on, in UTC: 2026-12-01 or 2026-12-01T06:00
    #[arg(long, value_name = "TIME", value_parser = |text: &str| parse_time(text, Time::MIN))]
    pub since: Option<Timestamp>,
    /// Only up to this time, or to the end of this day
    #[arg(long, value_name = "TIME", value_parser = |text: &str| parse_time(text, Time::MAX))]
    pub until: Option<Timestamp>,
    /// Only this unit, with each of its records
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, value_parser = record::label)]
    pub serial: Option<String>,
    /// The names that the wanted panel goes by. None stands for any panel.
    #[arg(skip)]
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

/// A day alone stands for `time_of_day` on it.
fn parse_time(text: &str, time_of_day: Time) -> Result<Timestamp, String> {
    let text = text.trim();
    let civil = if text.contains([':', 'T']) {
        text.parse::<DateTime>()
    } else {
        text.parse::<Date>().map(|day| day.to_datetime(time_of_day))
    };
    let time = text.parse().or_else(|_| TimeZone::UTC.to_timestamp(civil?));
    time.map_err(|_| {
        "give a day as 2026-12-01, or a time as 2026-12-01T06:00 (UTC) or 2026-12-01T06:00+08:00"
            .into()
    })
}
