//! Takes the changes of level from any format, and decodes them once it knows the channels.

use super::bus::Bus;
use super::events::Capture;
use super::roles::RoleOverrides;
use super::{Levels, MAX_CHANNELS, assign};
use crate::error::{InputError, refuse};
use crate::files::text::excerpt;

/// The changes that the channels are told from: some 60 kB of traffic.
const SURVEYED_CHANGES: usize = 1_500_000;

/// What each format's reader feeds its samples to.
pub struct Recorder<'a> {
    overrides: &'a RoleOverrides,
    names: Vec<String>,
    /// The seconds between samples, where the file says.
    pub sample_period: Option<f64>,
    /// False where times only give the order.
    pub is_timed: bool,
    last: Option<(f64, Levels)>,
    first_changes: Vec<(f64, Levels)>,
    bus: Option<Bus>,
}

impl<'a> Recorder<'a> {
    pub fn new(overrides: &'a RoleOverrides) -> Self {
        Self {
            overrides,
            names: Vec::new(),
            sample_period: None,
            is_timed: true,
            last: None,
            first_changes: Vec::new(),
            bus: None,
        }
    }

    pub fn name_channels(&mut self, names: Vec<String>) -> Result<(), InputError> {
        if !(2..=MAX_CHANNELS).contains(&names.len()) {
            refuse!(
                "this capture has {} digital channels, and 2 to {MAX_CHANNELS} are read; export \
                 SCK, SDA, CS#, D/C#, RES# and BUSY, a column each",
                names.len()
            );
        }
        self.names = names.iter().map(|name| excerpt(name.trim())).collect();
        Ok(())
    }

    /// The levels from `seconds` on. They need not differ from the last.
    #[inline]
    pub fn record(&mut self, seconds: f64, levels: Levels) -> Result<(), InputError> {
        match self.last.replace((seconds, levels)) {
            Some((_, last)) if last == levels => Ok(()),
            _ => self.change(seconds, levels),
        }
    }

    /// The capture goes on until `seconds`, with no more changes.
    pub fn extend_to(&mut self, seconds: f64) {
        self.last = self.last.map(|(_, levels)| (seconds, levels));
    }

    fn change(&mut self, seconds: f64, levels: Levels) -> Result<(), InputError> {
        if let Some(bus) = &mut self.bus {
            return bus.change(seconds, levels);
        }
        self.first_changes.push((seconds, levels));
        if self.first_changes.len() == SURVEYED_CHANGES {
            self.bus = Some(self.start_decoding()?);
        }
        Ok(())
    }

    /// Tells the channels from the changes that were kept, and decodes those changes.
    fn start_decoding(&mut self) -> Result<Bus, InputError> {
        let changes = std::mem::take(&mut self.first_changes);
        let Some(&(_, first)) = changes.first() else {
            refuse!("this capture has no samples; export it again")
        };
        let mut bus = Bus::new(assign::assign(&self.names, self.overrides, &changes)?, first);
        for (seconds, levels) in changes {
            bus.change(seconds, levels)?;
        }
        Ok(bus)
    }

    pub fn finish(mut self) -> Result<Capture, InputError> {
        let bus = match self.bus.take() {
            Some(bus) => bus,
            None => self.start_decoding()?,
        };
        let mut capture = bus.finish(self.last.map_or(0.0, |(seconds, _)| seconds))?;
        capture.is_timed = self.is_timed;
        capture.resolution = self.sample_period.unwrap_or(capture.resolution);
        capture.names = self.names;
        Ok(capture)
    }
}
