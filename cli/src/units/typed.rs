//! Sizes, temperatures and other numbers, read as people type them.

/// The largest width or height of a panel, in pixels.
const MAX_SIDE: usize = 4096;

/// Reads a size such as `176x264`.
pub(crate) fn parse_size(text: &str) -> Result<(usize, usize), String> {
    if let Some((width, height)) = text.split_once(['x', 'X', '×', '*'])
        && let Some(width) = parse_side(width)
        && let Some(height) = parse_side(height)
    {
        return Ok((width, height));
    }
    Err(format!("`{text}` is no size; give a width and a height up to {MAX_SIDE}, as in 176x264"))
}

fn parse_side(text: &str) -> Option<usize> {
    let side = text.trim().parse().ok()?;
    (1..=MAX_SIDE).contains(&side).then_some(side)
}

/// Reads a temperature, and rounds it down. Chips choose their waveform by whole degrees.
pub(crate) fn parse_celsius(text: &str) -> Result<i8, String> {
    let celsius = parse_number(text)?;
    if !(-128.0..128.0).contains(&celsius) {
        return Err("give -128 to 127 degrees".into());
    }
    Ok(celsius.floor() as i8)
}

/// Reads a number that may have a decimal comma or a typographic minus.
pub(crate) fn parse_number(text: &str) -> Result<f64, String> {
    const MINUS_SIGN: char = '\u{2212}';
    const EN_DASH: char = '\u{2013}';
    let plain = text.trim().replace([MINUS_SIGN, EN_DASH], "-").replace('_', "");
    if may_have_thousands_separator(&plain) {
        return Err(format!(
            "the comma in `{text}` could be a decimal comma or a thousands separator; \
             use a decimal point, or leave it out"
        ));
    }
    match plain.replace(',', ".").parse::<f64>() {
        Ok(number) if number.is_finite() => Ok(number),
        _ => Err(format!("`{text}` is not a number")),
    }
}

/// True of `4,000`, `1,000,000` and `1,000.5`, but not of `1,85`.
fn may_have_thousands_separator(number: &str) -> bool {
    let Some((_, after_comma)) = number.split_once(',') else { return false };
    after_comma.len() == 3 || after_comma.contains([',', '.'])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_read_as_people_type_them() {
        for text in ["-1.85", "-1,85", "\u{2212}1.85", " \u{2212}1,85 "] {
            assert_eq!(parse_number(text), Ok(-1.85));
        }
    }

    #[test]
    fn an_ambiguous_comma_is_refused() {
        assert!(parse_number("4,000").unwrap_err().contains("thousands"));
    }

    #[test]
    fn nan_is_refused() {
        assert!(parse_number("nan").is_err());
    }
}
