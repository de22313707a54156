//! From the shared options to a device, and what is saved and judged when its work is over.

use std::path::Path;

use anyhow::{Result, bail};

use super::memory::Memory;
use super::options::{Options, Port};
use super::reply::{Failure, Reply, Status};
use super::{advice, interrupt, progress};
use crate::device::{Device, Error};
use crate::files::{self, Output};
use crate::link::Wiring;
use crate::panel::Panel;
use crate::script;
use crate::sim::{Simulator, Unit};

/// A place for a panel, with everything checked that can be before it is opened.
pub struct Fixture<'a> {
    options: &'a Options,
    wiring: Wiring,
    port: Port,
    unit: Option<Unit>,
}

pub struct Connection {
    pub device: Device,
    pub simulator: Option<Simulator>,
}

impl<'a> Fixture<'a> {
    pub fn new(options: &'a Options, port: Port, panel: Option<&Panel>) -> Result<Self> {
        let wiring = options.wiring()?;
        if options.no_checks && panel.is_none() {
            bail!("--no-checks sends a panel file's own sequence; give --panel, or leave it out");
        }
        if let (Some(panel), Some(chip)) = (panel, options.controller)
            && panel.rules_out(chip)
        {
            progress::warn(&format!(
                "{} can't have the {chip} that --controller names, so it is driven as its file says",
                panel.name
            ));
        }
        let unit = port.unit(panel, wiring.mode)?;
        if unit.is_none() && options.glass.is_some() {
            bail!("--glass saves the simulator's glass; give --port sim, or leave it out");
        }
        for path in options.trace.iter().chain(&options.glass) {
            Output::create(path)?;
        }
        Ok(Self { options, wiring, port, unit })
    }

    pub fn is_simulated(&self) -> bool {
        self.unit.is_some()
    }

    /// `label` starts its progress line and its warnings.
    pub fn connect(&self, label: &str) -> Result<Connection, Error> {
        let stop = interrupt::flag();
        let simulator = self.unit.clone().map(Simulator::new);
        let link = self.port.open(simulator.as_ref(), self.options.link_timeout())?;
        let mut device = Device::new(link, self.wiring)?;
        device.stop_on(stop);
        if self.options.no_checks {
            device.skip_checks();
        }
        device.named_chip = self.options.controller;
        device.on_event(progress::listener(label));
        if let Some(limit) = self.options.busy_timeout {
            device.set_busy_timeout(limit);
        }
        device.trace =
            self.options.trace.as_ref().map(|_| format!("{}{}\n", script::HEADER, script::FORMAT));
        Ok(Connection { device, simulator })
    }

    /// Saves the trace and the glass, and adds the simulator's judgement to `reply`.
    pub fn finish(&self, connection: Connection, mut reply: Reply) -> Reply {
        let inspection = connection.simulator.map(|simulator| simulator.inspect());
        reply.set("simulated", inspection.is_some());
        for note in inspection.iter().flat_map(|seen| &seen.notes) {
            progress::warn(&format!("simulator: {note}"));
        }
        let trace = self
            .options
            .trace
            .as_ref()
            .zip(connection.device.trace)
            .map(|(path, trace)| files::write(path, trace.as_bytes()));
        let glass = self
            .options
            .glass
            .as_ref()
            .zip(inspection.as_ref())
            .map(|(path, seen)| files::write(path, &seen.glass.to_png()?));
        if let Some(violations) =
            inspection.map(|seen| seen.violations).filter(|violations| !violations.is_empty())
        {
            reply.set("violations", &violations);
            let lines: Vec<_> = violations
                .iter()
                .map(|violation| format!("simulator violation: {violation}"))
                .collect();
            match reply.failure {
                None => {
                    reply.failure = Some(Failure::new(Status::CheckFailed, lines.join("\n       ")))
                }
                Some(_) => lines.iter().for_each(|line| progress::warn(line)),
            }
        }
        [trace, glass].into_iter().flatten().filter_map(Result::err).fold(reply, Reply::failing)
    }
}

impl Connection {
    /// A reply that ends by saying how the panel was left. `text` leads up to "the panel is".
    pub fn reply(&self, text: &str, json: serde_json::Value) -> Reply {
        let state = if self.device.is_asleep { "asleep" } else { "NOT asleep" };
        let mut reply = Reply::new(format!("{text}; the panel is {state}"), json);
        reply.set("asleep", self.device.is_asleep);
        reply
    }

    pub fn memory(&self) -> Memory {
        Memory::of(self.device.bridge())
    }
}

/// Runs a command's `job` on the one panel that the options name.
pub fn with_device(
    options: &Options,
    panel: Option<&Panel>,
    job: impl FnOnce(&mut Connection) -> Result<Reply>,
) -> Result<Reply> {
    let fixture = Fixture::new(options, options.port()?, panel)?;
    let mut connection = fixture.connect("")?;
    let mut reply = job(&mut connection).unwrap_or_else(|error| Reply::default().failing(error));
    if let Some(Failure { fault: Some(fault), advice, .. }) = &mut reply.failure {
        let mut text = advice::for_fault(fault, panel);
        if panel.is_some() && !options.no_checks && advice::rests_on_a_check(fault) {
            text += advice::NO_CHECKS;
        }
        *advice = Some(text);
    }
    if options.no_checks {
        reply.note_checks_off();
    }
    if interrupt::came() {
        reply = reply.failing(Error::Interrupted);
    }
    if fixture.is_simulated() && !reply.text.is_empty() {
        reply.text = format!("{}\n(simulated)", reply.text.trim_end());
    } else if let (true, Some(failure)) = (fixture.is_simulated(), &mut reply.failure) {
        failure.message += " (simulated)";
    }
    Ok(fixture.finish(connection, reply))
}

/// Refuses to save the trace or the glass over a command's input.
pub fn protect(options: &Options, input: &Path) -> Result<()> {
    Ok(options
        .trace
        .iter()
        .chain(&options.glass)
        .try_for_each(|output| files::keep_apart(input, output))?)
}
