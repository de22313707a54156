//! Makers' own uploaded tables, against a separate decoder's reading of the same traffic.

use crate::catalogue::trace;
use crate::common::Folder;
use crate::{judge_all, rows};

#[test]
#[ignore = "needs ../shared"]
fn lut_check_agrees_with_a_separate_decoder() {
    judge_all(&rows("cases/tuning/tables.tsv"), "trace", |row| {
        let folder = Folder::new();
        folder.write("trace", trace(row));
        let seen =
            folder.run(&format!("lut check trace --controller {} --json", row["chip"])).json();
        let predicted: f64 = row["predicted_ms"].parse().unwrap();
        let is_on_time =
            seen["duration_ms"].as_f64().is_some_and(|ms| (ms / predicted - 1.0).abs() < 0.01);
        let is_sound =
            seen["needs_force"] == false && !seen["warnings"].to_string().contains("seem");
        let is_right =
            seen["frames"] == row["frames"].parse::<u64>().unwrap() && is_on_time && is_sound;
        if is_right { Ok(()) } else { Err(seen.to_string()) }
    });
}
