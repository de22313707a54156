//! The real `epdctl` against the real firmware image, on an emulated RP2040.
//!
//! These need the UF2 and the emulator, so plain `cargo test` leaves them to `scripts/test`.
#![cfg(unix)]

mod basic_commands;
mod chip_features;
#[path = "../common/mod.rs"]
mod common;
mod error_recovery;
mod listening;
mod rig;
