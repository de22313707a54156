//! What the fuzz targets run. No input may panic or hang these, and what parses must hold together.

use crate::capture::program::{PinOverrides, Recording, Traffic};
use crate::capture::{self};
use crate::chip::describe::describe;
use crate::explain::no_commands::Reading;
use crate::explain::{Excerpt, Known, Sequence, guess, learn};
use crate::tracker::Target;
use std::path::Path;
use std::sync::LazyLock;

use epdctl_bridge::Relay;
use epdctl_protocol::frame::{self, MAX_FRAME};
use epdctl_protocol::{BusMode, Request};

use crate::capture::overheard::Overheard;
use crate::chip::Chip;
use crate::chip::otp_dump::OtpDump;
use crate::controller::Show;
use crate::factory::plan::Plan;
use crate::factory::report::{Report, html};
use crate::factory::report::{entry::Entry, read::ReadIssues, tally::Tally};
use crate::files::text;
use crate::frame::Frame;
use crate::link::Wiring;
use crate::panel::{Panel, Refresh};
use crate::picture;
use crate::script::Script;
use crate::sim::{Unit, Wires};
use crate::waveform::export::Form;
use crate::waveform::file::Hints;
use crate::waveform::{Layout, Waveform, file as waveform_file, plot};
use epdctl_protocol::heard::Listen;

/// Files that an input names are looked for here, where there are none.
const NOWHERE: &str = "no-such-folder/input";

fn small_panel() -> Panel {
    Panel::usual().expect("built in")
}

/// Pieces of `data` reach the relay raw, or as the content of a frame with a right checksum.
pub fn frames(data: &[u8]) {
    let mut relay = Relay::new(Wires::new(Unit::new(&small_panel(), BusMode::FourWire)), "FUZZ");
    let configure =
        epdctl_protocol::Step::Configure(Wiring::default().config(epdctl_protocol::Level::High));
    let opening = [Request::Hello { nonce: 1 }, Request::Run { seq: 0, step: configure }];
    let mut wire = [0; MAX_FRAME];
    let mut deliver = |relay: &mut Relay<'_, Wires>, request: Option<Request<'_>>, raw: &[u8]| {
        let len = request.and_then(|request| frame::encode(&request, &mut wire));
        relay.receive(len.map_or(raw, |len| &wire[..len]));
        for _ in 0..12 {
            relay.poll();
            relay.bus().pass(10_000);
            let len = relay.output().len();
            relay.sent(len);
        }
    };
    for request in opening.into_iter() {
        deliver(&mut relay, Some(request), &[]);
    }
    data.split(|&byte| byte == 0xfe)
        .for_each(|piece| deliver(&mut relay, frame::parse(piece), piece));

    // Whatever came before, the next program gets its welcome.
    relay.receive(&[0]);
    let len = frame::encode(&Request::Hello { nonce: 2 }, &mut wire).expect("short");
    relay.receive(&wire[..len]);
    assert!(!relay.output().is_empty());
}

/// A script prints as one that parses to the same steps.
pub fn script(data: &[u8]) {
    if let Ok(script) = Script::parse(&text::decode(data)) {
        assert_eq!(
            Script::parse(&script.to_string()).expect("printed by us").steps(),
            script.steps()
        );
    }
}

/// A waveform survives its TOML form, and any conversion keeps its drive.
pub fn lut(data: &[u8]) {
    let toml = Path::new("lut.toml");
    // The input's length chooses a chip, since only that tells a UC81xx's tables.
    let layouts = Layout::ALL[data.len() % Layout::ALL.len()..].iter().take(2).copied();
    let for_a_chip = Hints { of_chip: layouts.collect(), ..Hints::default() };
    let mut waveforms = Vec::new();
    for (name, hints) in [
        ("lut.bin", &for_a_chip),
        ("lut.c", &for_a_chip),
        ("lut.c", &Hints::default()),
        ("lut.py", &Hints::default()),
        ("lut.rs", &Hints::default()),
    ] {
        waveforms.extend(
            waveform_file::parse(data, Path::new(name), hints).map(|loaded| loaded.waveform),
        );
    }
    for layout in Layout::ALL {
        waveforms.extend(
            data.get(..layout.bytes())
                .and_then(|table| Waveform::from_bytes(table, Some(layout)).ok()),
        );
    }
    for chip in Chip::all().filter(|chip| chip.otp_map.is_some()) {
        let ranges = chip.decode_otp(data).map(|bank| bank.ranges).unwrap_or_default();
        waveforms.extend(ranges.into_iter().filter_map(|range| range.waveform));
    }
    for waveform in &waveforms {
        let again =
            waveform_file::parse(&Form::Toml.print(waveform, toml), toml, &Hints::default());
        assert_eq!(again.expect("printed by us").waveform.to_bytes(), waveform.to_bytes());
        for other in Layout::ALL.into_iter().filter_map(|layout| waveform.convert(layout).ok()) {
            let stored =
                Waveform::from_bytes(&other.table(), Some(other.layout)).expect("its own length");
            assert_eq!(stored.net_frames(1), waveform.net_frames(1));
        }
    }
    // Following a table phase by phase is slow, so one of them must do.
    if let Some(waveform) = waveforms.first() {
        let _ =
            (waveform.check(), plot::plot((waveform, "lut"), None).map(|drawing| drawing.to_svg()));
    }
}

/// Panel files, and the other small files that describe a panel.
pub fn panel(data: &[u8]) {
    let text = text::decode(data);
    let folder = Path::new(NOWHERE);
    if let Ok(panel) = Panel::parse(&text, folder) {
        let card = Frame::pattern("card", &panel, Refresh::Full).expect("every panel has a card");
        let _ = Show::default().check(&panel, &card);
    }
    let _ = (Unit::parse(&text, folder, None, BusMode::FourWire), OtpDump::parse(&text));
    for chip in crate::chip::Chip::all() {
        let _ = chip.decode_otp(data);
    }
}

/// Test plans.
pub fn plan(data: &[u8]) {
    let _ = Plan::parse(&text::decode(data), Path::new(NOWHERE), Some(&small_panel()), None);
}

/// No record's text becomes markup on the page.
pub fn record(data: &[u8]) {
    let mut tally = Tally::default();
    text::decode(data)
        .lines()
        .filter_map(|line| Entry::parse_with_steps(line).ok())
        .for_each(|entry| tally.add(&entry));
    assert!(
        !html::page(&Report::of(tally, &Default::default()), &ReadIssues::default())
            .contains("<b>")
    );
}

/// Pictures.
pub fn picture(data: &[u8]) {
    let _ = picture::Conversion::default().convert(data, &small_panel(), Refresh::Full);
}

/// Whatever a listening bridge sends gives a capture that can be explained.
pub fn heard(data: &[u8]) {
    let listen = Listen { pins: Wiring::default().pins, mode: BusMode::FourWire, pull_busy: None };
    let mut heard = Overheard::new(&listen);
    // Each frame starts with a byte for its number.
    for frame in data.chunks(64) {
        heard.take_frame(frame[0].into(), &frame[1..]);
    }
    heard.break_off();
    judge_every_way(&Sequence::of_capture(heard.capture(), None), data.len());
}

/// Any script, log or capture is explained, and gives a script that parses.
pub fn explain(data: &[u8]) {
    let text = text::decode(data);
    let known = Known { panel: Some(small_panel()), ..Known::default() };
    for finding in Reading::of(&text, &known).findings {
        assert!((1..=text.lines().count()).contains(&finding.line));
    }

    let Ok(input) =
        capture::read(&|| Ok(std::io::Cursor::new(data)), &Default::default(), &|_, _| {})
            .and_then(capture::Contents::traffic)
    else {
        return;
    };
    let sequence = Sequence::of_input(input, None);
    // A log may have more hours of delays than a script is allowed.
    if !sequence.remarks.has_time_stamps {
        Script::parse(&sequence.script.to_string()).expect("printed by us");
    }
    judge_every_way(&sequence, data.len());
}

/// Any events of a program are read or refused, and give a script that parses.
pub fn program(data: &[u8]) {
    let mut recording = Recording::default();
    // The lines before a bad one are still judged.
    let _ = data.chunks(61).try_for_each(|chunk| recording.take(chunk));
    let Ok(traffic) = Traffic::of(&recording, &PinOverrides::default()) else { return };
    let max_refreshes = 1 + data.len() % 3;
    let sequence =
        Excerpt::of(&traffic, None, max_refreshes, data.len().is_multiple_of(2)).sequence;
    Script::parse(&sequence.script.to_string()).expect("printed by us");
    assert!((0..sequence.script.steps().len()).all(|step| sequence.source_of(step).is_some()));
    judge_every_way(&sequence, data.len());
}

/// `choice` picks a panel.
fn judge_every_way(sequence: &Sequence, choice: usize) {
    static PANELS: LazyLock<Vec<Panel>> = LazyLock::new(Panel::built_in);
    let panel = &PANELS[choice % PANELS.len()];
    let guess = guess::all(&sequence.script, None, None, &PANELS[..5]);
    let guessed = guess.map(|guess| Target { chip: guess.chip, panel: None, size: guess.size });
    for target in guessed.into_iter().chain([Target::of(panel)]) {
        sequence.judge(Some(target));
        for step in sequence.script.steps().iter() {
            drop(describe(step, Some(target.chip)));
        }
        let _ = learn::panel(sequence, target, Default::default(), "fuzz");
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    #[test]
    fn a_programs_events_may_come_in_any_order() {
        let seed = include_str!("../tests/fixtures/events/pi.txt");
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..30 {
            let mut lines: Vec<_> = seed.lines().collect();
            let events = 1..lines.len();
            for _ in 0..random.usize(..60) {
                lines.swap(random.usize(events.clone()), random.usize(events.clone()));
            }
            super::program(lines.join("\n").as_bytes());
        }
    }

    /// A target that fails on a sound file would end every run at its first input.
    #[test]
    fn every_target_holds_on_the_seeds() {
        use super::{explain, frames, heard, lut, panel, picture, plan, program, record, script};
        for folder in ["formats/1", "formats/2", "camera", "captures", "events"] {
            let folder = format!("{}/tests/fixtures/{folder}", env!("CARGO_MANIFEST_DIR"));
            for file in fs::read_dir(folder).unwrap() {
                let data = fs::read(file.unwrap().path()).unwrap();
                [frames, script, lut, panel, plan, record, picture, explain, heard, program]
                    .iter()
                    .for_each(|run| run(&data));
            }
        }
    }
}
