//! What commands send to panels, in a form that can be stored and compared step by step.
//!
//! The stored text has a line for each run, which lists its blocks of steps, and then each block
//! once. A block is named by a digest of its steps, so a change to one renames no other.
//!
//! ```text
//! gdey027t91 temp: 5d1e07 c42a90
//!
//! [5d1e07]
//! reset
//! cmd 24 <5808 bytes, 0c1f22ab>
//! ```

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fmt::Write;

use sha2::{Digest, Sha256};

const HEADER: &str =
    "# Each run and its blocks of steps, then each block. See pinned/traffic.rs.\n";
/// Registers are shorter than this, and are written out. Waveforms and pictures are longer.
const MAX_LITERAL_BYTES: usize = 16;
/// A block ends at the first `wait` from this length on. Shorter ones are not worth a name.
const MIN_BLOCK_STEPS: usize = 6;
/// How much of one change a failure prints.
const MAX_STEPS_SHOWN: usize = 12;

/// One command on one panel.
struct Run {
    /// The panel and the command: `gdey027t91 temp`.
    title: String,
    steps: Vec<String>,
}

/// The steps of many runs, in the order in which they were added.
#[derive(Default)]
pub struct Traffic {
    runs: Vec<Run>,
}

impl Traffic {
    /// Adds a run from the file that `--trace` wrote. A change of clock counts as a step.
    pub fn add_trace(&mut self, title: String, trace: &str) {
        let steps = whole_steps(trace).iter().map(|step| shorten_data(step)).collect();
        self.runs.push(Run { title, steps });
    }

    /// Adds a run that failed, whose only step is its exit status.
    pub fn add_failure(&mut self, title: String, status: i32) {
        self.runs.push(Run { title, steps: vec![format!("exit status {status}")] });
    }

    pub fn to_text(&self) -> String {
        let mut runs = String::from(HEADER);
        let mut blocks = String::new();
        let mut written = BTreeSet::new();
        for run in &self.runs {
            write!(runs, "{}:", run.title).unwrap();
            for block in split_into_blocks(&run.steps) {
                let name = digest(&block, 3);
                write!(runs, " {name}").unwrap();
                if !written.contains(&block) {
                    write!(blocks, "\n[{name}]\n{block}\n").unwrap();
                    written.insert(block);
                }
            }
            runs.push('\n');
        }
        runs + &blocks
    }

    pub fn from_text(text: &str) -> Self {
        let mut paragraphs = text.trim_end().split("\n\n");
        let run_lines = paragraphs.next().unwrap().lines().filter(|line| !line.starts_with('#'));
        let mut blocks = HashMap::new();
        for paragraph in paragraphs {
            let (name, steps) = paragraph.split_once('\n').unwrap();
            let earlier = blocks.insert(name.trim_matches(['[', ']']), steps);
            assert!(earlier.is_none(), "two blocks are named {name}: lengthen the digest");
        }
        let mut runs = Vec::new();
        for line in run_lines {
            let (title, names) = line.split_once(':').unwrap();
            let steps = names.split_whitespace().flat_map(|name| blocks[name].lines());
            runs.push(Run { title: title.to_owned(), steps: steps.map(str::to_owned).collect() });
        }
        Self { runs }
    }

    /// Each change from `old`, once, under the runs that it affects. Empty if there is none.
    pub fn changes_from(&self, old: &Self) -> String {
        let mut titles_by_change: BTreeMap<String, Vec<String>> = BTreeMap::new();
        for run in &self.runs {
            let (change, title) = match old.find(&run.title) {
                None => ("  not pinned yet\n".to_owned(), run.title.clone()),
                Some(old_run) if old_run.steps == run.steps => continue,
                Some(old_run) => {
                    let same = count_equal(old_run.steps.iter(), run.steps.iter());
                    let change = describe_change(&old_run.steps[same..], &run.steps[same..]);
                    (change, format!("{}, step {}", run.title, same + 1))
                }
            };
            titles_by_change.entry(change).or_default().push(title);
        }
        for run in old.runs.iter().filter(|run| self.find(&run.title).is_none()) {
            let change = "  pinned, but no longer run\n".to_owned();
            titles_by_change.entry(change).or_default().push(run.title.clone());
        }
        let mut report = String::new();
        for (change, titles) in titles_by_change {
            writeln!(report, "{}\n{change}", titles.join("\n")).unwrap();
        }
        report
    }

    fn find(&self, title: &str) -> Option<&Run> {
        self.runs.iter().find(|run| run.title == title)
    }
}

/// The steps of a trace, without comments, and with `data` lines joined to their command.
fn whole_steps(trace: &str) -> Vec<String> {
    let mut steps: Vec<String> = Vec::new();
    for line in trace.lines() {
        let (step, comment) = line.split_once('#').unwrap_or((line, ""));
        let step = step.trim();
        if comment.contains("-wire SPI") {
            steps.push(comment.trim().to_owned());
        } else if let Some(data) = step.strip_prefix("data ") {
            append_data(&mut steps, data);
        } else if !step.is_empty() {
            steps.push(step.to_owned());
        }
    }
    steps
}

fn append_data(steps: &mut Vec<String>, data: &str) {
    match steps.last_mut() {
        Some(last) if last.starts_with("cmd ") || last.starts_with("data ") => {
            write!(last, " {data}").unwrap();
        }
        _ => steps.push(format!("data {data}")),
    }
}

/// The step, with long data as a length and a digest.
fn shorten_data(step: &str) -> String {
    let words: Vec<_> = step.split(' ').collect();
    let (head, data) = match words[0] {
        "cmd" => words.split_at(2),
        "data" => words.split_at(1),
        _ => return step.to_owned(),
    };
    let digits = data.concat();
    let bytes = digits.len() / 2;
    if bytes <= MAX_LITERAL_BYTES {
        return step.to_owned();
    }
    format!("{} <{bytes} bytes, {}>", head.join(" "), digest(&digits, 4))
}

/// The first `bytes` of the text's SHA-256, in hex.
fn digest(text: &str, bytes: usize) -> String {
    hex::encode(&Sha256::digest(text)[..bytes])
}

/// Cuts at waits, so that runs which differ in one stage still share the others.
fn split_into_blocks(steps: &[String]) -> Vec<String> {
    let mut blocks = Vec::new();
    let mut start = 0;
    for (end, step) in (1..).zip(steps) {
        let is_full = step.starts_with("wait") && end - start >= MIN_BLOCK_STEPS;
        if is_full || end == steps.len() {
            blocks.push(steps[start..end].join("\n"));
            start = end;
        }
    }
    blocks
}

/// How many steps are equal before the first pair that differs.
fn count_equal<'a>(
    old: impl Iterator<Item = &'a String>,
    new: impl Iterator<Item = &'a String>,
) -> usize {
    old.zip(new).take_while(|(old, new)| old == new).count()
}

/// The old steps and the new, without the ending that they share.
fn describe_change(old: &[String], new: &[String]) -> String {
    let shared = count_equal(old.iter().rev(), new.iter().rev());
    list_steps("was", &old[..old.len() - shared]) + &list_steps("now", &new[..new.len() - shared])
}

fn list_steps(label: &str, steps: &[String]) -> String {
    if steps.is_empty() {
        return format!("  {label}: (no step)\n");
    }
    let mut text = String::new();
    for step in steps.iter().take(MAX_STEPS_SHOWN) {
        writeln!(text, "  {label}: {step}").unwrap();
    }
    if steps.len() > MAX_STEPS_SHOWN {
        writeln!(text, "  {label}: ({} more)", steps.len() - MAX_STEPS_SHOWN).unwrap();
    }
    text
}
