//! Lets the shared options stand anywhere on any command line, as users' scripts have them.
//!
//! Each subcommand declares only the options that it uses, and clap takes those only after the
//! subcommand's name. So the words are rearranged before clap sees them:
//!
//! ```text
//! epdctl --panel P lut --port sim check w.toml    as typed
//! epdctl lut check --panel P w.toml               as parsed; --port is dropped with a warning
//! ```

use std::ffi::{OsStr, OsString};

use clap::{Arg, ArgAction, Args, Command};

use super::device_args::DeviceArgs;
use super::picture_args::PictureArgs;

/// A command line in the order that clap takes.
pub struct Arranged {
    pub words: Vec<OsString>,
    /// One for each shared option that the subcommand has no use for.
    pub warnings: Vec<String>,
}

/// A shared option as it was typed: `--invert`, `--port=sim` or `--port sim`.
struct TypedOption<'a> {
    option: &'a Arg,
    words: Vec<OsString>,
}

/// A command line that is being read from left to right.
struct Arranger<'a> {
    /// The command that the words so far name: the root, then `lut`, then `lut check`.
    command: &'a Command,
    /// The names of the subcommands so far.
    names: Vec<&'a str>,
    words: Vec<OsString>,
    /// Shared options from before the last subcommand's name, which wait for their place.
    early: Vec<TypedOption<'a>>,
    /// Shared options from after it.
    recent: Vec<TypedOption<'a>>,
    /// The place in `words` just after the last subcommand's name.
    options_start: usize,
}

/// Moves the shared options in `line` behind its subcommand, and drops those that the subcommand
/// doesn't declare. A bad value is an error even in an option that is dropped.
pub fn arrange(root: &Command, line: &[OsString]) -> Result<Arranged, clap::Error> {
    let shared = shared_options();
    let mut rest = line.iter().cloned();
    let program: Vec<_> = rest.next().into_iter().collect();
    let mut arranger = Arranger {
        command: root,
        names: Vec::new(),
        options_start: program.len(),
        words: program,
        early: Vec::new(),
        recent: Vec::new(),
    };
    while let Some(word) = rest.next() {
        if let Some(option) = find_option(&shared, &word) {
            arranger.take_shared(option, with_value(option, word, &mut rest));
        } else if let Some(option) = find_option(arranger.command, &word) {
            // Its value may look like an option, as in `--serial --port`.
            arranger.words.extend(with_value(option, word, &mut rest));
        } else if let Some(subcommand) = arranger.command.find_subcommand(&word) {
            arranger.enter(subcommand, word);
        } else if word == "--" || (word == "help" && arranger.command.has_subcommands()) {
            // No option follows these.
            arranger.words.push(word);
            arranger.words.extend(&mut rest);
        } else {
            arranger.words.push(word);
        }
    }
    arranger.finish(&shared)
}

/// A parser of the shared options alone.
fn shared_options() -> Command {
    let command = Command::new("epdctl")
        .no_binary_name(true)
        .args_override_self(true)
        .override_usage("epdctl [OPTIONS] <COMMAND>");
    PictureArgs::augment_args(DeviceArgs::augment_args(command))
}

/// `command` with the shared options wherever a subcommand may follow, so that a shell completes
/// them there too.
pub fn offered_early(command: Command) -> Command {
    if !command.has_subcommands() {
        return command;
    }
    let shared: Vec<_> = shared_options().get_arguments().cloned().collect();
    command.args(shared).mut_subcommands(offered_early)
}

/// The option of `command` that `word` names, as `--name`, `--name=value` or `-n`.
fn find_option<'a>(command: &'a Command, word: &OsStr) -> Option<&'a Arg> {
    let word = word.to_string_lossy();
    let mut options = command.get_arguments();
    if let Some(long) = word.strip_prefix("--") {
        let name = long.split('=').next()?;
        return options.find(|option| option.get_long() == Some(name));
    }
    let short: char = word.strip_prefix('-')?.parse().ok()?;
    options.find(|option| option.get_short() == Some(short))
}

/// `word`, which names `option`, and the next word too if that is its value.
fn with_value(
    option: &Arg,
    word: OsString,
    rest: &mut impl Iterator<Item = OsString>,
) -> Vec<OsString> {
    let has_value = word.to_string_lossy().contains('=');
    let mut words = vec![word];
    if option.get_action().takes_values() && !has_value {
        words.extend(rest.next());
    }
    words
}

impl<'a> Arranger<'a> {
    fn declares(&self, option: &Arg) -> bool {
        self.command.get_arguments().any(|own| own.get_long() == option.get_long())
    }

    fn take_shared(&mut self, option: &'a Arg, words: Vec<OsString>) {
        // An option after a subcommand outranks the same one before it, but every --port counts.
        if !matches!(option.get_action(), ArgAction::Append) {
            self.early.retain(|early| early.option != option);
        }
        if self.declares(option) {
            self.words.extend(words);
        } else {
            self.recent.push(TypedOption { option, words });
        }
    }

    fn enter(&mut self, subcommand: &'a Command, word: OsString) {
        self.command = subcommand;
        self.names.push(subcommand.get_name());
        self.words.push(word);
        self.options_start = self.words.len();
        self.early.append(&mut self.recent);
    }

    fn finish(mut self, shared: &Command) -> Result<Arranged, clap::Error> {
        let mut moved = Vec::new();
        let mut dropped = Vec::new();
        let mut warnings = Vec::new();
        for typed in self.early.iter().chain(&self.recent) {
            if self.declares(typed.option) {
                moved.extend_from_slice(&typed.words);
                continue;
            }
            dropped.extend_from_slice(&typed.words);
            let name = typed.option.get_long().unwrap_or_default();
            let warning = format!("--{name} does nothing in `epdctl {}`", self.names.join(" "));
            if !warnings.contains(&warning) {
                warnings.push(warning);
            }
        }
        if !dropped.is_empty() {
            shared.clone().try_get_matches_from(dropped)?;
        }
        self.words.splice(self.options_start..self.options_start, moved);
        Ok(Arranged { words: self.words, warnings })
    }
}
