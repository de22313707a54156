//! The refresh of a UC81xx or a colour chip: which waveform runs, and which pixels it drives.

use std::time::Duration;

use super::opcode::{VCOM_DC, ssd2677, uc81xx};
use super::pixels::{CodeEffects, CodeMeaning, PixelFormat};
use super::planes::{Area, SECOND};
use super::{Streamed, factory_otp};
use crate::frame::Ink;
use crate::panel::Refresh;
use crate::sim::environment::Environment;
use crate::sim::glass::InkEffect;
use crate::sim::ink::NOT_MODELLED;
use crate::sim::{Unit, Violation, ViolationKind};

/// Real panels take 5 to 185 ms longer than their tables.
const TABLE_OVERHEAD: Duration = Duration::from_millis(40);

/// What a refresh is about to do.
struct RefreshPlan {
    pixels: CodeEffects,
    border: InkEffect,
    time: Duration,
}

impl Streamed {
    /// Refreshes the window if one is in use, and otherwise everything.
    pub(super) fn refresh(&mut self, environment: &mut Environment) {
        self.refresh_area(environment, self.current_area(&environment.unit));
    }

    /// Refreshes the pixels in `area`, or records the violation that prevents it.
    pub(super) fn refresh_area(&mut self, environment: &mut Environment, area: Area) {
        let plan = match self.plan_refresh(environment, area) {
            Ok(plan) => plan,
            Err(violation) => {
                environment.report(violation);
                return;
            }
        };
        environment.last_waveform = self.uses_uploaded_tables().then(|| self.uploaded_bytes());
        environment.last_vcom = self.vcom_in_use(&environment.unit);
        let moves_ink = environment.start_refresh(plan.time);
        if !moves_ink {
            return;
        }
        environment.glass.drive_border(plan.border);
        self.drive_pixels(environment, area, &plan.pixels);
        if self.copies_new_to_old() {
            self.planes.copy_new_to_old();
        }
    }

    /// Works out what a refresh of `area` would do, with the registers as they are.
    fn plan_refresh(
        &self,
        environment: &mut Environment,
        area: Area,
    ) -> Result<RefreshPlan, Violation> {
        self.check_can_refresh()?;
        if self.format == PixelFormat::Uc8157 && self.registers.has_tables {
            environment.note(NOT_MODELLED);
        }
        if !self.uses_uploaded_tables() {
            let kind = self.load_otp_waveform(environment);
            return Ok(self.plan_from_otp(&environment.unit, kind, area));
        }
        // The border is drawn as if the tables worked, and so are the pixels if they are not modelled.
        let mut plan = self.plan_from_otp(&environment.unit, Refresh::Full, area);
        if let Some(run) = self.run_tables(environment)? {
            plan.pixels = run.effects;
            plan.time = run.time + TABLE_OVERHEAD;
        }
        Ok(plan)
    }

    fn check_can_refresh(&self) -> Result<(), Violation> {
        if !self.registers.is_powered {
            return Err(Violation::new(
                ViolationKind::RefreshWithoutPower,
                "a refresh without power; command 0x04 comes first",
            ));
        }
        if self.uses_uploaded_tables() && !self.registers.has_tables {
            return Err(Violation::new(
                ViolationKind::RefreshWithoutWaveform,
                "a refresh with no waveform: register 0x00 asks for uploaded tables, and there are \
                 none",
            ));
        }
        Ok(())
    }

    /// Whether the waveform comes from the LUT registers, and not from OTP.
    fn uses_uploaded_tables(&self) -> bool {
        let has_the_choice = self.is_uc81xx() && self.format != PixelFormat::Uc8159;
        has_the_choice && self.registers.panel_setting().selects_uploaded_lut()
    }

    /// The five tables, end to end.
    fn uploaded_bytes(&self) -> Vec<u8> {
        let registers = uc81xx::LUT_VCOM..=uc81xx::LUT_BLACK_TO_BLACK;
        registers.flat_map(|register| self.registers.data(register)).copied().collect()
    }

    /// The kind of waveform that the chip takes from OTP.
    fn load_otp_waveform(&self, environment: &mut Environment) -> Refresh {
        let register =
            if self.is_uc81xx() { uc81xx::FORCE_TEMPERATURE } else { ssd2677::FORCE_TEMPERATURE };
        if self.registers.is_temperature_forced()
            && let Some(celsius) = self.registers.first(register)
        {
            return environment.load_waveform_for(celsius);
        }
        Refresh::Full
    }

    /// What the waveform of this kind in OTP does.
    fn plan_from_otp(&self, unit: &Unit, kind: Refresh, area: Area) -> RefreshPlan {
        let meaning = CodeMeaning::new(self.format, unit, &self.registers, kind);
        let pixels = if self.shows_red_plane_in_black_and_white(unit, area) {
            let polarity = self.registers.polarity(&unit.glass);
            CodeEffects::from_fn(|codes| {
                InkEffect::to(if polarity.is_red(codes.second) { Ink::White } else { Ink::Black })
            })
        } else {
            meaning.pixel_effects()
        };
        RefreshPlan {
            pixels,
            border: meaning.border_effect(&self.registers),
            time: unit.refresh_time(kind),
        }
    }

    /// Whether black-and-white glass is driven in red mode, with a picture in the red plane.
    ///
    /// The OTP of such glass has "black to white" where red mode looks for red, and tables that end on
    /// black in the other two places. So red shows as white, and all else as black. Adafruit and
    /// bb_epaper drive it so.
    fn shows_red_plane_in_black_and_white(&self, unit: &Unit, area: Area) -> bool {
        let is_in_red_mode = self.format == PixelFormat::TwoPlanes
            && !self.registers.panel_setting().is_black_white_mode();
        let is_black_white_glass = unit.glass.inks.len() == 2;
        is_in_red_mode && is_black_white_glass && self.planes.has_detail(SECOND, area)
    }

    /// The VCOM code that a refresh runs with, if that is known.
    fn vcom_in_use(&self, unit: &Unit) -> Option<u8> {
        let written = self.registers.first(VCOM_DC);
        if self.format == PixelFormat::Uc8159 || self.uses_uploaded_tables() {
            return written;
        }
        if self.is_uc81xx() {
            // The waveform in OTP brings its own VCOM (UC8176, "Power Management").
            return Some(factory_otp::vcom_code(unit));
        }
        // On the other chips, the register is used only if its top bit is set.
        let written = written?;
        (written & 0x80 != 0).then_some(written & 0x7f)
    }

    /// Applies `effects` to each pixel of the glass that shows a part of `area`.
    fn drive_pixels(&self, environment: &mut Environment, area: Area, effects: &CodeEffects) {
        let Area { width, height, .. } = self.active_area(&environment.unit);
        let setting = self.registers.panel_setting();
        environment.glass.drive(|source, gate| {
            if source >= width || gate >= height {
                return InkEffect::NONE;
            }
            let x = if setting.shifts_right() { source } else { width - 1 - source };
            let y = if setting.scans_up() { gate } else { height - 1 - gate };
            if area.contains(x, y) {
                effects.of(self.planes.codes_at(x, y))
            } else {
                InkEffect::NONE
            }
        });
    }

    /// Whether the new plane is copied to the old one after a refresh.
    fn copies_new_to_old(&self) -> bool {
        // The older chips have no bit to ask for it, and drivers rely on them to do it anyway.
        let is_older_chip = matches!(self.chip.name.as_str(), "UC8151" | "UC8151D" | "UC8176");
        self.registers.asks_to_copy_new_to_old()
            || (is_older_chip && self.registers.panel_setting().is_black_white_mode())
    }
}
