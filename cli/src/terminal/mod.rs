//! What the commands share: groups of options (`*_args`), settings, the state folder, connecting,
//! replies, advice, progress, prompts and Ctrl-C. Only this module and `commands` print, or name a
//! flag or a subcommand in a message.

pub mod advice;
mod choices;
pub mod connection;
pub mod device_args;
pub mod display;
pub mod dumps;
pub mod explain_args;
pub mod explaining;
pub mod filter_args;
pub mod interrupt;
pub mod live;
pub mod memory;
pub mod no_commands;
pub mod operator;
pub mod panel_args;
pub mod picture_args;
pub mod port;
pub mod program;
pub mod progress;
pub mod records;
pub mod refresh_args;
pub mod reply;
pub mod settings;
pub mod shared_options;
pub mod station;
pub mod waveform_args;
