//! `epdctl test`: a verdict and a record for each unit.

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use anyhow::{Result, bail};
use serde_json::json;

use crate::factory::plan::Plan;
use crate::factory::store::Store;
use crate::factory::{learn, record};
use crate::files::{self, Output};
use crate::panel::Panel;
use crate::terminal::connection::{Fixture, protect};
use crate::terminal::options::{Options, Port};
use crate::terminal::reply::Reply;
use crate::terminal::station::{Origin, Station, Tested};

/// Test units against a plan, and record each one
#[derive(clap::Args)]
#[command(after_help = "Examples:
  epdctl test --panel gdey027t91 --serial A0001 --records records
  epdctl test --panel gdey027t91 --learn plan.toml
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
    /// Skip the plan's questions
    #[arg(long)]
    no_prompt: bool,
    #[command(flatten)]
    origin: Origin,
}

impl Args {
    pub fn run(mut self, options: &Options) -> Result<Reply> {
        let to_learn = self.plan.take_if(|_| self.learn);
        let plan = match &self.plan {
            Some(path) => protect(options, path)
                .and_then(|()| Ok(Plan::load(path, options.panel_if_given()?.as_ref())?))?,
            None => Plan::built_in(&options.panel()?)?,
        };
        if let Some(path) = &to_learn {
            if path.exists() {
                bail!(
                    "{} exists, and --learn would replace it; choose another name",
                    path.display()
                );
            }
            Output::create(path)?;
            self.serial.extend(self.serial.is_empty().then(|| "the good unit".to_owned()));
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
        let station = Station {
            options,
            plan,
            origin: self.origin,
            fixtures,
            store: store.map(Mutex::new),
            may_ask: !self.no_prompt,
        };
        if let (true, Some(records)) = (self.looping, &self.records) {
            return station.run_loop(records);
        }

        let (records, failures): (Vec<_>, Vec<_>) = station
            .test_all(&self.serial, &|_| String::new())
            .into_iter()
            .map(|Tested { record, failure }| (record, failure))
            .unzip();
        let mut reply = match &records[..] {
            [record] => Reply::new("", record),
            several => Reply::new("", json!({"records": several})),
        };
        reply.failure = failures.into_iter().flatten().max_by_key(|failure| failure.status);
        if let (Some(path), None) = (&to_learn, &reply.failure) {
            files::write(
                path,
                learn::plan_from(&records[0], &station.plan.panel, &panel_name(options, path)?)
                    .as_bytes(),
            )?;
            reply.text =
                format!("Wrote {}; read its limits before you rely on them.", path.display());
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
                "there are {} serials for {} ports; give one --serial for each --port, \
                 in the same order",
                self.serial.len(),
                ports.len()
            );
        }
        Ok(())
    }
}

/// What a plan at `plan` must call the panel to find it again.
fn panel_name(options: &Options, plan: &Path) -> Result<String> {
    let Some(setting) = options.panel_setting()? else { return Ok(String::new()) };
    let Some(file) = setting
        .folder()
        .join(&setting.value)
        .canonicalize()
        .ok()
        .filter(|_| Panel::is_file_name(&setting.value))
    else {
        return Ok(setting.value);
    };
    Ok(file
        .strip_prefix(files::folder_of(plan).canonicalize()?)
        .unwrap_or(&file)
        .to_string_lossy()
        .into())
}
