//! The steps that bring a chip from its last reset to its state at a refresh, without the pixels,
//! the windows, earlier refreshes, or anything that programs OTP.

use std::time::Duration;

use crate::chip::addressed::{
    ACTIVATE, ANALOG_OFF, ANALOG_ON, CLOCK_OFF, CLOCK_ON, DISPLAY, LOADS, MODE_2, STAGES, Stages,
};
use crate::chip::dictionary::Trust;
use crate::chip::effect::{Effect, Measurement};
use crate::chip::registers::MAX_TABLE_LEN;
use crate::chip::{Chip, Engine};
use crate::explain::sent::Sent;
use crate::script::{Script, Step};
use crate::tracker::{Target, Tracker};

/// A longer pause is the driver's own business.
const MAX_DELAY: Duration = Duration::from_millis(500);

/// A driver's set-up, in the parts that a panel file has.
#[derive(Default)]
pub struct SetUp {
    pub init: Script,
    /// On a streamed chip, the start of the booster and all that follows it.
    pub power_on: Script,
    /// Whether the pixels are sent before the booster starts.
    pub planes_first: bool,
    pub has_soft_reset: bool,
    /// The step of the last reset pulse.
    pub reset: Option<usize>,
}

impl SetUp {
    /// `steps` are all that come before the refresh.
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
                    kept.steps.push(Step::Delay(MAX_DELAY.min(*time)));
                }
                Step::Command(code, data) => {
                    set_up.take(&mut kept, &tracker, Sent::new(chip, *code, data))
                }
                _ => {}
            }
        }
        let mut steps = kept.steps;
        // What goes to a waveform flash is no command of the chip's.
        while let Some(hazard) = chip.hazards(&steps, Trust::MayBeLookalike).pop() {
            steps.remove(hazard.step);
        }
        if chip.engine == Engine::Streamed
            && let Some(place) = power_on_at(&steps, chip)
        {
            set_up.power_on = steps.split_off(place).into_iter().collect();
        }
        set_up.init = steps.into_iter().collect();
        set_up
    }

    /// Keeps a command if it belongs to the set-up. `tracker` has just taken it.
    fn take(&mut self, kept: &mut Kept, tracker: &Tracker<'_>, sent: Sent<'_>) {
        let chip = tracker.state.target.chip;
        let Sent { code, data, effect } = sent;
        if chip.is_plane(code) || (data.len() > MAX_TABLE_LEN && !chip.is_table(code)) {
            self.planes_first = power_on_at(&kept.steps, chip).is_none();
            return;
        }
        let is_read = chip.is_read(code) && data.is_empty();
        if is_read || chip.programs_otp(code, Trust::MayBeLookalike).is_some() {
            return;
        }
        if effect == Effect::SoftReset {
            self.has_soft_reset = true;
            *kept = Kept::default();
        } else if chip.engine == Engine::Streamed {
            kept.take_streamed(chip, sent);
        } else {
            kept.take_addressed(tracker, sent);
        }
        if tracker.state.refreshing.is_some() {
            kept.before_refresh = kept.steps.len();
        }
    }
}

/// The index of the step that starts the booster.
fn power_on_at(steps: &[Step], chip: &Chip) -> Option<usize> {
    steps.iter().position(|step| chip.decode_step(step) == Some(Effect::PowerOn))
}

/// The steps that are kept so far.
#[derive(Default)]
struct Kept {
    steps: Vec<Step>,
    /// How many of them came before the latest refresh, and so were its set-up.
    before_refresh: usize,
    /// The last step of the traffic was kept, so a wait or a delay belongs to it.
    ends_in_command: bool,
}

impl Kept {
    /// Keeps an SSD16xx's settings, tables and loads from OTP.
    fn take_addressed(&mut self, tracker: &Tracker<'_>, sent: Sent<'_>) {
        let chip = tracker.state.target.chip;
        match sent.effect {
            Effect::Activate => {
                if let Some(stages) = tracker.state.registers.written_stages() {
                    self.keep_load(stages);
                }
            }
            Effect::Measure(_) => {}
            // A temperature counts at the load that follows it, so it can't be moved.
            Effect::ForceTemperature(_) => self.keep(sent),
            _ if sent.data.is_empty() => {}
            Effect::WriteTable(_) => self.keep_register(chip, sent),
            _ if chip.is_setting(sent.code) => self.keep_register(chip, sent),
            _ => {}
        }
    }

    /// Keeps what an update with these `stages` loads from OTP, without its refresh or its booster.
    fn keep_load(&mut self, stages: Stages) {
        if !stages.has(LOADS) {
            return;
        }
        let load_stages = if stages.has(DISPLAY) {
            CLOCK_ON | (stages.0 & (LOADS | MODE_2)) | CLOCK_OFF
        } else {
            stages.0 & !(ANALOG_ON | ANALOG_OFF)
        };
        let load = Script::new().cmd(STAGES, &[load_stages]).cmd(ACTIVATE, &[]).wait();
        if !self.steps.ends_with(load.steps()) {
            self.steps.extend_from_slice(load.steps());
        }
    }

    /// Keeps the settings and tables of a UC81xx or a colour chip, and a power-on that still holds.
    fn take_streamed(&mut self, chip: &Chip, sent: Sent<'_>) {
        match sent.effect {
            Effect::PowerOn => {
                if power_on_at(&self.steps, chip).is_none() {
                    self.steps.extend([Step::Command(sent.code, sent.data.to_vec()), Step::Wait]);
                }
            }
            Effect::PowerOff => {
                if let Some(place) = power_on_at(&self.steps, chip) {
                    self.remove(place);
                }
            }
            Effect::Refresh(_)
            | Effect::EndPlane
            | Effect::LeaveWindow
            | Effect::PowerOnToMeasure
            | Effect::Measure(Measurement::Vcom) => {}
            Effect::SetFlashGate => self.keep(sent),
            // The rest of what is no setting: windows and deep sleep.
            _ if !chip.is_setting(sent.code) && !chip.is_table(sent.code) => {}
            // What no datasheet lists may unlock or page the registers around it, so it keeps its place.
            _ if chip.command(sent.code).is_none() || sent.data.is_empty() => self.keep(sent),
            _ => self.keep_register(chip, sent),
        }
    }

    fn keep(&mut self, sent: Sent<'_>) {
        self.steps.push(Step::Command(sent.code, sent.data.to_vec()));
        self.ends_in_command = true;
    }

    /// Keeps a write to a register. What happens depends on the last write to it that was kept:
    ///
    /// | The earlier write | Outcome |
    /// |---|---|
    /// | Has the same data | Only it stays |
    /// | Has the same data, but a load from OTP may have replaced that | Only the new one stays |
    /// | Was for an earlier refresh, and is no longer than the new one | Only the new one stays |
    /// | Is for this refresh, or is longer and so sets bytes that the new one leaves | Both stay |
    fn keep_register(&mut self, chip: &Chip, sent: Sent<'_>) {
        let Some((place, earlier)) = self.last_write(sent.code) else { return self.keep(sent) };
        if earlier == sent.data {
            if !self.loads_otp_after(place, chip) {
                return;
            }
            self.remove(place);
        } else if place < self.before_refresh && earlier.len() <= sent.data.len() {
            self.remove(place);
        }
        self.keep(sent);
    }

    /// The place and the data of the last kept write to `register`.
    fn last_write(&self, register: u8) -> Option<(usize, &[u8])> {
        let place = self.steps.iter().rposition(|step| step.command() == Some(register))?;
        let (_, data) = self.steps[place].as_command()?;
        Some((place, data))
    }

    /// The only activations that are kept are loads from OTP.
    fn loads_otp_after(&self, place: usize, chip: &Chip) -> bool {
        self.steps[place..].iter().any(|step| chip.decode_step(step) == Some(Effect::Activate))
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
