//! All that can be said of a sequence: whose it is, what is wrong with it, and what could not be checked.

use super::glass::Drawn;
use super::guess::{self, Guess};
use super::learn::{self, Given};
use super::rules::MOST_JUDGED_UPLOADS;
use super::{Finding, Sequence, Severity};
use crate::chip::Chip;
use crate::error::{InputError, Remedy, refuse};
use crate::panel::Panel;
use crate::tracker::{Target, Tracker};
use epdctl_protocol::Level;

/// The simulator takes some milliseconds for each refresh of large glass. So it is asked for its
/// opinion only of a short sequence, and for a picture only of one that is not very long.
const MOST_CHECKED_REFRESHES: usize = MOST_JUDGED_UPLOADS;
const MOST_DRAWN_REFRESHES: usize = 500;

/// How far a sequence that is still going on has come.
#[derive(Default)]
pub struct Progress {
    pub refreshes: usize,
    /// The level at which BUSY means that the chip is at work. None while it sleeps.
    pub busy_level: Option<Level>,
}

/// What the user has said.
#[derive(Clone, Default)]
pub struct Known {
    pub panel: Option<Panel>,
    pub chip: Option<&'static Chip>,
    pub size: Option<(usize, usize)>,
}

pub struct Explanation {
    pub sequence: Sequence,
    pub panel: Option<Panel>,
    pub guess: Option<Guess>,
    pub findings: Vec<Finding>,
    given: Given,
}

/// What the simulator adds to the findings.
#[derive(Default)]
pub struct Verdict {
    /// None where it was not asked, or could not be.
    pub glass_agrees: Option<bool>,
    pub objection: Option<String>,
    pub unchecked: Vec<String>,
}

impl Known {
    /// Of two twins, only the traffic says which it is for.
    pub fn chip_before_reading(&self) -> Option<&'static Chip> {
        let only_panel = self.panel.as_ref().filter(|panel| panel.twin.is_none());
        self.chip.or(only_panel.map(Panel::chip))
    }
}

impl Explanation {
    pub fn of(sequence: Sequence, known: &Known) -> Self {
        let panel = known.panel.clone().map(|panel| guess::twin_for(&sequence.script, panel));
        let chip = known.chip.or(panel.as_ref().map(Panel::chip));
        let size = known.size.or(panel.as_ref().map(Panel::size));
        let guess = guess::all(&sequence.script, chip, size, &Panel::built_in());
        let given = Given { chip: chip.is_some(), size: size.is_some() };
        let mut explanation = Self { sequence, panel, guess, findings: Vec::new(), given };
        explanation.findings = explanation.sequence.judge(explanation.target());
        explanation
    }

    fn target(&self) -> Option<Target<'_>> {
        let guess = self.guess.as_ref()?;
        Some(Target { chip: guess.chip, panel: self.panel.as_ref(), size: guess.size })
    }

    pub fn count(&self, severity: Severity) -> usize {
        self.findings.iter().filter(|finding| finding.severity == severity).count()
    }

    pub fn progress(&self) -> Progress {
        let Some(target) = self.target() else { return Progress::default() };
        let mut tracker = Tracker::unknown(Target::new(target.chip, None));
        tracker.take_all(&self.sequence.script);
        tracker.end_refresh();
        let is_awake = !tracker.state.power.was_told_to_sleep();
        Progress {
            refreshes: tracker.state.refreshes,
            busy_level: is_awake.then_some(target.chip.busy_level()),
        }
    }

    /// A panel file, from the traffic.
    pub fn learn(&self, name: &str) -> Result<Panel, InputError> {
        let Some(target) = self.target() else {
            refuse!(
                remedy = Remedy::NameChipAndSizeOrPanel,
                "the controller can't be told from these commands"
            );
        };
        learn::panel(&self.sequence, target, self.given, name)
    }

    /// The built-in panel that stands in for the user's, where they name none.
    pub fn stand_in(&self) -> Option<&Panel> {
        let (None, Some(guess)) = (&self.panel, &self.guess) else { return None };
        guess.matches.iter().find(|panel| !self.given.size || guess.size == Some(panel.size()))
    }

    fn draw_up_to(&self, most_refreshes: usize) -> Result<Result<Drawn, usize>, InputError> {
        let known = self.panel.as_ref().or(self.stand_in());
        let panel = known.cloned().map_or_else(|| self.learn("unknown"), Ok)?;
        Ok(self.sequence.draw(&panel, most_refreshes))
    }

    pub fn draw(&self) -> Result<Drawn, InputError> {
        self.draw_up_to(MOST_DRAWN_REFRESHES)?.map_err(|count| {
            InputError::new(format!(
                "the glass is drawn for up to {MOST_DRAWN_REFRESHES} refreshes, and this has {count}")).with_remedy(Remedy::OmitGlass)
        })
    }

    pub fn verdict(&self) -> Verdict {
        let mut verdict = Verdict { unchecked: self.sequence.blind_spots(), ..Verdict::default() };
        if self.panel.is_none() {
            verdict
                .unchecked
                .insert(0, "the set-up against the glass, as no panel is named".into());
        }
        // The simulator would only object to what has been named already.
        if self.count(Severity::Note) < self.findings.len() {
            return verdict;
        }
        let why_not = match self.draw_up_to(MOST_CHECKED_REFRESHES) {
            Ok(Ok(drawn)) => {
                verdict.glass_agrees = Some(drawn.objection.is_none());
                verdict.objection = drawn.objection;
                let guesses = drawn.guesses.iter().filter_map(|guess| guess.split(';').next());
                verdict
                    .unchecked
                    .extend(guesses.map(|guess| format!("all of the glass, as {guess}")));
                return verdict;
            }
            Ok(Err(_)) => format!(
                "there are more than {MOST_CHECKED_REFRESHES} refreshes, which is the limit for that and for uploads and RAM"
            ),
            Err(_) => "the traffic has no refresh or no size to simulate".into(),
        };
        verdict.unchecked.push(format!("the glass, as {why_not}"));
        verdict
    }
}
