//! Takes the steps in order, and judges what all chips share: waits, sleep, and each command's data.

mod ending;
mod lengths;
mod waits;

use epdctl_protocol::Level;

use self::waits::{Pending, Task};
use super::findings::{Findings, Severity};
use super::model::{Context, Effect, Model};
use super::ops::{self, Op};
use super::registers::Registers;
use super::{Sequence, Target, addressed, differences, streamed};
use crate::capture::Capture;
use crate::capture::roles::Role;
use crate::chip::Engine;
use crate::chip::dictionary::Trust;
use crate::panel::Refresh;
use crate::script::{Script, Step};

const LONGEST_TABLE: usize = 255;

/// A refresh that the sequence starts.
pub struct Refreshed {
    /// Its place among the ops.
    pub op: usize,
    pub kind: Refresh,
    /// The bytes in the uploaded waveform that are not zero. A longer drive has more.
    pub tables: usize,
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
    let ops = ops::as_meant(&sequence.script, target.chip, findings);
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
    let mut steps = Vec::new();
    for (index, (_, op)) in ops.iter().enumerate() {
        if walk.rests.binary_search(&index).is_ok() {
            steps.push(Step::Wait);
        }
        steps.push(to_step(op));
    }
    (steps.into_iter().collect(), walk.refreshes.len())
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
                self.pending = self.pending.take().filter(|pending| pending.task.is_refresh());
                if self.pending.is_some() {
                    self.interrupt(index, step, "this reset", findings);
                }
                self.wake();
                // A script's reset brings its own pause. Only BUSY shows whether a driver's does.
                self.pending = self.busy_at(step).map(|_| Task::Reset.begun());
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
                    format!(
                        "{code:#04x} is sent during deep sleep, so it and all that follows are \
                         ignored, and the picture never changes"
                    ),
                    "pulse RES# low first, and then send the whole set-up again; a soft reset is \
                     not heard either",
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
        let busy_with = |name, severity| Task::Command { name, code, severity }.begun();
        match effect {
            Effect::None => {}
            Effect::SoftReset { is_busy } => {
                self.registers.reset();
                self.pending = is_busy.then(|| busy_with("soft reset", Severity::Error));
            }
            Effect::Chore(task) => self.pending = Some(busy_with(task, Severity::Warning)),
            Effect::PowerOn => self.pending = Some(busy_with("power-on", Severity::Error)),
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
        self.pending = Some(self.refresh_task(code, kind, tables > 0).begun());
        self.unshown = None;
    }
}
