//! The mistakes that only a running driver shows.

use epdctl_protocol::Level;

use crate::capture::program::Run;
use crate::chip::Chip;
use crate::chip::effect::Effect;
use crate::explain::findings::{Cause, Finding, Findings, Severity};
use crate::explain::proof::{Fix, Source};
use crate::files::text::counted;
use crate::script::Step;

const BUSY_LEVEL: &str = "busy-level";

/// Reports bytes that the chip can't have taken.
pub fn lost_bytes(run: &Run, findings: &mut Findings) {
    let lost = run.lost;
    if lost.without_command > 0 {
        findings.by("data-without-command").at(0).warning(
            format!(
                "data is sent before any command ({} in all), so D/C# may be inverted",
                counted(lost.without_command, "byte")
            ),
            "drive D/C# low for a command, and high for its data",
        );
    }
    if lost.in_reset > 0 {
        findings.by("sent-in-reset").at(0).warning(
            format!(
                "the program writes while RES# is low ({} in all), and the chip ignores that",
                counted(lost.in_reset, "byte")
            ),
            "drive RES# high at the end of the reset pulse, and leave it so",
        );
    }
}

/// Reports the first place where the driver reads BUSY but may not be waiting for it.
pub fn doubtful_wait(run: &Run, findings: &mut Findings) {
    let Some(&step) = run.doubtful_waits.first() else { return };
    findings.by("doubtful-wait").at(step).warning(
        "BUSY is read twice with no pause, outside the loop that the program waits with elsewhere, \
         so the wait may be missing",
        "read BUSY in a loop here, until the chip is idle",
    );
}

/// Reports the waits for the wrong level of BUSY, as one finding at the first.
pub fn busy_level(run: &Run, steps: &[Step], chip: &Chip, findings: &mut Findings) {
    let mut mistakes = run.waits_until_busy.clone();
    let power_downs = powered_down_at(steps, chip);
    mistakes.retain(|wait| wait.did_harm || !power_downs[wait.step]);
    let Some(first) = mistakes.first() else { return };

    let (active, idle) = match chip.busy_level() {
        Level::High => ("high", "low"),
        Level::Low => ("low", "high"),
    };
    let message = format!(
        "the driver waits for BUSY to go {active}, but on the {chip} that means busy, so it goes \
         on while the chip works, and hangs once the chip is idle"
    );
    let next_step = format!("wait until BUSY is {idle}");
    if mistakes.iter().any(|wait| wait.did_harm) {
        let finding = Finding::leading(BUSY_LEVEL, Severity::Error, first.step, message, next_step);
        findings.raise_to_error(Cause::Rule(BUSY_LEVEL), finding);
        return;
    }
    let fixes = mistakes.iter().map(|wait| Fix::Insert(wait.step, Step::Wait));
    let draft = findings.by(BUSY_LEVEL).at(first.step).fixed_by(fixes);
    draft.propose(Source::EveryDatasheet, message, next_step);
}

/// For each step, whether the last command, polls aside, was a power-off or deep sleep. BUSY may
/// then go active and stay so, and the makers' own ACeP drivers wait for that.
fn powered_down_at(steps: &[Step], chip: &Chip) -> Vec<bool> {
    let mut is_powered_down = false;
    let mut states = Vec::new();
    for step in steps {
        match step {
            Step::Reset => is_powered_down = false,
            Step::Command(code, data) if !chip.is_poll(*code) => {
                let effect = chip.decode(*code, data);
                is_powered_down = matches!(effect, Effect::PowerOff | Effect::Sleep(_));
            }
            _ => {}
        }
        states.push(is_powered_down);
    }
    states
}
