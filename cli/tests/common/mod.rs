//! Runs the real `epdctl` in a folder of its own, with no settings or memory from outside.
#![allow(dead_code, reason = "each test binary uses its own part")]

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use epdctl::{Frame, Panel, Refresh};
use serde_json::Value;

pub const PANELS: [&str; 5] =
    ["gdey027t91", "aes128296a00", "gdeh116t91", "gdey116z91", "gdem102f91"];

/// A script that programs a VCOM of -2 V.
pub const BURN_VCOM: &str =
    "reset\nwait\ncmd 22 80\ncmd 20\nwait\ncmd 2c 50\ncmd 2a\nwait\ncmd 10 01";

pub struct Folder(tempfile::TempDir);

/// A command that has ended.
#[derive(Debug)]
pub struct Ran {
    pub status: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    /// A trace, without its comments.
    pub fn steps(&self, name: &str) -> String {
        self.text(name)
            .lines()
            .map(|line| format!("{}\n", line.split('#').next().unwrap().trim()))
            .collect()
    }

    /// `line` is split at spaces.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_epdctl"));
        command.args(line.split_whitespace()).current_dir(self.0.path());
        command.env_remove("EPDCTL_PANEL").env_remove("EPDCTL_PORT");
        command.env("EPDCTL_STATE_DIR", self.path("state"));
        command.env("XDG_CONFIG_HOME", self.path("config")).env("APPDATA", self.path("config"));
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn start(&self, line: &str) -> Child {
        self.command(line).spawn().unwrap()
    }

    pub fn run(&self, line: &str) -> Ran {
        Ran::of(self.start(line))
    }

    pub fn run_with(&self, line: &str, input: impl AsRef<[u8]>) -> Ran {
        let mut child = self.start(line);
        child.stdin.take().unwrap().write_all(input.as_ref()).unwrap();
        Ran::of(child)
    }

    /// Saves a picture of random inks under `name`.
    pub fn noise(&self, name: &str, panel: &Panel, refresh: Refresh, seed: u64) -> Frame {
        let (mut random, inks) = (fastrand::Rng::with_seed(seed), panel.inks(refresh));
        let (width, height) = panel.size();
        let frame = Frame::from_fn(width, height, |_, _| inks[random.usize(..inks.len())]);
        self.write(name, frame.to_png().unwrap());
        frame
    }

    #[track_caller]
    pub fn assert_same_picture(&self, ours: &str, theirs: impl AsRef<Path>) {
        let [a, b] = [self.path(ours), self.0.path().join(&theirs)]
            .map(|path| image::open(path).unwrap().into_rgb8());
        assert!(a == b, "{ours} differs from {}", theirs.as_ref().display());
    }

    /// Every line in the folder `records`, file by file.
    pub fn records(&self) -> Vec<Value> {
        let files = fs::read_dir(self.path("records")).unwrap();
        let text: String =
            files.map(|file| fs::read_to_string(file.unwrap().path()).unwrap()).collect();
        text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

impl Ran {
    pub fn of(child: Child) -> Self {
        let output = child.wait_with_output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { status: output.status.code(), out, err }
    }

    #[track_caller]
    pub fn ok(self) -> Self {
        self.ends(0, "")
    }

    /// It ended with `status`, and said `words` on either stream.
    #[track_caller]
    pub fn ends(self, status: i32, words: &str) -> Self {
        let said = self.out.contains(words) || self.err.contains(words);
        assert!(self.status == Some(status) && said, "wanted {status} and `{words}`: {self:#?}");
        self
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap()
    }
}

/// A file of `cli/tests/fixtures`.
pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}

/// A balanced waveform in the TOML form that turns rows 0 and 2 black, and 1 and 3 white.
pub fn waveform(layout: &str) -> String {
    let (black, white) = (r#"["vsl", "vsh1", "vss", "vss"]"#, r#"["vsh1", "vsl", "vss", "vss"]"#);
    let red_rows = if layout == "4x8" || layout == "uc6-two" {
        String::new()
    } else {
        format!("lut2 = {black}\nlut3 = {white}\n")
    };
    format!(
        "layout = \"{layout}\"\n[[group]]\nhertz = 50\nframes = [27, 27, 0, 0]\n\
         lut0 = {black}\nlut1 = {white}\n{red_rows}"
    )
}

#[cfg(unix)]
pub fn interrupt(child: &Child) {
    use rustix::process::{Pid, Signal, kill_process};
    kill_process(Pid::from_child(child), Signal::INT).unwrap();
}

/// A pseudo-terminal with no echo: its master, its other end held open, and that end's path.
#[cfg(unix)]
pub fn pseudo_terminal() -> (fs::File, fs::File, String) {
    use rustix::fs::{Mode, OFlags, fcntl_setfl, open};
    use rustix::{io, pty, termios};
    let master = pty::openpt(pty::OpenptFlags::RDWR | pty::OpenptFlags::NOCTTY).unwrap();
    io::fcntl_setfd(&master, io::FdFlags::CLOEXEC).unwrap();
    pty::grantpt(&master).and_then(|()| pty::unlockpt(&master)).unwrap();
    fcntl_setfl(&master, OFlags::NONBLOCK).unwrap();
    let path = pty::ptsname(&master, Vec::new()).unwrap().into_string().unwrap();
    let port = open(&path, OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC, Mode::empty()).unwrap();
    let mut settings = termios::tcgetattr(&port).unwrap();
    settings.make_raw();
    termios::tcsetattr(&port, termios::OptionalActions::Now, &settings).unwrap();
    (master.into(), port.into(), path)
}
