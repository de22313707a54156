//! What a serial monitor or a logger puts around a line: colours, a time stamp and tags.

use std::borrow::Cow;

/// Without its ANSI escape sequences.
pub fn without_colours(line: &str) -> Cow<'_, str> {
    let Some((start, rest)) = line.split_once('\x1b') else { return line.into() };
    let mut plain = start.to_owned();
    for part in rest.split('\x1b') {
        plain += part.split_once(|c: char| c.is_ascii_alphabetic()).map_or("", |(_, text)| text);
    }
    plain.into()
}

/// The line's time in seconds, if it has one, and what follows that and any tags in brackets.
pub fn split_prefix(line: &str) -> (Option<f64>, &str) {
    let mut seconds = None;
    let mut rest = line.trim();
    while let Some((part, after)) = first_part(rest) {
        // Of a monitor's stamp and the board's own, the second is the truer.
        seconds = part.or(seconds);
        rest = after.trim_start_matches([' ', '\t', ':', '-', '>', '|', ',']);
    }
    (seconds, rest)
}

/// One stamp or tag, and the rest.
fn first_part(text: &str) -> Option<(Option<f64>, &str)> {
    match text.as_bytes() {
        [b'[', ..] => {
            let (inside, rest) = text[1..].split_once(']')?;
            let is_label =
                ["cmd", "command", "data"].iter().any(|label| inside.eq_ignore_ascii_case(label));
            (!is_label).then(|| (time_in(inside.trim(), true), rest))
        }
        // ESP-IDF: a level, and milliseconds.
        [b'E' | b'W' | b'I' | b'D' | b'V', b' ', b'(', ..] => {
            let (inside, rest) = text[3..].split_once(')')?;
            Some((time_in(inside, true), rest))
        }
        [b'0'..=b'9', ..] => {
            let is_in_stamp = |c: char| c.is_ascii_digit() || ":.,-/T".contains(c);
            let (stamp, rest) = text.split_at(text.find(|c| !is_in_stamp(c))?);
            let stamp = stamp.trim_end_matches([':', ',', '-']);
            if let Some(rest) = rest.trim_start().strip_prefix("ms") {
                return Some((time_in(stamp, true), rest));
            }
            let is_date = stamp.len() == 10 && stamp.matches(['-', '/']).count() == 2;
            if is_date { Some((None, rest)) } else { Some((Some(time_in(stamp, false)?), rest)) }
        }
        _ => None,
    }
}

/// `HH:MM:SS.fff` after any date, or seconds with a fraction. A whole number may be milliseconds.
fn time_in(stamp: &str, may_be_whole: bool) -> Option<f64> {
    let stamp = stamp.trim_end_matches(" ms").trim_end_matches("ms");
    let clock = stamp.rsplit([' ', 'T']).next()?;
    let mut parts = clock.rsplitn(3, ':');
    let last = parts.next()?;
    let mut pieces = last.split(['.', ',']);
    let whole: u32 = pieces.next()?.parse().ok()?;
    let fraction = match pieces.next() {
        Some(digits) => {
            Some(f64::from(digits.parse::<u32>().ok()?) / 10_f64.powi(digits.len() as i32))
        }
        None => None,
    };
    let seconds = f64::from(whole) + fraction.unwrap_or(0.0);
    match (parts.next(), parts.next(), fraction) {
        (Some(minutes), Some(hours), _) if last.len() != 2 || may_be_whole || hours.len() == 2 => {
            let [hours, minutes] =
                [hours.parse::<u32>().ok()?, minutes.parse().ok()?].map(f64::from);
            Some(3600.0 * hours + 60.0 * minutes + seconds)
        }
        // Bytes with dots between them have two digits each.
        (None, _, Some(_)) if last.split(['.', ',']).nth(1)?.len() >= 3 => Some(seconds),
        (None, _, None) if may_be_whole => Some(seconds / 1000.0),
        _ => None,
    }
}
