//! Finds the line of a log in which a driver says that its wait for BUSY has timed out.

use memchr::{memchr, memmem, memrchr};

/// What the spellings of "timeout" and "timed out" have in common. Few lines have one of these, so a
/// long log is searched quickly.
const STEMS: [&str; 2] = ["ime", "IME"];
const SPELLINGS: [&str; 4] = ["timeout", "timed out", "time out", "time-out"];
/// Other modules time out too, so the line must also have one of these.
const WORDS_OF_A_PANEL: [&str; 8] =
    ["busy", "epd", "e-paper", "epaper", "eink", "display", "for idle", "until idle"];

/// The number of the first line that reports such a timeout.
pub fn first_line(text: &str) -> Option<usize> {
    let starts = STEMS.iter().filter_map(|stem| first_report_with(text, stem));
    let start = starts.min()?;
    Some(1 + text[..start].matches('\n').count())
}

/// Where the first line starts that has `stem` and reports a timeout.
fn first_report_with(text: &str, stem: &str) -> Option<usize> {
    let bytes = text.as_bytes();
    let finder = memmem::Finder::new(stem);
    let mut end = 0;
    loop {
        let found = end + finder.find(&bytes[end..])?;
        let start = memrchr(b'\n', &bytes[..found]).map_or(0, |newline| newline + 1);
        end = memchr(b'\n', &bytes[found..]).map_or(bytes.len(), |length| found + length);
        if is_report(&text[start..end].to_lowercase()) {
            return Some(start);
        }
    }
}

/// Whether `line`, in lower case, says that a wait for the panel has timed out.
fn is_report(line: &str) -> bool {
    let Some((before, after)) = SPELLINGS.iter().find_map(|spelling| line.split_once(spelling))
    else {
        return false;
    };
    if states_a_limit(after) || before.trim_end().ends_with(" no") {
        return false;
    }
    let is_alone = !before.contains(char::is_alphabetic) && !after.contains(char::is_alphabetic);
    is_alone || WORDS_OF_A_PANEL.iter().any(|word| line.contains(word))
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
        ] {
            assert_eq!(first_line(&format!("cmd 12\nwait\n{line}\nreset")), Some(3), "{line}");
        }
    }

    #[test]
    fn a_limit_or_another_modules_timeout_is_not() {
        for line in ["epd: busy timeout: 5000", "busy_timeout_ms=10", "wifi: timed out", "time 5"] {
            assert_eq!(first_line(line), None, "{line}");
        }
    }
}
