//! `epdctl test`: a verdict and a record for each unit.

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use anyhow::{Result, bail};
use serde_json::json;

use crate::factory::history::History;
use crate::factory::learn::PlanLearner;
use crate::factory::plan::Plan;
use crate::factory::record;
use crate::factory::report::entry::Entry;
use crate::factory::report::read::{self, Reader};
use crate::factory::store::Store;
use crate::files::{self, Output};
use crate::panel::Panel;
use crate::terminal::connection::{Fixture, protect};
use crate::terminal::operator;
use crate::terminal::options::{Options, Port};
use crate::terminal::progress::{note, warn};
use crate::terminal::reply::Reply;
use crate::terminal::station::{Origin, Station, Tested};

/// Test units against a plan, and record each one
#[derive(clap::Args)]
#[command(after_help = "Examples:
  epdctl test --panel gdey027t91 --serial A0001 --records records
  epdctl test --panel gdey027t91 --learn plan.toml
  epdctl test --panel gdey027t91 --learn plan.toml --from records
  epdctl test plan.toml --loop --records records --lot 2651
  epdctl test plan.toml --port /dev/ttyACM0 --port /dev/ttyACM1 --serial A1 --serial A2 --records records")]
pub struct Args {
    /// The plan [default: a built-in one that fails only what is wrong for any unit]
    #[arg(value_name = "PLAN.toml")]
    plan: Option<PathBuf>,
    /// The unit's serial number; give one for each --port
    #[arg(
        long,
        value_name = "TEXT",
        allow_hyphen_values = true,
        value_parser = record::label,
        required_unless_present_any = ["looping", "learn"]
    )]
    serial: Vec<String>,
    /// The folder to keep records in; stations may share it
    #[arg(long, value_name = "DIR", required_unless_present = "learn")]
    records: Option<PathBuf>,
    /// Read serials from standard input, as a barcode scanner types them
    #[arg(long = "loop", conflicts_with_all = ["serial", "learn"])]
    looping: bool,
    /// Write PLAN.toml from the good unit that is connected
    #[arg(long, requires = "plan")]
    learn: bool,
    /// With --learn: learn from the passes in this folder of records, with no unit connected;
    /// --lot, --station and --operator choose among them
    #[arg(long, value_name = "DIR", requires = "learn", conflicts_with_all = ["serial", "records"])]
    from: Option<PathBuf>,
    /// End the loop once this many tests in a row have not passed, on one fixture or on all
    #[arg(
        long,
        value_name = "N",
        requires = "looping",
        value_parser = clap::value_parser!(u32).range(1..)
    )]
    stop_after: Option<u32>,
    /// Print each record as a line of JSON when its unit ends, and all else on standard error
    #[arg(long, conflicts_with = "learn")]
    json_lines: bool,
    /// Let the plan's scripts program OTP, which can't be undone
    #[arg(long)]
    allow_otp_write: bool,
    /// Skip the plan's questions
    #[arg(long)]
    no_prompt: bool,
    #[command(flatten)]
    origin: Origin,
}

impl Args {
    pub fn run(mut self, options: &Options) -> Result<Reply> {
        if self.stop_after.is_some() && !self.looping {
            warn("--stop-after does nothing without --loop");
        }
        let to_learn = self.plan.take_if(|_| self.learn);
        let plan = match &self.plan {
            Some(path) => protect(options, path)
                .and_then(|()| Ok(Plan::load(path, options.panel_if_given()?.as_ref())?))?,
            None => Plan::built_in(&options.panel()?)?,
        };
        for warning in &plan.warnings {
            warn(warning);
        }
        if let Some(path) = &to_learn {
            if path.exists() {
                bail!(
                    "{} exists, and --learn would replace it; choose another name",
                    path.display()
                );
            }
            Output::create(path)?;
            if let Some(folder) = &self.from {
                let mut learner = PlanLearner::about(&plan.panel);
                let mut reader = Reader::default();
                reader.needs_steps = true;
                let filter = self.origin.as_filter();
                reader.read(&read::find_some_files(folder)?, |entry| {
                    if filter.admits(entry) {
                        learner.add(entry);
                    }
                    Ok(())
                })?;
                for line in reader.issues.first.iter() {
                    warn(&format!("skipped {line}"));
                }
                return Ok(Reply::new(
                    write_plan(&learner, &panel_name(options, path)?, path)?,
                    json!({"plan": path.to_string_lossy()}),
                ));
            }
            if self.serial.is_empty() {
                self.serial.push("the good unit".to_owned());
            }
        }
        if plan.programs_otp() && !self.allow_otp_write {
            bail!(
                "this plan programs OTP, which can't be undone; if you mean it, give \
                 --allow-otp-write too"
            );
        } else if self.json_lines && options.json {
            bail!("--json prints one document, and --json-lines one for each unit; choose one");
        }
        let ports = options.ports()?;
        self.check_ports(options, &ports)?;
        let fixtures = ports
            .into_iter()
            .map(|port| Fixture::new(options, port, Some(&plan.panel)))
            .collect::<Result<_>>()?;
        let store = self
            .records
            .as_ref()
            .map(|folder| Store::open(folder, &self.origin.station()))
            .transpose()?;
        let needs_history = self.looping || plan.max_retests.is_some();
        let history = match &self.records {
            Some(path) if needs_history => Some(History::open(path)?),
            _ => None,
        };
        let may_ask = !self.no_prompt;
        if self.looping || (may_ask && plan.questions().next().is_some()) {
            operator::listen();
        }
        let mut station = Station {
            plan,
            origin: self.origin,
            fixtures,
            store: store.map(Mutex::new),
            history,
            may_ask,
            json_lines: self.json_lines,
            json: self.json_lines || options.json,
        };
        let mut reply = if self.looping {
            station.run_loop(self.stop_after)
        } else {
            test_once(&mut station, &self.serial, options, to_learn.as_deref())?
        };
        if self.json_lines && !reply.text.is_empty() {
            note(&std::mem::take(&mut reply.text));
        }
        Ok(reply)
    }

    fn check_ports(&self, options: &Options, ports: &[Port]) -> Result<()> {
        let is_repeated = |(at, port): (usize, &Port)| {
            matches!(port, Port::Serial(_)) && ports[..at].contains(port)
        };
        if ports.iter().enumerate().any(is_repeated) {
            bail!("a port is given twice; each fixture has a bridge of its own");
        } else if ports.len() > 1
            && (self.learn || options.trace.is_some() || options.glass.is_some())
        {
            bail!("--learn, --trace and --glass work on one fixture; give --port once");
        } else if !self.looping && self.serial.len() != ports.len() {
            bail!(
                "there are {} serials for {} ports; give one --serial for each --port, in the same \
                 order",
                self.serial.len(),
                ports.len()
            );
        }
        Ok(())
    }
}

fn test_once(
    station: &mut Station<'_>,
    serials: &[String],
    options: &Options,
    to_learn: Option<&Path>,
) -> Result<Reply> {
    let mut units = Vec::new();
    for (fixture, serial) in serials.iter().enumerate() {
        units.push(station.load(fixture, serial, &units)?);
    }
    let tested = station.test_round(&units).into_iter();
    let (records, failures): (Vec<_>, Vec<_>) =
        tested.map(|Tested { record, failure }| (record, failure)).unzip();
    let mut reply = match &records[..] {
        [record] => Reply::new("", record),
        several => Reply::new("", json!({"records": several})),
    };
    reply.failure = failures.into_iter().flatten().max_by_key(|failure| failure.status);
    if let (Some(path), None) = (to_learn, &reply.failure) {
        let line = serde_json::to_string(&records[0])?;
        let found = station.plan.panel.or_twin(&records[0].panel);
        let mut learner = PlanLearner::about(found);
        learner.add(&Entry::parse(&line).map_err(anyhow::Error::msg)?);
        // The limits are for one of two twins alone.
        let name = if station.plan.panel.twin.is_some() {
            found.name.clone()
        } else {
            panel_name(options, path)?
        };
        reply.text = write_plan(&learner, &name, path)?;
    }
    Ok(reply)
}

fn write_plan(learner: &PlanLearner<'_>, panel_name: &str, path: &Path) -> Result<String> {
    files::write(path, learner.plan(panel_name)?.as_bytes())?;
    Ok(format!("Wrote {}; read its limits before you rely on them.", path.display()))
}

/// What a plan at `plan` must call the panel to find it again, even after their folder has moved.
fn panel_name(options: &Options, plan: &Path) -> Result<String> {
    let Some(setting) = options.panel_setting()? else { return Ok(String::new()) };
    if !Panel::is_file_name(&setting.value) {
        return Ok(setting.value);
    }
    let file = setting.folder().join(&setting.value).canonicalize()?;
    let folder = files::folder_of(plan).canonicalize()?;
    Ok(files::relative(&folder, &file).to_string_lossy().into())
}
