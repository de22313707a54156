//! Standard error: progress bars, which only a terminal gets, and warnings.

use std::collections::HashSet;
use std::io::{IsTerminal, Write};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use console::style;
use indicatif::{
    MultiProgress, ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressState, ProgressStyle,
};

use crate::device::Event;
use crate::files::text::printable;

/// The width of a bar, in characters.
const WIDTH: usize = 30;
/// The most warnings that the JSON document lists.
const MAX_KEPT_WARNINGS: usize = 100;
/// A smaller file is read too quickly to need a bar.
const MIN_BYTES_FOR_A_BAR: u64 = 16 << 20;
/// How often the clock of a busy panel is redrawn.
const TICK: Duration = Duration::from_millis(100);

static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);
static WARNINGS: Mutex<Vec<String>> = Mutex::new(Vec::new());
/// How many threads are inside [`aside`].
static PRINTERS: Mutex<usize> = Mutex::new(0);

/// Locks `mutex`, even if a thread panicked while it held it.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Takes the bars off the screen while `print` runs. indicatif's own way to do that panics once
/// the terminal is closed.
pub fn aside<T>(print: impl FnOnce() -> T) -> T {
    let mut printers = lock(&PRINTERS);
    let _ = BARS.clear();
    BARS.set_draw_target(ProgressDrawTarget::hidden());
    *printers += 1;
    drop(printers);

    let result = print();

    let mut printers = lock(&PRINTERS);
    *printers -= 1;
    if *printers == 0 {
        BARS.set_draw_target(ProgressDrawTarget::stderr());
    }
    result
}

/// Prints a line on standard error.
pub fn note(text: &str) {
    // There is nowhere to report a failure of standard error.
    let _ = aside(|| std::io::stderr().write_all(format!("{text}\n").as_bytes()));
}

/// Prints a warning, and keeps it for the JSON document.
pub fn warn(warning: &str) {
    note(&format!("{} {}", style("warning:").for_stderr().yellow().bold(), printable(warning)));
    let mut kept = lock(&WARNINGS);
    if kept.len() < MAX_KEPT_WARNINGS {
        kept.push(warning.to_owned());
    }
}

/// The warnings so far.
pub fn warnings() -> Vec<String> {
    lock(&WARNINGS).clone()
}

/// Shows one device's events on a line of its own, which `label` starts.
pub fn listener(label: &str) -> impl FnMut(Event<'_>) + Send + use<> {
    let mut line = DeviceLine::new(label);
    move |event| line.show(event)
}

/// One device's progress bar and warnings.
struct DeviceLine {
    prefix: String,
    bar: ProgressBar,
    is_on_a_terminal: bool,
    /// Whether the bar has the style of a transfer.
    is_transferring: bool,
    /// Each step of a test may find the same thing, and it is printed once.
    printed_warnings: HashSet<String>,
}

impl DeviceLine {
    fn new(label: &str) -> Self {
        let prefix =
            if label.is_empty() { String::new() } else { format!("{}: ", printable(label)) };
        let bar = ProgressBar::no_length()
            .with_prefix(prefix.clone())
            .with_finish(ProgressFinish::AndClear);
        Self {
            prefix,
            bar: BARS.add(bar),
            is_on_a_terminal: std::io::stderr().is_terminal(),
            is_transferring: false,
            printed_warnings: HashSet::new(),
        }
    }

    fn show(&mut self, event: Event<'_>) {
        match event {
            Event::Warning(warning) => self.warn_once(warning),
            _ if !self.is_on_a_terminal => {}
            Event::Transfer { done, total } => self.show_transfer(done, total),
            Event::Busy { task, expected } => self.show_busy(task, expected),
            Event::Idle => self.clear(),
        }
    }

    fn warn_once(&mut self, warning: &str) {
        if self.printed_warnings.insert(warning.to_owned()) {
            warn(&format!("{}{warning}", self.prefix));
        }
    }

    fn show_transfer(&mut self, done: usize, total: usize) {
        if !self.is_transferring {
            self.bar.set_style(styled("{prefix}transferring [{bar:30}] {bytes} of {total_bytes}"));
            self.is_transferring = true;
        }
        self.bar.update(|state| {
            state.set_len(total as u64);
            state.set_pos(done as u64);
        });
    }

    fn show_busy(&mut self, task: &str, expected: Option<Duration>) {
        self.is_transferring = false;
        self.bar.reset_elapsed();
        self.bar.set_style(styled("{prefix}{msg} {clock}").with_key(
            "clock",
            move |state: &ProgressState, out: &mut dyn std::fmt::Write| {
                let _ = out.write_str(&clock(state.elapsed(), expected));
            },
        ));
        self.bar.set_message(format!("{task:12}"));
        self.bar.enable_steady_tick(TICK);
    }

    fn clear(&mut self) {
        self.is_transferring = false;
        self.bar.disable_steady_tick();
        self.bar.set_style(styled(""));
        self.bar.force_draw();
    }
}

/// Runs `read` under a progress bar. It gets a function to call with the bytes done and the total.
pub fn while_reading<T>(read: impl FnOnce(&dyn Fn(u64, u64)) -> T) -> T {
    let bar = BARS.add(ProgressBar::no_length().with_finish(ProgressFinish::AndClear));
    bar.set_style(styled("reading [{bar:30}] {bytes} of {total_bytes}"));
    read(&|done, total| {
        if total > MIN_BYTES_FOR_A_BAR {
            bar.set_length(total);
            bar.set_position(done);
        }
    })
}

fn styled(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).expect("a fixed template").progress_chars("=> ")
}

/// A panel tells nothing of its progress, so this bar goes by the clock.
fn clock(elapsed: Duration, expected: Option<Duration>) -> String {
    let Some(expected) = expected.filter(|time| !time.is_zero()) else {
        return format!("{:.1} s", elapsed.as_secs_f64());
    };
    let filled = ((elapsed.div_duration_f64(expected) * WIDTH as f64) as usize).min(WIDTH - 1);
    format!(
        "[{:WIDTH$}] {:.1} s of about {:.1}",
        "=".repeat(filled) + ">",
        elapsed.as_secs_f64(),
        expected.as_secs_f64()
    )
}
