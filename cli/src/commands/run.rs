//! `epdctl run`: plays a script.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use serde_json::json;

use crate::chip::Chip;
use crate::chip::dictionary::Trust;
use crate::chip::otp_dump::OtpDump;
use crate::device::run::{Ran, refuse_otp_write};
use crate::device::{Error, Fault};
use crate::explain::{Sequence, Severity, guess};
use crate::files::text::spaced_hex;
use crate::files::{self, Output};
use crate::panel::Panel;
use crate::script::Script;
use crate::terminal::connection::{Connection, with_device};
use crate::terminal::device_args::DeviceArgs;
use crate::terminal::dumps::Differences;
use crate::terminal::progress::{note, warn};
use crate::terminal::reply::Reply;
use crate::tracker::Target;
use crate::tracker::power::Sleep;

/// Play a script of bus steps, and then power the panel down
#[derive(clap::Args)]
#[command(after_help = "Examples:
  epdctl run init.txt
  epdctl run vendor.trace --panel gdey027t91 --port sim --glass glass.png
  epdctl run program.txt --panel gdey027t91 --allow-otp-write --save-otp before.json")]
pub struct Args {
    /// Lines of reset, cmd, data, read, wait and delay; - is standard input
    script: PathBuf,
    /// Let the script program OTP, which can't be undone. OTP is saved first, and compared afterwards
    #[arg(long)]
    allow_otp_write: bool,
    /// Where to save OTP first [default: otp-before-TIME.json]
    #[arg(long, value_name = "FILE", requires = "allow_otp_write")]
    save_otp: Option<PathBuf>,
    #[command(flatten)]
    device: DeviceArgs,
}

impl Args {
    pub fn run(self) -> Result<Reply> {
        let panel = self.device.panel.optional()?;
        let sequence = Sequence::of_script(Script::load_some(&self.script)?);
        let panel = panel.as_ref();
        self.device.protect(&self.script)?;
        if let Some(panel) = panel
            && !self.allow_otp_write
        {
            refuse_otp_write(panel.chip(), &sequence.script, Trust::Named)
                .map_err(|error| error.in_file(&self.script))?;
        }
        let backup = self.allow_otp_write.then(|| self.backup_path()).transpose()?;
        with_device(&self.device, panel, |connection| {
            connection.memory().forget()?;
            let before = match &backup {
                Some(path) => save_otp(connection, panel, path)?,
                None => None,
            };
            let steps = sequence.script.steps().len();
            let mut reply = match self.play(connection, panel, &sequence) {
                Ok(ran) => describe(&ran, steps, connection.device.is_asleep),
                Err(error) => Reply::default().failing(error),
            };
            // A script that failed half way may have programmed something all the same.
            let Some(before) = before else { return Ok(reply) };
            reply.set("otp_before", backup.as_deref().map(Path::to_string_lossy));
            match connection.device.despite_stop(|device| device.dump_otp(panel, None)) {
                Ok(after) => add_otp_changes(&mut reply, &before, &after),
                Err(error) => reply = reply.failing(error),
            }
            Ok(reply)
        })
    }

    /// Where OTP is saved before the script runs. It must be new, and writable.
    fn backup_path(&self) -> Result<PathBuf> {
        let now = jiff::Timestamp::now().strftime("%Y%m%dT%H%M%S%.3fZ");
        let path = self.save_otp.clone().unwrap_or(format!("otp-before-{now}.json").into());
        if path.is_file() {
            bail!(
                "{} exists, and may be another unit's only dump; choose another name",
                path.display()
            );
        }
        Output::create(&path)?;
        Ok(path)
    }

    /// Runs the script, with warnings of its mistakes once the chip is known.
    fn play(
        &self,
        connection: &mut Connection,
        panel: Option<&Panel>,
        sequence: &Sequence,
    ) -> Result<Ran, Error> {
        let simulator = connection.simulator.clone();
        let script = &sequence.script;
        let result = connection.device.run_with(
            panel,
            script,
            self.allow_otp_write,
            |chip| {
                warn_of_mistakes(sequence, chip, panel);
                if let Some(simulator) = &simulator {
                    simulator.follow(script);
                }
            },
            // The simulator judges the script as it stands, without our power-down.
            || {
                if let Some(simulator) = &simulator {
                    simulator.inspect();
                }
            },
        );
        match result {
            Err(Error::Input(error)) => Err(error.in_file(&self.script).into()),
            other => other,
        }
    }
}

fn add_otp_changes(reply: &mut Reply, before: &OtpDump, after: &OtpDump) {
    let changes = Differences::between(before, after);
    match changes.table("Before", "After") {
        Some(table) => reply.text += &format!("OTP has changed:\n{table}"),
        None => reply.text += "OTP reads as it did before.",
    }
    reply.set("otp_changes", changes);
}

/// Dumps OTP to `path`. None if this chip or this adapter can't give a dump.
fn save_otp(
    connection: &mut Connection,
    panel: Option<&Panel>,
    path: &Path,
) -> Result<Option<OtpDump>> {
    let why = match connection.device.dump_otp(panel, None) {
        Ok(dump) => {
            files::write_to_last(path, dump.to_file().as_bytes())?;
            note(&format!("Saved OTP as it is now to {}.", path.display()));
            return Ok(Some(dump));
        }
        Err(Error::Input(error)) if error.is_lack() => "this chip's OTP can't be read",
        Err(Error::Panel(Fault::SdaUnreadable { .. })) => "SDA is not readable",
        Err(error) => return Err(error.into()),
    };
    warn(&format!("{why}, so no dump is saved, and nothing will show what the script changed"));
    Ok(None)
}

/// `found` is the chip on the bus, as far as that is known.
fn warn_of_mistakes(sequence: &Sequence, found: &'static Chip, panel: Option<&Panel>) {
    let target = match panel {
        Some(panel) => Target { chip: found, ..Target::of(panel) },
        None => match guess::all(&sequence.script, None, None, &Panel::built_in())
            .filter(|guess| guess.chip.engine == found.engine)
        {
            Some(guess) => Target { chip: guess.chip, panel: None, size: guess.size },
            None => Target { chip: found, panel: None, size: None },
        },
    };
    for finding in
        sequence.judge(Some(target)).iter().filter(|finding| finding.severity > Severity::Note)
    {
        let line = sequence.script.line_of(finding.step).unwrap_or(1);
        warn(&format!("line {line}: {}; {}", finding.message, finding.next_step));
    }
}

fn describe(ran: &Ran, steps: usize, is_asleep: bool) -> Reply {
    let mut text: String = ran
        .readings
        .iter()
        .map(|read| format!("{:02x}: {}\n", read.command, spaced_hex(&read.bytes)))
        .collect();
    let ending = match ran.sleep {
        _ if !is_asleep => "the panel is NOT asleep",
        Sleep::Asleep => "the panel is asleep",
        Sleep::Awake => "the script left the panel awake, so epdctl put it to sleep",
        Sleep::Unsure => {
            "the script's sleep came while the chip may have been busy or powered, so epdctl \
             powered it down and put it to sleep"
        }
    };
    text += &format!("Ran {steps} steps; {ending}\n");
    let mut reads = Vec::new();
    for read in &ran.readings {
        let command = hex::encode([read.command]);
        let data = hex::encode(&read.bytes);
        reads.push(json!({"command": command, "data": data}));
    }
    let json = json!({
        "steps": steps,
        "reads": reads,
        "asleep": is_asleep,
        "script_slept": ran.sleep == Sleep::Asleep,
    });
    Reply::new(text, json)
}
