//! What has been written to each register since the last reset.

use std::collections::BTreeMap;

use crate::panel::{Panel, Refresh};
use crate::script::Script;

#[derive(Clone, Debug)]
pub struct Value {
    pub data: Vec<u8>,
    /// The step that wrote it.
    pub step: usize,
}

#[derive(Clone, Debug)]
pub struct Registers {
    values: BTreeMap<u8, Value>,
    /// What a reset has wiped out, and nothing has written since.
    pub lost: BTreeMap<u8, Vec<u8>>,
    /// No reset has been seen, so a register that was not written may hold anything.
    pub is_incomplete: bool,
}

impl Registers {
    pub(super) fn new(is_incomplete: bool) -> Self {
        Self { values: BTreeMap::new(), lost: BTreeMap::new(), is_incomplete }
    }

    /// What a panel's file has written when a refresh starts. For a kind of refresh that the panel
    /// lacks, this is its full one.
    pub fn of_panel(panel: &Panel, kind: Refresh) -> Self {
        let kind = if panel.modes.contains_key(&kind) { kind } else { Refresh::Full };
        Self::after(&panel.steps_of(&panel.modes[&kind]))
    }

    /// For a script that has no reset.
    pub fn after(script: &Script) -> Self {
        let mut registers = Self::new(false);
        for (number, step) in script.steps().iter().enumerate() {
            if let Some((code, data)) = step.as_command() {
                registers.set(code, data, number);
            }
        }
        registers
    }

    /// A command with no data writes nothing.
    pub(super) fn set(&mut self, register: u8, data: &[u8], step: usize) {
        if !data.is_empty() {
            self.lost.remove(&register);
            self.values.insert(register, Value { data: data.to_vec(), step });
        }
    }

    pub(super) fn reset(&mut self) {
        for (register, value) in std::mem::take(&mut self.values) {
            self.lost.insert(register, value.data);
        }
        self.is_incomplete = false;
    }

    /// Each register that has been written, in the order of their codes.
    pub fn all(&self) -> impl Iterator<Item = (u8, &Value)> {
        self.values.iter().map(|(&register, value)| (register, value))
    }

    pub fn get(&self, register: u8) -> Option<&Value> {
        self.values.get(&register)
    }

    /// Empty for a register that has not been written.
    pub fn data(&self, register: u8) -> &[u8] {
        self.get(register).map_or(&[], |value| &value.data)
    }

    pub fn first_byte(&self, register: u8) -> Option<u8> {
        self.data(register).first().copied()
    }

    pub fn step(&self, register: u8) -> Option<usize> {
        self.get(register).map(|value| value.step)
    }

    /// Whether it is certain to hold its value from the reset.
    pub fn is_unset(&self, register: u8) -> bool {
        !self.is_incomplete && self.get(register).is_none()
    }
}

/// The kind of refresh that a panel's file reaches by putting a false temperature in `register`.
pub(super) fn refresh_at(panel: Option<&Panel>, register: u8, celsius: u8) -> Option<Refresh> {
    let panel = panel?;
    let mut kinds = panel.modes.keys().copied();
    kinds.find(|&kind| Registers::of_panel(panel, kind).first_byte(register) == Some(celsius))
}
