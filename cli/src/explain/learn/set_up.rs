//! The steps that bring a chip from its last reset to its state at a refresh, without the pixels,
//! the windows, earlier refreshes, or anything that programs OTP.

use std::time::Duration;

use crate::chip::dictionary::Trust;
use crate::chip::{Chip, Engine, addressed, streamed};
use crate::script::{Script, Step};
use crate::tracker::{LONGEST_TABLE, Target, Tracker};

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

impl SetUp {
    pub fn gather(steps: &[(usize, Step)], target: Target<'_>) -> Self {
        let chip = target.chip;
        let mut set_up = Self::default();
        let mut kept = Kept::default();
        let mut tracker = Tracker::new(target);
        for (place, step) in steps {
            // Each command is taken as heard, whatever came before.
            if step.command().is_some() && tracker.state.power.was_told_to_sleep() {
                tracker.wake();
            }
            tracker.take(*place, step);
            let follows_kept_command = std::mem::take(&mut kept.ends_in_command);
            match step {
                Step::Reset => {
                    set_up.reset = Some(*place);
                    set_up.has_soft_reset = false;
                    kept = Kept::default();
                }
                Step::Wait if follows_kept_command => kept.steps.push(Step::Wait),
                Step::Delay(time) if follows_kept_command => {
                    kept.steps.push(Step::Delay(LONGEST_DELAY.min(*time)));
                }
                Step::Command(code, data) => set_up.take(&mut kept, &tracker, *code, data),
                _ => {}
            }
        }
        let mut steps = kept.steps;
        // What goes to a waveform flash is no command of the chip's.
        while let Some(hazard) = chip.hazards(&steps, Trust::MayBeLookalike).pop() {
            steps.remove(hazard.step);
        }
        if chip.engine == Engine::Streamed
            && let Some(place) = power_on_at(&steps)
        {
            set_up.power_on = steps.split_off(place).into_iter().collect();
        }
        set_up.init = steps.into_iter().collect();
        set_up
    }

    /// `tracker` has just taken this command.
    fn take(&mut self, kept: &mut Kept, tracker: &Tracker<'_>, code: u8, data: &[u8]) {
        let chip = tracker.state.target.chip;
        if chip.is_plane(code) || (data.len() > LONGEST_TABLE && !chip.is_table(code)) {
            self.planes_first = power_on_at(&kept.steps).is_none();
            return;
        }
        let is_read = chip.is_read(code) && data.is_empty();
        if is_read || chip.programs_otp(code, Trust::MayBeLookalike).is_some() {
            return;
        }
        if chip.engine == Engine::Streamed {
            kept.take_streamed(chip, code, data);
        } else if code == addressed::SOFT_RESET {
            self.has_soft_reset = true;
            *kept = Kept::default();
        } else {
            kept.take_addressed(tracker, code, data);
        }
        if tracker.state.refreshing.is_some() {
            kept.before_refresh = kept.steps.len();
        }
    }
}

fn power_on_at(steps: &[Step]) -> Option<usize> {
    steps.iter().position(|step| step.command() == Some(streamed::POWER_ON))
}

/// The steps that are kept so far.
#[derive(Default)]
struct Kept {
    steps: Vec<Step>,
    /// So many of them came before a refresh. A later write replaces one of those.
    before_refresh: usize,
    /// The last step of the traffic was kept, so a wait or a delay belongs to it.
    ends_in_command: bool,
}

impl Kept {
    fn take_addressed(&mut self, tracker: &Tracker<'_>, code: u8, data: &[u8]) {
        use addressed::*;
        let chip = tracker.state.target.chip;
        match code {
            ACTIVATE => self.keep_load(tracker.state.registers.first_byte(STAGES).unwrap_or(0)),
            SENSE_VCOM | COMPUTE_CRC | DETECT_HIGH_VOLTAGE | DETECT_SUPPLY => {}
            // A temperature counts at the load that follows it, so it can't be moved.
            WRITE_TEMPERATURE if !data.is_empty() => self.keep(code, data),
            _ if !data.is_empty() && (chip.is_setting(code) || chip.is_table(code)) => {
                self.keep_register(code, data);
            }
            _ => {}
        }
    }

    /// Of an update with these `stages`, only what it loads from OTP lasts.
    fn keep_load(&mut self, stages: u8) {
        use addressed::*;
        let load_stages = if stages & DISPLAY == 0 {
            stages & !(ANALOG_ON | ANALOG_OFF)
        } else {
            CLOCK_ON | stages & (LOADS | MODE_2) | CLOCK_OFF
        };
        let load = Script::new().cmd(STAGES, &[load_stages]).cmd(ACTIVATE, &[]).wait();
        if stages & LOADS != 0 && !self.steps.ends_with(load.steps()) {
            self.steps.extend_from_slice(load.steps());
        }
    }

    fn take_streamed(&mut self, chip: &Chip, code: u8, data: &[u8]) {
        use streamed::*;
        let opens_flash = chip.flash_gate && code == FLASH_GATE;
        match (code, power_on_at(&self.steps)) {
            // The reset pulse that starts our own traffic does the same.
            _ if chip.is_reset_by(code, data) => *self = Self::default(),
            (POWER_ON, None) => self.steps.extend([Step::Command(code, data.to_vec()), Step::Wait]),
            (POWER_OFF, Some(place)) => self.remove(place),
            (POWER_ON | DATA_STOP | LEAVE_WINDOW | SENSE_VCOM, _) => {}
            (POWER_ON_MEASURE, _) if data.is_empty() => {}
            _ if ACTIONS.contains(&code) => {}
            // What no datasheet lists may unlock or page the registers around it, so it keeps its place.
            _ if chip.command(code).is_none() || data.is_empty() || opens_flash => {
                self.keep(code, data);
            }
            _ => self.keep_register(code, data),
        }
    }

    fn keep(&mut self, code: u8, data: &[u8]) {
        self.steps.push(Step::Command(code, data.to_vec()));
        self.ends_in_command = true;
    }

    /// Keeps a write, in place of an earlier one that it makes needless.
    fn keep_register(&mut self, code: u8, data: &[u8]) {
        if let Some(place) = self.steps.iter().rposition(|step| step.command() == Some(code))
            && let Step::Command(_, earlier) = &self.steps[place]
        {
            // A load from OTP can replace what a register was given.
            let is_load = |step: &Step| step.as_command() == Some((addressed::ACTIVATE, &[]));
            if earlier == data && !self.steps[place..].iter().any(is_load) {
                return;
            }
            // A shorter write leaves the rest of the register as it was.
            let replaces = place < self.before_refresh && earlier.len() <= data.len();
            if earlier == data || replaces {
                self.remove(place);
            }
        }
        self.keep(code, data);
    }

    /// Removes a command, and the waits and delays that follow it.
    fn remove(&mut self, place: usize) {
        let pauses = self.steps[place + 1..].iter().take_while(|step| step.command().is_none());
        let count = 1 + pauses.count();
        self.steps.drain(place..place + count);
        if place < self.before_refresh {
            self.before_refresh = self.before_refresh.saturating_sub(count);
        }
    }
}
