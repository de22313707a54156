//! Whether a waveform is legal, and whether it is kind to the glass.

use super::voltages::{RAILS, Rail};
use super::{Drive, ROW_NAMES, ROWS, Run, VCOM_ROW, Waveform};
use crate::error::{InputError, refuse};

/// 45 frames at 50 Hz and 15 V. Vendors' partial waveforms net up to 31 such frames on a row; 58 is
/// reported to have burnt pictures in.
const GROSS_VOLT_SECONDS: f64 = 13.5;
/// Less than a frame at 200 Hz and 2.4 V, so only rounding stays under it.
const NOTHING: f64 = 0.005;

/// Ten times the slowest panel's limit. Repeat counts can add up to weeks.
const MAX_SECONDS: u64 = 600;

#[derive(Debug, Default)]
pub struct Checked {
    /// The chip can't run it.
    pub errors: Vec<String>,
    pub warnings: Vec<String>,
    /// An imbalance that can mark the glass for good. It is among the warnings too.
    pub gross: Option<String>,
}

impl Waveform {
    /// The frames toward black less those toward white, on the ink of a source row. The ink sees the
    /// source less VCOM. For the VCOM row, this is that row's own count.
    pub(crate) fn net_frames(&self, row: usize) -> i64 {
        let sign = |drive| i64::from(drive == Drive::Vsh1) - i64::from(drive == Drive::Vsl);
        let net = |row| -> i64 {
            self.phase_totals(row).map(|(drive, frames, _)| sign(drive) * frames as i64).sum()
        };
        if row == VCOM_ROW { net(row) } else { net(row) - net(VCOM_ROW) }
    }

    /// The same in volt-seconds: the drive that is left over after a refresh.
    pub(crate) fn net_volt_seconds(&self, row: usize) -> f64 {
        let net = |row| -> f64 {
            self.phase_totals(row).map(|(drive, _, seconds)| self.volts(row, drive) * seconds).sum()
        };
        let net = if row == VCOM_ROW { net(row) } else { net(row) - net(VCOM_ROW) };
        if net.abs() < NOTHING { 0.0 } else { net }
    }

    /// Each phase's level, frames and seconds, over all its repeats.
    fn phase_totals(&self, row: usize) -> impl Iterator<Item = (Drive, u64, f64)> {
        self.groups.iter().flat_map(move |group| {
            let run = &group.rows[row];
            let phases = run.levels.into_iter().zip(run.timing.totals());
            phases.map(|(drive, frames)| (drive, frames, frames as f64 * group.frame_seconds()))
        })
    }

    fn uses(&self, level: Drive) -> bool {
        (0..VCOM_ROW).any(|row| {
            self.phase_totals(row).any(|(drive, frames, _)| drive == level && frames > 0)
        })
    }

    pub(crate) fn check(&self) -> Checked {
        let mut findings = Checked::default();
        if let Some(warning) = self.file_warning {
            findings.warnings.push(warning.into());
        }
        if self.frames() == 0 {
            findings.errors.push("the waveform is empty: no phase has any frames".into());
        } else if ![Drive::Vsh1, Drive::Vsl, Drive::Vsh2].into_iter().any(|level| self.uses(level))
        {
            findings.errors.push("the waveform is empty: every source row stays at VSS".into());
        }
        if let seconds @ MAX_SECONDS.. = self.duration().as_secs() {
            findings.errors.push(format!(
                "it runs for {seconds} s, and the limit is {MAX_SECONDS}; lower its repeat counts"
            ));
        }
        for (index, group) in self.groups.iter().enumerate() {
            let drives = |run: &Run| {
                run.levels
                    .iter()
                    .zip(run.timing.totals())
                    .any(|(&level, frames)| level != Drive::Vss && frames > 0)
            };
            if group.is_used()
                && group.hertz().is_none()
                && (group.rate != 0 || group.rows.iter().any(drives))
            {
                findings.errors.push(format!(
                    "group {index} is used, but has frame rate code {}; the codes are 1 to 15 (2 \
                     is 50 Hz)",
                    group.rate
                ));
            }
        }
        self.check_voltages(&mut findings);
        self.check_balance(&mut findings);
        findings
    }

    /// Refuses what the chip can't run and, unless `force`d, what can harm the glass. Returns the
    /// warnings.
    pub(crate) fn approve(&self, force: bool) -> Result<Vec<String>, InputError> {
        let findings = self.check();
        if !findings.errors.is_empty() {
            refuse!("{}", findings.errors.join("; "));
        }
        match findings.gross {
            Some(gross) if !force => {
                refuse!("{gross}. Balance it, or give --force to upload it anyway")
            }
            _ => Ok(findings.warnings),
        }
    }

    fn check_voltages(&self, findings: &mut Checked) {
        let Some(tail) = &self.tail else { return };
        for rail in RAILS.into_iter().filter(|&rail| !rail.is_legal(tail.code(rail))) {
            findings.errors.push(format!(
                "{:#04x} is an illegal voltage code for {}, which takes {}",
                tail.code(rail),
                rail.name().to_uppercase(),
                rail.range()
            ));
        }
        let volts = |rail: Rail| rail.volts(tail.code(rail));
        if tail.code(Rail::Vsh2) == 0 && self.uses(Drive::Vsh2) {
            findings
                .warnings
                .push("a phase drives VSH2, whose code 0x00 has no defined voltage".into());
        }
        if volts(Rail::Vsh1).is_some() && volts(Rail::Vsh2) > volts(Rail::Vsh1) {
            findings
                .warnings
                .push("VSH2 is above VSH1, and the datasheets want it at or below".into());
        }
    }

    fn check_balance(&self, findings: &mut Checked) {
        let net: [f64; ROWS] = std::array::from_fn(|row| self.net_volt_seconds(row));
        let describe = |rows: &[usize]| {
            let one = |&row: &usize| {
                format!(
                    "{} {:+} frames ({:+.2} V·s)",
                    ROW_NAMES[row],
                    self.net_frames(row),
                    net[row]
                )
            };
            rows.iter().map(one).collect::<Vec<_>>().join(", ")
        };
        // VCOM has no ink of its own. Its drive is counted in each source row.
        let rows = || self.layout.rows().iter().map(|&(row, _)| row).filter(|&row| row != VCOM_ROW);

        // In a partial refresh a pixel takes these two rows by turns, so they may cancel.
        let paired = net[1] != 0.0 && (net[1] + net[2]).abs() < NOTHING;
        if paired {
            findings.warnings.push(format!(
                "DC imbalance in a balanced pair: {}. They cancel as a pixel goes to white and \
                 back in partial refreshes",
                describe(&[1, 2])
            ));
        }
        let drifting: Vec<_> =
            rows().filter(|&row| net[row] != 0.0 && !(paired && [1, 2].contains(&row))).collect();
        if !drifting.is_empty() {
            findings.warnings.push(format!(
                "DC imbalance with a one-way drift: {}. It adds up with every refresh",
                describe(&drifting)
            ));
        }
        let is_gross = |&row: &usize| net[row].abs() > GROSS_VOLT_SECONDS + NOTHING;
        let gross: Vec<_> = rows().filter(is_gross).collect();
        if !gross.is_empty() {
            let message = format!(
                "gross DC imbalance, which can burn a picture in: {}; the limit is \
                 {GROSS_VOLT_SECONDS:.1} V·s",
                describe(&gross)
            );
            findings.warnings.push(format!("{message}. An upload needs --force"));
            findings.gross = Some(message);
        }
    }
}
