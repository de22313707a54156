//! What each command does to a UC81xx or a colour chip.

use std::collections::BTreeMap;

#[cfg(feature = "explain")]
use super::Picture;
use super::power::Task;
use super::{MAX_WRITES, Received, State, refresh_at};
use crate::chip::Chip;
use crate::chip::effect::{Effect, RefreshCommand};
use crate::chip::streamed::{FIRST_PLANE, PanelSetting, SECOND_PLANE, Window};
use crate::panel::Refresh;

/// The forced temperatures under which drivers find a partial waveform.
const PARTIAL_TEMPERATURES: [u8; 2] = [0x6e, 0x79];

/// Each window copies its whole plane, so this bounds the time that a long script takes. It is
/// about 2,000 windows on the largest glass.
const MAX_PATCHED_BYTES: usize = 100 << 20;

/// What a plane holds, once something has been put there.
#[derive(Clone)]
pub enum Content {
    Whole(Vec<u8>),
    /// Windows have covered only a part of it. The rest is none.
    Patched(Vec<Option<u8>>),
    /// It was written where the size is unknown, or the chip may have copied to it.
    Unknown,
}

/// The dimensions of a plane.
#[derive(Clone, Copy)]
struct Shape {
    /// The bytes in a row.
    stride: usize,
    rows: usize,
    /// The bits in a pixel.
    bits: usize,
}

impl Shape {
    /// Of the plane that `command` writes, on glass of this size.
    fn of(chip: &Chip, command: u8, width: usize, height: usize) -> Self {
        let bits = match chip.planes.colour.iter().find(|plane| plane.command == command) {
            Some(plane) => plane.bits,
            None => 1,
        };
        Self { stride: (width * bits).div_ceil(8), rows: height, bits }
    }
}

impl Content {
    /// `before`, with `data` written into `window`.
    fn patch(before: Option<Self>, shape: Shape, window: Window, data: &[u8]) -> Self {
        let Shape { stride, rows, bits } = shape;
        let mut cells = match before {
            None => vec![None; stride * rows],
            Some(Self::Whole(bytes)) if bytes.len() == stride * rows => {
                bytes.into_iter().map(Some).collect()
            }
            Some(Self::Patched(cells)) => cells,
            Some(_) => return Self::Unknown,
        };
        let first = window.left * bits / 8;
        let width = window.right * bits / 8 + 1 - first;
        for (row, bytes) in (window.top..rows.min(window.bottom + 1)).zip(data.chunks(width)) {
            for (column, &byte) in (first..stride).zip(bytes) {
                cells[row * stride + column] = Some(byte);
            }
        }
        match cells.iter().copied().collect() {
            Some(bytes) => Self::Whole(bytes),
            None => Self::Patched(cells),
        }
    }
}

/// Pixels for one plane.
pub struct Write {
    pub command: u8,
    #[cfg(feature = "explain")]
    pub step: usize,
    pub len: usize,
    /// The window that it kept to, and the step that set that.
    #[cfg(feature = "explain")]
    pub window: Option<(Window, usize)>,
}

/// The state that only a UC81xx or a colour chip has.
#[derive(Default)]
pub struct Streamed {
    /// What each plane holds, by the command that writes it.
    pub planes: BTreeMap<u8, Content>,
    /// What the script itself had put in the first plane, before a refresh may have copied over it.
    first_plane_as_sent: Option<Content>,
    /// The writes since the last refresh.
    pub writes: Vec<Write>,
    /// The second plane at the last refresh, with 1 for white, if that is known.
    pub shown: Option<Vec<u8>>,
    pub was_lost_in_sleep: bool,
    /// The step whose value for register 0x00 reset the chip, unless another value has followed.
    pub soft_reset_at: Option<usize>,
    /// The refreshes since the booster was last stopped.
    pub refreshes_on_this_power: usize,
    is_in_window: bool,
    /// The bytes that have been copied for windows so far.
    patched: usize,
}

impl Streamed {
    pub(super) fn reset(&mut self) {
        self.is_in_window = false;
        self.soft_reset_at = None;
        self.refreshes_on_this_power = 0;
    }

    /// Follows one command, and returns what it keeps the chip busy with.
    pub(super) fn command(
        &mut self,
        state: &mut State<'_>,
        received: Received<'_>,
    ) -> Option<Task> {
        let Received { effect, is_heard, .. } = received;
        let was_on = state.power.is_on;
        match effect {
            Effect::WritePlane { plane, window, pixels } => {
                let window = match window {
                    Some(own) => Some((own, state.step)),
                    None => state.registers.active_window(self.is_in_window),
                };
                self.write(state, plane, window, pixels);
            }
            Effect::SoftReset => {
                self.reset();
                self.soft_reset_at = Some(state.step);
                // Only the UC81xx's datasheets are known to say that this stops the booster.
                state.power.switch_off(is_heard && state.target.chip.has_two_planes());
            }
            Effect::SetPanelSetting(_) => self.soft_reset_at = None,
            Effect::PowerOn => {
                state.power.switch_on();
                if was_on != Some(true) {
                    return Some(Task::PowerOn);
                }
            }
            Effect::PowerOff => {
                self.refreshes_on_this_power = 0;
                state.power.switch_off(is_heard);
                if was_on != Some(false) {
                    return Some(Task::PowerOff);
                }
            }
            Effect::Refresh(command) => return Some(start_refresh(state, command, is_heard)),
            Effect::Sleep(_) => {
                self.lose_in_sleep();
                state.power.go_to_sleep(is_heard);
            }
            Effect::EnterWindow => self.is_in_window = true,
            Effect::LeaveWindow => self.is_in_window = false,
            Effect::Measure(_) => return Some(Task::Measurement),
            Effect::LoadWaveform => return Some(Task::Load),
            _ => {}
        }
        None
    }

    /// Puts `data` in the plane of `command`: in `window` if there is one, or else as all of it.
    fn write(
        &mut self,
        state: &State<'_>,
        command: u8,
        window: Option<(Window, usize)>,
        data: &[u8],
    ) {
        let content = if let Some((window, _)) = window
            && let Some((width, height)) = state.target.size
            && window.is_smaller_than(width, height)
        {
            let shape = Shape::of(state.target.chip, command, width, height);
            self.patched_plane(command, shape, window, data)
        } else {
            Content::Whole(data.to_vec())
        };
        self.planes.insert(command, content);
        if command == FIRST_PLANE {
            self.first_plane_as_sent = None;
        }
        if self.writes.len() < MAX_WRITES {
            self.writes.push(Write {
                command,
                #[cfg(feature = "explain")]
                step: state.step,
                len: data.len(),
                #[cfg(feature = "explain")]
                window,
            });
        }
    }

    /// Takes the plane of `command` out, and returns it with `data` in `window`.
    fn patched_plane(&mut self, command: u8, shape: Shape, window: Window, data: &[u8]) -> Content {
        self.patched += shape.stride * shape.rows;
        if self.patched > MAX_PATCHED_BYTES {
            return Content::Unknown;
        }
        Content::patch(self.planes.remove(&command), shape, window, data)
    }

    /// Appends pixels that came in a `data` step to the write that `command` began.
    pub(super) fn write_more(&mut self, command: u8, more: &[u8]) {
        if let Some(Content::Whole(bytes)) = self.planes.get_mut(&command) {
            bytes.extend(more);
        }
        if let Some(write) = self.writes.last_mut().filter(|write| write.command == command) {
            write.len += more.len();
        }
    }

    fn lose_in_sleep(&mut self) {
        self.planes.clear();
        self.first_plane_as_sent = None;
        self.was_lost_in_sleep = true;
    }

    /// Applies what a finished refresh does to the planes.
    pub(super) fn end_refresh(&mut self, state: &State<'_>) {
        self.writes.clear();
        if state.power.is_on == Some(true) {
            self.refreshes_on_this_power += 1;
        }
        self.shown = self.with_white_as_one(SECOND_PLANE, state);
        if has_old_plane(state) {
            self.follow_copy_to_old_plane(state);
        }
        if state.power.was_told_to_sleep() {
            self.lose_in_sleep();
        }
    }

    /// Some chips copy the new picture over the old one after a refresh.
    fn follow_copy_to_old_plane(&mut self, state: &State<'_>) {
        let Some(new) = self.planes.get(&SECOND_PLANE) else { return };
        let old = match copies_new_to_old(state) {
            Some(false) => return,
            Some(true) => new.clone(),
            None => Content::Unknown,
        };
        let replaced = self.planes.insert(FIRST_PLANE, old);
        self.first_plane_as_sent.get_or_insert(replaced.unwrap_or(Content::Unknown));
    }

    /// A whole plane of black and white, with 1 for white whichever polarity it was sent in.
    pub fn with_white_as_one(&self, plane: u8, state: &State<'_>) -> Option<Vec<u8>> {
        let Content::Whole(bytes) = self.planes.get(&plane)? else { return None };
        if let Some(polarity) = state.registers.polarity()
            && !polarity.one_is_white
        {
            return Some(bytes.iter().map(|byte| !byte).collect());
        }
        Some(bytes.clone())
    }
}

/// Whether a refresh leaves the new picture in the first plane too. None where that is unknown.
fn copies_new_to_old(state: &State<'_>) -> Option<bool> {
    if state.target.chip.copies_new_to_old {
        return Some(true);
    }
    state.registers.polarity()?.copies_new_to_old
}

/// Whether the first plane is the old picture, and not an ink.
pub fn has_old_plane(state: &State<'_>) -> bool {
    if !state.target.chip.has_two_planes() {
        return false;
    }
    if let Some(panel) = state.target.panel {
        return !panel.has_colour();
    }
    state.registers.panel_setting().is_some_and(PanelSetting::is_black_and_white)
}

/// Notes the start of a refresh, and what an automatic sequence does around it.
fn start_refresh(state: &mut State<'_>, command: RefreshCommand, is_heard: bool) -> Task {
    match command {
        RefreshCommand::Plain => state.start_refresh(kind_of_refresh(state)),
        RefreshCommand::Window => state.start_refresh(Refresh::Partial),
        RefreshCommand::Automatic { then_sleeps } => {
            state.power.is_on = Some(true);
            let task = state.start_refresh(kind_of_refresh(state));
            state.power.switch_off(is_heard);
            if then_sleeps {
                state.power.go_to_sleep(is_heard);
            }
            task
        }
    }
}

/// The kind of refresh that would start now. Makers keep all but the full waveform in OTP under
/// forced temperatures.
fn kind_of_refresh(state: &State<'_>) -> Refresh {
    let Some(celsius) = state.registers.forced_temperature() else { return Refresh::Full };
    if let Some(kind) = refresh_at(state.target.panel, celsius) {
        return kind;
    }
    if PARTIAL_TEMPERATURES.contains(&celsius) { Refresh::Partial } else { Refresh::Fast }
}

#[cfg(feature = "explain")]
impl Streamed {
    /// Each plane that is known in whole, as the script sent it.
    pub(super) fn picture(&self) -> Picture {
        let mut picture = Picture::default();
        for (&command, content) in &self.planes {
            let content = match &self.first_plane_as_sent {
                Some(as_sent) if command == FIRST_PLANE => as_sent,
                _ => content,
            };
            if let Content::Whole(bytes) = content
                && !bytes.is_empty()
            {
                picture.planes.push((command, bytes.clone()));
            }
        }
        picture
    }
}
