//! The rules of the addressed engine: its stages, its waveform, its sleep and its old picture.

mod glass;
mod ram;
pub mod window;

use super::Target;
use super::differences::kind_at;
use super::findings::{Severity, quoted};
use super::model::{Context, Effect, Model, Picture};
use crate::chip::Chip;
use crate::controller::addressed::code::*;
use crate::panel::Refresh;
use ram::Ram;
use window::{Addresses, Write};

/// Drivers may send a waveform's voltages along with it.
const MOST_EXTRA_BYTES: usize = 7;
/// RAM is compared at this many refreshes, which bounds the time that a long script takes.
const COMPARED_REFRESHES: usize = 100;

#[derive(Clone, Copy, PartialEq)]
enum Waveform {
    Unknown,
    None,
    Otp(Refresh),
    Uploaded { was_used: bool },
}

pub struct Addressed {
    ram: Ram,
    addresses: Addresses,
    /// The write that is going on. Several commands in a row continue it.
    write: Option<Write>,
    /// The writes since the last refresh. They are held against the glass once register 0x21 is final.
    writes: Vec<Write>,
    /// Register 0x21, which outlasts a reset pulse.
    ram_options: [u8; 2],
    /// None while it is unknown.
    is_powered: Option<bool>,
    waveform: Waveform,
    /// The step whose load from OTP replaced a waveform that no refresh had used.
    overwritten_at: Option<usize>,
    has_false_temperature: bool,
    refreshes: usize,
}

impl Addressed {
    pub fn new(target: Target<'_>, is_unknown: bool) -> Self {
        Self {
            ram: Ram::new(target),
            addresses: Addresses::new(target, is_unknown),
            write: None,
            writes: Vec::new(),
            ram_options: [0; 2],
            is_powered: (!is_unknown).then_some(false),
            waveform: if is_unknown { Waveform::Unknown } else { Waveform::None },
            overwritten_at: None,
            has_false_temperature: false,
            refreshes: 0,
        }
    }

    fn end_write(&mut self, now: &mut Context<'_, '_>) {
        if let Some(write) = self.write.take() {
            write.check(now);
            if self.writes.len() < 64 {
                self.writes.push(write);
            }
        }
    }

    fn activate(&mut self, now: &mut Context<'_, '_>) -> Effect {
        let Some(stages) =
            now.registers.byte(STAGES, 0).or(now.registers.is_unset(STAGES).then_some(0xff))
        else {
            (self.is_powered, self.waveform) = (None, Waveform::Unknown);
            return Effect::Chore("update");
        };
        let is_mode_2 = stages & MODE_2 != 0
            && now.registers.step(STAGES).is_some()
            && !now.target.chip.one_ram;
        if stages & ANALOG_ON != 0 {
            self.is_powered = Some(true);
        }
        self.has_false_temperature &= stages & LOAD_TEMPERATURE == 0;
        if stages & LOAD_WAVEFORM != 0 {
            if let Waveform::Uploaded { was_used: false } = self.waveform {
                self.overwritten_at = now.registers.step(STAGES).or(Some(now.step));
            }
            self.waveform = Waveform::Otp(match now.registers.byte(WRITE_TEMPERATURE, 0) {
                _ if is_mode_2 => Refresh::Partial,
                Some(celsius) if self.has_false_temperature => {
                    kind_at(now.target.panel, WRITE_TEMPERATURE, celsius).unwrap_or(Refresh::Fast)
                }
                _ => Refresh::Full,
            });
        }
        let effect = if stages & DISPLAY == 0 {
            if stages & ANALOG_ON == 0 { Effect::Chore("update") } else { Effect::PowerOn }
        } else {
            Effect::Refresh { kind: self.refresh(now, stages, is_mode_2), then_sleeps: false }
        };
        if stages & ANALOG_OFF != 0 {
            self.is_powered = Some(false);
        }
        effect
    }

    fn refresh(&mut self, now: &mut Context<'_, '_>, stages: u8, is_mode_2: bool) -> Refresh {
        let (sent, place) =
            (quoted(STAGES, &[stages]), now.registers.step(STAGES).unwrap_or(now.step));
        if self.is_powered == Some(false) {
            now.findings.at(now.step, "power").error(
                format!(
                    "{sent} refreshes while the analog supply is off, so the picture doesn't change"
                ),
                format!(
                    "send {}, which switches the clock and the supply on first",
                    quoted(STAGES, &[stages | CLOCK_ON | ANALOG_ON])
                ),
            );
        }
        let kind = match self.waveform {
            Waveform::Otp(kind) => kind,
            _ if is_mode_2 && !self.ram.holds_one_picture() => Refresh::Partial,
            _ => Refresh::Full,
        };
        match self.waveform {
            Waveform::None => now.findings.at(now.step, "waveform").error(
                format!(
                    "{sent} refreshes with no waveform, as none was loaded from OTP or uploaded \
                     since the reset, so nothing appears"
                ),
                format!(
                    "send {} to load the one in OTP, or upload one with 0x32",
                    quoted(STAGES, &[stages | LOAD_TEMPERATURE | LOAD_WAVEFORM])
                ),
            ),
            Waveform::Uploaded { .. } => self.waveform = Waveform::Uploaded { was_used: true },
            _ => {}
        }
        if let Some(step) = self.overwritten_at.take() {
            now.findings.at(step.min(place), "waveform").warning(
                "this loads the waveform in OTP over the one that was uploaded, so edits to the \
                 table change nothing",
                format!(
                    "upload after any load, and refresh with {}",
                    quoted(STAGES, &[stages & !(LOAD_TEMPERATURE | LOAD_WAVEFORM)])
                ),
            );
        }
        glass::check(
            now,
            kind,
            self.ram_options,
            &std::mem::take(&mut self.writes),
            &self.addresses.widest,
        );
        if self.refreshes < COMPARED_REFRESHES {
            let is_certain = self.refreshes > 0 && matches!(self.waveform, Waveform::Otp(_));
            self.ram.check(now, kind, self.ram_options, is_certain);
            self.ram.show(is_mode_2);
        }
        self.refreshes += 1;
        kind
    }

    fn sleep(&mut self, now: &mut Context<'_, '_>, data: &[u8]) -> Effect {
        let right = crate::controller::of(now.target.chip, now.target.panel)
            .sleep()
            .last_data(DEEP_SLEEP)
            .map_or(String::new(), |mode| quoted(DEEP_SLEEP, mode));
        now.findings.settle(DEEP_SLEEP);
        match data.first() {
            Some(mode) if mode & 1 == 1 => {
                if self.is_powered == Some(true) {
                    // Proven drivers of the oldest chips do this.
                    let severity =
                        if now.target.chip.one_ram { Severity::Warning } else { Severity::Error };
                    now.findings.at(now.step, "sleep").of(
                        severity,
                        "deep sleep comes with the analog supply still on, so high voltage stays \
                         on the glass and the picture fades",
                        "send `22 83` and `20`, and wait, before it; or refresh with the two \
                         lowest bits of 0x22 set",
                    );
                }
                if mode & 2 != 0 {
                    self.ram.forget();
                }
                return Effect::Sleep;
            }
            Some(_) => now.findings.at(now.step, "sleep").warning(
                format!(
                    "{} is no mode of deep sleep, so the chip stays awake and draws current",
                    quoted(DEEP_SLEEP, data)
                ),
                format!("send {right}"),
            ),
            None => now.findings.at(now.step, "sleep").warning(
                "0x10 has no data byte, so the chip stays awake and draws current",
                format!("send {right}"),
            ),
        }
        Effect::None
    }
}

fn check_table(now: &mut Context<'_, '_>, len: usize) {
    let chip = now.target.chip;
    let candidates = match now.target.panel {
        _ if chip.generic => chip.family.chips().iter().collect(),
        Some(panel) => panel.chips.clone(),
        None => vec![chip],
    };
    let sizes: Vec<_> = candidates.iter().filter_map(|chip: &&Chip| chip.lut_bytes).collect();
    if sizes.is_empty() || sizes.iter().any(|&size| (size..=size + MOST_EXTRA_BYTES).contains(&len))
    {
        return;
    }
    let takes = if chip.generic {
        "which no known chip takes".into()
    } else {
        format!("and the {chip} takes {}", sizes[0])
    };
    now.findings.about(now.step, WRITE_LUT).of(
        if chip.generic { Severity::Warning } else { Severity::Error },
        format!(
            "the waveform has {len} bytes, {takes}, so nothing appears or the drive is garbled"
        ),
        "use a table for this chip, and send all of it; `epdctl lut check FILE` says which chip a \
         table is for",
    );
}

impl Model for Addressed {
    fn reset(&mut self) {
        self.addresses.reset();
        (self.is_powered, self.waveform, self.overwritten_at) = (Some(false), Waveform::None, None);
        (self.write, self.has_false_temperature) = (None, false);
    }

    fn command(&mut self, now: &mut Context<'_, '_>, code: u8, data: &[u8]) -> Effect {
        if self.write.as_ref().is_some_and(|write| write.command != code) {
            self.end_write(now);
        }
        match code {
            SOFT_RESET => {
                self.reset();
                self.ram_options = [0; 2];
                return Effect::SoftReset { is_busy: true };
            }
            NEW_RAM | OLD_RAM => {
                self.write.get_or_insert_with(|| self.addresses.begin(code, now.step)).len +=
                    data.len();
                self.ram.write(code, &mut self.addresses, data);
            }
            FILL_NEW_RAM | FILL_OLD_RAM => {
                self.ram.fill(
                    if code == FILL_NEW_RAM { NEW_RAM } else { OLD_RAM },
                    data.first().copied().unwrap_or(0),
                );
                return Effect::Chore("fill of RAM");
            }
            ACTIVATE => return self.activate(now),
            DEEP_SLEEP => return self.sleep(now, data),
            RAM_OPTIONS => {
                self.ram_options.iter_mut().zip(data).for_each(|(option, byte)| *option = *byte)
            }
            WRITE_TEMPERATURE => self.has_false_temperature = true,
            WRITE_LUT => {
                check_table(now, data.len());
                (self.waveform, self.overwritten_at) =
                    (Waveform::Uploaded { was_used: false }, None);
            }
            SENSE_VCOM | COMPUTE_CRC => return Effect::Chore("measurement"),
            _ if ADDRESSING.contains(&code) => self.addresses.set(now, code, data),
            _ => {}
        }
        Effect::None
    }

    fn is_powered(&self) -> bool {
        self.is_powered == Some(true)
    }

    fn is_transient(&self, register: u8) -> bool {
        ADDRESSING.contains(&register)
            || [STAGES, FILL_NEW_RAM, FILL_OLD_RAM, DEEP_SLEEP, CHOOSE_RAM].contains(&register)
    }

    fn vital_registers(&self) -> &'static [u8] {
        &[GATES, SOFT_START, CHOOSE_SENSOR]
    }

    /// One driver polls with the other engine's command, and some end a write after the activation.
    fn is_poll(&self, code: u8) -> bool {
        NO_OPERATIONS.contains(&code)
            || code == READ_STATUS
            || code == crate::controller::streamed::code::READ_STATUS
    }

    fn picture(&self) -> Picture {
        self.ram.picture()
    }
}
