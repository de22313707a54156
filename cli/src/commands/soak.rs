//! `epdctl soak`: the datasheets' endurance cycle.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use serde_json::json;

use crate::controller::MAX_QUICK_REFRESHES;
use crate::controller::Show;
use crate::factory::record::Outcome;
use crate::factory::record::{self, Kind};
use crate::factory::soak_once;
use crate::factory::store::Store;
use crate::frame::Ink;
use crate::panel::Refresh;
use crate::sim::Simulator;
use crate::terminal::connection::with_device;
use crate::terminal::device_args::DeviceArgs;
use crate::terminal::interrupt;
use crate::terminal::progress::warn;
use crate::terminal::refresh_args::ModeArgs;
use crate::terminal::reply::tell;
use crate::terminal::reply::{Failure, Reply, Status};
use crate::terminal::station::Origin;
use crate::units::parse_number;

const LONGEST: Duration = Duration::from_secs(10 * 365 * 24 * 3600);

/// Refresh to each ink in turn, for endurance, with the panel asleep in between
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("end").required(true).multiple(true))]
#[command(after_help = "Examples:
  epdctl soak --panel gdey116z91 --duration 48h --serial A0001 --records records
  epdctl soak --panel gdey027t91 --count 20 --interval 10")]
pub struct Args {
    /// Stop after this many refreshes
    #[arg(
        long,
        value_name = "N",
        group = "end",
        value_parser = clap::value_parser!(u32).range(1..)
    )]
    count: Option<u32>,
    /// Stop after this long: seconds, or with units, as in 1h30m or 2d
    #[arg(long, value_name = "TIME", group = "end", value_parser = parse_time)]
    duration: Option<Duration>,
    /// From the start of one refresh to the start of the next
    #[arg(long, value_name = "TIME", default_value = "150", value_parser = parse_time)]
    interval: Duration,
    #[command(flatten)]
    mode: ModeArgs,
    /// How many fast or partial refreshes come before a full one [default: 5]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    full_every: Option<u32>,
    /// The unit's serial number, for its records [default: unlabelled]
    #[arg(
        long,
        value_name = "TEXT",
        allow_hyphen_values = true,
        value_parser = record::label
    )]
    serial: Option<String>,
    /// The folder to keep a record of each refresh in
    #[arg(long, value_name = "DIR")]
    records: Option<PathBuf>,
    #[command(flatten)]
    origin: Origin,
    #[command(flatten)]
    device: DeviceArgs,
}

impl Args {
    pub fn run(self, json: bool) -> Result<Reply> {
        let panel = self.device.panel.required()?;
        let white = panel.frame(|_, _| Ink::White);
        if let Some(path) = self.mode.lut() {
            self.device.protect(path)?;
        }
        let how = self.mode.read(&self.device.panel, &panel)?;
        Show { previous: Some(white.clone()), ..how.clone() }.check(&panel, &white)?;
        let is_quick = how.refresh.is_quick();
        if self.full_every.is_some() && !is_quick {
            bail!("--full-every is for --refresh fast or partial; give one, or leave it out");
        }
        self.warn_of_unused_labels();
        let serial = self.serial.as_deref().unwrap_or("unlabelled");
        let cycle = self.full_every.unwrap_or(MAX_QUICK_REFRESHES) as usize + 1;
        let mut store = self
            .records
            .as_ref()
            .map(|folder| Store::open(folder, &self.origin.station()))
            .transpose()?;
        // White comes last, so that a whole number of cycles leaves the glass as it should
        // be stored.
        let mut inks = panel.inks(how.refresh).to_vec();
        inks.sort_by_key(|&ink| ink == Ink::White);
        with_device(&self.device, Some(&panel), |connection| {
            connection.memory().forget()?;
            let speed = connection.simulator.as_ref().map_or(1.0, Simulator::speed);
            let mut clock = Clock { start: Instant::now(), speed, saved: Duration::ZERO };
            let mut refreshes = Vec::new();
            let mut next = Duration::ZERO;
            let mut failure = None;
            let mut is_white = true;
            let mut previous = None;
            for &ink in
                inks.iter().cycle().take(self.count.map_or(usize::MAX, |count| count as usize))
            {
                let is_over =
                    self.duration.is_some_and(|duration| next.max(clock.now()) >= duration)
                        && !refreshes.is_empty();
                if !is_over {
                    clock.wait_until(next);
                }
                if is_over || interrupt::came() {
                    break;
                }
                next = clock.now() + self.interval;
                let mut record = self.origin.begin(Kind::Soak, serial, &panel);
                if self.device.no_checks {
                    record.mark_checks_off();
                }
                // Each cycle starts with a full refresh, so what the glass shows is known from there.
                let is_full = is_quick && refreshes.len() % cycle == 0;
                let how = if is_full {
                    how.as_full()
                } else {
                    Show { previous: previous.take(), ..how.clone() }
                };
                previous = Some(panel.frame(|_, _| ink));
                let result = soak_once(&panel, ink, &how, &mut connection.device, &mut record);
                let saved = store.iter_mut().try_for_each(|store| store.append(&record));
                failure = result
                    .map_err(|error| Failure::of(&error))
                    .and(saved.map_err(|error| Failure::new(Status::NoLink, error)))
                    .err();
                if let (None, Outcome::Fail, Some(reason)) =
                    (&failure, record.outcome, &record.reason)
                {
                    failure = Some(Failure::new(Status::PanelFault, reason));
                }
                let is_clean = how.refresh == Refresh::Full && how.waveform.is_none();
                is_white = ink == Ink::White && is_clean && failure.is_none();
                let (Some(seconds), None) = (record.refresh_seconds, &failure) else { break };
                refreshes.push(json!({
                    "ink": ink.name(),
                    "refresh": how.refresh,
                    "refresh_seconds": seconds,
                    "celsius": record.celsius,
                }));
                let celsius = record
                    .celsius
                    .map(|celsius| format!(" at {celsius:.1} °C"))
                    .unwrap_or_default();
                tell(
                    &format!("{:>6}  {:6}  {seconds:.2} s{celsius}", refreshes.len(), ink.name()),
                    json,
                );
            }
            // Ink that is stored dark can burn in. A panel that has failed is left as evidence.
            if !is_white
                && failure.as_ref().is_none_or(|failure| failure.status != Status::PanelFault)
            {
                tell("Clearing the glass to white", json);
                let cleared = connection
                    .device
                    .despite_stop(|device| device.show(&panel, &white, &Show::default()));
                failure = failure.or(cleared.err().map(|error| Failure::of(&error)));
            }
            let reply = Reply::new(
                format!("Refreshes: {}", refreshes.len()),
                json!({"refreshes": refreshes}),
            );
            Ok(match failure {
                Some(failure) => reply.failing(failure),
                None => reply,
            })
        })
    }

    /// The serial, the lot and the like go nowhere but into records.
    fn warn_of_unused_labels(&self) {
        if self.records.is_some() {
            return;
        }
        let mut unused = self.origin.given_options();
        if self.serial.is_some() {
            unused.push("--serial");
        }
        for option in unused {
            warn(&format!("{option} does nothing without --records"));
        }
    }
}

/// Seconds, or parts with their units, as in 1h30m.
fn parse_time(text: &str) -> Result<Duration, String> {
    const UNITS: [(char, f64); 4] = [('s', 1.0), ('m', 60.0), ('h', 3600.0), ('d', 86_400.0)];
    let parts: Vec<_> = text.trim().split_inclusive(UNITS.map(|(unit, _)| unit)).collect();
    if parts.is_empty() {
        return Err("give a time, as in 90 or 1h30m".into());
    }
    let mut seconds = 0.0;
    for part in &parts {
        let with_unit = |(unit, seconds): (char, f64)| Some((part.strip_suffix(unit)?, seconds));
        let (number, unit) = match UNITS.into_iter().find_map(with_unit) {
            Some(found) => found,
            None if parts.len() == 1 => (*part, 1.0),
            None => return Err("give each part its unit, as in 1h30m".into()),
        };
        seconds += parse_number(number.trim())? * unit;
    }
    let time = Duration::try_from_secs_f64(seconds).ok();
    time.filter(|&time| time <= LONGEST).ok_or("give a time from 0 to ten years".into())
}

/// The time since a soak began. On the simulator, waits pass as quickly as its own time does.
struct Clock {
    start: Instant,
    /// Virtual seconds in a real one.
    speed: f64,
    saved: Duration,
}

impl Clock {
    fn now(&self) -> Duration {
        self.start.elapsed() + self.saved
    }

    fn wait_until(&mut self, time: Duration) {
        let wait = time.saturating_sub(self.now());
        let real = wait.div_f64(self.speed.max(1.0));
        interrupt::sleep_until(Instant::now() + real);
        self.saved += wait - real.min(wait);
    }
}
