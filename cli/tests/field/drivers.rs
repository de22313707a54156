//! `explain` on the traffic of nine libraries.

use std::io::Read;

use crate::common::Folder;
use crate::{Row, judge_all, rows, shared};

/// It counts on RAM through a sleep that the SSD1677's datasheet says drops it.
const WARNED: &str = "gxepd2-426_GDEQ0426T82-wake.trace.gz";

#[test]
#[ignore = "needs ../shared"]
fn a_working_driver_gets_no_error_a_clean_one_no_warning_and_a_faulty_one_an_error() {
    let mut settled = rows("field/drivers/index.tsv");
    settled.retain(|row: &Row| row["verdict"] != "open");
    judge_all(&settled, "trace", |row| {
        let file = std::fs::File::open(shared("field/drivers/traces").join(&row["trace"])).unwrap();
        let mut trace = Vec::new();
        flate2::read::GzDecoder::new(file).read_to_end(&mut trace).unwrap();
        let folder = Folder::new();
        folder.write("trace", trace);
        let ran = folder.run("explain trace --brief");
        let is_clean = !ran.out.contains("warning,") || row["trace"] == WARNED;
        let holds = match row["verdict"].as_str() {
            "faulty" => ran.status == Some(1),
            "clean" => ran.status == Some(0) && is_clean,
            _ => ran.status == Some(0),
        };
        if holds { Ok(()) } else { Err(ran.out) }
    });
}
