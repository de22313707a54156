//! Takes the colour out of black text that was smoothed for an LCD's red, green and blue stripes.
//!
//! Such text samples one grey signal a third of a pixel apart. So along a run of tinted pixels, red
//! less blue adds up to two thirds of the change in grey from end to end, and never to much on the
//! way. In real colour it just keeps growing.

use super::colour::{Rgb, tint};

/// A pixel whose channels differ by no more than this is a grey.
const MAX_GREY_TINT: u8 = 10;
/// The smoothing filter keeps neighbouring stripes closer than this. Solid colours are not.
const MAX_STRIPE_STEP: u8 = 200;
/// The grey can change by no more than from black to white, so neither can the running sum.
const MAX_RUNNING_SUM: i32 = 255;

/// Makes each fringe in a row of sRGB pixels grey.
pub fn clear(row: &mut [Rgb]) {
    let mut start = 1;
    while start < row.len() {
        let end = start + row[start..].iter().take_while(|&&pixel| is_tinted(pixel)).count();
        let is_between_greys = end > start && end < row.len() && !is_tinted(row[start - 1]);
        if is_between_greys && is_fringe(row[start - 1], &row[start..end], row[end]) {
            for pixel in &mut row[start..end] {
                let [_, green, _] = *pixel;
                *pixel = [green; 3];
            }
        }
        start = end + 1;
    }
}

fn is_tinted(pixel: Rgb) -> bool {
    tint(pixel) > MAX_GREY_TINT
}

/// Whether a run of tinted pixels, between two grey ones, is only the fringe of a stroke.
fn is_fringe([_, grey_before, _]: Rgb, run: &[Rgb], [_, grey_after, _]: Rgb) -> bool {
    let mut sum = 0;
    let mut magnitude = 0;
    for &[red, green, blue] in run {
        let red_less_blue = i32::from(red) - i32::from(blue);
        sum += red_less_blue;
        magnitude += red_less_blue.abs();
        let step = red.abs_diff(green).max(green.abs_diff(blue));
        if sum.abs() > MAX_RUNNING_SUM || step >= MAX_STRIPE_STEP {
            return false;
        }
    }
    // A fringe changes from pixel to pixel. One colour in a row is a bar behind the text.
    if run.windows(3).any(|three| three[0] == three[1] && three[1] == three[2]) {
        return false;
    }
    let expected = (i32::from(grey_before) - i32::from(grey_after)) * 2 / 3;
    // The sum may miss by a third of all the tint in the run.
    (sum - expected).abs() * 3 < magnitude
}
