//! What has been written to each register since the last reset.

use std::collections::BTreeMap;

use crate::script::{Script, Step};

#[derive(Clone, Debug)]
pub struct Value {
    pub data: Vec<u8>,
    /// The step that wrote it.
    pub step: usize,
}

#[derive(Clone, Debug, Default)]
pub struct Registers {
    pub values: BTreeMap<u8, Value>,
    /// What a reset has wiped out, and nothing has written since.
    pub lost: BTreeMap<u8, Vec<u8>>,
    /// No reset has been seen, so a register that is not here may hold anything.
    pub is_incomplete: bool,
}

impl Registers {
    /// What a panel's own steps leave.
    pub fn after(script: &Script) -> Self {
        let mut registers = Self::default();
        for (at, step) in script.steps().iter().enumerate() {
            match step {
                Step::Command(code, data) if !data.is_empty() => registers.set(*code, data, at),
                _ => {}
            }
        }
        registers
    }

    pub fn set(&mut self, register: u8, data: &[u8], step: usize) {
        self.lost.remove(&register);
        self.values.insert(register, Value { data: data.to_vec(), step });
    }

    pub fn reset(&mut self) {
        self.lost.extend(
            std::mem::take(&mut self.values)
                .into_iter()
                .map(|(register, value)| (register, value.data)),
        );
        self.is_incomplete = false;
    }

    /// Empty for a register that has not been written.
    pub fn data(&self, register: u8) -> &[u8] {
        self.values.get(&register).map_or(&[], |value| &value.data)
    }

    pub fn byte(&self, register: u8, index: usize) -> Option<u8> {
        self.data(register).get(index).copied()
    }

    pub fn step(&self, register: u8) -> Option<usize> {
        self.values.get(&register).map(|value| value.step)
    }

    /// Whether it is certain to hold its value from the reset.
    pub fn is_unset(&self, register: u8) -> bool {
        !self.is_incomplete && !self.values.contains_key(&register)
    }
}
