//! The waits for BUSY in a [library](super::libraries)'s ordinary output.
//!
//! ```text
//! _Update_Full : 2710400                 the library names the wait, and times it
//! 08:14:55.102 DEBUG e-Paper busy        or the log's time stamps time it
//! 08:14:57.810 DEBUG e-Paper busy release
//! ```

use super::libraries::{KnownLine, Library, Says, Task};
use super::log::{names_another_module, seconds_between, time_in_prefix, without_colours};

const CUT_SHORT: &str = "the log ends within this line, so its number may have been cut short";
/// GxEPD2 names a wait on the line after its timeout. Some monitors put a blank line between.
const MAX_LINES_AFTER_TIMEOUT: usize = 2;

/// One wait for BUSY.
#[derive(Clone, Copy, Debug)]
pub struct Wait {
    pub library: &'static Library,
    /// The line of the log, counted from 1.
    pub line: usize,
    pub task: Option<Task>,
    pub seconds: Option<f64>,
    pub end: End,
    /// Why a sound panel may give the same line.
    pub doubt: Option<&'static str>,
}

/// How a wait ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    /// BUSY was idle.
    Idle,
    /// BUSY was idle from the start, and the library took that for a fault.
    NeverBusy,
    TimedOut,
    /// The log has no end for it.
    Missing,
}

/// A line of the log that a library is known to print.
struct Found {
    library: &'static Library,
    known: &'static KnownLine,
    /// The time that the library printed.
    seconds: Option<f64>,
    stamp: Option<f64>,
}

/// Whether some line of this text is a library's line about BUSY.
pub fn has_known_line(text: &str) -> bool {
    text.lines().any(|line| recognise(line).is_some())
}

/// Whether a library prints this line during a wait or after it. The line may be damaged.
pub fn shows_wait(line: &str) -> bool {
    match recognise(line) {
        Some(found) => found.known.says != Says::Next,
        None => starts_timed_line(line),
    }
}

/// The numbers of the lines that start to give the time of a wait, but can't be read.
pub fn damaged_lines(text: &str) -> impl Iterator<Item = usize> {
    let lines = (1..).zip(text.lines());
    lines
        .filter(|(_, line)| starts_timed_line(line) && recognise(line).is_none())
        .map(|(number, _)| number)
}

fn starts_timed_line(line: &str) -> bool {
    let mut known_lines = Library::all().iter().flat_map(|library| &library.lines);
    known_lines.any(|known| known.says == Says::Lasted && known.text.starts_in(line))
}

/// The waits in a log, in order.
pub fn waits(text: &str) -> Vec<Wait> {
    let mut reader = Reader::default();
    for (number, line) in (1..).zip(text.lines()) {
        if let Some(found) = recognise(line) {
            reader.take(number, &found);
        }
    }
    if text.ends_with(|letter: char| letter.is_ascii_digit())
        && let Some(last) = reader.waits.last_mut()
        && last.line == text.lines().count()
    {
        last.doubt = Some(CUT_SHORT);
    }
    reader.waits.extend(reader.open);
    reader.waits
}

fn recognise(raw: &str) -> Option<Found> {
    let mut plain = String::new();
    let line = without_colours(raw, &mut plain).trim();
    for library in Library::all() {
        for known in &library.lines {
            let Some(matched) = known.text.match_end(line) else { continue };
            if known.is_whole_line && has_words(matched.prefix) {
                continue;
            }
            if known.is_common && names_another_module(matched.prefix, None) {
                continue;
            }
            let stamp = time_in_prefix(matched.prefix);
            return Some(Found { library, known, seconds: matched.seconds, stamp });
        }
    }
    None
}

/// Whether a prefix has more than stamps and tags in brackets. No unit or level has three letters.
fn has_words(prefix: &str) -> bool {
    let after_tags = prefix.rsplit(']').next().unwrap_or(prefix);
    after_tags.split(|letter: char| !letter.is_alphabetic()).any(|word| word.len() >= 3)
}

/// Gathers waits from lines.
#[derive(Default)]
struct Reader {
    waits: Vec<Wait>,
    /// The wait that has begun and not ended, and the time stamp of its start.
    open: Option<Wait>,
    began_at: Option<f64>,
    next_task: Option<Task>,
}

impl Reader {
    fn take(&mut self, line: usize, found: &Found) {
        let wait = Wait {
            library: found.library,
            line,
            task: found.known.task.or(self.next_task),
            seconds: found.seconds,
            end: End::Missing,
            doubt: found.known.doubt.as_deref(),
        };
        match found.known.says {
            Says::Next => {
                self.open = None;
                self.next_task = found.known.task;
            }
            Says::Began => {
                // The program has started again, after a wait that never ended.
                self.waits.extend(self.open.replace(wait));
                self.began_at = found.stamp;
            }
            Says::StillWaiting => self.open = Some(wait),
            Says::Ended => {
                let Some(open) = self.open else { return };
                let seconds = elapsed(self.began_at.take(), found.stamp);
                self.close(Wait { seconds, end: End::Idle, doubt: None, ..open });
            }
            Says::Lasted => self.take_duration(wait),
            Says::TimedOut => self.close(Wait { end: End::TimedOut, ..wait }),
            Says::NeverBusy => self.close(Wait { seconds: None, end: End::NeverBusy, ..wait }),
        }
    }

    /// Adds a wait that the library timed, unless it is the one that has just timed out.
    fn take_duration(&mut self, wait: Wait) {
        if let Some(last) = self.waits.last_mut()
            && last.end == End::TimedOut
            && last.seconds.is_none()
            && wait.line - last.line <= MAX_LINES_AFTER_TIMEOUT
        {
            last.task = wait.task;
            last.seconds = wait.seconds;
            return;
        }
        self.close(Wait { end: End::Idle, ..wait });
    }

    fn close(&mut self, wait: Wait) {
        self.open = None;
        self.next_task = None;
        self.waits.push(wait);
    }
}

fn elapsed(start: Option<f64>, end: Option<f64>) -> Option<f64> {
    seconds_between(start?, end?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_stamps_time_a_wait() {
        for [first, second] in [
            ["23:59:59.000 -> ", "00:00:01.000 -> "],
            ["2027-03-02 08:14:55,102 DEBUG epd: ", "2027-03-02 08:14:57,102 DEBUG epd: "],
            ["DEBUG 2027-03-02 08:14:55,102 ", "DEBUG 2027-03-02 08:14:57,102 "],
            ["Mar 02 08:14:55 pi python[7]: ", "Mar 02 08:14:57 pi python[7]: "],
            ["[  1.500000] Debug: ", "[  3.500000] Debug: "],
        ] {
            let waits = waits(&format!("{first}e-Paper busy\r\n{second}e-Paper Busy Release\r\n"));
            assert_eq!(waits.len(), 1, "{first}");
            assert_eq!(waits[0].seconds.map(f64::round), Some(2.0), "{first}");
        }
    }

    #[test]
    fn a_timeout_takes_the_name_on_the_next_line() {
        let waits = waits("Busy Timeout!\n_PowerOn : 10000420\n_PowerOff : 3");
        let read: Vec<_> = waits.iter().map(|wait| (wait.task, wait.end)).collect();
        assert_eq!(read, [(Some(Task::PowerOn), End::TimedOut), (Some(Task::PowerOff), End::Idle)]);
    }

    #[test]
    fn another_modules_timeout_is_no_wait() {
        assert!(!has_known_line("[sd] card busy timeout!\n[modem] Busy Timeout!\n[modem] busy"));
    }

    #[test]
    fn other_programs_lines_are_no_waits() {
        assert!(!has_known_line("the server is busy\nwifi_refresh : 3\nprint(\"e-Paper busy\")"));
    }
}
