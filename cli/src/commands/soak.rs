//! `epdctl soak`: the datasheets' endurance cycle.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use serde_json::{Value, json};

use crate::controller::{MAX_QUICK_REFRESHES, Show};
use crate::factory::record::{self, Kind, Outcome, Record};
use crate::factory::soak_once;
use crate::factory::store::Store;
use crate::frame::{Frame, Ink};
use crate::panel::{Panel, Refresh};
use crate::sim::Simulator;
use crate::terminal::connection::{Connection, with_device};
use crate::terminal::device_args::DeviceArgs;
use crate::terminal::interrupt;
use crate::terminal::progress::warn;
use crate::terminal::refresh_args::ModeArgs;
use crate::terminal::reply::{Failure, Reply, Status, tell};
use crate::terminal::station::Origin;
use crate::units::parse_number;

/// Ten years.
const MAX_TIME: Duration = Duration::from_secs(10 * 365 * 24 * 3600);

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
        if let Some(path) = self.mode.lut() {
            self.device.protect(path)?;
        }
        let how = self.mode.read(&self.device.panel, &panel)?;
        let white = panel.frame(|_, _| Ink::White);
        Show { previous: Some(white.clone()), ..how.clone() }.check(&panel, &white)?;
        if self.full_every.is_some() && !how.refresh.is_quick() {
            bail!("--full-every is for --refresh fast or partial; give one, or leave it out");
        }
        self.warn_of_unused_labels();
        let store = match &self.records {
            Some(folder) => Some(Store::open(folder, &self.origin.station())?),
            None => None,
        };
        let mut soak = Soak {
            args: &self,
            panel: &panel,
            how,
            store,
            json,
            refreshes: Vec::new(),
            on_glass: None,
            needs_clearing: false,
        };
        with_device(&self.device, Some(&panel), |connection| {
            connection.memory().forget()?;
            Ok(soak.run(connection))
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

/// A soak that is under way.
struct Soak<'a> {
    args: &'a Args,
    panel: &'a Panel,
    /// The refresh that was asked for.
    how: Show,
    store: Option<Store>,
    json: bool,
    /// An entry of the JSON document for each refresh that succeeded.
    refreshes: Vec<Value>,
    /// The last picture, for a partial refresh to start from.
    on_glass: Option<Frame>,
    /// Whether the glass shows anything but a clean white.
    needs_clearing: bool,
}

impl Soak<'_> {
    /// Refreshes until the end or a failure, and leaves the glass white.
    fn run(&mut self, connection: &mut Connection) -> Reply {
        let mut failure = self.refresh_until_done(connection).err().map(|failure| *failure);
        // Ink that is stored dark can burn in. A panel that has failed is left as evidence.
        let has_panel_failed = matches!(failure, Some(Failure { status: Status::PanelFault, .. }));
        if self.needs_clearing && !has_panel_failed {
            tell("Clearing the glass to white", self.json);
            let white = self.panel.frame(|_, _| Ink::White);
            let cleared = connection
                .device
                .despite_stop(|device| device.show(self.panel, &white, &Show::default()));
            if let Err(error) = cleared {
                failure.get_or_insert(Failure::of(&error));
            }
        }
        let text = format!("Refreshes: {}", self.refreshes.len());
        let mut reply = Reply::new(text, json!({"refreshes": self.refreshes}));
        reply.failure = failure;
        reply
    }

    fn refresh_until_done(&mut self, connection: &mut Connection) -> Result<(), Box<Failure>> {
        // White comes last, so that a whole number of cycles leaves the glass as it should be stored.
        let mut inks = self.panel.inks(self.how.refresh).to_vec();
        inks.sort_by_key(|&ink| ink == Ink::White);
        let speed = connection.simulator.as_ref().map_or(1.0, Simulator::speed);
        let mut clock = Clock { start: Instant::now(), speed, skipped: Duration::ZERO };
        let mut next_start = Duration::ZERO;
        for &ink in inks.iter().cycle() {
            if self.is_done(next_start.max(clock.now())) {
                break;
            }
            clock.wait_until(next_start);
            if interrupt::came() {
                break;
            }
            next_start = clock.now() + self.args.interval;
            let how = self.next_refresh();
            self.needs_clearing = true;
            let record = self.refresh_and_record(connection, ink, &how)?;
            let is_clean = how.refresh == Refresh::Full && how.waveform.is_none();
            self.needs_clearing = ink != Ink::White || !is_clean;
            let Some(seconds) = record.refresh_seconds else { break };
            self.report(ink, how.refresh, seconds, &record);
        }
        Ok(())
    }

    /// Whether --count or --duration rules out a refresh that would start at `start`.
    fn is_done(&self, start: Duration) -> bool {
        if let Some(count) = self.args.count
            && self.refreshes.len() >= count as usize
        {
            return true;
        }
        // However short the duration, there is one refresh.
        !self.refreshes.is_empty() && self.args.duration.is_some_and(|duration| start >= duration)
    }

    /// Each run of quick refreshes starts with a full one, so what the glass shows is known.
    fn next_refresh(&mut self) -> Show {
        let cycle = self.args.full_every.unwrap_or(MAX_QUICK_REFRESHES) as usize + 1;
        if self.how.refresh.is_quick() && self.refreshes.len().is_multiple_of(cycle) {
            return self.how.as_full();
        }
        Show { previous: self.on_glass.take(), ..self.how.clone() }
    }

    /// Refreshes to `ink`, and saves a record however that ends.
    fn refresh_and_record(
        &mut self,
        connection: &mut Connection,
        ink: Ink,
        how: &Show,
    ) -> Result<Record, Box<Failure>> {
        let serial = self.args.serial.as_deref().unwrap_or("unlabelled");
        let mut record = self.args.origin.begin(Kind::Soak, serial, self.panel);
        if self.args.device.no_checks {
            record.mark_checks_off();
        }
        let refreshed = soak_once(self.panel, ink, how, &mut connection.device, &mut record);
        self.on_glass = Some(self.panel.frame(|_, _| ink));
        let saved = match &mut self.store {
            Some(store) => store.append(&record),
            None => Ok(()),
        };
        refreshed.map_err(|error| Failure::of(&error))?;
        saved.map_err(|error| Failure::new(Status::NoLink, error))?;
        if record.outcome == Outcome::Fail
            && let Some(reason) = &record.reason
        {
            return Err(Failure::new(Status::PanelFault, reason).into());
        }
        Ok(record)
    }

    /// Prints a line for a refresh that succeeded, and keeps it for the JSON document.
    fn report(&mut self, ink: Ink, refresh: Refresh, seconds: f64, record: &Record) {
        self.refreshes.push(json!({
            "ink": ink.name(),
            "refresh": refresh,
            "refresh_seconds": seconds,
            "celsius": record.celsius,
        }));
        let mut line = format!("{:>6}  {:6}  {seconds:.2} s", self.refreshes.len(), ink.name());
        if let Some(celsius) = record.celsius {
            line += &format!(" at {celsius:.1} °C");
        }
        tell(&line, self.json);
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
        seconds += match UNITS.iter().find(|(unit, _)| part.ends_with(*unit)) {
            Some(&(unit, unit_seconds)) => {
                parse_number(part.trim_end_matches(unit).trim())? * unit_seconds
            }
            None if parts.len() == 1 => parse_number(part)?,
            None => return Err("give each part its unit, as in 1h30m".into()),
        };
    }
    match Duration::try_from_secs_f64(seconds) {
        Ok(time) if time <= MAX_TIME => Ok(time),
        _ => Err("give a time from 0 to ten years".into()),
    }
}

/// The time since a soak began. On the simulator, waits pass as quickly as its own time does.
struct Clock {
    start: Instant,
    /// Virtual seconds in a real one.
    speed: f64,
    /// The waiting that the speed has saved so far.
    skipped: Duration,
}

impl Clock {
    fn now(&self) -> Duration {
        self.start.elapsed() + self.skipped
    }

    fn wait_until(&mut self, time: Duration) {
        let wait = time.saturating_sub(self.now());
        let real = wait.div_f64(self.speed.max(1.0));
        interrupt::sleep_until(Instant::now() + real);
        self.skipped += wait - real.min(wait);
    }
}
