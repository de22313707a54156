//! Takes the steps in order, and judges what all chips share: waits, sleep, and each command's data.

use std::time::Duration;

use epdctl_protocol::Level;

use super::findings::{Findings, Severity, quoted};
use super::ops::{self, Op, Ops};
use super::registers::Registers;
use super::{Sequence, Target, addressed, differences, streamed};
use crate::capture::Capture;
use crate::capture::roles::Role;
use crate::chip::Engine;
use crate::chip::dictionary::Trust;
use crate::controller;
use crate::panel::Refresh;
use crate::script::{Script, Step};

/// No panel in the catalogue refreshes in less, in any mode.
const QUICKEST_REFRESH: Duration = Duration::from_millis(250);
const QUICKEST_FULL_REFRESH: Duration = Duration::from_millis(1000);

const LONGEST_TABLE: usize = 255;

/// One engine's own rules.
pub trait Model {
    /// A pulse on RES#.
    fn reset(&mut self);
    /// The registers don't hold `data` yet.
    fn command(&mut self, now: &mut Context<'_, '_>, code: u8, data: &[u8]) -> Effect;
    fn is_powered(&self) -> bool;
    /// Whether a register only says where pixels go, or what happens next.
    fn is_transient(&self, register: u8) -> bool;
    /// The registers that a panel's picture is known to suffer without.
    fn vital_registers(&self) -> &'static [u8];
    /// The commands that may be sent during BUSY.
    fn is_poll(&self, code: u8) -> bool;
    fn picture(&self) -> Picture;
}

/// What a model needs to judge a step.
pub struct Context<'a, 'b> {
    pub step: usize,
    pub target: Target<'a>,
    pub registers: &'b Registers,
    pub findings: &'b mut Findings,
}

pub enum Effect {
    None,
    SoftReset {
        is_busy: bool,
    },
    /// The chip is busy for a moment, with this task. Some proven drivers don't wait for it.
    Chore(&'static str),
    PowerOn,
    Refresh {
        kind: Refresh,
        then_sleeps: bool,
    },
    Sleep,
}

/// What RAM holds of the picture.
#[derive(Default)]
pub struct Picture {
    /// Each plane's command and its rows, in the order of their commands.
    pub planes: Vec<(u8, Vec<u8>)>,
    pub ram_column: usize,
    pub rows_descend: bool,
}

/// A refresh that the sequence starts.
pub struct Refreshed {
    /// Its place among the ops.
    pub op: usize,
    pub kind: Refresh,
    /// The bytes in the uploaded waveform that are not zero. A longer drive has more.
    pub tables: usize,
}

/// Something that keeps the chip busy, and has not been waited for.
struct Pending {
    task: &'static str,
    code: u8,
    /// How a command that comes too early is rated.
    severity: Severity,
    /// For a refresh: the least time that it can take, and the usual time if that is known.
    times: Option<(Duration, Option<Duration>)>,
    waited: Duration,
}

pub struct Walk<'a> {
    pub model: Box<dyn Model>,
    pub registers: Registers,
    pub refreshes: Vec<Refreshed>,
    target: Target<'a>,
    capture: Option<&'a Capture>,
    pending: Option<Pending>,
    is_asleep: bool,
    /// The step that wrote pixels which no refresh has shown.
    unshown: Option<usize>,
    /// The ops before which the chip has come to rest, though no wait says so.
    rests: Vec<usize>,
}

pub fn judge(sequence: &Sequence, target: Target<'_>, findings: &mut Findings) {
    let ops = ops::mend_data_sent_as_commands(
        ops::gather(&sequence.script, target.chip),
        target.chip,
        findings,
    );
    let mended: Script = ops.iter().map(|(_, op)| to_step(op)).collect();
    if let Some(hazard) = target.chip.hazards(&mended, Trust::Named).first() {
        findings.at(ops[hazard.step].0, "otp").error(
            format!("{}, which can't be undone", hazard.why),
            "remove it, unless you mean to program this panel",
        );
    }
    let walk = Walk::through(&ops, sequence, target, findings);
    walk.finish(sequence.script.steps().len().saturating_sub(1), findings);
}

/// The steps with a wait wherever the chip has had its time, and the number of refreshes.
pub fn as_heard(sequence: &Sequence, target: Target<'_>) -> (Script, usize) {
    let ops = ops::gather(&sequence.script, target.chip);
    let walk = Walk::through(&ops, sequence, target, &mut Findings::default());
    let with_wait = |(index, (_, op)): (usize, &(usize, Op<'_>))| {
        walk.rests
            .binary_search(&index)
            .is_ok()
            .then_some(Step::Wait)
            .into_iter()
            .chain([to_step(op)])
    };
    (ops.iter().enumerate().flat_map(with_wait).collect(), walk.refreshes.len())
}

pub fn to_step(op: &Op<'_>) -> Step {
    match op {
        Op::Reset => Step::Reset,
        Op::Command(code, data) => Step::Command(*code, data.to_vec()),
        Op::Wait => Step::Wait,
        Op::Delay(time) => Step::Delay(*time),
    }
}

impl<'a> Walk<'a> {
    pub fn through(
        ops: &[(usize, Op<'_>)],
        sequence: &'a Sequence,
        target: Target<'a>,
        findings: &mut Findings,
    ) -> Self {
        let capture = sequence.capture.as_ref();
        // A script starts on a chip that was just reset. A capture may start anywhere.
        let is_incomplete = capture.is_some();
        let mut walk = Self {
            model: match target.chip.engine {
                Engine::Addressed => Box::new(addressed::Addressed::new(target, is_incomplete)),
                Engine::Streamed => Box::new(streamed::Streamed::new(is_incomplete)),
            },
            registers: Registers { is_incomplete, ..Registers::default() },
            refreshes: Vec::new(),
            target,
            capture,
            pending: None,
            is_asleep: false,
            unshown: None,
            rests: Vec::new(),
        };
        for (index, (step, op)) in ops.iter().enumerate() {
            walk.take(index, *step, op, findings);
        }
        walk
    }

    fn take(&mut self, index: usize, step: usize, op: &Op<'_>, findings: &mut Findings) {
        match op {
            Op::Wait
                if self.is_asleep
                    && self.capture.is_none()
                    && self.target.chip.busy_level() == Level::High =>
            {
                findings.at(step, "wait in sleep").warning(
                    "this chip holds BUSY high all through deep sleep, so this wait never ends",
                    "remove the wait",
                );
            }
            Op::Wait => self.pending = None,
            Op::Delay(time) => self.pending.iter_mut().for_each(|pending| pending.waited += *time),
            Op::Reset => {
                self.pending = self.pending.take().filter(|pending| pending.times.is_some());
                if self.pending.is_some() {
                    self.interrupt(index, step, "this reset", findings);
                }
                self.wake();
                // A script's reset brings its own pause. Only BUSY shows whether a driver's does.
                self.pending =
                    self.busy_at(step).map(|_| Pending::chore("reset", 0, Severity::Warning));
            }
            Op::Command(code, _) if self.model.is_poll(*code) && !self.is_asleep => {}
            Op::Command(code, data) => self.command(index, step, *code, data, findings),
        }
    }

    fn wake(&mut self) {
        self.is_asleep = false;
        self.model.reset();
        self.registers.reset();
    }

    /// Whether the capture shows BUSY at a step, if it has that channel.
    fn busy_at(&self, step: usize) -> Option<bool> {
        Some(
            self.capture?.timings.get(step)?.busy_is_high?
                == (self.target.chip.busy_level() == Level::High),
        )
    }

    fn command(
        &mut self,
        index: usize,
        step: usize,
        code: u8,
        data: &[u8],
        findings: &mut Findings,
    ) {
        if self.is_asleep {
            if self.capture.is_none_or(|capture| capture.has(Role::Rst)) {
                findings.at(step, "asleep").error(
                    format!("{code:#04x} is sent during deep sleep, so it and all that follows are ignored, and the picture never changes"),
                    "pulse RES# low first, and then send the whole set-up again; a soft reset is not heard either",
                );
            }
            self.wake();
        }
        self.interrupt(index, step, &format!("{code:#04x}"), findings);

        let mut now = Context { step, target: self.target, registers: &self.registers, findings };
        let effect = self.model.command(&mut now, code, data);
        let known = self.target.chip.command(code);
        if known.is_some_and(|known| known.plane) {
            self.unshown = Some(step);
        } else {
            self.check_length(step, code, data, findings);
            if !data.is_empty() {
                self.registers.set(code, data, step);
            }
        }
        match effect {
            Effect::None => {}
            Effect::SoftReset { is_busy } => {
                self.registers.reset();
                self.pending = is_busy.then(|| Pending::chore("soft reset", code, Severity::Error));
            }
            Effect::Chore(task) => {
                self.pending = Some(Pending::chore(task, code, Severity::Warning))
            }
            Effect::PowerOn => {
                self.pending = Some(Pending::chore("power-on", code, Severity::Error))
            }
            Effect::Sleep => self.is_asleep = true,
            Effect::Refresh { kind, then_sleeps } => {
                self.refresh(index, step, code, kind, findings);
                self.is_asleep = then_sleeps;
            }
        }
    }

    fn refresh(
        &mut self,
        index: usize,
        step: usize,
        code: u8,
        kind: Refresh,
        findings: &mut Findings,
    ) {
        let mut now = Context { step, target: self.target, registers: &self.registers, findings };
        differences::compare(&mut now, self.model.as_ref(), kind, self.refreshes.is_empty());
        let is_table =
            |register: u8| self.target.chip.command(register).is_some_and(|known| known.table);
        let tables = self.registers.values.iter().filter(|(register, _)| is_table(**register));
        let tables =
            tables.map(|(_, table)| &table.data).filter(|data| data.len() <= LONGEST_TABLE);
        let tables = tables.flatten().filter(|&&byte| byte != 0).count();
        self.refreshes.push(Refreshed { op: index, kind, tables });

        // An uploaded waveform takes a time of its own.
        let usual = self
            .target
            .panel
            .filter(|_| tables == 0)
            .and_then(|panel| panel.modes.get(&kind)?.usual_time);
        let quickest = if kind == Refresh::Full && tables == 0 {
            QUICKEST_FULL_REFRESH
        } else {
            QUICKEST_REFRESH
        };
        let times = Some((usual.map_or(quickest, |usual| usual / 2), usual));
        (self.pending, self.unshown) =
            (Some(Pending { times, ..Pending::chore("refresh", code, Severity::Error) }), None);
    }

    /// Judges `what`, which comes with no wait since the last thing that made the chip busy.
    fn interrupt(&mut self, index: usize, step: usize, what: &str, findings: &mut Findings) {
        let (pending, seen_busy) = (self.pending.take(), self.busy_at(step));
        let is_untimed = self.capture.is_some_and(|capture| !capture.is_timed);
        let Some(pending) = pending.filter(|_| seen_busy.unwrap_or(!is_untimed)) else {
            self.rests.extend(self.capture.is_some().then_some(index));
            return;
        };
        let Pending { task, code, waited, .. } = pending;
        let next_step = if task == "reset" {
            "wait for BUSY after the reset pulse".into()
        } else {
            format!("wait for BUSY after {code:#04x}")
        };
        let (least, usual) = pending.times.unwrap_or((Duration::from_nanos(1), None));
        if seen_busy.is_none() && waited >= least {
            self.rests.push(index);
            if let Some(usual) = usual.filter(|&usual| waited < usual && self.capture.is_none()) {
                let message = format!(
                    "a delay of {waited:?} stands for the wait on a refresh that usually takes {usual:?}, and longer in the cold, so {what} may be lost"
                );
                findings.at(step, "short delay").warning(message, next_step);
            }
            return;
        }
        let when = match usual {
            _ if waited.is_zero() || pending.times.is_none() => {
                format!("while the {task} still runs")
            }
            Some(usual) => format!("only {waited:?} into a refresh that takes about {usual:?}"),
            None => format!("only {waited:?} into the refresh"),
        };
        let harm = match task {
            "refresh" => {
                "it is lost or cuts the refresh short: the picture is faint, or the next one never appears"
            }
            _ => "the chip may ignore it and what follows",
        };
        // Without BUSY, a capture can't show a wait that was over within a millisecond.
        let is_doubtful = self.capture.is_some() && seen_busy.is_none() && pending.times.is_none();
        let severity = if is_doubtful { Severity::Warning } else { pending.severity };
        self.rests.extend((severity < Severity::Error).then_some(index));
        findings.at(step, task).of(severity, format!("{what} comes {when}, so {harm}"), next_step);
    }

    fn check_length(&self, step: usize, code: u8, data: &[u8], findings: &mut Findings) {
        let Some(known) = self.target.chip.command(code) else {
            // Makers' own drivers send many commands that no datasheet lists.
            if data.is_empty() && !self.is_cut_off(step) {
                findings.about(step, code).note(
                    format!("{code:#04x} is no known command of the {}", self.target.chip),
                    "check that it is not data, sent with D/C# low",
                );
            }
            return;
        };
        let ([fewest, most], name, sent) = (known.bytes, &known.name, quoted(code, data));
        if data.len() < fewest && !self.is_cut_off(step) {
            findings.about(step, code).warning(format!("{sent} ({name}) has {} bytes of data, and takes at least {fewest}, so the rest keeps its old value", data.len()), "send all of its data");
        } else if data.len() > most && !known.read && !known.table {
            let swallowed = self
                .target
                .chip
                .command(data[most])
                .filter(|_| most <= 1 && self.target.chip.engine == Engine::Addressed);
            let message = format!(
                "{sent} ({name}) has {} bytes of data, and takes at most {most}",
                data.len()
            );
            match swallowed {
                Some(next) => findings.about(step, code).warning(
                    format!(
                        "{message}, so {:#04x} ({}) is not heard as a command",
                        data[most], next.name
                    ),
                    "if it is one, send it with D/C# low",
                ),
                None => findings.about(step, code).note(message, "the rest is probably ignored"),
            }
        }
    }

    fn is_cut_off(&self, step: usize) -> bool {
        self.capture.is_some_and(|capture| step + 1 == capture.timings.len())
    }

    fn finish(&self, last: usize, findings: &mut Findings) {
        // What a capture lacks at its end may simply have come later.
        let severity = if self.capture.is_some() && !self.is_asleep {
            Severity::Note
        } else {
            Severity::Warning
        };
        if let Some(step) = self.unshown.filter(|_| self.refreshes.is_empty()) {
            findings.at(step, "no refresh").of(
                severity,
                "pixels are written, and no refresh follows, so the glass stays as it was",
                "start a refresh, and wait for it",
            );
        }
        if !self.is_asleep
            && !findings.has("sleep")
            && (self.model.is_powered() || !self.refreshes.is_empty())
        {
            let controller = controller::of(self.target.chip, self.target.panel);
            let (state, steps) = if self.model.is_powered() {
                (
                    "with high voltage on the glass, which fades the picture and ages the panel",
                    controller.power_off().then(controller.sleep()),
                )
            } else {
                ("so it goes on drawing current", controller.sleep())
            };
            let ends_long_after = self.capture.is_some_and(|capture| {
                capture.timings.last().is_some_and(|timing| capture.end - timing.end > 1.0)
            });
            let steps: Vec<_> = steps
                .to_string()
                .lines()
                .map(|line| format!("`{}`", line.trim_start_matches("cmd ")))
                .collect();
            findings.at(last, "sleep").of(
                if ends_long_after { Severity::Warning } else { severity },
                format!("the sequence ends with the chip awake, {state}"),
                format!("put it into deep sleep at the end: {}", steps.join(", ")),
            );
        }
    }
}

impl Pending {
    fn chore(task: &'static str, code: u8, severity: Severity) -> Self {
        Self { task, code, severity, times: None, waited: Duration::ZERO }
    }
}

/// The ops of a sequence, with nothing reported.
pub fn quiet_ops<'a>(sequence: &'a Sequence, target: Target<'_>) -> Ops<'a> {
    ops::mend_data_sent_as_commands(
        ops::gather(&sequence.script, target.chip),
        target.chip,
        &mut Findings::default(),
    )
}
