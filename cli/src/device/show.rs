//! Putting a frame on the glass.

use std::time::Duration;

use super::awake::Awake;
use super::{Device, vcom};
use crate::controller::ssd16xx::{self, Window};
use crate::controller::{self, Plane, ssd2677};
use crate::error::refuse;
use crate::panel::Mode;
use crate::waveform::Layout;
use crate::{
    Family, Fault, Frame, Ink, InputError, Panel, Refresh, Result, Script, Volts, Waveform,
};

/// How to show a frame. The default is a full refresh with the waveform in OTP.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Show {
    /// The kind of refresh.
    pub refresh: Refresh,
    /// What the glass shows now. A partial refresh needs it.
    pub previous: Option<Frame>,
    /// A waveform to upload, in place of the panel's own.
    pub waveform: Option<Waveform>,
    /// Uploads a waveform even if it is grossly unbalanced, or its size can't be confirmed.
    pub force: bool,
    /// A VCOM for this refresh alone.
    pub vcom: Option<Volts>,
    /// Reads RAM back before the refresh.
    pub verify: bool,
    /// Doesn't ask an SSD16xx about its supplies first.
    pub skip_supply_check: bool,
}

/// How a refresh went.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Shown {
    /// The kind that ran. A fast one becomes a full one in the cold.
    pub refresh: Refresh,
    /// How long BUSY lasted.
    pub time: Duration,
    /// How long an uploaded waveform should last.
    pub predicted: Option<Duration>,
    /// The panel's temperature, if it can be read.
    pub celsius: Option<f64>,
}

/// A refresh that is worked out and checked, with nothing yet sent.
struct Job<'a> {
    refresh: Refresh,
    mode: &'a Mode,
    waveform: Option<&'a Waveform>,
    planes: Vec<Plane>,
    vcom_code: Option<u8>,
    warnings: Vec<String>,
}

impl Show {
    /// Finds whatever is wrong with the request, without a panel.
    pub(crate) fn check(&self, panel: &Panel, frame: &Frame) -> Result<(), InputError> {
        self.job(panel, frame, self.refresh).map(drop)
    }

    /// Whether the glass can be trusted to end on the frame, in black and white.
    pub(crate) fn gives_black_and_white(&self) -> bool {
        self.refresh != Refresh::Grey4
            && self.waveform.iter().all(|waveform| misfit(waveform, self.refresh).is_none())
    }

    /// The rows of the waveform that give white, light grey, dark grey and black.
    pub(crate) fn grey_rows(&self, panel: &Panel) -> Result<[u8; 4], InputError> {
        let mode = panel.mode(Refresh::Grey4)?;
        match (self.waveform.as_ref().or(mode.waveform.as_ref()), mode.grey_rows) {
            (Some(waveform), _) => waveform.grey_rows(),
            (None, Some(rows)) => Ok(rows),
            (None, None) => {
                refuse!("{} has no grey waveform of its own; give one with --lut FILE", panel.name)
            }
        }
    }

    fn job<'a>(
        &'a self,
        panel: &'a Panel,
        frame: &Frame,
        refresh: Refresh,
    ) -> Result<Job<'a>, InputError> {
        let mode = panel.mode(refresh)?;
        panel.check_frame(frame, refresh)?;
        if self.verify && panel.family() == Family::Ssd2677 {
            refuse!("the SSD2677's RAM can't be read back; leave --verify out");
        }
        let waveform = self.waveform.as_ref().or(mode.waveform.as_ref());
        let mut warnings = Vec::new();
        if let Some(waveform) = waveform {
            panel.check_waveform(waveform)?;
            let found = waveform.approve(self.force)?;
            // The user hears about a waveform of their own choosing.
            warnings.extend(found.into_iter().filter(|_| self.waveform.is_some()));
        }
        let mut planes = controller::planes(panel, frame);
        match (refresh, &self.previous) {
            (Refresh::Grey4, _) => planes = ssd16xx::grey_planes(frame, self.grey_rows(panel)?),
            (Refresh::Partial, None) => {
                refuse!("a partial refresh needs the picture that is on the glass")
            }
            (Refresh::Partial, Some(previous)) => {
                panel.check_frame(previous, refresh)?;
                planes.push(ssd16xx::old_plane(ssd16xx::white_bits(previous)));
            }
            // Drivers that upload waveforms leave RAM 26 at zero; those that use OTP repeat
            // the picture.
            _ if panel.family() == Family::Ssd16xx && planes.len() == 1 => {
                let picture = &planes[0].bytes;
                planes.push(ssd16xx::old_plane(if waveform.is_some() {
                    vec![0; picture.len()]
                } else {
                    picture.clone()
                }));
            }
            _ => {}
        }
        warnings.extend(self.waveform.as_ref().and_then(|waveform| misfit(waveform, refresh)));
        let vcom_code = self.vcom.map(|volts| vcom::code(panel.family(), volts)).transpose()?;
        let nearest = vcom_code.map(|code| vcom::volts(panel.family(), code));
        if let Some(nearest) = nearest
            .filter(|&nearest| Some(nearest.millivolts()) != self.vcom.map(Volts::millivolts))
        {
            warnings
                .push(format!("the nearest VCOM that the chip has is {nearest}, so that is used"));
        }
        Ok(Job { refresh, mode, waveform, planes, vcom_code, warnings })
    }
}

/// Warns of a waveform that is made for another kind of refresh.
fn misfit(waveform: &Waveform, refresh: Refresh) -> Option<String> {
    let (to_black, hint) = match refresh {
        Refresh::Grey4 => return None,
        Refresh::Partial => (2, "full"),
        _ => (0, "partial"),
    };
    let works = waveform.turns(to_black, Ink::White, Ink::Black)
        && waveform.turns(1, Ink::Black, Ink::White);
    let hint = if waveform.grey_rows().is_ok() { "grey4" } else { hint };
    (!works).then(|| {
        format!(
            "in a {refresh} refresh this waveform may not give black and white; \
             is it meant for --refresh {hint}?"
        )
    })
}

impl Device {
    /// Uploads `frame`, refreshes the glass, and puts the panel to sleep.
    pub fn show(&mut self, panel: &Panel, frame: &Frame, how: &Show) -> Result<Shown> {
        let mut job = how.job(panel, frame, how.refresh)?;
        job.warnings.iter().for_each(|warning| self.warn(warning));
        self.awake(Some(panel), |awake| {
            if how.verify {
                awake.need_reads()?;
            }
            if let Some(waveform) = job.waveform {
                awake.check_lut_size(panel, waveform, how.force)?;
            }
            let celsius = awake.start(panel)?;
            let coldest = job
                .mode
                .min_celsius
                .filter(|_| how.waveform.is_none() && job.refresh != Refresh::Grey4);
            if let Some((celsius, coldest)) =
                celsius.zip(coldest).filter(|(celsius, coldest)| celsius < coldest)
            {
                let refresh = job.refresh;
                awake.device.warn(&format!(
                    "a {refresh} refresh needs {coldest} °C and the panel \
                     reads {celsius:.1} °C, so this one is full"
                ));
                job = how.job(panel, frame, Refresh::Full)?;
            }
            let refresh = match awake.family {
                Family::Ssd16xx => awake.load_ssd16xx(panel, &job, how)?,
                Family::Ssd2677 => awake.load_ssd2677(&job)?,
            };
            let predicted = job.waveform.map(Waveform::duration);
            let time = awake.refresh(panel, &refresh, predicted.or(job.mode.usual_time))?;
            Ok(Shown { refresh: job.refresh, time, predicted, celsius })
        })
    }
}

impl Awake<'_> {
    /// Sets the panel up and reads its temperature. On an SSD16xx this also loads the voltages
    /// from OTP, for a waveform that brings none.
    fn start(&mut self, panel: &Panel) -> Result<Option<f64>> {
        let played = self.play(&self.init().then(controller::read_temperature(self.family)))?;
        if !self.can_read() {
            self.device
                .warn("SDA is not readable, so the temperature and the supplies go unchecked");
            return Ok(None);
        }
        let celsius = controller::celsius(played.last_read());
        if let Some(warning) = panel.temperature_warning(celsius) {
            self.device.warn(&warning);
        }
        Ok(Some(celsius))
    }

    /// Sends everything but the refresh, and returns that.
    fn load_ssd16xx(&mut self, panel: &Panel, job: &Job<'_>, how: &Show) -> Result<Script> {
        let (mut script, mut stages) = (job.mode.setup.clone(), job.mode.update);
        if self.can_read() && !how.skip_supply_check {
            // Without high voltage a refresh runs its course, and the glass stays as it was.
            self.need_power()?;
            script = ssd16xx::power_off().then(script);
        }
        if let Some(waveform) = job.waveform {
            stages = ssd16xx::split_off_load(stages).1;
            stages |= if waveform.layout == Layout::FiveBySix { ssd16xx::MODE_2 } else { 0 };
            script = script.then(ssd16xx::upload(waveform));
        }
        if let Some(code) = job.vcom_code {
            let (load, rest) = ssd16xx::split_off_load(stages);
            (script, stages) = (script.then(load).then(ssd16xx::set_vcom(code)), rest);
        }
        let window = Window::of(panel);
        self.play(
            &job.planes.iter().fold(script, |script, plane| script.then(window.write(plane))),
        )?;
        if how.verify {
            job.planes.iter().try_for_each(|plane| self.verify(window, plane))?;
        }
        Ok(ssd16xx::update(stages))
    }

    fn load_ssd2677(&mut self, job: &Job<'_>) -> Result<Script> {
        self.play(
            &job.mode.setup.clone().then(job.vcom_code.map(ssd2677::set_vcom).unwrap_or_default()),
        )?;
        self.need_power()?;
        self.play(&ssd2677::write(&job.planes[0]))?;
        Ok(ssd2677::refresh())
    }

    fn refresh(
        &mut self,
        panel: &Panel,
        script: &Script,
        expected: Option<Duration>,
    ) -> Result<Duration> {
        self.announce("refreshing", expected);
        let limit = self.limit(panel.busy_timeout.max(expected.unwrap_or_default() * 2));
        let played = self.play_within(script, limit)?;
        let time = self.need_busy(&played).map_err(|_| Fault::RefreshNotSeen)?;
        if let Some(expected) = expected.filter(|&expected| time < expected / 2) {
            self.device.warn(&format!(
                "the refresh took {time:.2?}, \
                 which is quicker than the usual {expected:.2?}; look at the glass"
            ));
        }
        Ok(time)
    }
}
