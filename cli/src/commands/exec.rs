//! `epdctl exec`: runs a Python driver against stand-in pins, and `explain` judges its traffic.

use std::ffi::OsString;
use std::path::Path;
use std::time::Duration;

use anyhow::Result;

use super::listen::parse_seconds;
use crate::capture::program::{MAX_BYTES, MAX_EVENTS, PinOverrides, Recording, Traffic};
use crate::explain::{Excerpt, Explanation, Known};
use crate::files::{self, text::counted};
use crate::terminal::explain_args::ExplainArgs;
use crate::terminal::program::{self, Ending, Limits, failure};
use crate::terminal::reply::{Failure, Reply, Status};

/// Run a Python driver, unmodified, against stand-in pins, and name its mistakes by file and line
#[derive(clap::Args)]
#[command(
    after_help = "This is no sandbox: the program runs with your rights, and can use your files and the \
network. Only its SPI, GPIO, I2C and sleeps are replaced. Its own output goes to standard error. It \
is also stopped after 64 MiB of recorded events.

Examples:
  epdctl exec -- python3 demo.py
  epdctl exec --panel gdey027t91 --refreshes 1 --glass glass.png -- python3 dashboard.py
  epdctl exec --pins dc=25,rst=17,busy=24 -o mine.toml -- python3 demo.py"
)]
pub struct Args {
    /// Python and its arguments, after `--`. No shell is used
    #[arg(last = true, required = true, value_name = "PROGRAM")]
    command: Vec<OsString>,
    /// The program's pins for dc, cs, rst and busy, or none [default: from how it uses them]
    #[arg(
        long,
        value_name = "dc=25,...",
        value_parser = PinOverrides::parse,
        default_value = "",
        hide_default_value = true
    )]
    pins: PinOverrides,
    /// Stop after this many refreshes
    #[arg(long, value_name = "N", default_value = "50", value_parser = clap::value_parser!(u32).range(1..))]
    refreshes: u32,
    /// Stop after this much virtual time. Sleeps count, but take no real time
    #[arg(long, value_name = "N", default_value = "3600", value_parser = parse_seconds)]
    seconds: f64,
    /// Stop after this much real time
    #[arg(long, value_name = "N", default_value = "60", value_parser = parse_seconds)]
    real_seconds: f64,
    #[command(flatten)]
    explain: ExplainArgs,
}

impl Args {
    pub fn run(self, json: bool) -> Result<Reply> {
        for output in self.explain.outputs() {
            for word in &self.command {
                files::keep_apart(Path::new(word), output)?;
            }
        }
        let known = self.explain.read()?;
        let limits = Limits {
            virtual_time: Duration::from_secs_f64(self.seconds),
            real_time: Duration::from_secs_f64(self.real_seconds),
        };
        let (recording, ending) =
            program::record(&self.command, known.panel.as_ref(), &limits, &|recording| {
                self.has_enough_refreshes(recording, &known)
            })?;
        if !recording.has_traffic() {
            let failure = why_failed(&recording, ending);
            return Err(failure.unwrap_or(self.no_traffic(&recording, ending)).into());
        }
        let error = match Traffic::of(&recording, &self.pins) {
            Ok(traffic) => return Ok(self.reply(&traffic, &recording, ending, &known, json)),
            Err(error) => error,
        };
        // A program that fails or sticks early has not shown its pins' roles.
        let lack = format!("from what it had done by then, {error}");
        match why_failed(&recording, ending).or(self.stuck(&recording, ending, &lack)) {
            Some(failure) => Err(failure.into()),
            None => Err(error.into()),
        }
    }

    fn excerpt(&self, traffic: &Traffic, known: &Known, was_stopped: bool) -> Excerpt {
        Excerpt::of(traffic, known.chip_before_reading(), self.refreshes as usize, was_stopped)
    }

    fn has_enough_refreshes(&self, recording: &Recording, known: &Known) -> bool {
        let Ok(traffic) = Traffic::of(recording, &self.pins) else { return false };
        self.excerpt(&traffic, known, true).refreshes == self.refreshes as usize
    }

    fn reply(
        &self,
        traffic: &Traffic,
        recording: &Recording,
        mut ending: Ending,
        known: &Known,
        json: bool,
    ) -> Reply {
        let has_ended_well = matches!(ending, Ending::Exited(status) if status.success());
        let excerpt = self.excerpt(traffic, known, !has_ended_well);
        // How far a program runs past a limit is chance, so what it did there doesn't count.
        if excerpt.has_more && ending != Ending::Interrupted {
            ending = Ending::Refreshes;
        } else if traffic.is_cut {
            ending = Ending::Size;
        }
        let mut reply = self.explain.reply(&Explanation::of(excerpt.sequence, known), json, false);
        reply.set("refreshes", excerpt.refreshes);
        reply.set("stopped_by", limit_key(ending));
        if let Some(limit) = self.limit_and_line(recording, ending) {
            reply.text += &format!("The program was stopped after {limit}.\n");
        }
        if excerpt.refreshes == 0
            && let Some(failure) = self.stuck(recording, ending, "no refresh had come by then")
        {
            reply.failure = Some(failure);
        }
        // The program's own failure outranks any verdict on what came before it.
        if let Some(failure) = why_failed(recording, ending) {
            reply.failure = Some(failure);
        }
        reply
    }

    /// The failure of a program that a time limit stopped too early for a verdict. `lack` says what
    /// the recording is short of.
    fn stuck(&self, recording: &Recording, ending: Ending, lack: &str) -> Option<Failure> {
        if !ending.is_time_limit() {
            return None;
        }
        let limit = self.limit_and_line(recording, ending)?;
        Some(failure(
            format!("the program was stopped after {limit}; {lack}"),
            "check what it waits for at that line, or raise that limit",
        ))
    }

    /// The limit that stopped the program and, for a time limit, where the program was.
    fn limit_and_line(&self, recording: &Recording, ending: Ending) -> Option<String> {
        let mut text = self.limit_text(ending)?;
        if ending.is_time_limit()
            && let Some(line) = recording.last_line()
        {
            text += &format!(", and was last seen at {line}");
            if let Some(caller) = line.caller_in_main_file() {
                text += &format!(" (from {caller})");
            }
        }
        Some(text)
    }

    /// The limit that stopped the program, if one did.
    fn limit_text(&self, ending: Ending) -> Option<String> {
        Some(match ending {
            Ending::Refreshes if self.refreshes == 1 => "1 refresh (--refreshes)".into(),
            Ending::Refreshes => format!("{} refreshes (--refreshes)", self.refreshes),
            Ending::VirtualTime => format!("{} s of virtual time (--seconds)", self.seconds),
            Ending::RealTime => format!("{} s of real time (--real-seconds)", self.real_seconds),
            Ending::Size => format!(
                "as much as a recording holds ({} MiB, or {})",
                MAX_BYTES >> 20,
                counted(MAX_EVENTS, "event")
            ),
            Ending::Exited(_) | Ending::Interrupted => return None,
        })
    }

    fn no_traffic(&self, recording: &Recording, ending: Ending) -> Failure {
        match self.limit_and_line(recording, ending) {
            Some(limit) => failure(
                format!("the program had sent nothing over SPI when it was stopped, after {limit}"),
                "check what it waits for before it draws, or raise that limit",
            ),
            None => failure(
                "the program ended, and sent nothing over SPI",
                "look in its output for an error that it caught, and check that it calls its driver, \
                 in this process and through spidev, busio, lgpio or machine.SPI",
            ),
        }
    }
}

/// The value of the JSON key `stopped_by`.
fn limit_key(ending: Ending) -> Option<&'static str> {
    match ending {
        Ending::Exited(_) => None,
        Ending::Refreshes => Some("refreshes"),
        Ending::VirtualTime => Some("seconds"),
        Ending::RealTime => Some("real-seconds"),
        Ending::Size => Some("size"),
        Ending::Interrupted => Some("interrupt"),
    }
}

/// The failure of a program that was interrupted, was refused the hardware, or crashed.
fn why_failed(recording: &Recording, ending: Ending) -> Option<Failure> {
    if ending == Ending::Interrupted {
        return Some(Failure::new(Status::Interrupted, "interrupted; the program was ended"));
    }
    if let Some(refusal) = &recording.refusal {
        return Some(failure(
            format!("the program tried to reach real hardware, and was refused: {refusal}"),
            "use a driver that goes through spidev and a Python GPIO library, or run this one on \
             its own board and record the bus with `epdctl listen`",
        ));
    }
    match ending {
        Ending::Exited(status) if !status.success() => Some(failure(
            format!("the program failed ({status})"),
            "mend the error that it printed above; if a module is missing, install it for this Python",
        )),
        _ => None,
    }
}
