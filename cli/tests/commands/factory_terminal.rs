//! A station on a pseudo-terminal, as an operator has it.

use std::fs::File;
use std::io::{Read, Write};
use std::process::Child;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

use crate::common::{Folder, pseudo_terminal};

const PLAN: &str = "panel = 'gdey027t91'
step = [{ check = 'show', pattern = 'card' }, { check = 'ask', question = 'Well?' }]";

struct Station {
    folder: Folder,
    child: Child,
    terminal: File,
    screen: String,
    /// How much of the screen has been waited for.
    seen: usize,
}

impl Station {
    fn start(options: &str) -> Self {
        let (folder, (terminal, own_end, _)) = (Folder::new(), pseudo_terminal());
        folder.write("plan.toml", PLAN);
        folder.write("slow.toml", "speed = 3");
        folder.write("slower.toml", "speed = 1");
        let mut command =
            folder.command(&format!("test plan.toml --loop --records records {options}"));
        let end = || own_end.try_clone().unwrap();
        let child =
            command.stdin(end()).stdout(end()).stderr(end()).env("TERM", "xterm").spawn().unwrap();
        Self { folder, child, terminal, screen: String::new(), seen: 0 }
    }

    fn send(&mut self, keys: &str) {
        self.terminal.write_all(keys.as_bytes()).unwrap();
    }

    /// Returns what was shown up to `words`.
    #[track_caller]
    fn wait_for(&mut self, words: &str) -> String {
        let start = Instant::now();
        loop {
            if let Some(at) = self.screen[self.seen..].find(words) {
                let from = self.seen;
                self.seen += at + words.len();
                return self.screen[from..from + at].to_owned();
            }
            assert!(start.elapsed() < Duration::from_secs(60), "no `{words}` in {}", self.screen);
            let mut bytes = [0; 4096];
            match self.terminal.read(&mut bytes) {
                Ok(len) => self.screen += &String::from_utf8_lossy(&bytes[..len]),
                Err(_) => std::thread::sleep(Duration::from_millis(2)),
            }
        }
    }

    /// Closes the terminal, with as many hang-ups as a shell sends. Returns the status and the records.
    fn close(mut self, hang_ups: usize) -> (Option<i32>, Vec<String>) {
        drop(self.terminal);
        for _ in 0..hang_ups {
            let _ = kill_process(Pid::from_child(&self.child), Signal::HUP);
            std::thread::sleep(Duration::from_millis(10));
        }
        let status = self.child.wait().unwrap().code();
        let verdict = |record: &serde_json::Value| {
            format!("{} {}", record["serial"], record["outcome"]).replace('"', "")
        };
        (status, self.folder.records().iter().map(verdict).collect())
    }
}

#[test]
fn what_is_typed_before_a_prompt_is_dropped() {
    let mut station = Station::start("--port sim:slow.toml");
    station.wait_for("scan its label");
    station.send("A1\nA2\ny\n");
    assert!(station.wait_for("A1: Well?").contains("ignored `A2`"));
    station.send("n\nn\n");
    station.wait_for("FAIL A1");
    assert!(station.wait_for("scan its label").contains("ignored `n`"));
    station.send("y\n");
    station.wait_for("no question is open");
    assert_eq!(station.close(1).1, ["A1 fail"]);
}

#[test]
fn closing_the_terminal_in_mid_test_records_aborted() {
    for (moment, hang_ups) in [("refreshing", 2), ("refreshing", 0), ("Well?", 1)] {
        let mut station = Station::start("--port sim:slow.toml");
        station.wait_for("scan its label");
        station.send("A1\n");
        station.wait_for(moment);
        assert_eq!(station.close(hang_ups), (Some(130), vec!["A1 aborted".to_owned()]));
    }
}

#[test]
fn no_progress_is_drawn_while_the_operator_types() {
    let mut station = Station::start("--port sim --port sim:slower.toml");
    for serial in ["A1\n", "A2\n"] {
        station.wait_for("scan its label");
        station.send(serial);
    }
    station.wait_for("Fixture 1, A1: Well?");
    std::thread::sleep(Duration::from_millis(400));
    station.send("what\n");
    assert!(!station.wait_for("is no answer").contains("refreshing"));
    station.close(1);
}

#[test]
fn no_command_panics_when_nobody_reads_it() {
    for line in [
        "panels",
        "man",
        "completions bash",
        "probe --port sim",
        "--help",
        "tmep",
        "clear --panel gdey027t91 --port sim",
    ] {
        let (folder, (terminal, own_end, _)) = (Folder::new(), pseudo_terminal());
        let (reader, writer) = std::io::pipe().unwrap();
        drop((terminal, reader));
        let to_terminal =
            folder.command(line).stdout(own_end.try_clone().unwrap()).stderr(own_end).status();
        let to_pipe =
            folder.command(line).stdout(writer.try_clone().unwrap()).stderr(writer).status();
        for status in [to_terminal, to_pipe] {
            assert!(matches!(status.unwrap().code(), Some(0 | 2)), "{line}");
        }
    }
}
