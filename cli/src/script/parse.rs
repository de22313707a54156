//! Parses the text form of a script.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::limits::{MAX_DELAY, MAX_READ_BYTES, Validator};
use super::{FORMAT, HEADER, Script, Step};
use crate::error::InputError;
use crate::files::text::{check_version, excerpt, parse_hex, suggest};

const KEYWORDS: [&str; 6] = ["reset", "cmd", "data", "read", "wait", "delay"];

pub fn parse(text: &str) -> Result<Script, InputError> {
    if let Some(version) = stated_version(text) {
        check_version(version, FORMAT)?;
    }
    let mut script = Script::new();
    let mut validator = Validator::default();
    for (line, content) in (1..).zip(text.lines()) {
        let content = without_comment(content);
        if content.is_empty() {
            continue;
        }
        let step = parse_step(content).map_err(|why| InputError::on_line(line, why))?;
        validator
            .check_next(&step, script.steps.len())
            .map_err(|why| InputError::on_line(line, why))?;
        // A `data` line straight after a write is part of that write.
        if let Step::Data(more) = &step
            && let Some(Step::Command(_, data) | Step::Data(data)) = script.steps.last_mut()
        {
            data.extend(more);
        } else {
            script.push(line, step);
        }
    }
    Ok(script)
}

/// The format's version, if the first line gives one.
fn stated_version(text: &str) -> Option<u32> {
    let version = text.lines().next()?.strip_prefix(HEADER)?;
    version.trim().parse().ok()
}

fn without_comment(line: &str) -> &str {
    line.split('#').next().unwrap_or_default().trim()
}

/// Parses one line, which is trimmed and has no comment.
fn parse_step(content: &str) -> Result<Step, String> {
    let (keyword, arguments) = content.split_once(char::is_whitespace).unwrap_or((content, ""));
    match keyword.to_lowercase().as_str() {
        "reset" | "wait" if !arguments.is_empty() => {
            Err(format!("`{keyword}` takes nothing after it"))
        }
        "reset" => Ok(Step::Reset),
        "wait" => Ok(Step::Wait),
        "cmd" => parse_cmd(arguments),
        "data" => parse_data(arguments),
        "read" => parse_read(arguments),
        "delay" => parse_delay(arguments),
        _ => Err(format!("`{}` is no step; {}", excerpt(keyword), suggest(keyword, &KEYWORDS))),
    }
}

fn parse_cmd(arguments: &str) -> Result<Step, String> {
    match parse_hex(arguments)?.split_first() {
        Some((&command, data)) => Ok(Step::Command(command, data.to_vec())),
        None => Err("`cmd` needs a command, as in `cmd 11 03`".into()),
    }
}

fn parse_data(arguments: &str) -> Result<Step, String> {
    let data = parse_hex(arguments)?;
    if data.is_empty() {
        return Err("`data` needs bytes, as in `data ff00`".into());
    }
    Ok(Step::Data(data))
}

fn parse_read(arguments: &str) -> Result<Step, String> {
    let (command, len) = match first_words(arguments)[..] {
        [len] => (None, len),
        [command, len] => (Some(parse_command_byte(command)?), len),
        _ => return Err("`read` takes a command and a length, as in `read 2d 11`".into()),
    };
    Ok(Step::Read(command, parse_count(len, 1..=MAX_READ_BYTES, "bytes")?))
}

fn parse_delay(arguments: &str) -> Result<Step, String> {
    let [ms] = first_words(arguments)[..] else {
        return Err("`delay` takes milliseconds, as in `delay 10`".into());
    };
    let ms = parse_count(ms, 0..=MAX_DELAY.as_millis() as usize, "milliseconds")?;
    Ok(Step::Delay(Duration::from_millis(ms as u64)))
}

/// Up to three words, which is enough to tell that a `read` or a `delay` has too many.
fn first_words(arguments: &str) -> Vec<&str> {
    arguments.split_whitespace().take(3).collect()
}

fn parse_command_byte(word: &str) -> Result<u8, String> {
    match parse_hex(word)?[..] {
        [command] => Ok(command),
        _ => Err(format!("`{}` is not one command byte", excerpt(word))),
    }
}

/// Parses a decimal number of `unit`s.
fn parse_count(word: &str, allowed: RangeInclusive<usize>, unit: &str) -> Result<usize, String> {
    match word.parse() {
        Ok(count) if allowed.contains(&count) => Ok(count),
        _ => Err(format!(
            "`{}` is not a whole decimal number of {unit} from {} to the limit of {}",
            excerpt(word),
            allowed.start(),
            allowed.end()
        )),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_printed_script_parses_to_the_same_steps() {
        let script = Script::new()
            .reset()
            .cmd(0x11, &[3])
            .cmd(0x24, &[0xa5; 200])
            .read(0x2d, 11)
            .read_on(1)
            .wait()
            .delay(Duration::from_millis(10));
        assert_eq!(parse(&script.to_string()).unwrap().steps, script.steps);
    }

    #[test]
    fn errors_name_their_line_and_cause() {
        for (bad, cause) in [
            ("wiat", "did you mean `wait`"),
            ("cmd 1", "two digits"),
            ("cmd ,", "needs a command"),
            ("data ff", "no command"),
            ("read 2d", "decimal"),
            ("read 27 99999999999", "limit"),
            ("delay 600001", "limit"),
            ("delay 1,5", "whole"),
            ("wait 5", "takes nothing"),
        ] {
            let error = parse(&format!("reset\n\n{bad} # note")).unwrap_err();
            assert!(error.line() == Some(3) && error.message().contains(cause), "{bad}: {error}");
        }
    }

    #[test]
    fn a_newer_format_is_refused() {
        assert!(parse("# epdctl script 2\nreset").unwrap_err().message().contains("update"));
    }
}
