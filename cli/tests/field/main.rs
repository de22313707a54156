//! Evidence from outside: the recorded traffic of proven drivers, real captures, and vendors'
//! waveforms. It is kept beside the project, in `../shared`, because it is not ours to publish. So
//! these tests are ignored unless they are asked for, and `scripts/test` asks when it is there.

#[path = "../common/mod.rs"]
mod common;

#[cfg(unix)]
#[path = "../emulator/rig/mod.rs"]
mod rig;

mod catalogue;
mod decoder;
mod departures;
mod drivers;
mod explain;
mod first_panels;
#[cfg(unix)]
mod listening;
mod otp;
mod unproven_modes;
mod uploaded_waveforms;

use std::collections::HashMap;
use std::path::{Path, PathBuf};

type Row = HashMap<String, String>;

fn shared(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared").join(name)
}

/// The rows of a table with tabs between its columns, by their headings.
fn rows(name: &str) -> Vec<Row> {
    let text = std::fs::read_to_string(shared(name)).unwrap();
    let cells = |line: &str| line.split('\t').map(String::from).collect::<Vec<_>>();
    let headings = cells(text.lines().next().unwrap());
    let rows: Vec<Row> = text
        .lines()
        .skip(1)
        .map(|line| headings.iter().cloned().zip(cells(line)).collect())
        .collect();
    assert!(!rows.is_empty());
    rows
}

/// Judges every row, on two threads, and fails with all the complaints at once.
fn judge_all(rows: &[Row], name: &str, judge: impl Fn(&Row) -> Result<(), String> + Sync) {
    let complaints = |half: usize| -> Vec<String> {
        let own = rows.iter().skip(half).step_by(2);
        own.filter_map(|row| Some(format!("{}: {}", row[name], judge(row).err()?))).collect()
    };
    let all = std::thread::scope(|scope| {
        let first = scope.spawn(|| complaints(0));
        [complaints(1), first.join().unwrap()].concat()
    });
    assert!(
        !rows.is_empty() && all.is_empty(),
        "{} of {}:\n{}",
        all.len(),
        rows.len(),
        all.join("\n")
    );
}
