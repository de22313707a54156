//! The real `epdctl`, as its users run it, on the simulator.

mod analyser;
mod border;
mod captures;
mod catalogue;
mod checks;
mod combined;
#[path = "../common/mod.rs"]
mod common;
#[cfg(unix)]
mod docs;
#[cfg(unix)]
mod driver;
mod endings;
mod evidence;
mod explain;
mod factory;
mod faults;
mod flash;
mod formats;
mod housekeeping;
mod labels;
mod legibility;
mod line;
mod listen;
mod logs;
mod odd_chips;
mod offline;
#[cfg(unix)]
mod on_a_terminal;
mod other_tables;
mod pictures;
mod pinned;
#[cfg(unix)]
mod ports;
mod read_lut;
mod reading;
mod refreshes;
mod report;
mod show;
mod station;
mod tables_in_code;
mod verdicts;
mod waveforms;
