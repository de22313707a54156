//! The rules that follow the chip's state. Each has a name, reads the tracker at one kind of moment,
//! and changes nothing. Checks that need no tracker are elsewhere: a capture's in `signals`, data
//! sent as commands in `gather`, and those of the whole sequence in [`Sequence::judge`].

mod addresses;
mod balance;
pub mod busy_line;
mod differences;
mod inks;
mod lengths;
pub mod pin_use;
mod planes;
mod power;
mod ram;
mod settings;
mod sleep;
pub mod waits;
mod waveform;
mod wiring;
mod writes;

use super::Sequence;
use super::findings::{Cause, Draft, Findings};
use super::proof::Fix;
use crate::capture::Capture;
use crate::chip::Chip;
use crate::chip::effect::Effect;
use crate::chip::registers::Registers;
use crate::explain::sent::Sent;
use crate::panel::Panel;
use crate::script::Step;
use crate::tracker::power::{Busy, Task};
use crate::tracker::{Refreshing, State, Tracker};
use crate::waveform::Waveform;

/// Following a table phase by phase takes time, so uploads are read only for so many refreshes.
pub const MAX_JUDGED_UPLOADS: usize = 50;

/// What the lowest bit of a high byte counts.
const HIGH_BYTE: usize = 256;

/// A rule, by the moment at which it runs.
pub enum Check {
    /// Before each step.
    Step(fn(&Context<'_>, &Step, &mut Findings)),
    /// Before each command but a poll.
    Command(fn(&Context<'_>, Sent<'_>, &mut Findings)),
    /// As each refresh starts.
    Refresh(fn(&Context<'_>, Refreshing, &mut Findings)),
    /// After the last step.
    End(fn(&Context<'_>, &mut Findings)),
}

/// Of two findings with the same cause and severity the first stands, so a rule that names the
/// cause comes before one that sees only its effect.
pub const RULES: &[(&str, Check)] = &[
    ("wait-in-sleep", Check::Step(sleep::wait_in_sleep)),
    ("command-in-sleep", Check::Step(sleep::command_in_sleep)),
    ("busy-line", Check::Step(busy_line::fault)),
    ("missing-wait", Check::Step(waits::missing_wait)),
    ("short-delay", Check::Step(waits::short_delay)),
    ("idle-with-power", Check::Step(power::idle_with_power)),
    ("write", Check::Command(writes::write)),
    ("no-window", Check::Command(writes::no_window)),
    ("write-by-columns", Check::Command(writes::write_by_columns)),
    ("address-form", Check::Command(addresses::form)),
    ("short-counter", Check::Command(addresses::short_counter)),
    ("partial-window", Check::Command(planes::window)),
    ("ink-code", Check::Command(inks::unknown_code)),
    ("window-start", Check::Command(planes::window_start)),
    ("clock-off", Check::Command(power::clock_off)),
    ("sensing-without-power", Check::Command(power::sensing_without_power)),
    ("refresh-without-data", Check::Command(lengths::refresh_without_data)),
    ("sleep-code", Check::Command(sleep::sleep_code)),
    ("sleep-with-power", Check::Command(sleep::sleep_with_power)),
    ("no-refresh", Check::Command(sleep::sleep_before_refresh)),
    ("data-length", Check::Command(lengths::data_length)),
    ("refresh-without-power", Check::Refresh(power::refresh_without_power)),
    ("soft-reset-bit", Check::Refresh(settings::soft_reset_bit)),
    ("booster-switch", Check::Refresh(power::booster_switch)),
    ("no-power-off", Check::Refresh(power::no_power_off)),
    ("table-length", Check::Refresh(waveform::table_length)),
    ("empty-waveform", Check::Refresh(waveform::empty)),
    ("no-waveform", Check::Refresh(waveform::none_loaded)),
    ("waveform-replaced", Check::Refresh(waveform::replaced)),
    ("uploaded-tables", Check::Refresh(waveform::uploaded_tables)),
    ("balance", Check::Refresh(balance::of_upload)),
    ("gates", Check::Refresh(wiring::gates)),
    ("row-order", Check::Refresh(wiring::row_order)),
    ("ram-options", Check::Refresh(wiring::ram_options)),
    ("window-on-glass", Check::Refresh(wiring::windows)),
    ("resolution", Check::Refresh(settings::resolution)),
    ("panel-setting", Check::Refresh(settings::panel_setting)),
    ("polarity", Check::Refresh(settings::polarity)),
    ("plane-length", Check::Refresh(planes::lengths)),
    ("colour-hides-picture", Check::Refresh(inks::colour_hides_picture)),
    ("old-picture", Check::Refresh(ram::old_picture)),
    ("unwritten-ram", Check::Refresh(ram::unwritten)),
    ("unwritten-plane", Check::Refresh(planes::unwritten)),
    ("old-plane", Check::Refresh(planes::old_plane)),
    ("lost-to-reset", Check::Refresh(differences::lost_to_reset)),
    ("known-sequence", Check::Refresh(differences::known_sequence)),
    ("no-refresh", Check::End(sleep::end_before_refresh)),
    ("reset-after-sleep", Check::End(sleep::reset_after_sleep)),
    ("ends-awake", Check::End(sleep::ends_awake)),
];

/// What a rule can see.
pub struct Context<'a> {
    /// The place in the script of the step that is judged.
    pub step: usize,
    pub tracker: &'a Tracker<'a>,
    pub sequence: &'a Sequence,
    pub capture: Option<&'a Capture>,
    /// The steps before this one.
    pub behind: &'a [(usize, Step)],
    /// At a refresh that runs on an upload: that waveform, if it can be read.
    pub upload: Option<&'a Waveform>,
    /// Whether BUSY was captured, and never changes.
    pub is_busy_flat: bool,
    // Shortcuts to parts of `tracker`.
    pub state: &'a State<'a>,
    pub registers: &'a Registers,
    pub chip: &'static Chip,
    pub panel: Option<&'a Panel>,
}

impl<'a> Context<'a> {
    pub fn new(
        step: usize,
        tracker: &'a Tracker<'a>,
        sequence: &'a Sequence,
        behind: &'a [(usize, Step)],
        is_busy_flat: bool,
    ) -> Self {
        let state = &tracker.state;
        Self {
            step,
            tracker,
            sequence,
            capture: sequence.capture.as_ref(),
            behind,
            upload: None,
            is_busy_flat,
            state,
            registers: &state.registers,
            chip: state.target.chip,
            panel: state.target.panel,
        }
    }

    /// Whether `step` must not come while the chip is busy. A reset spoils only a refresh.
    pub fn needs_rest(&self, step: &Step) -> bool {
        if *step == Step::Reset {
            return matches!(self.state.busy, Some(Busy { task: Task::Refresh { .. }, .. }));
        }
        let Some(effect) = self.chip.decode_step(step) else { return false };
        effect != Effect::Poll || self.state.power.was_told_to_sleep()
    }

    /// Starts a finding about what RAM holds. A wrong address spoils that too, so it gives way to a
    /// finding about addresses.
    fn about_ram<'f>(&self, findings: &'f mut Findings) -> Draft<'f> {
        findings.about(Cause::Ram, self.step).unless(Cause::Addresses)
    }

    /// The steps from the one at `place` up to the present one.
    fn steps_since(&self, place: usize) -> &'a [(usize, Step)] {
        &self.behind[self.behind.partition_point(|(own, _)| *own < place)..]
    }

    /// The data of the earlier command at `place`.
    fn data_at(&self, place: usize) -> &'a [u8] {
        match self.steps_since(place).first() {
            Some((_, Step::Command(_, data))) => data,
            _ => &[],
        }
    }

    /// Sends a command just before the present step.
    fn sending(&self, code: u8, data: &[u8]) -> [Fix; 1] {
        [Fix::send(self.step, code, data)]
    }

    /// The step that wrote a register, or else the present one.
    fn step_of(&self, register: u8) -> usize {
        self.registers.step(register).unwrap_or(self.step)
    }
}
