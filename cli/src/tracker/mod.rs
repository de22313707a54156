//! The host's one model of a chip. It follows a script a step at a time, and says what is known of
//! the chip's state and which step made it so. It matches on the decoder's [`Effect`].
//! Only [`safety`] and [`panel_file`] judge.
//!
//! Its state is as the script meant it: each command is taken to be heard, though a busy chip would
//! ignore it. Only [`Power`] also keeps what is certain, since the power-down rests on that.
//!
//! The simulator is a second model, written apart from this one. A test holds each against the other.

pub mod addressed;
pub mod addresses;
pub mod panel_file;
pub mod power;
pub mod ram;
pub mod safety;
pub mod streamed;
#[cfg(test)]
mod tests;
mod waveform;

use addressed::Addressed;
use power::{Busy, Power, Sleep, Task};
use streamed::Streamed;

use crate::chip::effect::Effect;
use crate::chip::registers::{self, MAX_TABLE_LEN, Registers};
use crate::chip::{Chip, Engine};
use crate::panel::{Panel, Refresh};
use crate::script::{Script, Step};

/// The writes of pixels that are kept for each refresh. Drivers that work in pages make more, all
/// alike.
const MAX_WRITES: usize = 64;

/// What a script is sent to.
#[derive(Clone, Copy)]
pub struct Target<'a> {
    pub chip: &'static Chip,
    /// Only one that the user has named. A guess must not be grounds for an error.
    pub panel: Option<&'a Panel>,
    /// The glass's width and height.
    pub size: Option<(usize, usize)>,
}

impl<'a> Target<'a> {
    /// `panel`, with the chip that its scripts are written for.
    pub fn of(panel: &'a Panel) -> Self {
        Self::new(panel.chip(), Some(panel))
    }

    pub fn new(chip: &'static Chip, panel: Option<&'a Panel>) -> Self {
        Self { chip, panel, size: panel.map(Panel::size) }
    }
}

/// A refresh, as it starts.
#[derive(Clone, Copy)]
pub struct Refreshing {
    #[cfg(feature = "explain")]
    pub kind: Refresh,
    /// Whether the booster is on. None where that is unknown.
    pub is_powered: Option<bool>,
    /// The bytes of the uploaded tables that are not zero. A longer drive has more, and a chip that
    /// was given no table has none.
    #[cfg(feature = "explain")]
    pub table_bytes: usize,
}

/// What RAM holds of the picture.
#[derive(Default)]
#[cfg(feature = "explain")]
pub struct Picture {
    /// Each plane's command and its rows, in the order of their commands.
    pub planes: Vec<(u8, Vec<u8>)>,
    /// The column of RAM, in pixels, at which the picture starts.
    pub ram_column: usize,
    /// Whether its rows were written from the last address down.
    pub rows_descend: bool,
}

#[cfg(feature = "explain")]
impl Picture {
    /// The bytes of the plane that `command` writes.
    pub fn plane(&self, command: u8) -> Option<&[u8]> {
        self.planes.iter().find(|(own, _)| *own == command).map(|(_, bytes)| &bytes[..])
    }
}

/// A model of one chip, which [`Tracker::take`] moves on by one step of a script.
pub struct Tracker<'a> {
    pub state: State<'a>,
    engine: EngineState,
    /// The last command, while more data may come for it.
    open_command: Option<u8>,
    /// Its data so far, unless that is pixels.
    open_data: Vec<u8>,
}

/// What every kind of chip has.
pub struct State<'a> {
    pub target: Target<'a>,
    /// The number of the last step.
    pub step: usize,
    pub power: Power,
    /// What the chip was last made busy with, unless it has been waited for.
    pub busy: Option<Busy>,
    pub registers: Registers,
    /// The refresh that the last step started. RAM stays as that found it until the next step.
    pub refreshing: Option<Refreshing>,
    /// The refreshes that have ended.
    pub refreshes: usize,
    /// The step that started the last of those.
    pub last_refresh: Option<usize>,
    pub has_refreshed_since_reset: bool,
    /// The last step that wrote pixels which no refresh has shown.
    pub unshown: Option<usize>,
}

/// A command as it reaches one engine's model.
#[derive(Clone, Copy)]
struct Received<'a> {
    effect: Effect<'a>,
    data: &'a [u8],
    /// Whether the chip is certain to take it: it is awake, and can't be busy.
    is_heard: bool,
}

/// What only one kind of chip has.
enum EngineState {
    Addressed(Box<Addressed>),
    Streamed(Streamed),
}

impl<'a> Tracker<'a> {
    /// A chip that has come to rest after a reset.
    pub fn new(target: Target<'a>) -> Self {
        Self::starting(target, false)
    }

    /// A chip in any state, as at the start of a capture.
    pub fn unknown(target: Target<'a>) -> Self {
        Self::starting(target, true)
    }

    fn starting(target: Target<'a>, is_unknown: bool) -> Self {
        let engine = match target.chip.engine {
            Engine::Addressed => {
                EngineState::Addressed(Box::new(Addressed::new(target, is_unknown)))
            }
            Engine::Streamed => EngineState::Streamed(Streamed::default()),
        };
        let state = State {
            target,
            step: 0,
            power: if is_unknown { Power::UNKNOWN } else { Power::OFF },
            busy: None,
            registers: if is_unknown {
                Registers::unknown(target.chip)
            } else {
                Registers::after_reset(target.chip)
            },
            refreshing: None,
            refreshes: 0,
            last_refresh: None,
            has_refreshed_since_reset: false,
            unshown: None,
        };
        Self { state, engine, open_command: None, open_data: Vec::new() }
    }

    /// The state of an SSD16xx. None on any other chip.
    pub fn addressed(&self) -> Option<&Addressed> {
        match &self.engine {
            EngineState::Addressed(chip) => Some(chip),
            EngineState::Streamed(_) => None,
        }
    }

    /// Follows every step of `script`.
    pub fn take_all(&mut self, script: &Script) {
        for (number, step) in script.steps().iter().enumerate() {
            self.take(number, step);
        }
    }

    /// Follows one step. `number` is how the step will be referred to.
    pub fn take(&mut self, number: usize, step: &Step) {
        self.end_refresh();
        self.state.step = number;
        match step {
            Step::Reset => {
                self.wake();
                self.state.start(Task::Reset, None);
            }
            Step::Wait => self.rest(),
            Step::Delay(time) => {
                if let Some(busy) = &mut self.state.busy {
                    busy.waited += *time;
                }
            }
            Step::Command(code, data) => self.command(*code, data),
            Step::Read(Some(code), _) => self.command(*code, &[]),
            Step::Read(None, _) => {}
            Step::Data(more) => self.more_data(more),
        }
    }

    /// Notes that BUSY has ended.
    pub fn rest(&mut self) {
        self.state.busy = None;
    }

    /// Applies a reset pulse, but doesn't note that the chip is busy with it.
    pub fn wake(&mut self) {
        self.open_command = None;
        self.state.power = Power::OFF;
        self.state.has_refreshed_since_reset = false;
        self.state.registers.reset();
        match &mut self.engine {
            EngineState::Addressed(chip) => chip.reset(),
            EngineState::Streamed(chip) => chip.reset(),
        }
    }

    /// Notes that any number of the last steps may not have run, as after a broken link.
    pub fn lose_track(&mut self) {
        self.state.power.doubt();
        self.state.start(Task::Other, None);
        if let EngineState::Addressed(chip) = &mut self.engine {
            chip.stages_are_certain = false;
        }
    }

    /// Applies what the refresh of the last step, if it was one, does to RAM.
    pub fn end_refresh(&mut self) {
        if self.state.refreshing.take().is_none() {
            return;
        }
        match &mut self.engine {
            EngineState::Addressed(chip) => chip.end_refresh(&self.state),
            EngineState::Streamed(chip) => chip.end_refresh(&self.state),
        }
        self.state.refreshes += 1;
        self.state.last_refresh = Some(self.state.step);
    }

    /// Follows one command with its data so far.
    fn command(&mut self, code: u8, data: &[u8]) {
        let chip = self.state.target.chip;
        let effect = chip.decode(code, data);
        self.open_command = None;
        if self.state.power.sleep == Sleep::Asleep || effect == Effect::Poll {
            return;
        }
        self.open_command = Some(code);
        if chip.is_plane(code) {
            self.state.unshown = Some(self.state.step);
        } else {
            self.open_data = data.to_vec();
            self.state.registers.take(chip, code, data, self.state.step);
        }
        let received = Received { effect, data, is_heard: self.state.hears() };
        let task = match &mut self.engine {
            EngineState::Addressed(model) => model.command(&mut self.state, received),
            EngineState::Streamed(model) => model.command(&mut self.state, received),
        };
        if let Some(task) = task {
            self.state.start(task, Some(code));
        } else if chip.may_be_busy_after(code) && self.state.busy.is_none() {
            // This must not replace a known task, which says more.
            self.state.start(Task::Other, Some(code));
        }
    }

    /// Pixels go on from where they were. Any other command is taken afresh, with all its data.
    fn more_data(&mut self, more: &[u8]) {
        let Some(code) = self.open_command else { return };
        if self.state.target.chip.is_plane(code) {
            match &mut self.engine {
                EngineState::Addressed(chip) => chip.write(
                    code,
                    more,
                    #[cfg(feature = "explain")]
                    self.state.step,
                ),
                EngineState::Streamed(chip) => chip.write_more(code, more),
            }
            return;
        }
        if self.open_data.len() <= MAX_TABLE_LEN {
            let all = [&self.open_data, more].concat();
            self.command(code, &all);
        }
    }
}

impl State<'_> {
    /// Whether the chip may still be busy, and so ignore a command.
    pub fn may_be_busy(&self) -> bool {
        match self.busy {
            // The pause that ends a reset is enough for an SSD16xx, but not for a four-ink chip.
            Some(Busy { task: Task::Reset, .. }) => self.target.chip.engine == Engine::Streamed,
            busy => busy.is_some(),
        }
    }

    /// Whether the chip is certain to take a command now.
    fn hears(&self) -> bool {
        !self.may_be_busy() && self.power.sleep == Sleep::Awake
    }

    /// Notes that the chip is busy with `task`, which the command `code` began.
    fn start(&mut self, task: Task, code: Option<u8>) {
        self.busy = Some(Busy {
            task,
            code,
            #[cfg(feature = "explain")]
            step: self.step,
            waited: std::time::Duration::ZERO,
        });
    }

    /// Each uploaded table's register and value.
    pub fn tables(&self) -> impl Iterator<Item = (u8, &registers::Value)> {
        self.registers.all().filter(|&(register, _)| self.target.chip.is_table(register))
    }

    fn nonzero_table_bytes(&self) -> usize {
        let mut count = 0;
        for (_, table) in self.tables() {
            if table.data.len() <= MAX_TABLE_LEN {
                count += table.data.iter().filter(|&&byte| byte != 0).count();
            }
        }
        count
    }

    /// Notes the start of a refresh, on the power that there is now.
    fn start_refresh(&mut self, kind: Refresh) -> Task {
        let table_bytes = self.nonzero_table_bytes();
        self.refreshing = Some(Refreshing {
            #[cfg(feature = "explain")]
            kind,
            is_powered: self.power.is_on,
            #[cfg(feature = "explain")]
            table_bytes,
        });
        self.unshown = None;
        self.has_refreshed_since_reset = true;
        Task::Refresh { kind, is_uploaded: table_bytes > 0 }
    }
}

/// The kind of refresh for which a panel's file forces the temperature `celsius`.
fn refresh_at(panel: Option<&Panel>, celsius: u8) -> Option<Refresh> {
    let panel = panel?;
    let mut kinds = panel.modes.keys().copied();
    kinds.find(|&kind| panel.registers(kind).written_temperature() == Some(celsius))
}

#[cfg(feature = "explain")]
impl<'a> Tracker<'a> {
    /// The state of a UC81xx or a colour chip. None on an SSD16xx.
    pub fn streamed(&self) -> Option<&Streamed> {
        match &self.engine {
            EngineState::Addressed(_) => None,
            EngineState::Streamed(chip) => Some(chip),
        }
    }

    /// The picture that the script has put in RAM.
    pub fn picture(&self) -> Picture {
        match &self.engine {
            EngineState::Addressed(chip) => chip.ram.picture(),
            EngineState::Streamed(chip) => chip.picture(),
        }
    }
}
