//! Standard error: progress bars, which only a terminal gets, and warnings.

use indicatif::ProgressDrawTarget;
use std::io::IsTerminal;
use std::io::Write;
use std::sync::{LazyLock, Mutex, PoisonError};
use std::time::Duration;

use console::style;
use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressState, ProgressStyle};

use crate::device::Event;
use crate::files::text::printable;

const WIDTH: usize = 30;
const MAX_KEPT_WARNINGS: usize = 100;

static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);
static WARNINGS: Mutex<Vec<String>> = Mutex::new(Vec::new());

/// Takes the bars off the screen while `print` runs. indicatif's own way to do that panics once
/// the terminal is closed.
pub fn aside<T>(print: impl FnOnce() -> T) -> T {
    static PRINTERS: Mutex<usize> = Mutex::new(0);
    let count = || PRINTERS.lock().unwrap_or_else(PoisonError::into_inner);
    let mut printers = count();
    let _ = BARS.clear();
    BARS.set_draw_target(ProgressDrawTarget::hidden());
    *printers += 1;
    drop(printers);

    let result = print();

    let mut printers = count();
    *printers -= 1;
    if *printers == 0 {
        BARS.set_draw_target(ProgressDrawTarget::stderr());
    }
    result
}

pub fn note(text: &str) {
    // There is nowhere to report a failure of standard error.
    let _ = aside(|| std::io::stderr().write_all(format!("{text}\n").as_bytes()));
}

pub fn warn(warning: &str) {
    note(&format!("{} {}", style("warning:").for_stderr().yellow().bold(), printable(warning)));
    let mut kept = WARNINGS.lock().unwrap_or_else(PoisonError::into_inner);
    if kept.len() < MAX_KEPT_WARNINGS {
        kept.push(warning.to_owned());
    }
}

/// The warnings so far.
pub fn warnings() -> Vec<String> {
    WARNINGS.lock().unwrap_or_else(PoisonError::into_inner).clone()
}

/// Shows one device's events on a line of its own.
pub fn listener(label: &str) -> impl FnMut(Event<'_>) + Send + use<> {
    let prefix = if label.is_empty() { String::new() } else { format!("{}: ", printable(label)) };
    let bar = BARS.add(
        ProgressBar::no_length().with_prefix(prefix.clone()).with_finish(ProgressFinish::AndClear),
    );
    let mut is_transfer = false;
    let mut said = std::collections::HashSet::new();
    let is_watched = std::io::stderr().is_terminal();
    move |event| {
        match event {
            // Each step of a test may find the same thing.
            Event::Warning(warning) if !said.insert(warning.to_owned()) => return,
            Event::Warning(warning) => return warn(&format!("{prefix}{warning}")),
            _ if !is_watched => return,
            Event::Transfer { done, total } => {
                if !is_transfer {
                    bar.set_style(styled(
                        "{prefix}transferring [{bar:30}] {bytes} of {total_bytes}",
                    ));
                }
                bar.update(|state| {
                    state.set_len(total as u64);
                    state.set_pos(done as u64);
                });
            }
            Event::Busy { task, expected } => {
                bar.reset_elapsed();
                bar.set_style(styled("{prefix}{msg} {clock}").with_key(
                    "clock",
                    move |state: &ProgressState, out: &mut dyn std::fmt::Write| {
                        let _ = out.write_str(&clock(state.elapsed(), expected));
                    },
                ));
                bar.set_message(format!("{task:12}"));
                bar.enable_steady_tick(Duration::from_millis(100));
            }
            Event::Idle => {
                bar.disable_steady_tick();
                bar.set_style(styled(""));
                bar.force_draw();
            }
        }
        is_transfer = matches!(event, Event::Transfer { .. });
    }
}

/// Runs `read` under a bar, which it tells of the bytes that are done and of all that there are.
pub fn while_reading<T>(read: impl FnOnce(&dyn Fn(u64, u64)) -> T) -> T {
    let bar = BARS.add(ProgressBar::no_length().with_finish(ProgressFinish::AndClear));
    bar.set_style(styled("reading [{bar:30}] {bytes} of {total_bytes}"));
    read(&|done, total| {
        if total > 1 << 24 {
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
