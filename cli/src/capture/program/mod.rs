//! From what a program did to stand-in pins, to a script with a place in the source for each step.
//!
//! ```text
//! lines ─ recording ─▶ events ─ pins ─▶ roles ─ traffic ─▶ actions ─ waits, sources, steps ─▶ script
//! ```

mod busy;
mod pins;
mod recording;
mod run;
mod sources;
mod steps;
#[cfg(test)]
mod tests;
mod traffic;
mod waits;

#[cfg(feature = "cli")]
pub use pins::PinOverrides;
#[cfg(feature = "cli")]
pub use recording::{MAX_BYTES, MAX_EVENTS, Recording};
pub use run::Run;
#[cfg(feature = "embedded-hal")]
pub use run::WaitUntilBusy;
pub use sources::Source;
pub use steps::Program;
pub use traffic::Traffic;
