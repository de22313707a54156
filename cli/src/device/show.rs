//! Puts a frame on the panel: set-up, checks, pixels and the refresh.

use std::time::Duration;

use super::awake::Awake;
use super::error::{Error, Result};
use super::{Device, Fault};
use crate::chip::Ability;
use crate::controller::{Job, MAX_QUICK_REFRESHES, Sensor, Show, vcom_warning};
use crate::frame::Frame;
use crate::panel::ram_area::RamArea;
use crate::panel::{Panel, Refresh};
use crate::script::Script;
use crate::waveform::Waveform;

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
    /// Whether the panel was left in deep sleep. It is not if its file's `sleep` is wrong.
    pub asleep: bool,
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
        how.check(panel, frame)?;
        let shown = self.awake(Some(panel), |awake| {
            // That may be the twin of the one that was named.
            let panel = awake.panel.unwrap_or(panel);
            if how.verify {
                awake.need_reads()?;
            }
            if how.needs_exact_chip(panel) {
                let panel = awake.with_exact_chip(panel)?;
                return awake.show(&panel, frame, how);
            }
            awake.confirm_addressing()?;
            awake.show(panel, frame, how)
        })?;
        Ok(Shown { asleep: self.is_asleep, ..shown })
    }
}

impl Awake<'_> {
    /// Checks and plays one refresh, on a panel whose chip is settled.
    fn show(&mut self, panel: &Panel, frame: &Frame, how: &Show) -> Result<Shown> {
        let job = self.final_job(panel, frame, how)?;
        for warning in how.judge(&job)? {
            self.device.warn(&warning);
        }
        self.warn_of_vcom(&job, how)?;
        let supply_fault = if how.skip_supply_check { None } else { self.check_supplies()? };
        let shown = self.refresh(&job, how.verify);
        // A fault of the supplies is the likelier cause of any other fault.
        if let Some(fault) = supply_fault
            && matches!(shown, Ok(_) | Err(Error::Panel(_)))
        {
            return Err(fault.into());
        }
        shown
    }

    /// Sets the panel up, and works the job out with its temperature and the voltages in its OTP.
    fn final_job<'a>(&mut self, panel: &'a Panel, frame: &Frame, how: &'a Show) -> Result<Job<'a>> {
        let mut job =
            how.job(panel, frame, how.refresh).map_err(|error| self.on_this_chip(error))?;
        if let Some(waveform) = &job.waveform {
            self.check_lut_size(panel, waveform, how.force)?;
        }
        let celsius = self.init_and_measure(panel, how.sensor.unwrap_or_default())?;
        // A full refresh can't stand in for the user's own waveform, or for four greys.
        if how.waveform.is_none()
            && job.refresh != Refresh::Grey4
            && let Some(warning) = too_cold(&job, celsius)
        {
            self.device.warn(&warning);
            job = how.job(panel, frame, Refresh::Full)?;
        }
        job.measured_celsius = celsius;
        job.is_unchecked = self.device.skips_checks;
        if job.mode.by_celsius.is_some() && celsius.is_none() {
            self.device.warn(
                "this panel's waveform depends on the temperature, which was not read, so the one \
                 in its file's `setup` is used",
            );
        }
        if let Some(waveform) = &mut job.waveform {
            self.take_voltages_from_otp(waveform, celsius)?;
        }
        Ok(job)
    }

    /// Sends the panel's `init`, and returns its temperature if that can be read. With the checks
    /// off it does nothing, and `init` goes with the refresh.
    fn init_and_measure(&mut self, panel: &Panel, sensor: Sensor) -> Result<Option<f64>> {
        if self.device.skips_checks {
            return Ok(None);
        }
        if !self.chip().can(Ability::Temperature) {
            self.play(&panel.init)?;
            return Ok(None);
        }
        if !self.can_read() {
            // An uploaded waveform may need the voltages that a measurement would load from OTP.
            self.play(&panel.init.clone().then(self.load_otp()))?;
            self.device
                .warn("SDA is not readable, so the temperature and the supplies go unchecked");
            return Ok(None);
        }
        let celsius = self.measure(panel.init.clone(), sensor)?.celsius;
        if let Some(warning) = panel.temperature_warning(celsius) {
            self.device.warn(&warning);
        }
        Ok(Some(celsius))
    }

    /// Has the chip check its supplies, and returns the first fault. Nothing else would show one:
    /// without high voltage a refresh runs its course, and the image stays as it was.
    fn check_supplies(&mut self) -> Result<Option<Fault>> {
        if !self.runs_checks() || !self.chip().can(Ability::Supplies) {
            return Ok(None);
        }
        let faults = self.power_on()?.faults();
        self.play(&self.controller().power_off())?;
        Ok(faults.into_iter().next())
    }

    /// Warns if the waveform brings another VCOM than the unit's own. That is trimmed for each unit,
    /// and a wrong one fades the image.
    fn warn_of_vcom(&mut self, job: &Job<'_>, how: &Show) -> Result<()> {
        let (Some(waveform), Some(vcom)) = (&job.waveform, how.vcom_of_waveform(job)?) else {
            return Ok(());
        };
        let stored =
            if self.runs_checks() { self.stored_vcom(job.measured_celsius)? } else { None };
        let stored = match stored {
            Some(stored) if stored == vcom => return Ok(()),
            Some(stored) => format!("the {stored} that this unit stores"),
            None => "the one that this unit stores, which was not read".into(),
        };
        self.device.warn(&vcom_warning(self.chip(), waveform, vcom, &stored));
        Ok(())
    }

    /// `script` without the steps that the chip has already had. With the checks off, the soft
    /// reset that starts it has just been sent, to prove the bus mode.
    fn still_to_send(&self, script: &Script) -> Script {
        let mut steps = script.steps();
        if self.device.skips_checks
            && let Some(sent) = self.controller().greeting()
        {
            steps = steps.strip_prefix(sent.steps()).unwrap_or(steps);
        }
        steps.iter().cloned().collect()
    }

    /// Plays the stages of `job`, and times its refresh.
    fn refresh(&mut self, job: &Job<'_>, verify: bool) -> Result<Shown> {
        let celsius = job.measured_celsius;
        let stages = self.controller().refresh(job)?;
        self.play(&self.still_to_send(&stages.before_power))?;
        if let Some(fault) = self.start_booster(&stages.power_on)?.faults().pop() {
            return Err(fault.into());
        }
        self.play(&stages.after_power)?;
        if verify {
            for (_, plane) in &job.planes {
                self.verify(RamArea::of(job.panel), plane)?;
            }
        }
        let predicted = job.waveform.as_ref().and_then(Waveform::known_duration);
        let expected = job.expected_time();
        self.allow_refresh(job.refresh_limit(celsius))?;

        self.announce("refreshing", expected);
        let played = self.play_within(&stages.start, self.longest_wait())?;
        let longest_busy = played.waits.into_iter().flatten().max();
        let time = self.need_busy(longest_busy).map_err(|_| Fault::RefreshNotSeen)?;
        // A warm panel is quicker than usual, but not twice as quick.
        if let Some(expected) = expected.filter(|&expected| time < expected / 2) {
            self.device.warn(&format!(
                "the refresh took {time:.2?}, which is quicker than the usual {expected:.2?}; look \
                 at the glass"
            ));
        }
        self.play(&stages.afterwards)?;
        // Whether it sleeps is known only after the power-down.
        Ok(Shown { refresh: job.refresh, time, predicted, celsius, asleep: false })
    }
}

/// A warning if the panel, at `celsius`, is too cold for the kind of refresh in `job`.
fn too_cold(job: &Job<'_>, celsius: Option<f64>) -> Option<String> {
    let (celsius, coldest) = (celsius?, job.mode.min_celsius?);
    (celsius < coldest).then(|| {
        format!(
            "a {} refresh needs {coldest} °C and the panel reads {celsius:.1} °C, so this one is full",
            job.refresh
        )
    })
}
