//! What the commands share: options, settings, connecting, replies, advice, progress, prompts and
//! Ctrl-C. Only this module and `commands` print.

pub mod advice;
mod choices;
pub mod connection;
pub mod dumps;
pub mod explaining;
pub mod filter_args;
pub mod interrupt;
pub mod live;
pub mod memory;
pub mod operator;
pub mod options;
mod picture_args;
pub mod progress;
pub mod reply;
pub mod settings;
pub mod station;
pub mod waveform_args;
