//! The child process, which is ended when this is dropped.

use std::ffi::OsString;
use std::io::{self, Read};
use std::process::{Child, ChildStdout, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use super::failure;
use crate::terminal::interrupt::GLANCE;

/// The size of a pipe's buffer on Linux.
const CHUNK_BYTES: usize = 64 << 10;
/// A program that is further ahead than this must wait.
const MAX_QUEUED_CHUNKS: usize = 4;
/// A process that the program has forked may hold the pipe open after the program's end. The last
/// events are then given this long to arrive.
const DRAIN_TIME: Duration = Duration::from_secs(1);
/// How often to look for the exit of a program that has closed the pipe.
const EXIT_POLL_TIME: Duration = Duration::from_millis(2);

/// A running program whose standard output is read.
pub struct Process {
    child: Child,
    chunks: Receiver<Vec<u8>>,
    exited_at: Option<Instant>,
}

/// What a short wait for the program gives.
pub enum Output {
    Bytes(Vec<u8>),
    Nothing,
    /// It has exited, and all that it wrote has been given.
    Ended(ExitStatus),
}

impl Process {
    /// Starts `command` with no shell, and with `environment` added to ours.
    pub fn start(
        command: &[OsString],
        environment: Vec<(&'static str, OsString)>,
    ) -> anyhow::Result<Self> {
        let started = Command::new(&command[0])
            .args(&command[1..])
            .envs(environment)
            .stdout(Stdio::piped())
            .spawn();
        let mut child = started.map_err(|error| {
            failure(
                format!("can't start {}: {error}", command[0].display()),
                "check that Python 3 is installed, and give its name or its path first, as in \
                 `epdctl exec -- python3 demo.py`",
            )
        })?;
        let (sender, chunks) = mpsc::sync_channel(MAX_QUEUED_CHUNKS);
        if let Some(pipe) = child.stdout.take() {
            thread::spawn(move || forward(pipe, &sender));
        }
        Ok(Self { child, chunks, exited_at: None })
    }

    /// Waits a moment for more output.
    pub fn next_output(&mut self) -> io::Result<Output> {
        let is_closed = match self.chunks.recv_timeout(GLANCE) {
            Ok(bytes) => return Ok(Output::Bytes(bytes)),
            Err(error) => error == RecvTimeoutError::Disconnected,
        };
        let Some(status) = self.child.try_wait()? else {
            thread::sleep(EXIT_POLL_TIME);
            return Ok(Output::Nothing);
        };
        if is_closed || self.exited_at.get_or_insert_with(Instant::now).elapsed() >= DRAIN_TIME {
            return Ok(Output::Ended(status));
        }
        Ok(Output::Nothing)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // It has no real panel to power down, so it needs no gentler signal.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// Sends on what comes through `pipe`, until either side is gone.
fn forward(mut pipe: ChildStdout, sender: &SyncSender<Vec<u8>>) {
    let mut buffer = vec![0; CHUNK_BYTES];
    loop {
        let len = match pipe.read(&mut buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            Ok(0) | Err(_) => return,
            Ok(len) => len,
        };
        if sender.send(buffer[..len].to_vec()).is_err() {
            return;
        }
    }
}
