//! All that can be said of a sequence: whose it is, what is wrong with it, and what could not be checked.

#[cfg(feature = "cli")]
use super::glass::Drawn;
use super::guess::{self, Guess};
use super::learn::{self, Given};
use super::rules::MAX_JUDGED_UPLOADS;
use super::{Finding, OTHER_FAMILY, Sequence, Severity, hang, other_panel};
use crate::chip::Chip;
use crate::error::{InputError, Remedy, refuse};
use crate::panel::Panel;
use crate::tracker::Target;
#[cfg(feature = "cli")]
use crate::tracker::Tracker;
#[cfg(feature = "cli")]
use epdctl_protocol::Level;

/// The simulator takes some milliseconds for each refresh of large glass. So it is asked for its
/// opinion only of a short sequence, and for a picture only of one that is not very long.
const MAX_CHECKED_REFRESHES: usize = MAX_JUDGED_UPLOADS;
#[cfg(feature = "cli")]
const MAX_DRAWN_REFRESHES: usize = 500;

/// How far a sequence that is still going on has come.
#[derive(Default)]
#[cfg(feature = "cli")]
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

/// A sequence, with the panel that it seems to be for and the findings about it.
pub struct Explanation {
    pub sequence: Sequence,
    pub panel: Option<Panel>,
    pub guess: Option<Guess>,
    /// The cause that explains the most is first: another panel's driver, then a hang. The others are
    /// in the order of their steps.
    pub findings: Vec<Finding>,
    /// How many of the last findings only follow from another panel's driver. They are notes.
    pub consequences: usize,
    given: Given,
}

/// What the simulator adds to the findings.
#[derive(Default)]
pub struct Conclusion {
    /// None where it was not asked, or could not be.
    pub glass_agrees: Option<bool>,
    pub objection: Option<String>,
    pub unchecked: Vec<String>,
}

impl Known {
    /// The chip, if it is known without the traffic. It is not for a panel that is sold with two chips.
    pub fn chip_before_reading(&self) -> Option<&'static Chip> {
        let only_panel = self.panel.as_ref().filter(|panel| panel.twin.is_none());
        self.chip.or(only_panel.map(Panel::chip))
    }
}

impl Explanation {
    /// Guesses what the user has not said, and judges the sequence.
    pub fn of(sequence: Sequence, known: &Known) -> Self {
        let panel = known.panel.clone().map(|panel| guess::twin_for(&sequence.script, panel));
        let chip = known.chip.or(panel.as_ref().map(Panel::chip));
        let size = known.size.or(panel.as_ref().map(Panel::size));
        let catalogue = Panel::built_in();
        let guess = guess::all(&sequence.script, chip, size, &catalogue);
        let given = Given { chip: chip.is_some(), size: size.is_some() };
        let mut explanation =
            Self { sequence, panel, guess, findings: Vec::new(), consequences: 0, given };
        explanation.judge(&catalogue);
        explanation
    }

    /// Runs the rules, and then looks for a cause that explains their findings.
    fn judge(&mut self, catalogue: &[Panel]) {
        let mut findings = self.sequence.judge(self.target());
        // Commands for another family don't mean to their driver what they mean to the named chip.
        let is_other_family = findings.iter().any(|finding| finding.rule == OTHER_FAMILY);
        let target = if is_other_family { None } else { self.target() };
        let hang = hang::check(&self.sequence, target, &mut findings);

        let mut consequences = Vec::new();
        if let Some(panel) = &self.panel {
            let other = other_panel::check(
                &self.sequence,
                panel,
                catalogue,
                &mut findings,
                &mut consequences,
            );
            findings.extend(other);
        }
        findings.extend(hang);
        findings.sort_by_key(rank);
        self.consequences = consequences.len();
        findings.extend(consequences.into_iter().map(as_consequence));
        self.findings = findings;
    }

    fn target(&self) -> Option<Target<'_>> {
        let guess = self.guess.as_ref()?;
        Some(Target { chip: guess.chip, panel: self.panel.as_ref(), size: guess.size })
    }

    /// How many findings have this severity.
    pub fn count(&self, severity: Severity) -> usize {
        self.findings.iter().filter(|finding| finding.severity == severity).count()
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

    /// The panel to simulate: the user's, a built-in one that matches, or one learnt from the traffic.
    fn panel_to_draw(&self) -> Result<Panel, InputError> {
        match self.panel.as_ref().or(self.stand_in()) {
            Some(panel) => Ok(panel.clone()),
            None => self.learn("unknown"),
        }
    }

    /// Asks the simulator for a second opinion, and lists what could not be checked.
    pub fn conclusion(&self) -> Conclusion {
        let mut conclusion =
            Conclusion { unchecked: self.sequence.blind_spots(), ..Conclusion::default() };
        if self.panel.is_none() {
            conclusion
                .unchecked
                .insert(0, "the set-up against the glass, as no panel is named".into());
        }
        // The simulator would only object to what has been named already.
        if self.count(Severity::Note) < self.findings.len() {
            return conclusion;
        }
        let Ok(panel) = self.panel_to_draw() else {
            let why = "the glass, as the traffic has no refresh or no size to simulate";
            conclusion.unchecked.push(why.into());
            return conclusion;
        };
        let Ok(drawn) = self.sequence.draw(&panel, MAX_CHECKED_REFRESHES) else {
            conclusion.unchecked.push(format!(
                "the glass, as there are more than {MAX_CHECKED_REFRESHES} refreshes; uploads and RAM \
                 were checked in full only for the earliest refreshes"
            ));
            return conclusion;
        };
        conclusion.glass_agrees = Some(drawn.objection.is_none());
        conclusion.objection = drawn.objection;
        for guess in &drawn.guesses {
            // What follows a semicolon is advice.
            let fact = guess.split(';').next().unwrap_or(guess);
            conclusion.unchecked.push(format!("all of the glass, as {fact}"));
        }
        conclusion
    }
}

#[cfg(feature = "cli")]
impl Explanation {
    /// Where no panel is named, the later revisions of those that the traffic fits.
    pub fn later_revisions(&self) -> Vec<String> {
        match &self.guess {
            Some(guess) if self.panel.is_none() && !guess.matches.is_empty() => {
                guess::later_revisions(&guess.matches, &Panel::built_in())
            }
            _ => Vec::new(),
        }
    }

    /// The findings, and then those that only follow from another panel's driver.
    pub fn causes_and_consequences(&self) -> (&[Finding], &[Finding]) {
        self.findings.split_at(self.findings.len() - self.consequences)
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

    /// The glass as the simulator says that the sequence leaves it.
    pub fn draw(&self) -> Result<Drawn, InputError> {
        self.sequence.draw(&self.panel_to_draw()?, MAX_DRAWN_REFRESHES).map_err(|count| {
            InputError::new(format!(
                "the glass is drawn for up to {MAX_DRAWN_REFRESHES} refreshes, and this has {count}"
            ))
            .with_remedy(Remedy::OmitGlass)
        })
    }
}

/// Where a finding stands in the list. A lower rank explains more.
fn rank(finding: &Finding) -> usize {
    const LEADING_RULES: [&str; 3] = [other_panel::RULE, OTHER_FAMILY, hang::RULE];
    LEADING_RULES.iter().position(|&rule| rule == finding.rule).unwrap_or(LEADING_RULES.len())
}

/// `finding` as a note with no next step, since only the right driver would mend it.
fn as_consequence(mut finding: Finding) -> Finding {
    finding.severity = Severity::Note;
    finding.next_step.clear();
    finding.difference = None;
    finding
}
