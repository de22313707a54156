//! What each engine's rules must offer to the walk through a sequence.

use super::Target;
use super::findings::Findings;
use super::registers::Registers;
use crate::panel::Refresh;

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
