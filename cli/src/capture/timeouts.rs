//! Finds the line of a log in which a driver says that its wait for BUSY has timed out.

use memchr::{memchr, memmem, memrchr};

use super::log::{names_another_module, names_e_paper, without_colours};

/// What the spellings of "timeout" and "timed out" have in common. Few lines have one of these, so a
/// long log is searched quickly.
const STEMS: [&str; 2] = ["ime", "IME"];
const SPELLINGS: [&str; 4] = ["timeout", "timed out", "time out", "time-out"];
/// Other modules time out too, so the line must name e-paper, or have one of these.
const WORDS_OF_A_WAIT: [&str; 5] = ["busy", "for idle", "until idle", "refresh", "displaying"];
const NEGATIONS: [&str; 4] = ["no", "not", "never", "without"];

/// The number of the first line that reports such a timeout. `own_line` is any line that the driver
/// is known to have printed, and so has its tag.
pub fn first_line(text: &str, own_line: Option<&str>) -> Option<usize> {
    let starts = STEMS.iter().filter_map(|stem| first_report_with(text, stem, own_line));
    let start = starts.min()?;
    Some(1 + text[..start].matches('\n').count())
}

/// Where the first line starts that has `stem` and reports a timeout.
fn first_report_with(text: &str, stem: &str, own_line: Option<&str>) -> Option<usize> {
    let bytes = text.as_bytes();
    let finder = memmem::Finder::new(stem);
    let mut end = 0;
    loop {
        let found = end + finder.find(&bytes[end..])?;
        let start = memrchr(b'\n', &bytes[..found]).map_or(0, |newline| newline + 1);
        end = memchr(b'\n', &bytes[found..]).map_or(bytes.len(), |length| found + length);
        if is_report(&text[start..end], own_line) {
            return Some(start);
        }
    }
}

/// Whether a line says that a wait for the panel has timed out.
fn is_report(raw: &str, own_line: Option<&str>) -> bool {
    let mut plain = String::new();
    let raw = without_colours(raw, &mut plain);
    let line = raw.to_ascii_lowercase();
    let Some((before, after)) = SPELLINGS.iter().find_map(|spelling| line.split_once(spelling))
    else {
        return false;
    };
    if states_a_limit(after) || ends_in_negation(before) {
        return false;
    }
    let is_alone = !before.contains(char::is_alphabetic) && !after.contains(char::is_alphabetic);
    if is_alone || names_e_paper(raw) {
        return true;
    }
    match WORDS_OF_A_WAIT.iter().filter_map(|word| line.find(word)).min() {
        Some(at) => !names_another_module(&raw[..at], own_line),
        None => false,
    }
}

/// Whether the text before "timeout" denies it, as in `no timeout` or `no BUSY timeout`.
fn ends_in_negation(before: &str) -> bool {
    let before = before.trim_end().trim_end_matches("busy").trim_end();
    let last_word = before.rsplit(|letter: char| !letter.is_alphabetic()).next();
    NEGATIONS.contains(&last_word.unwrap_or_default())
}

/// Whether the text after "timeout" gives its length, as in `timeout: 5000` or `timeout set to 5 s`.
fn states_a_limit(after: &str) -> bool {
    let rest = after.trim_start_matches([' ', ':', '=']);
    let starts_with_number = rest.starts_with(|letter: char| letter.is_ascii_digit());
    starts_with_number || ["_", "is ", "set "].iter().any(|start| rest.starts_with(start))
}

#[cfg(test)]
mod tests {
    use super::first_line;

    #[test]
    fn a_drivers_timeout_is_found() {
        for line in [
            "Busy Timeout!",
            "[E][waveshare_epaper:163]: Timeout while displaying image!",
            "epd: timed out after 5000 ms",
            "10:00:01.000 -> TIMEOUT",
            "RuntimeError: Timeout waiting for busy signal to clear.",
        ] {
            assert_eq!(
                first_line(&format!("cmd 12\nwait\n{line}\nreset"), None),
                Some(3),
                "{line}"
            );
        }
    }

    #[test]
    fn a_limit_or_another_modules_timeout_is_not() {
        for line in [
            "epd: busy timeout: 5000",
            "busy_timeout_ms=10",
            "wifi: timed out",
            "time 5",
            "[sd] card busy timeout!",
            "[modem] busy timeout",
            "No timeout on busy",
            "display timeout, backlight off",
        ] {
            assert_eq!(first_line(line, None), None, "{line}");
        }
    }

    #[test]
    fn a_timeout_with_the_drivers_tag_is_found() {
        assert_eq!(first_line("[app] busy timeout", Some("[app] cmd 12")), Some(1));
    }
}
