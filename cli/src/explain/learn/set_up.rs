//! The steps that bring a chip from its last reset to its state at a refresh, without the pixels,
//! the windows, earlier refreshes, or anything that programs OTP.

use std::time::Duration;

use crate::chip::dictionary::Trust;
use crate::chip::{Chip, Engine};
use crate::controller::addressed::code as addressed;
use crate::controller::streamed::code as streamed;
use crate::explain::ops::Op;
use crate::explain::streamed::has_two_planes;
use crate::script::{Script, Step};

/// A longer pause is the driver's own business.
const LONGEST_DELAY: Duration = Duration::from_millis(500);

#[derive(Default)]
pub struct SetUp {
    pub init: Script,
    /// On a streamed chip, the start of the booster and all that follows it.
    pub power_on: Script,
    pub planes_first: bool,
    pub has_soft_reset: bool,
    /// The step of the last reset pulse.
    pub reset: Option<usize>,
}

/// The steps that are kept so far.
#[derive(Default)]
struct Log {
    steps: Vec<Step>,
    /// Those before this place came before a refresh, so a later write replaces them.
    fresh_from: usize,
    /// Whether a wait or a delay would belong to a step that was kept.
    is_open: bool,
}

impl Log {
    fn keep(&mut self, code: u8, data: &[u8], is_register: bool) {
        // A load from OTP can replace what a register was given.
        let load = Step::Command(addressed::ACTIVATE, Vec::new());
        let is_same = |step: &Step| step.command() == Some(code);
        let last = self.steps.iter().rposition(is_same).filter(|_| is_register);
        match last.map(|at| (at, &self.steps[at])) {
            Some((at, Step::Command(_, old)))
                if old == data && !self.steps[at..].contains(&load) =>
            {
                return;
            }
            // A shorter write leaves the rest of the register as it was.
            Some((at, Step::Command(_, old)))
                if (at < self.fresh_from || old == data) && old.len() <= data.len() =>
            {
                self.remove(at)
            }
            _ => {}
        }
        self.steps.push(Step::Command(code, data.to_vec()));
        self.is_open = true;
    }

    /// Removes a command, and the waits and delays that follow it.
    fn remove(&mut self, at: usize) {
        let end = at
            + 1
            + self.steps[at + 1..].iter().take_while(|step| step.command().is_none()).count();
        self.steps.drain(at..end);
        self.fresh_from =
            self.fresh_from.saturating_sub(if at < self.fresh_from { end - at } else { 0 });
    }

    fn power_on_at(&self) -> Option<usize> {
        self.steps.iter().position(|step| step.command() == Some(streamed::POWER_ON))
    }
}

impl SetUp {
    pub fn gather(ops: &[(usize, Op<'_>)], chip: &Chip) -> Self {
        let (mut set_up, mut log, mut stages) = (Self::default(), Log::default(), 0);
        for (step, op) in ops {
            let was_open = std::mem::take(&mut log.is_open);
            let (code, data) = match op {
                Op::Reset => {
                    (set_up, log) = (
                        Self {
                            reset: Some(*step),
                            planes_first: set_up.planes_first,
                            ..Self::default()
                        },
                        Log::default(),
                    );
                    continue;
                }
                Op::Wait | Op::Delay(_) => {
                    let pause = if let Op::Delay(time) = op {
                        Step::Delay((*time).min(LONGEST_DELAY))
                    } else {
                        Step::Wait
                    };
                    log.steps.extend(was_open.then_some(pause));
                    continue;
                }
                Op::Command(code, data) => (*code, &data[..]),
            };
            let known = chip.command(code);
            let is_pixels = known.is_some_and(|known| known.plane)
                || (data.len() > 255 && known.is_none_or(|known| !known.table));
            let is_read = known.is_some_and(|known| known.read) && data.is_empty();
            if is_pixels {
                set_up.planes_first = log.power_on_at().is_none();
            }
            if is_pixels || is_read || chip.programs_otp(code, Trust::MayBeLookalike).is_some() {
                continue;
            }
            match chip.engine {
                Engine::Addressed => set_up.take_addressed(&mut log, &mut stages, code, data),
                Engine::Streamed => take_streamed(&mut log, chip, code, data),
            }
        }
        let mut script: Script = log.steps.into_iter().collect();
        // What goes to a waveform flash is no command of the chip's.
        while let Some(hazard) = chip.hazards(&script, Trust::MayBeLookalike).pop() {
            script.steps_mut().remove(hazard.step);
        }
        let power_on = script.steps().iter().position(|step| {
            chip.engine == Engine::Streamed && step.command() == Some(streamed::POWER_ON)
        });
        set_up.power_on =
            power_on.map(|at| script.steps_mut().split_off(at)).into_iter().flatten().collect();
        Self { init: script, ..set_up }
    }

    fn take_addressed(&mut self, log: &mut Log, stages: &mut u8, code: u8, data: &[u8]) {
        use addressed::*;
        match code {
            SOFT_RESET => (self.has_soft_reset, *log) = (true, Log::default()),
            STAGES => *stages = data.first().copied().unwrap_or(*stages),
            ACTIVATE => {
                // Of an update, only what it loads from OTP lasts.
                let loads = *stages & (LOAD_TEMPERATURE | LOAD_WAVEFORM);
                let own = if *stages & DISPLAY == 0 {
                    *stages & !(ANALOG_ON | ANALOG_OFF)
                } else {
                    CLOCK_ON | loads | *stages & MODE_2 | CLOCK_OFF
                };
                let load = [
                    Step::Command(STAGES, vec![own]),
                    Step::Command(ACTIVATE, Vec::new()),
                    Step::Wait,
                ];
                if loads != 0 && !log.steps.ends_with(&load) {
                    log.steps.extend(load);
                }
                if *stages & DISPLAY != 0 {
                    log.fresh_from = log.steps.len();
                }
            }
            DEEP_SLEEP | FILL_NEW_RAM | FILL_OLD_RAM | CHOOSE_RAM | SENSE_VCOM | COMPUTE_CRC
            | DETECT_HIGH_VOLTAGE | DETECT_SUPPLY => {}
            _ if ADDRESSING.contains(&code) || data.is_empty() => {}
            // A temperature counts at the load that follows it, so it can't be moved.
            _ => log.keep(code, data, code != WRITE_TEMPERATURE),
        }
    }
}

fn take_streamed(log: &mut Log, chip: &Chip, code: u8, data: &[u8]) {
    use streamed::*;
    match code {
        // A reset pulse has just done the same.
        PANEL_SETTING if has_two_planes(chip) && is_soft_reset(data) => *log = Log::default(),
        POWER_ON if log.power_on_at().is_none() => {
            log.steps.extend([Step::Command(code, data.to_vec()), Step::Wait])
        }
        POWER_OFF => log.power_on_at().into_iter().for_each(|at| log.remove(at)),
        REFRESH | AUTOMATIC => log.fresh_from = log.steps.len(),
        POWER_ON_MEASURE if data.is_empty() => {}
        POWER_ON | DEEP_SLEEP | DATA_STOP | LEAVE_WINDOW | COLOUR_WINDOW | SENSE_VCOM => {}
        // What no datasheet lists may unlock or page the registers around it, so it keeps its place.
        _ => {
            let opens_flash = chip.flash_gate && code == FLASH_GATE;
            log.keep(code, data, chip.command(code).is_some() && !data.is_empty() && !opens_flash);
        }
    }
}
