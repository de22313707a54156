//! Finds the first wait for BUSY that went wrong, and infers the cause from the waits around it.
//!
//! Only a refresh can be too short. Any other wait may rightly end at once: the supply may be on or
//! off already, or a delay may have come first.

use super::{LineFinding, duration_text, level_name};
use crate::capture::busy_log::{End, Wait};
use crate::capture::libraries::{Library, Task};
use crate::explain::{Known, Severity};
use crate::panel::Refresh;

/// From this long, BUSY was really active. GxEPD's author takes anything shorter for a dead line.
const MIN_ACTIVE_SECONDS: f64 = 0.01;
/// A few frames, which is less than even an uploaded waveform takes.
const MIN_PARTIAL_REFRESH_SECONDS: f64 = 0.05;
/// Below any built-in panel's quickest refresh, and above the 200 ms that many of Waveshare's
/// drivers add to each wait.
const MIN_REFRESH_SECONDS: f64 = 0.25;

/// The likeliest reason for a wait that went wrong.
#[derive(Clone, Copy)]
enum Cause {
    /// No wait saw BUSY active.
    AlwaysIdle,
    /// No wait saw BUSY idle.
    AlwaysActive,
    /// Some waits time out, and a refresh ends at once.
    Polarity,
    /// The chip answers until it needs its high voltages.
    Booster,
    /// A sound refresh came first.
    WorkedBefore,
    /// The library gave up before this panel's usual time.
    ShortLimit,
}

/// One finding for the first wait that went wrong, since later ones follow from it.
pub fn judge(waits: &[Wait], known: &Known) -> Option<LineFinding> {
    let Some(index) = waits.iter().position(|wait| is_stuck(wait) || is_short_refresh(wait)) else {
        return judge_unnamed(waits, known);
    };
    let wait = &waits[index];
    let cause = cause_of(waits, index, known);
    let mut message = format!("{}. {}", what_happened(wait, index, known), cause.likelihood());
    if wait.end == End::Missing {
        message += ". A log that was cut short looks the same";
    }
    if let Some(doubt) = wait.doubt {
        message += &format!(". Note that {doubt}");
    }
    let rule = match wait.end {
        End::Idle | End::NeverBusy => "busy-never-seen",
        End::TimedOut => "busy-timeout",
        End::Missing => "busy-never-ends",
    };
    Some(LineFinding {
        rule,
        severity: if is_certain(wait) { Severity::Error } else { Severity::Warning },
        line: wait.line,
        message,
        next_step: cause.next_step(wait.library, known),
    })
}

/// The finding for a line that reads like a timeout, but is from no library that is known.
pub fn unknown_timeout(line: usize) -> LineFinding {
    LineFinding {
        rule: "busy-timeout",
        severity: Severity::Warning,
        line,
        message: "a wait for BUSY seems to have timed out, but the log doesn't say which".into(),
        next_step: "if it follows the reset, check BUSY's wire and polarity, the reset pulse, and \
                    that the driver is for this panel; if it follows power-on or a refresh, check \
                    the booster and the supply"
            .into(),
    }
}

/// Reports a log in which no wait is long enough to be a refresh. This applies only if every wait
/// has a time and none is named, so that any of them could be the refresh.
fn judge_unnamed(waits: &[Wait], known: &Known) -> Option<LineFinding> {
    let mut longest = 0.0_f64;
    for wait in waits {
        if wait.task.is_some() {
            return None;
        }
        longest = longest.max(wait.seconds?);
    }
    let last = waits.last()?;
    if longest >= MIN_REFRESH_SECONDS {
        return None;
    }
    Some(LineFinding {
        rule: "busy-never-seen",
        severity: Severity::Warning,
        line: last.line,
        message: format!(
            "the longest wait for BUSY took {}, which is too short for a refresh{}. {}. A log that \
             stops before the refresh looks the same",
            duration_text(longest),
            usual_time_remark(known),
            Cause::AlwaysIdle.likelihood()
        ),
        next_step: Cause::AlwaysIdle.next_step(last.library, known),
    })
}

fn is_stuck(wait: &Wait) -> bool {
    matches!(wait.end, End::TimedOut | End::Missing)
}

fn is_short_refresh(wait: &Wait) -> bool {
    let min_seconds = match wait.task {
        Some(Task::Refresh) => MIN_REFRESH_SECONDS,
        Some(Task::PartialRefresh) => MIN_PARTIAL_REFRESH_SECONDS,
        _ => return false,
    };
    match wait.end {
        End::NeverBusy => true,
        End::Idle => wait.seconds.is_some_and(|seconds| seconds < min_seconds),
        End::TimedOut | End::Missing => false,
    }
}

/// Whether BUSY was active for this long, and then went idle.
fn lasted(wait: &Wait, min_seconds: f64) -> bool {
    wait.end == End::Idle && wait.seconds.is_some_and(|seconds| seconds >= min_seconds)
}

fn is_sound_refresh(wait: &Wait) -> bool {
    match wait.task {
        Some(task) => task.is_refresh() && wait.end == End::Idle && !is_short_refresh(wait),
        // No other task takes a second.
        None => lasted(wait, 1.0),
    }
}

/// Whether the library's own words prove that it went on without the chip.
fn is_certain(wait: &Wait) -> bool {
    match wait.end {
        End::TimedOut => wait.doubt.is_none(),
        End::Idle => wait.doubt.is_none() && !lasted(wait, MIN_PARTIAL_REFRESH_SECONDS),
        // The library sleeps for its whole limit instead, so the picture may still appear.
        End::NeverBusy | End::Missing => false,
    }
}

/// The likeliest reason that the wait at `index` went wrong.
fn cause_of(waits: &[Wait], index: usize, known: &Known) -> Cause {
    let wait = &waits[index];
    let earlier = &waits[..index];
    if gave_up_early(wait, known) {
        return Cause::ShortLimit;
    }
    if earlier.iter().any(is_sound_refresh) {
        return Cause::WorkedBefore;
    }
    // A wait with no name may include a fixed delay, so its length proves nothing.
    let has_answered =
        earlier.iter().any(|wait| wait.task.is_some() && lasted(wait, MIN_ACTIVE_SECONDS));
    if has_answered {
        return Cause::Booster;
    }
    if waits.iter().any(is_stuck) && waits.iter().any(is_short_refresh) {
        return Cause::Polarity;
    }
    if !is_stuck(wait) {
        return Cause::AlwaysIdle;
    }
    // Some libraries print only the waits that fail, but a refresh comes after others that ended.
    let follows_silent_waits =
        index == 0 && !wait.library.prints_sound_waits && wait.task.is_some_and(Task::is_refresh);
    let is_only_failure = waits.iter().filter(|wait| is_stuck(wait)).count() == 1;
    if waits.iter().any(|wait| wait.end == End::Idle) || (follows_silent_waits && is_only_failure) {
        return Cause::Booster;
    }
    Cause::AlwaysActive
}

/// Whether a full refresh timed out before the named panel's usual time.
fn gave_up_early(wait: &Wait, known: &Known) -> bool {
    let (Some(seconds), Some(usual)) = (wait.seconds, usual_seconds(known)) else { return false };
    wait.end == End::TimedOut && wait.task == Some(Task::Refresh) && seconds < usual
}

/// How long the named panel's full refresh takes.
fn usual_seconds(known: &Known) -> Option<f64> {
    Some(known.panel.as_ref()?.mode(Refresh::Full).ok()?.usual_time?.as_secs_f64())
}

fn usual_time_remark(known: &Known) -> String {
    match usual_seconds(known) {
        Some(seconds) => format!(" (this panel's full refresh takes {})", duration_text(seconds)),
        None => String::new(),
    }
}

fn what_happened(wait: &Wait, index: usize, known: &Known) -> String {
    let subject = match wait.task {
        Some(task) => format!("the {}'s wait for BUSY", task.name()),
        None if wait.end == End::Missing => format!("wait {} for BUSY", index + 1),
        None => "a wait for BUSY".into(),
    };
    let after = match wait.seconds {
        Some(seconds) => format!(" after {}", duration_text(seconds)),
        None => String::new(),
    };
    let usual =
        if wait.task == Some(Task::Refresh) { usual_time_remark(known) } else { String::new() };
    match wait.end {
        End::Idle => format!("{subject} ended{after}, too soon for a refresh{usual}"),
        End::NeverBusy => format!("{subject} never saw it active"),
        End::TimedOut => format!("{subject} timed out{after}{usual}"),
        End::Missing => format!("{subject} never ends"),
    }
}

impl Cause {
    fn likelihood(self) -> &'static str {
        match self {
            Self::AlwaysIdle => {
                "BUSY never seems active, so the likely cause is its wire or its polarity, a driver \
                 for another controller, or commands that don't reach the chip"
            }
            Self::AlwaysActive => {
                "BUSY is never seen idle, so the likely cause is its polarity or its wire, a driver \
                 for another controller, or a reset pulse that cuts the board's power; if this wait \
                 is for power-on, it may be the booster"
            }
            Self::Polarity => {
                "Some waits never end while a refresh ends at once, so the likely cause is BUSY's \
                 polarity, as with a driver for the other family of controllers"
            }
            Self::Booster => {
                "BUSY went idle in another wait, so the likely cause is the booster or a weak \
                 supply, or else a driver for another panel"
            }
            Self::WorkedBefore => {
                "An earlier refresh was sound, so the likely cause is a reset pulse that doesn't \
                 wake the chip from deep sleep, or else a weak supply or a loose wire"
            }
            Self::ShortLimit => {
                "The library gave up too early, so the likely cause is a driver for another panel"
            }
        }
    }

    fn next_step(self, library: &Library, known: &Known) -> String {
        let polarity = polarity_check(library, known);
        let reset = match &library.reset {
            Some(how) => format!("check the RES# wire, and {how}"),
            None => "check the RES# wire".into(),
        };
        match self {
            Self::AlwaysIdle => format!(
                "if the glass flashes, check BUSY's wire and pin number, and {polarity}; if it \
                 doesn't, check the flat cable, CS#, D/C#, SCL and SDA too"
            ),
            Self::AlwaysActive => {
                format!("check {polarity}; check BUSY's wire and the flat cable; {reset}")
            }
            Self::Polarity => format!("check {polarity}"),
            Self::Booster => format!(
                "check the board's RESE switch, the flat cable, and that 3.3 V holds during a \
                 refresh; check the driver against the panel's label; {reset}"
            ),
            Self::WorkedBefore => format!("{reset}; check that 3.3 V holds during a refresh"),
            Self::ShortLimit => "use the driver for this panel, or raise its time limit".into(),
        }
    }
}

/// What to check of BUSY's polarity, as words to follow "check".
fn polarity_check(library: &Library, known: &Known) -> String {
    let levels = match known.chip_before_reading() {
        Some(chip) => {
            format!("the {chip} holds BUSY {} while it works", level_name(chip.busy_level()))
        }
        None => "BUSY is active high on an SSD16xx, and low on a UC81xx".into(),
    };
    match &library.polarity {
        Some(setting) => format!("the model, and {setting} ({levels})"),
        None => format!("that the driver is for this panel's controller ({levels})"),
    }
}
