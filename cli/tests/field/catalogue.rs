//! The built-in panels, against the traffic of the drivers that they rest on.

use std::collections::HashSet;
use std::fs::File;
use std::io::Read;

use epdctl::{Panel, Refresh};

use crate::common::{Folder, PANELS};
use crate::decoder::{self, State};
use crate::{Row, departures, judge_all, rows, shared};

const INDEX: &str = "field/catalogue/index.tsv";
const MIRRORED: &str = "x mirrored, y reversed, column offset 1";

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
    let is_older_driver = |row: &Row| row["panel"].contains("b-v2-old") && row["mode"] == "full";
    rows(INDEX).into_iter().filter(|row| row["ship"] == "yes" || is_older_driver(row)).collect()
}

pub fn verified() -> Vec<Row> {
    let has_one_chip = |row: &Row| !row["layout_notes"].contains("two c");
    rows(INDEX).into_iter().filter(|row| row["verified"] == "yes" && has_one_chip(row)).collect()
}

pub fn decode(row: &Row, script: &str) -> State {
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
    departures::apply(panel, mode, &mut theirs);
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
    judge_all(&verified(), "trace", |row| {
        let folder = Folder::new();
        let script = trace(row);
        folder.write("trace", &script);
        let mut panel = row["panel"].as_str();
        // One driver turns the picture and shifts it by a column, which is no wiring of any glass.
        if Panel::find(panel).is_err() || row["layout_notes"].contains(MIRRORED) {
            folder.write("panel.toml", panel_file(row, &script));
            panel = "panel.toml";
        }
        let ran = folder.run(&format!("run trace --panel {panel} --port sim --glass glass.png"));
        let name = row["trace"].trim_end_matches(".trace.gz");
        let exception = EXCEPTIONS.iter().find(|(known, ..)| *known == name);
        let (should_show, words) =
            exception.map_or((true, ""), |&(_, shows, words)| (shows, words));
        let is_shown = picture(folder.path("glass.png")) == card(row);
        let has_doubt = ran.status != Some(0) || ran.err.contains("not modelled");
        if is_shown == should_show && has_doubt != words.is_empty() && ran.err.contains(words) {
            return Ok(());
        }
        Err(format!("{:?}, shown: {is_shown}; {}", ran.status, ran.err))
    });
}

/// A trace, whether it ends on its card, and what the simulator says of it.
const EXCEPTIONS: [(&str, bool, &str); 9] = [
    // It leaves its partial waveform chosen, with the card in both planes, so no pixel moves.
    ("GxEPD2_583_GDEQ0583T31-full", false, ""),
    // It refreshes at most 256 of the 264 rows.
    ("GxEPD2_270-partial", false, ""),
    // It exchanges two tables at each refresh. Its chip probably swaps its RAMs; no document says.
    ("epd3in52-full", false, ""),
    // The UC8157's tables have a form of their own.
    ("GxEPD2_154c-full", true, "not modelled"),
    ("epd1in54b-full", true, "not modelled"),
    ("epd1in54-full", true, "power left on"),
    ("epd2in13-full", true, "power left on"),
    ("epd2in9-full", true, "power left on"),
    // It sends 20,000 bytes to a plane of 15,000.
    ("epd4in2-full", true, "outside RAM"),
];

/// Waveshare names no chips. These are inferred from the size of the glass and the form of the tables.
const INFERRED_CHIPS: [(&str, &str); 4] = [
    ("waveshare-1in54b", "uc8157"),
    ("waveshare-2in13", "ssd1673a"),
    ("waveshare-2in13d", "uc8151"),
    ("waveshare-3in52", "uc8253"),
];

/// The chip and the glass of a panel that is not built in. Its trace supplies all the rest.
fn panel_file(row: &Row, script: &str) -> String {
    let notes = &row["layout_notes"];
    let commands = decoder::commands(script);
    let last = |wanted| commands.iter().rfind(|(code, _)| *code == Some(wanted));
    let table = last(0x32).map_or(0, |(_, data)| data.len());
    let inferred = INFERRED_CHIPS.iter().find(|(panel, _)| *panel == row["panel"]);
    let named = inferred.map_or(row["controller"].as_str(), |(_, chip)| chip);
    let chip = match (named, row["family"].as_str(), table) {
        ("unknown", "ssd16xx", 30) => "ssd1608",
        ("unknown", "ssd16xx", 70) => "ssd1675a",
        ("unknown", "ssd16xx", 105) => "ssd1677",
        ("unknown", family, _) => family,
        (named, ..) => named,
    };
    let update = if row["family"] == "ssd16xx" { "update = 0xf7" } else { "" };
    let mirrored = notes.contains(MIRRORED);
    let wiring = if mirrored {
        "first_source = 1\nreversed_sources = true\nreversed_gates = true"
    } else {
        ""
    };
    format!(
        "format = 2\nname = 'own'\ncontrollers = ['{chip}']\n[glass]\nwidth = {}\nheight = {}\n\
         inks = {:?}\n{wiring}\n[refresh.full]\n{update}",
        row["width"],
        row["height"],
        row["inks"].split(',').collect::<Vec<_>>(),
    )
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

#[test]
#[ignore = "needs ../shared"]
fn each_drivers_name_is_built_in_or_is_refused_with_its_reason() {
    judge_all(&rows(INDEX), "panel", |row| match Panel::find(&row["panel"]) {
        Err(error) if !error.to_string().contains("is not built in, since") => {
            Err(error.to_string())
        }
        _ => Ok(()),
    });
}

#[test]
#[ignore = "needs ../shared"]
fn a_panel_whose_driver_slips_in_its_addresses_keeps_that_drivers_other_registers() {
    let mut slipping = rows(INDEX);
    slipping.retain(|row| row["verified"] == "stream-only" && row["mode"] == "full");
    judge_all(&slipping, "trace", |row| {
        let folder = Folder::new();
        folder.run(&format!("clear --panel {} --port sim --trace ours", row["panel"])).ok();
        let ours = decode(row, &folder.text("ours"));
        let theirs = departures::lost_beside_addresses(&ours, decode(row, &trace(row)));
        if theirs.is_empty() { Ok(()) } else { Err(format!("{theirs:02x?}")) }
    });
}
