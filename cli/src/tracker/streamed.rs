//! What each command does to a streamed chip.

use std::collections::BTreeMap;

use super::power::Task;
use super::refresh_at;
use super::{MOST_WRITES, Picture, State};
use crate::chip::streamed::*;
use crate::panel::Refresh;

/// The false temperatures under which drivers find a partial waveform.
const PARTIAL_TEMPERATURES: [u8; 2] = [0x6e, 0x79];

/// About 2,000 windows on the largest glass.
const MOST_PATCHED_BYTES: usize = 100 << 20;

/// What a plane holds, once something has been put there.
#[derive(Clone)]
pub enum Content {
    Whole(Vec<u8>),
    /// Windows have covered only a part of it. The rest is none.
    Patched(Vec<Option<u8>>),
    /// It was written where the size is unknown, or the chip may have copied to it.
    Unknown,
}

impl Content {
    /// `before`, with `data` in a window. A row of the plane has `stride` bytes.
    fn patch(
        before: Option<Self>,
        (stride, rows): (usize, usize),
        bits: usize,
        window: Window,
        data: &[u8],
    ) -> Self {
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
    pub step: usize,
    pub len: usize,
    /// With the step that set it.
    pub window: Option<(Window, usize)>,
}

#[derive(Default)]
pub struct Streamed {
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
    /// The bytes that windows have had copied, which bounds the time that a long script takes.
    patched: usize,
}

impl Streamed {
    pub(super) fn reset(&mut self) {
        self.is_in_window = false;
        self.soft_reset_at = None;
        self.refreshes_on_this_power = 0;
    }

    /// Returns what the command keeps the chip busy with.
    pub(super) fn command(
        &mut self,
        state: &mut State<'_>,
        code: u8,
        data: &[u8],
        is_heard: bool,
    ) -> Option<Task> {
        let chip = state.target.chip;
        let was_on = state.power.is_on;
        match code {
            FIRST_PLANE | SECOND_PLANE if chip.is_plane(code) => {
                self.write(state, code, self.window(state), data)
            }
            _ if chip.is_plane(code) => {
                let (window, pixels) =
                    Window::of_header(data).filter(|(window, _)| window.size().is_some())?;
                self.write(state, plane_with_header(code)?, Some((window, state.step)), pixels);
            }
            PANEL_SETTING if chip.is_reset_by(code, data) => {
                self.reset();
                self.soft_reset_at = Some(state.step);
                state.registers.reset();
                // Only the UC81xx's datasheets are known to say that this stops the booster.
                state.power.switch_off(is_heard && chip.has_two_planes());
            }
            PANEL_SETTING => self.soft_reset_at = None,
            POWER_ON => {
                state.power.switch_on();
                if was_on != Some(true) {
                    return Some(Task::PowerOn);
                }
            }
            POWER_OFF => {
                self.refreshes_on_this_power = 0;
                state.power.switch_off(is_heard);
                if was_on != Some(false) {
                    return Some(Task::PowerOff);
                }
            }
            REFRESH => return Some(state.start_refresh(kind_of_refresh(state))),
            REFRESH_WINDOW if chip.has_window_headers && data.len() >= HEADER_LEN => {
                return Some(state.start_refresh(Refresh::Partial));
            }
            AUTOMATIC if matches!(data, [CHECK_CODE | CHECK_CODE_AND_SLEEP, ..]) => {
                state.power.is_on = Some(true);
                let task = state.start_refresh(kind_of_refresh(state));
                state.power.switch_off(is_heard);
                if data[0] == CHECK_CODE_AND_SLEEP {
                    state.power.go_to_sleep(is_heard);
                }
                return Some(task);
            }
            DEEP_SLEEP if data.first() == Some(&CHECK_CODE) => {
                self.lose_in_sleep();
                state.power.go_to_sleep(is_heard);
            }
            ENTER_WINDOW => self.is_in_window = true,
            LEAVE_WINDOW => self.is_in_window = false,
            READ_TEMPERATURE if chip.status.is_some() => return Some(Task::Measurement),
            SENSE_VCOM => return Some(Task::Measurement),
            LOAD_WAVEFORM if chip.command(code).is_some() => return Some(Task::Load),
            _ => {}
        }
        None
    }

    /// The window that planes keep to now, if there is one, and the step that set it.
    fn window(&self, state: &State<'_>) -> Option<(Window, usize)> {
        let register = match state.registers.data(COLOUR_WINDOW) {
            [.., is_on] if is_on & 1 == 1 => COLOUR_WINDOW,
            _ if self.is_in_window => WINDOW,
            _ => return None,
        };
        let value = state.registers.get(register)?;
        Some((Window::decode(&value.data).filter(|window| window.size().is_some())?, value.step))
    }

    fn write(
        &mut self,
        state: &State<'_>,
        command: u8,
        window: Option<(Window, usize)>,
        data: &[u8],
    ) {
        let content = match (window, state.target.size) {
            (Some((window, _)), Some((width, height)))
                if window.size().is_some_and(|size| size.0 < width || size.1 < height) =>
            {
                let planes = &state.target.chip.planes.colour;
                let bits = planes
                    .iter()
                    .find(|plane| plane.command == command)
                    .map_or(1, |plane| plane.bits);
                let stride = (width * bits).div_ceil(8);
                self.patched += stride * height;
                if self.patched > MOST_PATCHED_BYTES {
                    Content::Unknown
                } else {
                    Content::patch(
                        self.planes.remove(&command),
                        (stride, height),
                        bits,
                        window,
                        data,
                    )
                }
            }
            _ => Content::Whole(data.to_vec()),
        };
        self.planes.insert(command, content);
        if command == FIRST_PLANE {
            self.first_plane_as_sent = None;
        }
        if self.writes.len() < MOST_WRITES {
            self.writes.push(Write { command, step: state.step, len: data.len(), window });
        }
    }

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

    pub(super) fn end_refresh(&mut self, state: &State<'_>) {
        self.writes.clear();
        self.refreshes_on_this_power += usize::from(state.power.is_on == Some(true));
        self.shown = self.with_white_as_one(SECOND_PLANE, state);
        if has_old_plane(state)
            && let Some(new) = self.planes.get(&SECOND_PLANE)
        {
            let by_register = polarity(state).and_then(|polarity| polarity.copies_new_to_old);
            let copies = if state.target.chip.copies_new_to_old { Some(true) } else { by_register };
            if copies != Some(false) {
                let copy = if copies.is_some() { new.clone() } else { Content::Unknown };
                let replaced = self.planes.insert(FIRST_PLANE, copy);
                self.first_plane_as_sent.get_or_insert(replaced.unwrap_or(Content::Unknown));
            }
        }
        if state.power.was_told_to_sleep() {
            self.lose_in_sleep();
        }
    }

    /// A whole plane of black and white, whichever polarity it was sent in.
    pub fn with_white_as_one(&self, plane: u8, state: &State<'_>) -> Option<Vec<u8>> {
        let Content::Whole(bytes) = self.planes.get(&plane)? else { return None };
        if polarity(state).is_some_and(|polarity| !polarity.one_is_white) {
            return Some(bytes.iter().map(|byte| !byte).collect());
        }
        Some(bytes.clone())
    }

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

pub fn setting(state: &State<'_>) -> Option<PanelSetting> {
    PanelSetting::decode(state.registers.data(PANEL_SETTING))
}

fn polarity(state: &State<'_>) -> Option<Polarity> {
    Polarity::decode(state.registers.data(BORDER))
}

/// Whether the first plane is the old picture, and not an ink.
pub fn has_old_plane(state: &State<'_>) -> bool {
    let is_black_and_white = match state.target.panel {
        Some(panel) => !panel.has_colour(),
        None => setting(state).is_some_and(PanelSetting::is_black_and_white),
    };
    state.target.chip.has_two_planes() && is_black_and_white
}

/// Makers keep their other waveforms in OTP under false temperatures.
fn kind_of_refresh(state: &State<'_>) -> Refresh {
    let source = state.registers.first_byte(TEMPERATURE_SOURCE).unwrap_or(0);
    let register = state.target.chip.temperature_register;
    match state.registers.first_byte(register) {
        Some(celsius) if source & TEMPERATURE_IS_FORCED != 0 => {
            let is_partial = PARTIAL_TEMPERATURES.contains(&celsius);
            let usual = if is_partial { Refresh::Partial } else { Refresh::Fast };
            refresh_at(state.target.panel, register, celsius).unwrap_or(usual)
        }
        _ => Refresh::Full,
    }
}
