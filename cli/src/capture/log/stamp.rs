//! The time stamps that serial monitors and loggers put before a line.

/// A number or a time in a line's prefix.
pub enum Stamp {
    /// `10:15:00.200`, after any date. It is a time wherever it stands.
    Clock(f64),
    /// A number with a fraction, a unit or a closing bracket. It is a time before any tag.
    Marked(f64),
    /// A whole number. It is milliseconds before any tag, if the line has no other time.
    Bare(f64),
    /// A date, or a number that is no time.
    Other,
}

/// Reads the stamp that `text` starts with, which is a digit. Returns what follows it too.
pub fn split(text: &str) -> (Stamp, &str) {
    let is_in_stamp = |byte: &u8| matches!(byte, b'0'..=b'9' | b':' | b'.' | b',' | b'-' | b'/');
    let len = text.bytes().take_while(is_in_stamp).count();
    let digits = text[..len].trim_end_matches([':', '.', ',', '-', '/']);
    let rest = &text[digits.len()..];
    if digits.contains(':') {
        // What follows a minus is a time zone.
        let clock = digits.split('-').find(|part| part.contains(':')).and_then(clock_seconds);
        return (clock.map_or(Stamp::Other, Stamp::Clock), without_zone(rest));
    }
    let Some(number) = decimal(digits) else {
        return (Stamp::Other, rest.strip_prefix('T').unwrap_or(rest));
    };
    if let Some((seconds, rest)) = split_unit(rest) {
        return (Stamp::Marked(number * seconds), rest);
    }
    let stamp = if digits.contains(['.', ',']) {
        Stamp::Marked(number)
    } else if rest.starts_with([']', ')']) {
        Stamp::Marked(number / 1e3)
    } else if rest.starts_with(|letter: char| letter.is_ascii_alphabetic()) {
        Stamp::Other
    } else {
        Stamp::Bare(number / 1e3)
    };
    (stamp, rest)
}

/// Skips the `+01:00` of ISO 8601.
fn without_zone(text: &str) -> &str {
    let Some(zone) = text.strip_prefix('+') else { return text };
    zone.trim_start_matches(|letter: char| letter.is_ascii_digit() || letter == ':')
}

/// The seconds in the unit that `text` starts with, and what follows it.
fn split_unit(text: &str) -> Option<(f64, &str)> {
    let text = text.strip_prefix(' ').unwrap_or(text);
    let rest = text.trim_start_matches(char::is_alphabetic);
    let unit = &text[..text.len() - rest.len()];
    let seconds = match unit {
        "s" => 1.0,
        "ms" => 1e-3,
        "us" | "µs" => 1e-6,
        _ => return None,
    };
    Some((seconds, rest))
}

/// Reads `H:M:S`, `H:M:S.f`, `H:M:S:f` or `M:S.f`.
fn clock_seconds(clock: &str) -> Option<f64> {
    let mut parts = clock.split(':');
    let first = f64::from(parts.next()?.parse::<u32>().ok()?);
    let second = parts.next()?;
    let Some(third) = parts.next() else {
        // With no fraction, it could be hours and minutes.
        return second.contains('.').then_some(60.0 * first + decimal(second)?);
    };
    let thousandths = parts.next().and_then(decimal).unwrap_or(0.0);
    Some(3600.0 * first + 60.0 * decimal(second)? + decimal(third)? + thousandths / 1e3)
}

/// Reads a number with a point or a comma. Zephyr's `01.000,123` has both, and loses the second.
fn decimal(text: &str) -> Option<f64> {
    let mut parts = text.split(['.', ',']);
    let whole = parts.next()?.parse::<u64>().ok()? as f64;
    let Some(digits) = parts.next() else { return Some(whole) };
    Some(whole + digits.parse::<u64>().ok()? as f64 / 10_f64.powi(digits.len() as i32))
}
