//! A driver's own log of what it sends, as it came out of a serial port.
//!
//! ```text
//! 10:15:00.200 -> [D][epd:42]: Command: 0x44, Length: 2, Data: 00.15
//! └ time stamp ┘  └ a prefix ┘ └ labels, each with its bytes in hex ┘
//! ```
//!
//! A line counts only if all of it from its first label on can be read. Any other line is skipped and
//! counted. This reader guesses, so nothing that it gives is ever sent to a panel.

use std::time::Duration;

use super::log_line::{Line, Reading};
use super::log_prefix::{split_prefix, without_colours};
use crate::error::{InputError, refuse};
use crate::script::{MAX_DELAY, MAX_STEPS, Script, Step};

/// Where a log has waits of its own, a shorter pause is taken for the slowness of printing.
const SHORTEST_DELAY_WITH_WAITS: f64 = 0.5;
const SHORTEST_DELAY: f64 = 0.001;
const SECONDS_IN_A_DAY: f64 = 86_400.0;

/// Steps that were taken from text, with what that text can't show.
#[derive(Debug, Default)]
pub struct Log {
    pub script: Script,
    pub remarks: Remarks,
}

#[derive(Debug, Default)]
pub struct Remarks {
    /// Whether its delays are gaps between time stamps.
    pub has_time_stamps: bool,
    /// The first line in which the driver says that a wait for BUSY timed out.
    pub first_timeout: Option<usize>,
    /// How often the last step, a wait, was printed again. Those repeats give no step.
    pub repeats_of_last_wait: usize,
    /// The lines that are not blank and gave no step, and the first of them.
    pub skipped: usize,
    pub first_skipped: Option<usize>,
    /// The first skipped line that starts like a command or data.
    pub first_damaged: Option<usize>,
}

/// Gathers steps, each with its line and the pause before it.
#[derive(Default)]
pub(super) struct Builder {
    steps: Vec<(usize, f64, Step)>,
    last_seconds: Option<f64>,
    pause: f64,
    /// How much data the last command is said to have.
    announced: Option<usize>,
    remarks: Remarks,
}

impl Builder {
    /// The next steps were sent at this time.
    pub fn at(&mut self, seconds: f64) {
        let gap = seconds - self.last_seconds.replace(seconds).unwrap_or(seconds);
        // A clock may pass midnight. Any other step back is a restart, of unknown length.
        self.pause = if gap < -SECONDS_IN_A_DAY / 2.0 { gap + SECONDS_IN_A_DAY } else { gap };
        self.remarks.has_time_stamps = true;
    }

    pub fn step(&mut self, line: usize, step: Step) -> Result<(), InputError> {
        if self.steps.len() == MAX_STEPS {
            refuse!(line line, "a log is limited to {MAX_STEPS} steps; split it");
        }
        if step.command().is_some() {
            self.drop_cut_data();
        }
        let is_repeated = step == Step::Wait && matches!(self.steps.last(), Some((.., Step::Wait)));
        if is_repeated {
            self.remarks.repeats_of_last_wait += 1;
        } else {
            self.remarks.repeats_of_last_wait = 0;
            self.steps.push((line, std::mem::take(&mut self.pause), step));
        }
        Ok(())
    }

    /// Returns whether there is a command for it to belong to.
    pub fn data(&mut self, bytes: &[u8]) -> bool {
        let Some(data) = self.last_data() else { return false };
        data.extend_from_slice(bytes);
        true
    }

    fn bytes(&mut self, number: usize, line: &Line) -> Result<(), InputError> {
        for &(is_command, byte) in &line.bytes {
            if is_command {
                self.step(number, Step::Command(byte, Vec::new()))?;
            } else if !self.data(&[byte]) {
                self.skip(number);
                break;
            }
        }
        self.announced = line.length.or(self.announced);
        Ok(())
    }

    fn last_data(&mut self) -> Option<&mut Vec<u8>> {
        // A wait or a delay may come between a command and its data, but not many.
        let mut recent = self.steps.iter_mut().rev().take(4).map(|(.., step)| step);
        match recent.find(|step| !matches!(step, Step::Wait | Step::Delay(_)))? {
            Step::Command(_, data) => Some(data),
            _ => None,
        }
    }

    /// Loggers cut long data short. What is left of it would look like a mistake of the driver's.
    fn drop_cut_data(&mut self) {
        if let Some(len) = self.announced.take()
            && let Some(data) = self.last_data().filter(|data| data.len() < len)
        {
            data.clear();
        }
    }

    pub fn skip(&mut self, line: usize) {
        self.remarks.skipped += 1;
        self.remarks.first_skipped.get_or_insert(line);
    }

    pub fn finish(mut self) -> Log {
        self.drop_cut_data();
        let has_waits = self.steps.iter().any(|(.., step)| *step == Step::Wait);
        let shortest = if has_waits { SHORTEST_DELAY_WITH_WAITS } else { SHORTEST_DELAY };
        let mut script = Script::new();
        let mut follows_a_pause = false;
        for (line, pause, step) in self.steps {
            if pause >= shortest && !follows_a_pause {
                let time = Duration::from_millis((pause * 1e3).round() as u64).min(MAX_DELAY);
                script.push(line, Step::Delay(time));
            }
            follows_a_pause = matches!(step, Step::Wait | Step::Delay(_));
            script.push(line, step);
        }
        Log { script, remarks: self.remarks }
    }
}

/// Whether some line of this text has a command, as a log would.
pub fn has_command(text: &str) -> bool {
    let mut line = Line::default();
    text.split(['\n', '\r']).any(|raw| {
        let plain = without_colours(raw);
        let is_read = matches!(line.read(split_prefix(&plain).1), Reading::Bytes);
        is_read && line.bytes.iter().any(|&(is_command, _)| is_command)
    })
}

pub fn read(text: &str) -> Result<Log, InputError> {
    let mut log = Builder::default();
    let mut line = Line::default();
    let mut follows_bytes = false;
    for (number, raw) in (1..).zip(text.lines()) {
        let plain = without_colours(raw);
        let (seconds, rest) = split_prefix(&plain);
        if rest.is_empty() || rest.starts_with('#') {
            continue;
        }
        let mut reading = line.read(rest);
        if matches!(reading, Reading::Bare) {
            reading = if follows_bytes { Reading::Bytes } else { Reading::Other };
        }
        follows_bytes = matches!(reading, Reading::Bytes);
        if let (Some(seconds), Reading::Bytes | Reading::Step(_)) = (seconds, &reading) {
            log.at(seconds);
        }
        match reading {
            Reading::Bytes => log.bytes(number, &line)?,
            Reading::Step(step) => log.step(number, step)?,
            Reading::Decimal => {
                refuse!(line number, "these bytes seem to be in decimal; print them in hex")
            }
            Reading::Damaged => {
                log.skip(number);
                log.remarks.first_damaged.get_or_insert(number);
            }
            Reading::Other | Reading::Bare => log.skip(number),
        }
    }
    Ok(log.finish())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_common_form_gives_the_same_steps() {
        let wanted = "reset\ncmd 12\nwait\ncmd 44 00 0f\n";
        for log in [
            "hard reset\n\tCommand: 0x12\n\tData: \nWaiting...OK!\n\tCommand: 0x44\n\tData: 0x0, 0xF, \n",
            "rst:0x1 (POWERON_RESET),boot:0x13\nreset\nCMD 12\ne-Paper busy\nCMD 44\nDATA 0\nsensor data 42\nDATA F",
            "\x1b[0;36m[D][epd:1]: Reset\x1b[0m\n[V][epd:2]: Command: 0x12\n[V][epd:9]: Waiting for idle\n\
             [V][epd:3]: Command: 0x44, Length: 2, Data: 00.0F (2)",
            "I (10) epd: reset\nI (10) epd: cmd=0x12\nI (11) epd: wait\nI (20) epd: cmd=0x44 data=[0x00;0x0f]",
            "RESET\r\nC:12\r\nBUSY\r\nC:44 D:00 D:0F\r\nheap: 1234\r\n",
            "reset\nsendCommand(0x12)\nwait\nsend_command: 44h\ndata:\n0x00, 0x0f,\n42",
        ] {
            assert_eq!(read(log).unwrap().script.to_string(), wanted, "{log}");
        }
    }

    #[test]
    fn time_stamps_stand_for_delays_and_lines_are_the_logs_own() {
        for [first, second] in [
            ["23:59:59.500 -> ", "00:00:01.500 -> "],
            ["[   1.000000] ", "[   3.000000] "],
            ["[00:00:01.000,123] <dbg> epd: ", "[00:00:03.000,123] <dbg> epd: "],
            ["D (1000) epd: ", "D (3000) epd: "],
            ["2026-01-31 10:00:01,250 DEBUG: ", "2026-01-31 10:00:03,250 DEBUG: "],
        ] {
            let log = read(&format!("{first}cmd 20\nwifi: up\n{second}cmd 10 1")).unwrap();
            assert_eq!(log.script.to_string(), "cmd 20\ndelay 2000\ncmd 10 01\n", "{first}");
            assert_eq!((log.script.line_of(2), log.remarks.skipped), (Some(3), 1));
        }
    }

    #[test]
    fn cut_data_is_dropped_and_decimal_or_damaged_data_is_noticed() {
        let cut = read("Command: 0x24, Length: 4000, Data: FF.FF.FF\nCommand: 0x20").unwrap();
        assert_eq!(cut.script.to_string(), "cmd 24\ncmd 20\n");
        assert_eq!(read("cmd 36\ndata 255").unwrap_err().line(), Some(2));
        assert_eq!(read("cmd 24\ndata 1g").unwrap().remarks.first_damaged, Some(2));
    }
}
