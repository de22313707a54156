//! From text to steps.

use std::time::Duration;

use super::{FORMAT, HEADER, MAX_DELAY, MAX_STEPS, Script, Step};
use crate::error::{InputError, refuse};
use crate::files::text::{check_version, excerpt, parse_hex, suggest};

const MAX_READ: usize = 1 << 20;
const MAX_TOTAL_READ: usize = 16 << 20;

const MAX_TOTAL_DELAY: Duration = Duration::from_secs(24 * 3600);

pub fn parse(text: &str) -> Result<Script, InputError> {
    let first = text.lines().next().unwrap_or_default();
    if let Some(Ok(version)) = first.strip_prefix(HEADER).map(|rest| rest.trim().parse()) {
        check_version(version, FORMAT)?;
    }
    let mut script = Script::new();
    let mut has_command = false;
    let mut read = 0;
    let mut delayed = Duration::ZERO;
    for (line, content) in (1..).zip(text.lines()) {
        let content = content.split('#').next().unwrap_or_default().trim();
        if content.is_empty() {
            continue;
        }
        let step = parse_step(content).map_err(|message| InputError::on_line(line, message))?;
        match step {
            Step::Data(_) | Step::Read(None, _) if !has_command => {
                refuse!(line line, "this belongs to no command; put a `cmd` line before it")
            }
            Step::Read(_, len) => read += len,
            Step::Delay(time) => delayed += time,
            Step::Reset => has_command = false,
            _ => {}
        }
        has_command |= step.command().is_some();
        if read > MAX_TOTAL_READ || delayed > MAX_TOTAL_DELAY || script.steps.len() == MAX_STEPS {
            refuse!(
                line line,
                "a script is limited to {MAX_STEPS} steps, \
                 16 MiB of reads and 24 hours of delays; split it"
            );
        }
        match (script.steps.last_mut(), step) {
            (Some(Step::Command(_, data) | Step::Data(data)), Step::Data(more)) => {
                data.extend(more)
            }
            (_, step) => script.push(line, step),
        }
    }
    Ok(script)
}

fn parse_step(content: &str) -> Result<Step, String> {
    let (verb, rest) = content.split_once(char::is_whitespace).unwrap_or((content, ""));
    let words: Vec<&str> = rest.split_whitespace().take(3).collect();
    let length = |word| count(word, 1, MAX_READ, "bytes");
    match (verb.to_lowercase().as_str(), &words[..]) {
        ("reset", []) => Ok(Step::Reset),
        ("wait", []) => Ok(Step::Wait),
        ("reset" | "wait", _) => Err(format!("`{verb}` takes nothing after it")),
        ("cmd", _) => match parse_hex(rest)?.split_first() {
            Some((&command, data)) => Ok(Step::Command(command, data.to_vec())),
            None => Err("`cmd` needs a command, as in `cmd 11 03`".into()),
        },
        ("data", _) => match parse_hex(rest)? {
            data if data.is_empty() => Err("`data` needs bytes, as in `data ff00`".into()),
            data => Ok(Step::Data(data)),
        },
        ("read", [len]) => Ok(Step::Read(None, length(len)?)),
        ("read", [command, len]) => match parse_hex(command)?[..] {
            [command] => Ok(Step::Read(Some(command), length(len)?)),
            _ => Err(format!("`{}` is not one command byte", excerpt(command))),
        },
        ("read", _) => Err("`read` takes a command and a length, as in `read 2d 11`".into()),
        ("delay", [ms]) => {
            let ms = count(ms, 0, MAX_DELAY.as_millis() as usize, "milliseconds")?;
            Ok(Step::Delay(Duration::from_millis(ms as u64)))
        }
        ("delay", _) => Err("`delay` takes milliseconds, as in `delay 10`".into()),
        _ => {
            let known = ["reset", "cmd", "data", "read", "wait", "delay"];
            Err(format!("`{}` is no step; {}", excerpt(verb), suggest(verb, &known)))
        }
    }
}

fn count(word: &str, min: usize, max: usize, unit: &str) -> Result<usize, String> {
    word.parse().ok().filter(|count| (min..=max).contains(count)).ok_or_else(|| {
        format!(
            "`{}` is not a whole decimal number of {unit} from {min} to the limit of {max}",
            excerpt(word)
        )
    })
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
        assert!(parse("# epdctl script 2\nreset").unwrap_err().message().contains("update"));
    }
}
