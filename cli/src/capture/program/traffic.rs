//! A program's events as the panel sees them, once the pins' roles are known.

use std::time::Duration;

use super::busy;
use super::pins::{PinNames, PinOverrides, Roles};
use super::recording::{Event, PinSet, Recording, Stack};
use super::run::LostBytes;
use crate::error::{InputError, Remedy, refuse};
use crate::script::MAX_STEPS;

/// An action gives at most one step, except that a day of sleeps is split into some 150 delays.
const MAX_ACTIONS: usize = MAX_STEPS - 1000;

/// One thing that the program did to the panel.
pub enum Action {
    /// RES# rose, after it had fallen at this stack.
    Reset {
        fell_at: Stack,
    },
    Command(u8, Vec<u8>),
    /// Bytes read from the last command.
    Read(usize),
    /// BUSY was read, or waited for as an edge.
    Busy {
        is_high: bool,
        is_edge: bool,
    },
    Sleep(Duration),
}

/// All that a program did to the panel.
pub struct Traffic {
    pub(super) actions: Vec<(Stack, Action)>,
    pub(super) pins: PinNames,
    pub(super) lost: LostBytes,
    /// It had more actions than a script holds.
    pub is_cut: bool,
}

impl Traffic {
    /// Tells the pins' roles, and follows the events.
    pub fn of(recording: &Recording, overrides: &PinOverrides) -> Result<Self, InputError> {
        let mut buttons: PinSet = 0;
        loop {
            let roles = Roles::of(recording, overrides, buttons)?;
            let traffic = Self::with_roles(recording, roles)?;
            let Some(pin) = roles.busy else { return Ok(traffic) };
            if overrides.has("busy") || busy::is_polled_by_driver(&traffic.actions) {
                return Ok(traffic);
            }
            buttons |= 1 << pin;
        }
    }

    fn with_roles(recording: &Recording, roles: Roles) -> Result<Self, InputError> {
        let pins = roles.names(recording);
        let mut bus = Bus {
            traffic: Self { actions: Vec::new(), pins, lost: LostBytes::default(), is_cut: false },
            roles,
            stack: Stack::default(),
            is_data: false,
            is_selected: true,
            reset_fell_at: None,
            rises_of_reset: 0,
            open_command: None,
        };
        for event in &recording.events {
            if !bus.traffic.is_cut {
                bus.take(event);
            }
        }
        if bus.traffic.commands().next().is_none() {
            refuse!(
                remedy = Remedy::NamePins,
                "the program sends no command, as it never writes with D/C# and CS# low and RES# high"
            );
        }
        Ok(bus.traffic)
    }

    /// Each command's code and data.
    pub fn commands(&self) -> impl Iterator<Item = (u8, &[u8])> {
        self.actions.iter().filter_map(|(_, action)| match action {
            Action::Command(code, data) => Some((*code, &data[..])),
            _ => None,
        })
    }
}

/// The state of the wires, while the events are followed.
struct Bus {
    traffic: Traffic,
    roles: Roles,
    stack: Stack,
    is_data: bool,
    is_selected: bool,
    /// Where RES# fell, while it is low.
    reset_fell_at: Option<Stack>,
    rises_of_reset: usize,
    /// The index of the action that data now belongs to.
    open_command: Option<usize>,
}

impl Bus {
    fn take(&mut self, event: &Event) {
        match *event {
            Event::At(ref stack) => self.stack = stack.clone(),
            Event::Output { pin, is_high } if pin == self.roles.dc => self.is_data = is_high,
            Event::Output { pin, is_high } if Some(pin) == self.roles.cs => {
                self.is_selected = !is_high;
            }
            Event::Output { pin, is_high } if Some(pin) == self.roles.rst => {
                self.drive_reset(is_high);
            }
            Event::Input { pin, is_high } if Some(pin) == self.roles.busy => {
                self.push(Action::Busy { is_high, is_edge: false });
            }
            Event::Edge { pin, is_high } if Some(pin) == self.roles.busy => {
                self.push(Action::Busy { is_high, is_edge: true });
            }
            Event::Write(ref bytes) if self.is_selected => self.write(bytes),
            Event::Read(count) if self.is_selected && self.open_command.is_some() => {
                self.push(Action::Read(count));
            }
            // A sleep while RES# is low is the length of the pulse.
            Event::Sleep(time) if self.reset_fell_at.is_none() => self.sleep(time),
            _ => {}
        }
    }

    fn push(&mut self, action: Action) {
        if self.traffic.actions.len() < MAX_ACTIONS {
            self.traffic.actions.push((self.stack.clone(), action));
        } else {
            self.traffic.is_cut = true;
        }
    }

    fn drive_reset(&mut self, is_high: bool) {
        if !is_high {
            self.reset_fell_at = Some(self.stack.clone());
            return;
        }
        self.rises_of_reset += 1;
        let Some(fell_at) = self.reset_fell_at.take() else { return };
        // An output starts low. So where a pulse follows its first rise, that rise was no reset.
        let ends_first_pulse = self.rises_of_reset == 2;
        if ends_first_pulse && self.traffic.commands().next().is_none() {
            self.traffic.actions.clear();
        }
        self.open_command = None;
        self.push(Action::Reset { fell_at });
    }

    fn write(&mut self, bytes: &[u8]) {
        if self.reset_fell_at.is_some() {
            self.traffic.lost.in_reset += bytes.len();
            return;
        }
        if !self.is_data {
            for &code in bytes {
                self.open_command = Some(self.traffic.actions.len());
                self.push(Action::Command(code, Vec::new()));
            }
            return;
        }
        match self.open_command.and_then(|index| self.traffic.actions.get_mut(index)) {
            Some((_, Action::Command(_, data))) => data.extend(bytes),
            _ => self.traffic.lost.without_command += bytes.len(),
        }
    }

    fn sleep(&mut self, time: Duration) {
        match self.traffic.actions.last_mut() {
            Some((_, Action::Sleep(earlier))) => *earlier += time,
            _ => self.push(Action::Sleep(time)),
        }
    }
}
