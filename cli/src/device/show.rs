//! Putting a frame on the glass.

use std::time::Duration;

use super::awake::Awake;
use super::error::{Error, Result};
use super::{Device, Fault, Show};
use crate::chip::Ability;
use crate::controller::RamArea;
use crate::controller::{Job, Sensor};
use crate::frame::Frame;
use crate::panel::{Panel, Refresh};
use crate::waveform::Waveform;

/// Datasheets ask for a full refresh after this many fast or partial ones.
pub const MAX_QUICK_REFRESHES: u32 = 5;

/// How a refresh went.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Shown {
    /// The kind that ran. A fast or partial one becomes a full one in the cold, and after five such.
    pub refresh: Refresh,
    /// How long BUSY lasted.
    pub time: Duration,
    /// How long an uploaded waveform should last.
    pub predicted: Option<Duration>,
    /// The panel's temperature, if it can be read.
    pub celsius: Option<f64>,
}

impl Device {
    /// Uploads `frame`, refreshes the glass, and puts the panel to sleep. If the chip finds fault
    /// with its supplies, the refresh still runs, and that fault is the result.
    ///
    /// Ghosts build up over fast and partial refreshes. So after five of them on this `Device`, the
    /// next is a full one, with a warning.
    pub fn show(&mut self, panel: &Panel, frame: &Frame, how: &Show) -> Result<Shown> {
        let shown = if how.refresh.is_quick() && self.quick_refreshes >= MAX_QUICK_REFRESHES {
            how.check(panel, frame)?;
            self.warn(&format!(
                "ghosts build up over {MAX_QUICK_REFRESHES} fast or partial refreshes, so this is \
                 a full refresh"
            ));
            self.show_as_asked(panel, frame, &how.as_full())?
        } else {
            self.show_as_asked(panel, frame, how)?
        };
        self.quick_refreshes = if shown.refresh.is_quick() { self.quick_refreshes + 1 } else { 0 };
        Ok(shown)
    }

    /// The same, however many quick refreshes went before. A test runs what its plan says.
    pub(crate) fn show_as_asked(
        &mut self,
        panel: &Panel,
        frame: &Frame,
        how: &Show,
    ) -> Result<Shown> {
        let job = how.job(panel, frame, how.refresh)?;
        how.check(panel, frame)?;
        for warning in how.warnings(&job).iter() {
            self.warn(warning);
        }
        self.awake(Some(panel), |awake| {
            let twin = awake.panel.filter(|found| found.name != panel.name);
            let mut job = twin.map_or(Ok(job), |twin| how.job(twin, frame, how.refresh))?;
            if how.verify {
                awake.need_reads()?;
            }
            awake.confirm_addressing()?;
            if let Some(waveform) = &job.waveform {
                awake.check_lut_size(job.panel, waveform, how.force)?;
            }
            let celsius = awake.start(job.panel, how.sensor.unwrap_or_default())?;
            let may_give_way = how.waveform.is_none() && job.refresh != Refresh::Grey4;
            if may_give_way
                && let (Some(celsius), Some(coldest)) = (celsius, job.mode.min_celsius)
                && celsius < coldest
            {
                let refresh = job.refresh;
                awake.device.warn(&format!(
                    "a {refresh} refresh needs {coldest} °C and the panel reads {celsius:.1} °C, \
                     so this one is full"
                ));
                job = how.job(job.panel, frame, Refresh::Full)?;
            }
            job.measured_celsius = celsius;
            job.is_unchecked = awake.device.skips_checks;
            if job.mode.by_celsius.is_some() && celsius.is_none() {
                awake.device.warn(
                    "this panel's waveform depends on the temperature, which was not read, so the \
                     one in its file's `setup` is used",
                );
            }
            if let Some(waveform) = &mut job.waveform {
                awake.take_voltages_from_otp(waveform, celsius, how.force)?;
            }
            awake.warn_of_vcom(&job, how.waveform.as_ref(), celsius)?;
            let supply_fault = if how.skip_supply_check { None } else { awake.check_supplies()? };
            let shown = awake.refresh(&job, how.verify, celsius);
            match (supply_fault, shown) {
                (Some(fault), Ok(_) | Err(Error::Panel(_))) => Err(fault.into()),
                (_, shown) => shown,
            }
        })
    }
}

impl Awake<'_> {
    /// Sets the panel up, and reads its temperature if that can be done.
    fn start(&mut self, panel: &Panel, sensor: Sensor) -> Result<Option<f64>> {
        if self.device.skips_checks {
            return Ok(None);
        }
        let init = panel.init.clone();
        let has_sensor = self.chip.can(Ability::Temperature);
        if has_sensor && self.can_read() {
            let (celsius, _) = self.measure(init, sensor)?;
            if let Some(warning) = panel.temperature_warning(celsius) {
                self.device.warn(&warning);
            }
            return Ok(Some(celsius));
        }
        // An uploaded waveform may need the voltages that the measurement loads from OTP.
        let mut script = init;
        if has_sensor && let Some(read_back) = self.controller().read_back() {
            script = script.then(read_back.load_otp());
        }
        self.play(&script)?;
        if has_sensor {
            self.device
                .warn("SDA is not readable, so the temperature and the supplies go unchecked");
        }
        Ok(None)
    }

    /// Without high voltage a refresh runs its course, and the glass stays as it was.
    fn check_supplies(&mut self) -> Result<Option<Fault>> {
        if !self.runs_checks() || !self.chip.can(Ability::Supplies) {
            return Ok(None);
        }
        let faults = self.power_on()?.faults();
        self.play(&self.controller().power_off())?;
        Ok(faults.into_iter().next())
    }

    /// VCOM is trimmed for each unit, and a wrong one fades the picture.
    fn warn_of_vcom(
        &mut self,
        job: &Job<'_>,
        as_given: Option<&Waveform>,
        celsius: Option<f64>,
    ) -> Result<()> {
        if job.vcom_code.is_some() {
            return Ok(());
        }
        let Some(waveform) = as_given.or(job.mode.waveform.as_ref()) else { return Ok(()) };
        let (Some(code), Some(scale)) = (self.chip.vcom_code(waveform)?, &self.chip.vcom) else {
            return Ok(());
        };
        let supplied = scale.volts(code);
        let stored = if self.runs_checks() { self.stored_vcom(celsius)? } else { None };
        let stored = match stored {
            Some(stored) if stored == supplied => return Ok(()),
            Some(stored) => format!("the {stored} that this unit stores"),
            None => "the one that this unit stores, which was not read".into(),
        };
        let advice = match (waveform.layout.is_set(), &self.chip.otp_map) {
            (false, _) => "a VCOM code of 0x00 in the waveform keeps the stored one",
            (true, Some(_)) => "leave `vcom` out of the waveform to keep the panel's own",
            (true, None) => "`epdctl vcom sense` measures what this glass needs",
        };
        self.device.warn(&format!("the waveform's VCOM of {supplied} replaces {stored}; {advice}"));
        Ok(())
    }

    fn refresh(&mut self, job: &Job<'_>, verify: bool, celsius: Option<f64>) -> Result<Shown> {
        let stages = self.controller().refresh(job)?;
        self.play(&stages.before_power)?;
        if let Some(fault) = self.start_booster(&stages.power_on)?.faults().pop() {
            return Err(fault.into());
        }
        self.play(&stages.after_power)?;
        if verify {
            job.planes
                .iter()
                .try_for_each(|(_, plane)| self.verify(RamArea::of(job.panel), plane))?;
        }
        let predicted = job.waveform.as_ref().and_then(Waveform::known_duration);
        let expected = job.expected_time();
        self.allow_refresh(job.refresh_limit(celsius))?;

        self.announce("refreshing", expected);
        let played = self.play_within(&stages.start, self.longest_wait())?;
        let time = self
            .need_busy(played.waits.into_iter().flatten().max())
            .map_err(|_| Fault::RefreshNotSeen)?;
        if let Some(expected) = expected.filter(|&expected| time < expected / 2) {
            self.device.warn(&format!(
                "the refresh took {time:.2?}, which is quicker than the usual {expected:.2?}; look \
                 at the glass"
            ));
        }
        self.play(&stages.afterwards)?;
        Ok(Shown { refresh: job.refresh, time, predicted, celsius })
    }
}
