//! The options that choose among records.

use anyhow::bail;
use jiff::Timestamp;
use jiff::civil::{Date, DateTime, Time};
use jiff::tz::TimeZone;

use crate::factory::record;
use crate::factory::report::filter::Filter;
use crate::panel::Panel;

/// The filters of `report`.
#[derive(clap::Args)]
#[command(next_help_heading = "Filters")]
pub struct FilterArgs {
    // No default applies: a station's usual panel must not hide the other records.
    /// Only this panel
    #[arg(long, value_name = "NAME|FILE.toml")]
    panel: Option<String>,
    /// Only this lot
    #[arg(long, value_name = "TEXT", value_parser = record::label)]
    lot: Option<String>,
    /// Only this station
    #[arg(long, value_name = "TEXT", value_parser = record::label)]
    station: Option<String>,
    /// Only from this day or time on, in UTC: 2026-12-01 or 2026-12-01T06:00
    #[arg(long, value_name = "TIME", value_parser = |text: &str| parse_time(text, Time::MIN))]
    since: Option<Timestamp>,
    /// Only up to this time, or to the end of this day
    #[arg(long, value_name = "TIME", value_parser = |text: &str| parse_time(text, Time::MAX))]
    until: Option<Timestamp>,
    /// Only this unit, with each of its records
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, value_parser = record::label)]
    serial: Option<String>,
}

impl FilterArgs {
    pub fn filter(&self) -> anyhow::Result<Filter> {
        if let (Some(since), Some(until)) = (self.since, self.until)
            && since > until
        {
            bail!("--since is after --until; swap them");
        }
        let mut panel_names = Vec::new();
        if let Some(name) = &self.panel {
            panel_names.push(name.clone());
            if let Ok(panel) = Panel::find(name) {
                panel_names.push(panel.name);
                panel_names.extend(panel.twin.map(|twin| twin.name));
            }
        }
        Ok(Filter {
            lot: self.lot.clone(),
            station: self.station.clone(),
            operator: None,
            since: self.since,
            until: self.until,
            serial: self.serial.clone(),
            panel_names,
        })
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
