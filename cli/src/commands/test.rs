//! `epdctl test`: a verdict and a record for each unit.

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use anyhow::{Result, bail};
use serde_json::json;

use crate::factory::learn::PlanLearner;
use crate::factory::plan::{Conflict, Plan, StationSetup};
use crate::factory::record;
use crate::factory::report::entry::Entry;
use crate::factory::report::read::Reader;
use crate::factory::retests::History;
use crate::factory::store::Store;
use crate::files::{self, Output};
use crate::panel::Panel;
use crate::terminal::connection::Fixture;
use crate::terminal::device_args::DeviceArgs;
use crate::terminal::operator;
use crate::terminal::panel_args::PanelArgs;
use crate::terminal::port::Port;
use crate::terminal::progress::{note, warn};
use crate::terminal::records::find_records;
use crate::terminal::reply::Reply;
use crate::terminal::station::{Origin, Round, Station, Tested};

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
    #[command(flatten)]
    device: DeviceArgs,
}

impl Args {
    pub fn run(mut self, json: bool) -> Result<Reply> {
        if self.from.is_some() && !self.learn {
            bail!("--from names the records that --learn reads; give --learn too, or leave it out");
        }
        // With --learn, the plan that is named is the one to write, and the built-in one runs.
        let to_learn = self.plan.take_if(|_| self.learn);
        let plan = self.load_plan()?;
        self.warn_of_unused(&plan, json);
        if let Some(path) = &to_learn {
            check_new_plan(path)?;
            if let Some(folder) = &self.from {
                return self.learn_from_records(&plan.panel, folder, path);
            }
            if self.serial.is_empty() {
                self.serial.push("the good unit".to_owned());
            }
        }
        self.check_against_plan(&plan)?;
        if self.json_lines && json {
            bail!("--json prints one document, and --json-lines one for each unit; choose one");
        }
        let ports = self.device.bridge.ports()?;
        self.check_ports(&ports)?;
        let fixtures = ports
            .into_iter()
            .map(|port| Fixture::new(&self.device, port, Some(&plan.panel)))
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
            no_checks: self.device.no_checks,
            json_lines: self.json_lines,
            json: self.json_lines || json,
        };
        let mut reply = if self.looping {
            station.run_loop(self.stop_after)
        } else {
            test_once(&mut station, &self.serial, &self.device.panel, to_learn.as_deref())?
        };
        if self.json_lines && !reply.text.is_empty() {
            note(&std::mem::take(&mut reply.text));
        }
        Ok(reply)
    }

    /// The plan that was named, or else the built-in one.
    fn load_plan(&self) -> Result<Plan> {
        let named = &self.device.panel;
        let plan = match &self.plan {
            Some(path) => {
                self.device.protect(path)?;
                Plan::load(path, named.optional()?.as_ref(), named.controller)?
            }
            None => Plan::built_in(&named.required()?)?,
        };
        for warning in &plan.warnings {
            warn(warning);
        }
        Ok(plan)
    }

    /// Warns of each option that has no effect beside the others.
    fn warn_of_unused(&self, plan: &Plan, json: bool) {
        if self.stop_after.is_some() && !self.looping {
            warn("--stop-after does nothing without --loop");
        }
        if self.allow_otp_write && !plan.programs_otp() {
            warn("--allow-otp-write does nothing, as no step of the plan may program OTP");
        }
        if self.learn && self.no_prompt {
            warn("--no-prompt does nothing with --learn, which asks no question");
        }
        if self.looping && !self.device.outputs().is_empty() {
            warn("with --loop, --trace and --glass keep only the last unit");
        }
        if self.from.is_some() {
            for option in self.device.given_options() {
                warn(&format!("{option} does nothing with --from, which tests no unit"));
            }
        } else if self.records.is_none() && !json {
            for option in self.origin.given_options() {
                warn(&format!("{option} does nothing without --records"));
            }
        }
    }

    /// Refuses options with which the plan can't judge a unit, before any unit is blamed for that.
    fn check_against_plan(&self, plan: &Plan) -> Result<()> {
        let setup = StationSetup {
            checks_off: self.device.no_checks,
            questions_off: self.no_prompt,
            may_program_otp: self.allow_otp_write,
            busy_timeout: self.device.timing.busy_timeout,
        };
        if let Some(conflict) = plan.first_conflict(&setup) {
            bail!(conflict_message(conflict));
        }
        if let Some(usual) = plan.refresh_slower_than_timeout(&setup) {
            warn(&format!(
                "--busy-timeout is shorter than this panel's usual refresh of {usual:.1?}, so \
                 good units may fail"
            ));
        }
        Ok(())
    }

    /// Writes a plan to `path` from the passes in `folder`.
    fn learn_from_records(&self, panel: &Panel, folder: &Path, path: &Path) -> Result<Reply> {
        let mut learners = vec![PlanLearner::about(panel)];
        learners.extend(panel.twin.as_deref().map(PlanLearner::about));
        let mut reader = Reader::default();
        reader.needs_steps = true;
        let filter = self.origin.as_filter();
        reader.read(&find_records(folder)?, |entry| {
            if filter.admits(entry) {
                learners.iter_mut().for_each(|learner| learner.add(entry));
            }
            Ok(())
        })?;
        for line in &reader.issues.first {
            warn(&format!("skipped {line}"));
        }
        let with_units: Vec<_> = learners.iter().filter(|learner| learner.has_units()).collect();
        let learner = match with_units[..] {
            [] => &learners[0],
            [only] => only,
            [first, second, ..] => bail!(
                "these records have units of {} and of {}, whose chips need different limits; give \
                 --panel with one of those names",
                first.panel().name,
                second.panel().name
            ),
        };
        let text = write_plan(learner, &self.device.panel, panel, path)?;
        Ok(Reply::new(text, json!({"plan": path.to_string_lossy()})))
    }

    /// Refuses ports that don't fit each other, the serials or the other options.
    fn check_ports(&self, ports: &[Port]) -> Result<()> {
        for (index, port) in ports.iter().enumerate() {
            if matches!(port, Port::Serial(_)) && ports[..index].contains(port) {
                bail!("a port is given twice; each fixture has a bridge of its own");
            }
        }
        let needs_one_fixture = self.learn || !self.device.outputs().is_empty();
        if ports.len() > 1 && needs_one_fixture {
            bail!("--learn, --trace and --glass work on one fixture; give --port once");
        }
        if !self.looping && self.serial.len() != ports.len() {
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

/// Refuses a path for --learn that is taken, or that can't be written.
fn check_new_plan(path: &Path) -> Result<()> {
    if path.exists() {
        bail!("{} exists, and --learn would replace it; choose another name", path.display());
    }
    Output::create(path)?;
    Ok(())
}

/// Says which option conflicts with the plan, and what to do about it.
fn conflict_message(conflict: Conflict) -> String {
    match conflict {
        Conflict::OtpNotAllowed => {
            "this plan programs OTP, which can't be undone; if you mean it, give \
             --allow-otp-write too"
                .into()
        }
        Conflict::Chip(why) => {
            format!("no unit can pass: {why}; remove that step, or `allow_skips = false`")
        }
        Conflict::ChecksOff(why) => option_conflicts("--no-checks", &why),
        Conflict::QuestionsOff(why) => option_conflicts("--no-prompt", &why),
        Conflict::BusyTimeout(why) => option_conflicts("--busy-timeout", &why),
        Conflict::NothingToRun => {
            "every step of this plan would be skipped, as --no-checks skips `probe` and \
             --no-prompt skips `ask`; leave the option out, or add a step"
                .into()
        }
    }
}

fn option_conflicts(option: &str, why: &str) -> String {
    format!("{option} conflicts with this plan, as {why}; leave it out, or change the plan")
}

/// Tests one unit on each fixture. With `to_learn`, it writes a plan there if the unit passes.
fn test_once(
    station: &mut Station<'_>,
    serials: &[String],
    named: &PanelArgs,
    to_learn: Option<&Path>,
) -> Result<Reply> {
    let mut round = Round::default();
    for (fixture, serial) in serials.iter().enumerate() {
        station.load(fixture, serial, &mut round)?;
    }
    let mut records = Vec::new();
    let mut failures = Vec::new();
    for Tested { record, failure, lost_line } in station.test_round(&round) {
        records.push(record);
        failures.extend(failure);
        failures.extend(lost_line);
    }
    let mut reply = match &records[..] {
        [record] => Reply::new("", record),
        several => Reply::new("", json!({"records": several})),
    };
    reply.failure = failures.into_iter().max_by_key(|failure| failure.status);
    if let Some(path) = to_learn
        && reply.failure.is_none()
    {
        let line = serde_json::to_string(&records[0])?;
        let found = station.plan.panel.or_twin(&records[0].panel);
        let mut learner = PlanLearner::about(found);
        learner.add(&Entry::parse(&line).map_err(anyhow::Error::msg)?);
        reply.text = write_plan(&learner, named, &station.plan.panel, path)?;
    }
    Ok(reply)
}

/// `asked` is the panel as the user named it.
fn write_plan(
    learner: &PlanLearner<'_>,
    named: &PanelArgs,
    asked: &Panel,
    path: &Path,
) -> Result<String> {
    // Where one name is sold with two chips, the limits hold only for the chip that was found.
    let name =
        if asked.twin.is_some() { learner.panel().name.clone() } else { panel_name(named, path)? };
    files::write(path, learner.plan(&name)?.as_bytes())?;
    Ok(format!("Wrote {}; read its limits before you rely on them.", path.display()))
}

/// What a plan at `plan` must call the panel to find it again, even after their folder has moved.
fn panel_name(named: &PanelArgs, plan: &Path) -> Result<String> {
    let Some(setting) = named.setting()? else { return Ok(String::new()) };
    if !Panel::is_file_name(&setting.value) {
        return Ok(setting.value);
    }
    let file = setting.folder().join(&setting.value).canonicalize()?;
    let folder = files::folder_of(plan).canonicalize()?;
    Ok(files::relative(&folder, &file).to_string_lossy().into())
}
