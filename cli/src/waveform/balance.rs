//! DC balance: the net drive that a refresh leaves on the ink. An imbalance adds up over many
//! refreshes, and a large one can burn a picture in.

use super::check::Checked;
use super::{BLACK_TO_WHITE, Drive, ROW_NAMES, VCOM_ROW, WHITE_TO_BLACK, Waveform};

/// The limit of a gross imbalance: 45 frames at 50 Hz and 15 V. Vendors' partial waveforms net up to 31 such frames on a row; 58 is
/// reported to have burnt pictures in.
const GROSS_VOLT_SECONDS: f64 = 13.5;
/// Makers go further on a UC81xx. This is a quarter more than the most that is known of them: 16 V·s,
/// in the GDEW0154M10's partial refresh.
const GROSS_VOLT_SECONDS_OF_A_SET: f64 = 20.0;
/// Less than a frame at 200 Hz and 2.4 V, so only rounding stays under it.
const NEGLIGIBLE_VOLT_SECONDS: f64 = 0.005;

/// One phase of one group, over all its repeats.
struct PhaseTotal {
    level: Drive,
    frames: u64,
    seconds: f64,
}

impl Waveform {
    /// A row's frames toward black, less those toward white.
    ///
    /// The ink sees the source less VCOM, so the VCOM row's count is taken off each source row's.
    pub(crate) fn net_frames(&self, row: usize) -> i64 {
        let mut net = self.own_net_frames(row);
        if row != VCOM_ROW {
            net -= self.own_net_frames(VCOM_ROW);
        }
        net
    }

    /// As [`Waveform::net_frames`], but in volt-seconds.
    pub(crate) fn net_volt_seconds(&self, row: usize) -> f64 {
        let mut net = self.own_net_volt_seconds(row);
        if row != VCOM_ROW {
            net -= self.own_net_volt_seconds(VCOM_ROW);
        }
        if net.abs() < NEGLIGIBLE_VOLT_SECONDS { 0.0 } else { net }
    }

    fn own_net_frames(&self, row: usize) -> i64 {
        let mut net = 0;
        for phase in self.phase_totals(row) {
            match phase.level {
                Drive::Vsh1 => net += phase.frames as i64,
                Drive::Vsl => net -= phase.frames as i64,
                _ => {}
            }
        }
        net
    }

    fn own_net_volt_seconds(&self, row: usize) -> f64 {
        let phases = self.phase_totals(row);
        phases.iter().map(|phase| self.volts(row, phase.level) * phase.seconds).sum()
    }

    fn phase_totals(&self, row: usize) -> Vec<PhaseTotal> {
        let mut totals = Vec::new();
        for (run, frame_seconds) in self.runs(row) {
            for (level, frames) in run.levels.into_iter().zip(run.timing.totals()) {
                totals.push(PhaseTotal { level, frames, seconds: frames as f64 * frame_seconds });
            }
        }
        totals
    }

    /// Whether any source row spends time at `level`.
    pub(crate) fn uses(&self, level: Drive) -> bool {
        (0..VCOM_ROW).any(|row| self.row_uses(row, level))
    }

    /// Whether this row spends time at `level`.
    pub(super) fn row_uses(&self, row: usize, level: Drive) -> bool {
        self.phase_totals(row).iter().any(|phase| phase.level == level && phase.frames > 0)
    }

    /// Adds a warning for each kind of imbalance.
    pub(super) fn check_balance(&self, findings: &mut Checked) {
        let mut drifting = self.rows_with_net_drive_above(0.0);
        if self.has_balanced_pair() {
            let pair = [BLACK_TO_WHITE, WHITE_TO_BLACK];
            drifting.retain(|row| !pair.contains(row));
            findings.warnings.push(format!(
                "DC imbalance in a balanced pair: {}. They cancel as a pixel goes to white and \
                 back in partial refreshes",
                self.describe_net_drive(&pair)
            ));
        }
        if !drifting.is_empty() {
            findings.warnings.push(format!(
                "DC imbalance with a one-way drift: {}. It adds up with every refresh",
                self.describe_net_drive(&drifting)
            ));
        }
        let limit =
            if self.layout.is_set() { GROSS_VOLT_SECONDS_OF_A_SET } else { GROSS_VOLT_SECONDS };
        let gross = self.rows_with_net_drive_above(limit + NEGLIGIBLE_VOLT_SECONDS);
        if !gross.is_empty() {
            let message = format!(
                "gross DC imbalance, which can burn a picture in: {}; the limit is \
                 {limit:.1} V·s",
                self.describe_net_drive(&gross)
            );
            findings.warnings.push(format!("{message}. An upload is refused unless it is forced"));
            findings.gross = Some(message);
        }
    }

    /// Whether the two rows that change a pixel have equal and opposite net drive. In partial
    /// refreshes a pixel takes them by turns, so they cancel.
    fn has_balanced_pair(&self) -> bool {
        let to_white = self.net_volt_seconds(BLACK_TO_WHITE);
        let to_black = self.net_volt_seconds(WHITE_TO_BLACK);
        to_white != 0.0 && (to_white + to_black).abs() < NEGLIGIBLE_VOLT_SECONDS
    }

    /// The layout's source rows whose net drive, either way, is more than `volt_seconds`. The VCOM row
    /// is left out, since its drive is counted in each of the others.
    fn rows_with_net_drive_above(&self, volt_seconds: f64) -> Vec<usize> {
        let mut rows = Vec::new();
        for (row, _) in self.layout.rows() {
            if row != VCOM_ROW && self.net_volt_seconds(row).abs() > volt_seconds {
                rows.push(row);
            }
        }
        rows
    }

    /// As in "lut1 -20 frames (-6.00 V·s)", for each of `rows`.
    fn describe_net_drive(&self, rows: &[usize]) -> String {
        let mut parts = Vec::new();
        for &row in rows {
            parts.push(format!(
                "{} {:+} frames ({:+.2} V·s)",
                ROW_NAMES[row],
                self.net_frames(row),
                self.net_volt_seconds(row)
            ));
        }
        parts.join(", ")
    }
}
