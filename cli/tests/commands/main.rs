//! The real `epdctl`, as its users run it, on the simulator.

mod border;
mod catalogue;
mod chip_checks;
mod chip_quirks;
mod command_line;
#[path = "../common/mod.rs"]
mod common;
mod datasheet_values;
#[cfg(unix)]
mod docs;
#[cfg(unix)]
mod driver;
mod exact_chip;
#[cfg(unix)]
mod exec;
mod explain;
mod explain_captures;
mod explain_causes;
mod explain_logs;
mod explain_no_commands;
mod factory_combinations;
mod factory_loop;
mod factory_pass_and_yield;
mod factory_plans;
#[cfg(unix)]
mod factory_terminal;
mod flash;
mod labels;
mod legibility;
mod listen;
mod logic_analyser;
mod offline_lut_and_otp;
mod panel_faults;
mod panel_options;
mod pictures;
mod pinned;
#[cfg(unix)]
mod ports;
mod power_down;
mod probe_and_readings;
mod read_lut;
mod refreshes;
mod report;
mod safety_combinations;
mod show;
mod simulated_unit;
mod stored_formats;
mod waveform_layouts;
mod waveforms;
mod waveforms_in_source;
