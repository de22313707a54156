//! The built-in panels, against the traffic of the drivers that they rest on.

use std::collections::HashSet;
use std::fs::File;
use std::io::Read;

use epdctl::{Panel, Refresh};

use crate::common::{Folder, PANELS};
use crate::decoder::{self, State};
use crate::{Row, judge_all, rows, shared};

pub const INDEX: &str = "field/catalogue/index.tsv";

pub fn trace(row: &Row) -> String {
    let (file, mut text) =
        (File::open(shared("field/catalogue/traces").join(&row["trace"])), String::new());
    flate2::read::GzDecoder::new(file.unwrap()).read_to_string(&mut text).unwrap();
    text
}

fn picture(path: impl AsRef<std::path::Path>) -> image::RgbImage {
    image::open(path).unwrap().into_rgb8()
}

fn card(row: &Row) -> image::RgbImage {
    picture(shared("field/catalogue/cards").join(&row["card"]))
}

fn shipped() -> Vec<Row> {
    rows(INDEX).into_iter().filter(|row| row["ship"] == "yes").collect()
}

fn decode(row: &Row, script: &str) -> State {
    match row["family"].as_str() {
        "ssd16xx" => decoder::addressed(script),
        family => decoder::streamed(script, family == "uc81xx", row["height"].parse().unwrap()),
    }
}

/// Shows noise on `panel`, and compares what reaches the chip with what the driver of `row` sends.
pub fn drives_like(row: &Row, trace: &str, folder: &Folder, panel: &str) -> Result<(), String> {
    let found = Panel::find(&if panel.ends_with(".toml") {
        folder.path(panel).display().to_string()
    } else {
        panel.into()
    })
    .unwrap();
    let mode = &row["mode"];
    folder.noise(
        "new.png",
        &found,
        if mode == "grey4" { Refresh::Grey4 } else { Refresh::Full },
        1,
    );
    folder.noise("old.png", &found, Refresh::Full, 2);
    let previous = if mode == "partial" { "--previous old.png" } else { "" };
    let ran = folder.run(&format!(
        "show new.png --panel {panel} --refresh {mode} {previous} --port sim --trace ours"
    ));
    if ran.status != Some(0) {
        return Err(ran.err);
    }
    let (ours, mut theirs) = (decode(row, &folder.text("ours")), decode(row, trace));
    if theirs.registers.get(&0x18) == Some(&Vec::new()) {
        // One driver sends this register's data as a command; our file says that it departs there.
        theirs.registers.insert(0x18, vec![0x80]);
        theirs.registers.remove(&0x80);
    }
    let keeps_its_released_registers = PANELS.contains(&panel);
    if (ours.registers != theirs.registers && !keeps_its_released_registers)
        || (ours.waveform != theirs.waveform && panel != "gdeh116t91")
    {
        let differs =
            |register: &&u8| ours.registers.get(register) != theirs.registers.get(register);
        let differing: Vec<_> =
            ours.registers.keys().chain(theirs.registers.keys()).filter(differs).collect();
        return Err(format!(
            "registers {differing:02x?}; our waveform is {:.40}, theirs {:.40}",
            ours.waveform, theirs.waveform
        ));
    }
    let (new, old, card) =
        (picture(folder.path("new.png")), picture(folder.path("old.png")), card(row));
    let old_plane = if row["family"] == "ssd16xx" { 0x26 } else { 0x10 };
    for (&command, grid) in &theirs.planes {
        let own = ours.planes.get(&command).ok_or(format!("plane {command:02x} is missing"))?;
        let (own, wanted) = if mode == "partial" && command == old_plane {
            let new_plane = theirs.planes.iter().find(|(other, _)| **other != command).unwrap().1;
            (decoder::coding(own, &old), decoder::coding(new_plane, &card))
        } else {
            (decoder::coding(own, &new), decoder::coding(grid, &card))
        };
        if own != wanted || own.is_none() {
            return Err(format!("plane {command:02x}: ours {own:?}, theirs {wanted:?}"));
        }
    }
    Ok(())
}

#[test]
#[ignore = "needs ../shared"]
fn each_drivers_trace_ends_on_its_card() {
    judge_all(&shipped(), "trace", |row| {
        let folder = Folder::new();
        folder.write("trace", trace(row));
        let ran =
            folder.run(&format!("run trace --panel {} --port sim --glass glass.png", row["panel"]));
        match ran.status {
            Some(0) if picture(folder.path("glass.png")) == card(row) => Ok(()),
            _ => Err(format!("{:?} {}", ran.status, ran.err)),
        }
    });
}

#[test]
#[ignore = "needs ../shared"]
fn each_built_in_mode_reaches_the_refresh_as_one_of_its_drivers_does() {
    let all = shipped();
    let mode = |row: &Row| (row["panel"].clone(), row["mode"].clone());
    let mut seen = HashSet::new();
    let modes: Vec<_> = all.iter().filter(|row| seen.insert(mode(row))).cloned().collect();
    judge_all(&modes, "trace", |row| {
        let like = |other: &Row| drives_like(other, &trace(other), &Folder::new(), &row["panel"]);
        let others = all.iter().filter(|other| mode(other) == mode(row)).skip(1);
        others.fold(like(row), |result, other| result.or_else(|_| like(other)))
    });
}
