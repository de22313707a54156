//! The finding that the traffic is another panel's driver, and the findings that follow from that.
//!
//! The traffic is judged a second time, against the other panel. What is wrong there too is the
//! driver's own mistake. The rest is only wrong because the panel is.

use super::guess::{self, Rival};
use super::{Finding, Sequence, Severity};
use crate::panel::Panel;
use crate::tracker::Target;

/// The name of this finding's rule.
pub const RULE: &str = "other-panel";

/// If `sequence` fits another panel better than `named`, the finding that says so. Where it is surely
/// the wrong driver, the `findings` that follow from that are moved to `consequences`.
///
/// It is an error only in place of an error, so it never fails a sequence that would have passed.
pub fn check(
    sequence: &Sequence,
    named: &Panel,
    catalogue: &[Panel],
    findings: &mut Vec<Finding>,
    consequences: &mut Vec<Finding>,
) -> Option<Finding> {
    let rival = guess::rival(&sequence.script, named, catalogue)?;
    let own_mistakes = sequence.judge(Some(Target::of(&rival.panel)));
    let following = findings.iter().filter(|finding| !is_among(finding, &own_mistakes));
    let gravest = following.map(|finding| finding.severity).max().unwrap_or(Severity::Note);

    let is_wrong_revision = rival.is_revision && (rival.is_exact || gravest == Severity::Error);
    if rival.has_other_format || is_wrong_revision {
        consequences.extend(findings.extract_if(.., |finding| !is_among(finding, &own_mistakes)));
        return Some(wrong_driver(&rival, named, gravest.max(Severity::Warning)));
    }
    // Much glass is sold under several names, and drivers for one of them work on the others.
    let explains_something = rival.is_exact && gravest > Severity::Note;
    let severity = if explains_something { Severity::Warning } else { Severity::Note };
    Some(similar_driver(&rival, named, severity))
}

/// Whether one of `others` is by the same rule, and at least as grave.
fn is_among(finding: &Finding, others: &[Finding]) -> bool {
    others.iter().any(|other| other.rule == finding.rule && other.severity >= finding.severity)
}

fn wrong_driver(rival: &Rival, named: &Panel, severity: Severity) -> Finding {
    let revision = if rival.is_revision { ", which is another revision" } else { "" };
    let message = format!(
        "this is the driver for {} ({}), and not for {} ({}){revision}",
        names(rival),
        summary(&rival.panel),
        named.name,
        summary(named),
    );
    let next_step = format!(
        "check the panel's label and its revision; if it is {}, use that panel's driver",
        named.name
    );
    Finding::leading(RULE, severity, 0, message, next_step)
}

fn similar_driver(rival: &Rival, named: &Panel, severity: Severity) -> Finding {
    let message = format!(
        "this looks like the driver for {}, more than that for {}, though both take the same \
         commands and size",
        names(rival),
        named.name
    );
    let next_step = "if the picture is wrong, check the panel's label, and use its own driver";
    Finding::leading(RULE, severity, 0, message, next_step.into())
}

/// As in "gdew075t8 or waveshare-7in5".
fn names(rival: &Rival) -> String {
    let mut names = vec![rival.panel.name()];
    names.extend(rival.equals.iter().map(String::as_str));
    names.join(" or ")
}

/// As in "UC81xx family, 800×480, 2 inks".
fn summary(panel: &Panel) -> String {
    let (width, height) = panel.size();
    let chip = panel.chip();
    let chip = if chip.generic {
        format!("{} family", chip.family)
    } else {
        format!("{chip} of the {} family", chip.family)
    };
    format!("{chip}, {width}×{height}, {} inks", panel.glass.inks.len())
}
