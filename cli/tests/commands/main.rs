//! The real `epdctl`, as its users run it, on the simulator.

mod catalogue;
#[path = "../common/mod.rs"]
mod common;
mod factory;
mod faults;
mod formats;
mod housekeeping;
mod odd_chips;
#[cfg(unix)]
mod on_a_terminal;
mod pictures;
#[cfg(unix)]
mod ports;
mod reading;
mod refreshes;
mod report;
mod show;
mod station;
mod waveforms;
