//! The real `epdctl`, as its users run it, on the simulator.

#[path = "../common/mod.rs"]
mod common;
mod factory;
mod faults;
mod field;
mod formats;
mod housekeeping;
mod pictures;
#[cfg(unix)]
mod ports;
mod reading;
mod refreshes;
mod report;
mod show;
mod station;
mod waveforms;
