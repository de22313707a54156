//! The real `epdctl` against the real firmware image, on an emulated RP2040.
//!
//! These need the UF2 and the emulator, so plain `cargo test` leaves them to `scripts/test`.
#![cfg(unix)]

#[path = "../common/mod.rs"]
mod common;
mod features;
mod listening;
mod mishaps;
mod rig;
mod work;
