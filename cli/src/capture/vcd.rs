//! Value change dumps. Each variable of one bit is a channel.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, Cursor, Read};

use regex_lite::{Captures, Regex};
use vcd::{Command, Parser, Value};

use super::recorder::Recorder;
use super::{Levels, damaged, sample_period, unreadable};
use crate::error::{InputError, refuse};
use crate::files::text;

const MAX_HEADER_BYTES: usize = 1 << 20;
/// Stands for a space in a name, which analysers write and the format doesn't allow.
const SPACE: &str = "\u{1}";

pub fn is_vcd(start: &str) -> bool {
    // sigrok-cli puts a line of its own first when it converts a file.
    start
        .lines()
        .find(|line| !line.trim().is_empty() && !line.starts_with("META "))
        .is_some_and(|line| line.trim_start().starts_with('$'))
}

/// The lines up to the end of the definitions, as the crate can read them.
fn header(file: &mut dyn BufRead, recorder: &mut Recorder<'_>) -> Result<String, InputError> {
    let mut header = String::new();
    let mut line = Vec::new();
    loop {
        let has_end =
            text::read_line(file, &mut line, MAX_HEADER_BYTES).map_err(unreadable)?.is_some();
        let line = String::from_utf8_lossy(&line);
        if !line.starts_with("META ") {
            header.extend([&line, "\n"]);
        }
        if line.contains("$enddefinitions") {
            break;
        } else if !has_end || header.len() > MAX_HEADER_BYTES {
            return Err(damaged("its definitions don't end within the limit of 1 MiB"));
        }
    }
    let rate = pattern(r"channels at (\S+ \S*Hz)").captures(&header);
    recorder.sample_period = rate.and_then(|found| sample_period(&found[1]));
    let variable = pattern(r"(\$var\s+\S+\s+\d+\s+\S+\s+)(.*?)\s+\$end");
    Ok(variable.replace_all(&header, with_name_as_one_word).into())
}

fn pattern(text: &str) -> Regex {
    Regex::new(text).expect("a fixed pattern")
}

/// Rewrites a `$var` line, which was captured as its start and its name.
fn with_name_as_one_word(variable: &Captures<'_>) -> String {
    let name = variable[2].replace([' ', '\t', '[', ']'], SPACE);
    format!("{}{name} $end", &variable[1])
}

/// Feeds a dump's changes to `recorder`.
pub fn read(file: &mut dyn BufRead, recorder: &mut Recorder<'_>) -> Result<(), InputError> {
    let whole = Cursor::new(header(file, recorder)?).chain(file);
    let mut parser = Parser::new(BufReader::with_capacity(1 << 16, whole));
    let mut names = Vec::new();
    let mut masks = HashMap::new();
    let mut tick = None;
    loop {
        match parser.next().transpose().map_err(damaged)? {
            Some(Command::VarDef(_, 1, code, name, _)) if !masks.contains_key(&code) => {
                masks.insert(code, Levels::checked_shl(1, names.len() as u32).unwrap_or(0));
                names.push(name.replace(SPACE, " "));
            }
            Some(Command::Timescale(count, unit)) => {
                tick = Some(f64::from(count) * unit.fraction())
            }
            Some(Command::Enddefinitions) | None => break,
            Some(_) => {}
        }
    }
    recorder.name_channels(names)?;
    recorder.is_timed = tick.is_some();
    // There are few channels, and a search is quicker than a hash.
    let masks: Vec<_> = masks.into_iter().collect();
    let tick: f64 = tick.unwrap_or(1e-9);

    read_changes(&mut parser, &masks, tick, recorder)
}

/// Reads what follows the definitions. `masks` has each variable's bit, and `tick` is in seconds.
fn read_changes(
    parser: &mut Parser<impl BufRead>,
    masks: &[(vcd::IdCode, Levels)],
    tick: f64,
    recorder: &mut Recorder<'_>,
) -> Result<(), InputError> {
    let mut now = 0;
    let mut levels = 0;
    let mut has_levels = false;
    while let Some(command) = parser.next() {
        let (code, value) = match command {
            Ok(Command::ChangeScalar(code, value)) => (code, value),
            Ok(Command::ChangeVector(code, vector)) => {
                (code, vector.iter().last().unwrap_or(Value::X))
            }
            Ok(Command::Timestamp(next)) if next >= now => {
                if has_levels && next > now {
                    recorder.record(now as f64 * tick, levels)?;
                }
                now = next;
                continue;
            }
            Ok(Command::Timestamp(_)) if parser.next().is_some() => {
                refuse!(line parser.line() as usize, "time runs backward here; export the capture \
                    again")
            }
            Ok(_) => continue,
            // The last word may have been cut off.
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => break,
            Err(error) if error.kind() == io::ErrorKind::InvalidData && parser.next().is_none() => {
                break;
            }
            Err(error) => return Err(damaged(error)),
        };
        let mask = masks.iter().find(|(known, _)| *known == code).map_or(0, |(_, mask)| *mask);
        // A line that floats, or is unknown, keeps its level.
        match value {
            Value::V0 => levels &= !mask,
            Value::V1 => levels |= mask,
            _ => {}
        }
        has_levels = true;
    }
    recorder.record(now as f64 * tick, levels)
}
