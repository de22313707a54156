//! From the options to a connected device, and what is saved and judged when its work is over.

use anyhow::{Result, bail};

use super::device_args::DeviceArgs;
use super::memory::Memory;
use super::port::Port;
use super::reply::{Failure, Reply, Status};
use super::{advice, interrupt, progress};
use crate::device::{Device, Error};
use crate::error::InputError;
use crate::files::{self, Output};
use crate::link::Wiring;
use crate::panel::Panel;
use crate::script;
use crate::sim::{Inspection, Simulator, Unit};

/// A place for a panel, with everything checked that can be before its port is opened.
pub struct Fixture<'a> {
    args: &'a DeviceArgs,
    wiring: Wiring,
    port: Port,
    /// The simulated unit, if the port is the simulator.
    unit: Option<Unit>,
}

/// An open device, and the simulator behind it if there is one.
pub struct Connection {
    pub device: Device,
    pub simulator: Option<Simulator>,
}

impl<'a> Fixture<'a> {
    pub fn new(args: &'a DeviceArgs, port: Port, panel: Option<&Panel>) -> Result<Self> {
        let wiring = args.wiring()?;
        if args.no_checks && panel.is_none() {
            bail!("--no-checks sends a panel file's own sequence; give --panel, or leave it out");
        }
        if let Some(panel) = panel
            && let Some(chip) = args.panel.controller
            && panel.rules_out(chip)
        {
            progress::warn(&format!(
                "{} can't have the {chip} that --controller names, so it is driven as its file says",
                panel.name
            ));
        }
        let unit = port.unit(panel, wiring.mode)?;
        if unit.is_none() && args.glass.is_some() {
            bail!("--glass saves the simulator's glass; give --port sim, or leave it out");
        }
        // Find out now, and not after the work, that a file can't be written.
        for path in args.outputs() {
            Output::create(path)?;
        }
        Ok(Self { args, wiring, port, unit })
    }

    pub fn is_simulated(&self) -> bool {
        self.unit.is_some()
    }

    /// Opens the port. `label` starts the device's progress line and its warnings.
    pub fn connect(&self, label: &str) -> Result<Connection, Error> {
        let stop = interrupt::flag();
        let simulator = self.unit.clone().map(Simulator::new);
        let link = self.port.open(simulator.as_ref(), self.args.bridge.link_timeout())?;
        let mut device = Device::new(link, self.wiring)?;
        device.stop_on(stop);
        if self.args.no_checks {
            device.skip_checks();
        }
        device.named_chip = self.args.panel.controller;
        device.on_event(progress::listener(label));
        if let Some(limit) = self.args.timing.busy_timeout {
            device.set_busy_timeout(limit);
        }
        if self.args.trace.is_some() {
            device.trace = Some(format!("{}{}\n", script::HEADER, script::FORMAT));
        }
        Ok(Connection { device, simulator })
    }

    /// Saves the trace and the glass, and adds the simulator's judgement to `reply`.
    pub fn finish(&self, connection: Connection, mut reply: Reply) -> Reply {
        let inspection = connection.simulator.map(|simulator| simulator.inspect());
        reply.set("simulated", inspection.is_some());
        if let Some(inspection) = &inspection {
            add_judgement(&mut reply, inspection);
        }
        if let Some(trace) = &connection.device.trace
            && let Err(error) = self.save_trace(trace)
        {
            reply = reply.failing(error);
        }
        if let Some(inspection) = &inspection
            && let Err(error) = self.save_glass(inspection)
        {
            reply = reply.failing(error);
        }
        reply
    }

    fn save_trace(&self, trace: &str) -> Result<(), InputError> {
        let Some(path) = &self.args.trace else { return Ok(()) };
        files::write(path, trace.as_bytes())
    }

    fn save_glass(&self, inspection: &Inspection) -> Result<(), InputError> {
        let Some(path) = &self.args.glass else { return Ok(()) };
        files::write(path, &inspection.glass.to_png()?)
    }
}

/// The simulator's violations fail a reply. If it has failed already, they are warnings.
fn add_judgement(reply: &mut Reply, inspection: &Inspection) {
    for note in &inspection.notes {
        progress::warn(&format!("simulator: {note}"));
    }
    let violations = &inspection.violations;
    if violations.is_empty() {
        return;
    }
    reply.set("violations", violations);
    let lines: Vec<_> =
        violations.iter().map(|violation| format!("simulator violation: {violation}")).collect();
    if reply.failure.is_none() {
        // The indent is that of "error: ".
        reply.failure = Some(Failure::new(Status::CheckFailed, lines.join("\n       ")));
        return;
    }
    for line in &lines {
        progress::warn(line);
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

    /// Where this bridge's last picture is remembered.
    pub fn memory(&self) -> Memory {
        Memory::of(self.device.bridge())
    }
}

/// Runs a command's `job` on the one panel that the options name.
pub fn with_device(
    args: &DeviceArgs,
    panel: Option<&Panel>,
    job: impl FnOnce(&mut Connection) -> Result<Reply>,
) -> Result<Reply> {
    let fixture = Fixture::new(args, args.bridge.port()?, panel)?;
    let mut connection = fixture.connect("")?;
    let mut reply = job(&mut connection).unwrap_or_else(|error| Reply::default().failing(error));
    if let Some(failure) = &mut reply.failure
        && let Some(fault) = &failure.fault
    {
        let mut text = advice::for_fault(fault, panel);
        let could_skip_checks = panel.is_some() && !args.no_checks;
        if could_skip_checks && advice::rests_on_a_check(fault) {
            text += advice::NO_CHECKS;
        }
        failure.advice = Some(text);
    }
    if args.no_checks {
        reply.note_checks_off();
    }
    if interrupt::came() {
        reply = reply.failing(Error::Interrupted);
    }
    if fixture.is_simulated() {
        mark_as_simulated(&mut reply);
    }
    Ok(fixture.finish(connection, reply))
}

fn mark_as_simulated(reply: &mut Reply) {
    if !reply.text.is_empty() {
        reply.text = format!("{}\n(simulated)", reply.text.trim_end());
    } else if let Some(failure) = &mut reply.failure {
        failure.message += " (simulated)";
    }
}
