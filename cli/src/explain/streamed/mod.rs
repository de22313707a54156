//! The rules of the streamed engine: power, the waveform's source, sleep and the old picture.

mod glass;
pub mod shape;

use std::collections::BTreeMap;

use super::differences::kind_at;
use super::findings::{Severity, quoted};
use super::model::{Context, Effect, Model, Picture};
use super::registers::Registers;
use crate::controller::streamed::code::*;
use crate::panel::Refresh;

/// The false temperatures under which drivers find a partial waveform.
const PARTIAL_TEMPERATURES: [u8; 2] = [0x6e, 0x79];

#[derive(Default)]
pub struct Streamed {
    /// None while it is unknown.
    is_powered: Option<bool>,
    is_in_window: bool,
    /// Each plane as it was last written whole. One that was written in part is empty.
    planes: BTreeMap<u8, Vec<u8>>,
    /// The writes since the last refresh. Register 0x61 may follow them, so they are judged then.
    writes: Vec<shape::Write>,
    /// The second plane at the last refresh, with 1 for white.
    shown: Vec<u8>,
    was_lost_in_sleep: bool,
    /// The step whose value for register 0x00 reset the chip, unless another has followed.
    soft_reset_at: Option<usize>,
    has_refreshed: bool,
}

impl Streamed {
    pub fn new(is_unknown: bool) -> Self {
        Self { is_powered: (!is_unknown).then_some(false), ..Self::default() }
    }

    fn kind(&self, now: &Context<'_, '_>) -> Refresh {
        let is_forced =
            now.registers.byte(TEMPERATURE_SOURCE, 0).is_some_and(|source| source & 2 != 0);
        let forced = [FORCE_TEMPERATURE, FORCE_COLOUR_TEMPERATURE]
            .into_iter()
            .find_map(|register| Some((register, now.registers.byte(register, 0)?)));
        match forced.filter(|_| is_forced) {
            None => Refresh::Full,
            Some((register, celsius)) => {
                let usual = if PARTIAL_TEMPERATURES.contains(&celsius) {
                    Refresh::Partial
                } else {
                    Refresh::Fast
                };
                kind_at(now.target.panel, register, celsius).unwrap_or(usual)
            }
        }
    }

    fn refresh(&mut self, now: &mut Context<'_, '_>, then_sleeps: bool) -> Effect {
        let kind = self.kind(now);
        if self.is_powered == Some(false) {
            now.findings.at(now.step, "power").error(
                "this refreshes while the booster is off, so the picture doesn't change",
                "send `04`, and wait for BUSY, before each refresh",
            );
        }
        if let Some(step) = self.soft_reset_at {
            now.findings.about(step, PANEL_SETTING).error(
                "bit 0 of register 0x00 is low, which resets the chip, so this setting and those \
                 before it are lost",
                "set bit 0",
            );
        }
        check_waveform(now);
        glass::check(now, kind);
        for write in std::mem::take(&mut self.writes) {
            write.check(now);
        }
        if !now.registers.is_incomplete && !now.findings.has(shape::RULE) {
            self.check_planes(now, kind);
        }
        self.shown = self.with_white_as_one(SECOND_PLANE, now.registers);
        // Many chips take the new picture for the old by themselves.
        if has_old_plane(now) && self.planes.contains_key(&SECOND_PLANE) {
            self.planes.entry(FIRST_PLANE).or_default();
        }
        self.has_refreshed = true;
        Effect::Refresh { kind, then_sleeps }
    }

    fn with_white_as_one(&self, plane: u8, registers: &Registers) -> Vec<u8> {
        let flip = if polarity(registers.data(BORDER)).is_some_and(|bits| bits & 1 == 0) {
            0xff
        } else {
            0
        };
        self.planes.get(&plane).into_iter().flatten().map(|byte| byte ^ flip).collect()
    }

    fn check_planes(&self, now: &mut Context<'_, '_>, kind: Refresh) {
        let has_old = has_old_plane(now);
        let needed: Vec<u8> = match now.target.panel {
            Some(panel) => panel.modes[&Refresh::Full]
                .planes(panel, Refresh::Full, None)
                .unwrap_or_default()
                .iter()
                .filter(|plane| plane.is_picture())
                .map(|plane| plane.command)
                .collect(),
            None if has_old => vec![SECOND_PLANE],
            None => vec![FIRST_PLANE],
        };
        let step = now.step;
        if let Some(missing) = needed.iter().find(|plane| !self.planes.contains_key(plane)) {
            let cause = if self.was_lost_in_sleep {
                "deep sleep has dropped"
            } else {
                "nothing has been written to"
            };
            let severity = if self.planes.is_empty() && !self.was_lost_in_sleep {
                Severity::Warning
            } else {
                Severity::Error
            };
            now.findings.at(step, "ram").of(
                severity,
                format!(
                    "{cause} plane {missing:#04x}, which holds the picture, so the glass shows \
                     noise"
                ),
                format!("write all of {missing:#04x} before the refresh"),
            );
        } else if has_old && kind == Refresh::Partial && !self.planes.contains_key(&FIRST_PLANE) {
            let cause = if self.was_lost_in_sleep {
                "deep sleep has dropped the old picture"
            } else {
                "plane 0x10 has not been given the old picture"
            };
            now.findings.at(step, "ram").of(
                if self.was_lost_in_sleep && now.target.panel.is_some() {
                    Severity::Error
                } else {
                    Severity::Warning
                },
                format!(
                    "{cause}, and a partial refresh drives the pixels that differ from it, so the \
                     glass speckles"
                ),
                "write the picture that is on the glass to 0x10 first",
            );
        } else if has_old && kind == Refresh::Partial && self.has_refreshed {
            let old = self.with_white_as_one(FIRST_PLANE, now.registers);
            let is_picture = old.iter().any(|&byte| byte != old[0]);
            if is_picture
                && old.len() == self.shown.len()
                && old.iter().zip(&self.shown).all(|(old, shown)| *old == !shown)
            {
                now.findings.at(step, "ram").warning(
                    "plane 0x10 holds the old picture inverted, so old black stays and new black \
                     does not appear",
                    "write it with the polarity of 0x13",
                );
            }
        }
    }

    fn sleep(&mut self, now: &mut Context<'_, '_>, data: &[u8]) -> Effect {
        now.findings.settle(DEEP_SLEEP);
        if data.first() != Some(&SLEEP_CODE) {
            now.findings.at(now.step, "sleep").warning(
                format!(
                    "{} lacks the check code 0xa5, so the chip stays awake and draws current",
                    quoted(DEEP_SLEEP, data)
                ),
                "send `07 a5`",
            );
            return Effect::None;
        }
        if self.is_powered == Some(true) {
            now.findings.at(now.step, "sleep").error(
                "deep sleep comes with the booster still on, so high voltage stays on the glass \
                 and the picture fades",
                "send `02`, and wait for BUSY, before it",
            );
        }
        self.planes.clear();
        self.was_lost_in_sleep = true;
        Effect::Sleep
    }
}

/// Whether the chip has two planes of a bit each, whose meaning register 0x00 sets.
pub fn has_two_planes(chip: &crate::chip::Chip) -> bool {
    chip.has_two_planes()
}

fn has_old_plane(now: &Context<'_, '_>) -> bool {
    let by_panel = now.target.panel.map(|panel| panel.glass.inks.len() == 2);
    has_two_planes(now.target.chip)
        && by_panel.unwrap_or(
            now.registers
                .byte(PANEL_SETTING, 0)
                .is_some_and(|setting| setting & BLACK_AND_WHITE != 0),
        )
}

fn check_waveform(now: &mut Context<'_, '_>) {
    let chip = now.target.chip;
    let tables: Vec<_> = now
        .registers
        .values
        .iter()
        .filter(|(register, _)| chip.command(**register).is_some_and(|known| known.table))
        .collect();
    let Some((setting, step)) =
        now.registers.byte(PANEL_SETTING, 0).zip(now.registers.step(PANEL_SETTING))
    else {
        return;
    };
    let uses_tables = setting & UPLOADED_WAVEFORM != 0;
    if !has_two_planes(chip) || now.registers.is_incomplete {
        return;
    }
    if uses_tables && tables.is_empty() {
        now.findings.about(step, PANEL_SETTING).error(
            "bit 5 of register 0x00 asks for an uploaded waveform, and none was uploaded since the \
             reset, so nothing appears",
            format!(
                "send {} for the one in OTP, or upload 0x20 to 0x24",
                quoted(PANEL_SETTING, &[setting & !UPLOADED_WAVEFORM])
            ),
        );
    } else if let (false, Some((_, first))) = (uses_tables, tables.first()) {
        if first.step > step {
            now.findings.at(first.step, "waveform").warning(
                "a waveform is uploaded, but bit 5 of register 0x00 chooses the one in OTP, so \
                 edits to the tables change nothing",
                format!("send {}", quoted(PANEL_SETTING, &[setting | UPLOADED_WAVEFORM])),
            );
        }
    } else if uses_tables && tables.len() < 4 {
        now.findings.at(tables[0].1.step, "waveform").warning(
            format!(
                "only {} of the waveform's tables are uploaded, so some pixels are not driven",
                tables.len()
            ),
            "upload each of 0x20 to 0x24",
        );
    } else if let Some((register, short)) = tables.iter().find(|(_, table)| {
        uses_tables && table.data.len() * 2 < tables[1].1.data.len().max(tables[2].1.data.len())
    }) {
        now.findings.at(short.step, "waveform").warning(
            format!(
                "table {register:#04x} has {} bytes, far fewer than the others, so the drive may \
                 be garbled",
                short.data.len()
            ),
            "send all of it",
        );
    }
}

impl Model for Streamed {
    fn reset(&mut self) {
        (self.is_powered, self.is_in_window, self.soft_reset_at) = (Some(false), false, None);
    }

    fn command(&mut self, now: &mut Context<'_, '_>, code: u8, data: &[u8]) -> Effect {
        let chip = now.target.chip;
        match code {
            FIRST_PLANE | SECOND_PLANE if chip.command(code).is_some_and(|known| known.plane) => {
                let window = shape::window(now.registers, self.is_in_window);
                let is_whole = window.is_none_or(|window| {
                    now.target
                        .size
                        .is_none_or(|size| window.size.0 >= size.0 && window.size.1 >= size.1)
                });
                self.planes.insert(code, if is_whole { data.to_vec() } else { Vec::new() });
                if self.writes.len() < 64 {
                    self.writes.push(shape::Write {
                        command: code,
                        step: now.step,
                        len: data.len(),
                        window,
                    });
                }
            }
            PANEL_SETTING if has_two_planes(chip) && is_soft_reset(data) => {
                self.reset();
                self.soft_reset_at = Some(now.step);
                return Effect::SoftReset { is_busy: false };
            }
            PANEL_SETTING => self.soft_reset_at = None,
            POWER_ON if self.is_powered.replace(true) != Some(true) => {
                return Effect::PowerOn;
            }
            POWER_OFF if self.is_powered.replace(false) != Some(false) => {
                return Effect::Chore("power-off");
            }
            REFRESH
                if data.is_empty()
                    && chip.start.last_data(REFRESH).is_some_and(|own| !own.is_empty())
                    && chip.planes.colour[0].bits == 2 =>
            {
                now.findings.about(now.step, REFRESH).error(
                    "this chip starts its refresh on the data byte of 0x12, and there is none, so \
                     nothing appears",
                    "send `12 00`",
                );
                return self.refresh(now, false);
            }
            REFRESH => return self.refresh(now, false),
            AUTOMATIC if matches!(data, [SLEEP_CODE | AUTOMATIC_SLEEP_CODE]) => {
                self.is_powered = Some(true);
                let effect = self.refresh(now, data == [AUTOMATIC_SLEEP_CODE]);
                self.is_powered = Some(false);
                return effect;
            }
            DEEP_SLEEP => return self.sleep(now, data),
            ENTER_WINDOW | LEAVE_WINDOW => self.is_in_window = code == ENTER_WINDOW,
            WINDOW | COLOUR_WINDOW => shape::check_window(now, code, data),
            _ => {}
        }
        Effect::None
    }

    fn is_powered(&self) -> bool {
        self.is_powered == Some(true)
    }

    fn is_transient(&self, register: u8) -> bool {
        [POWER_OFF, DEEP_SLEEP, REFRESH, AUTOMATIC, WINDOW, COLOUR_WINDOW].contains(&register)
    }

    fn vital_registers(&self) -> &'static [u8] {
        &[PANEL_SETTING, SUPPLY_LEVELS, SOFT_START, RESOLUTION]
    }

    fn is_poll(&self, code: u8) -> bool {
        code == READ_STATUS
    }

    fn picture(&self) -> Picture {
        let planes = self.planes.iter().filter(|(_, bytes)| !bytes.is_empty());
        Picture {
            planes: planes.map(|(command, bytes)| (*command, bytes.clone())).collect(),
            ..Picture::default()
        }
    }
}
