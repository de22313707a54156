//! What the simulator makes of a sequence.

use epdctl_protocol::BusMode;

use super::findings::Findings;
use super::gather::Placed;
use super::{Sequence, gather, walk};
use crate::chip::effect::Effect;
use crate::chip::{Chip, Engine};
#[cfg(feature = "cli")]
use crate::frame::Frame;
use crate::panel::{Panel, Refresh};
use crate::script::{Script, Step};
use crate::sim::{self, Unit};
use crate::tracker::Target;

/// The simulated panel's picture, and its remarks.
pub struct Drawn {
    #[cfg(feature = "cli")]
    pub glass: Frame,
    /// What the simulated panel did that a working driver would not have it do.
    pub objection: Option<String>,
    /// Where the simulator had to guess.
    pub guesses: Vec<String>,
}

/// Steps as the simulator is to take them, and the unit that takes them.
pub struct Replay {
    pub unit: Unit,
    /// A wait or a reset that the input can't show is put in, with the place of the step after it.
    pub steps: Placed,
    /// The places of the steps that start a refresh.
    pub refreshes: Vec<usize>,
}

impl Replay {
    /// `steps` are those of `sequence`, or some of them.
    pub fn of(sequence: &Sequence, steps: &Placed, panel: &Panel) -> Self {
        let mut tracker = walk::tracker_for(sequence, Target::of(panel));
        let walked = walk::walk(sequence, steps, &mut tracker, &mut Findings::unwanted());
        let refreshes = walked.refreshes.iter().map(|&(index, _)| steps[index].0).collect();
        let mut steps = walked.as_heard;
        let mut unit = Unit::new(&with_otp_of_its_file(panel), BusMode::FourWire);
        match walked.upload {
            // Choosing an SSD16xx would choose its RAM and its wiring too.
            Some((_, waveform))
                if panel.chip().generic && panel.chip().engine == Engine::Addressed =>
            {
                cut_tables(&mut steps, panel.chip(), waveform.layout.bytes());
            }
            Some((chip, _)) => unit = unit.with_chip(chip),
            None => {}
        }
        Self { unit, steps, refreshes }
    }
}

impl Sequence {
    /// The glass of `panel` as the sequence would leave it. It is an error, with their count, if there
    /// are more than `max_refreshes`.
    pub fn draw(&self, panel: &Panel, max_refreshes: usize) -> Result<Drawn, usize> {
        let steps = gather::gather(&self.script);
        let Replay { unit, steps, refreshes } = Replay::of(self, &steps, panel);
        if refreshes.len() > max_refreshes {
            return Err(refreshes.len());
        }
        let script: Script = steps.into_iter().map(|(_, step)| step).collect();
        let seen = sim::bench::play(unit.clone(), &script);
        let has_picture = script.steps().iter().any(|step| sends_picture(step, panel.chip()));
        let is_blank = seen.glass.pixels().iter().all(|&ink| ink == seen.glass.pixels()[0]);
        let objection = if let Some(violation) = seen.violations.first() {
            Some(format!("reports {violation}"))
        } else if seen.refreshes == 0 {
            Some("never refreshes".into())
        } else if sim::bench::play(unit.with_other_noise(), &script).glass != seen.glass {
            Some("shows noise from RAM that was never written, or was lost in sleep".into())
        } else if is_blank && has_picture && seen.refreshes == 1 {
            Some("ends all in one ink, though a picture was sent".into())
        } else {
            None
        };
        Ok(Drawn {
            #[cfg(feature = "cli")]
            glass: seen.glass,
            objection,
            guesses: seen.notes,
        })
    }
}

/// Whether a step sends pixels that are not all the same.
fn sends_picture(step: &Step, chip: &Chip) -> bool {
    let Some((code, data)) = step.as_command() else { return false };
    chip.is_plane(code) && data.iter().any(|&byte| byte != data[0])
}

/// `panel`, with the polarity that its file sends put in its OTP. A driver that leaves register 0x50
/// out relies on that.
fn with_otp_of_its_file(panel: &Panel) -> Panel {
    let mut panel = panel.clone();
    if panel.has_colour()
        && panel.glass.otp_polarity.is_none()
        && let Some(polarity) = panel.registers(Refresh::Full).polarity()
    {
        // The two bits of DDX.
        let bits = u8::from(polarity.zero_is_red) << 1 | u8::from(polarity.one_is_white);
        panel.glass.otp_polarity = Some(bits);
    }
    panel
}

/// Cuts each uploaded table to `len` bytes, as a chip with a register of that length would.
fn cut_tables(steps: &mut Placed, chip: &Chip, len: usize) {
    for (_, step) in steps {
        if let Step::Command(code, data) = step
            && matches!(chip.decode(*code, data), Effect::WriteTable(_))
        {
            data.truncate(len);
        }
    }
}
