//! Evidence from outside that anyone can fetch: the Python drivers of Waveshare, Pimoroni and
//! Adafruit, run unmodified through `epdctl exec`. These tests are ignored unless they are asked
//! for. `scripts/test` installs the drivers in `target/drivers`, and asks.
#![cfg(unix)]

#[path = "../common/mod.rs"]
mod common;
#[path = "../field/decoder.rs"]
#[allow(dead_code, reason = "pictures are compared on the simulated panel here")]
mod decoder;
#[path = "../field/departures.rs"]
mod departures;

mod cases;
mod pictures;
mod registers;
mod run;

/// Fails with all the complaints at once.
#[track_caller]
fn assert_no_complaints(complaints: &[String]) {
    assert!(complaints.is_empty(), "{} failed:\n{}", complaints.len(), complaints.join("\n"));
}
