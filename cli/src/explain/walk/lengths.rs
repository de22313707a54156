//! Judges how much data each command has.

use super::Walk;
use crate::chip::Engine;
use crate::explain::findings::{Findings, quoted};

impl Walk<'_> {
    pub(super) fn check_length(&self, step: usize, code: u8, data: &[u8], findings: &mut Findings) {
        let Some(known) = self.target.chip.command(code) else {
            // Makers' own drivers send many commands that no datasheet lists.
            if data.is_empty() && !self.is_cut_off(step) {
                findings.about(step, code).note(
                    format!("{code:#04x} is no known command of the {}", self.target.chip),
                    "check that it is not data, sent with D/C# low",
                );
            }
            return;
        };
        let ([fewest, most], name, sent) = (known.bytes, &known.name, quoted(code, data));
        if data.len() < fewest && !self.is_cut_off(step) {
            findings.about(step, code).warning(
                format!(
                    "{sent} ({name}) has {} bytes of data, and takes at least {fewest}, so the \
                     rest keeps its old value",
                    data.len()
                ),
                "send all of its data",
            );
        } else if data.len() > most && !known.read && !known.table {
            let swallowed = self
                .target
                .chip
                .command(data[most])
                .filter(|_| most <= 1 && self.target.chip.engine == Engine::Addressed);
            let message = format!(
                "{sent} ({name}) has {} bytes of data, and takes at most {most}",
                data.len()
            );
            match swallowed {
                Some(next) => findings.about(step, code).warning(
                    format!(
                        "{message}, so {:#04x} ({}) is not heard as a command",
                        data[most], next.name
                    ),
                    "if it is one, send it with D/C# low",
                ),
                None => findings.about(step, code).note(message, "the rest is probably ignored"),
            }
        }
    }

    fn is_cut_off(&self, step: usize) -> bool {
        self.capture.is_some_and(|capture| step + 1 == capture.timings.len())
    }
}
