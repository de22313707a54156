//! The parser: each command's examples, and the places where a shared option may stand.

use std::ffi::OsString;

use clap::CommandFactory;

use super::Cli;
use crate::terminal::shared_options::{Arranged, arrange};

fn leaves(command: &clap::Command) -> Vec<&clap::Command> {
    let subcommands =
        command.get_subcommands().filter(|subcommand| subcommand.get_name() != "help");
    if command.has_subcommands() { subcommands.flat_map(leaves).collect() } else { vec![command] }
}

#[test]
fn every_command_has_examples_that_parse() {
    let command = Cli::command();
    for leaf in leaves(&command) {
        let help = leaf.get_after_help().map(ToString::to_string).unwrap_or_default();
        let examples: Vec<_> = help.lines().filter(|line| line.starts_with("  epdctl ")).collect();
        assert!(!examples.is_empty(), "{} has no example", leaf.get_name());
        for example in examples {
            let words = example.split_whitespace().take_while(|&word| word != ">");
            assert!(command.clone().try_get_matches_from(words).is_ok(), "{example}");
        }
    }
}

fn try_arrange(line: &str) -> Result<Arranged, clap::Error> {
    let words: Vec<_> = format!("epdctl {line}").split(' ').map(OsString::from).collect();
    arrange(&Cli::command(), &words)
}

fn arranged(line: &str) -> String {
    try_arrange(line).unwrap().words[1..].join(" ".as_ref()).into_string().unwrap()
}

#[test]
fn an_option_before_the_subcommand_moves_behind_it() {
    assert_eq!(arranged("--panel p --invert show a.png"), "show --panel p --invert a.png");
}

#[test]
fn an_option_between_two_subcommands_moves_behind_both() {
    assert_eq!(arranged("lut --panel=p check w.toml"), "lut check --panel=p w.toml");
}

#[test]
fn a_value_is_not_taken_for_a_subcommand() {
    assert_eq!(arranged("--panel show clear"), "clear --panel show");
}

#[test]
fn a_value_is_not_taken_for_a_shared_option() {
    assert_eq!(arranged("test --serial --invert"), "test --serial --invert");
}

#[test]
fn ports_on_both_sides_all_count_in_order() {
    assert_eq!(arranged("--port a test --port b"), "test --port a --port b");
}

#[test]
fn an_option_after_the_subcommand_outranks_the_same_before_it() {
    assert_eq!(arranged("--panel a clear --panel b"), "clear --panel b");
}

#[test]
fn words_after_two_dashes_stay_as_they_are() {
    assert_eq!(arranged("run -- --invert"), "run -- --invert");
}

#[test]
fn an_unused_option_is_dropped_with_its_value() {
    assert_eq!(arranged("--gamma 2 lut check --port sim w.toml"), "lut check w.toml");
}

#[test]
fn an_option_before_help_is_dropped() {
    assert_eq!(arranged("--panel p help show"), "help show");
}

#[test]
fn an_unused_option_gets_one_warning() {
    let warnings = try_arrange("--port a lut check w.toml --port b").unwrap().warnings;
    assert_eq!(warnings, ["--port does nothing in `epdctl lut check`"]);
}

#[test]
fn a_bad_value_in_an_unused_option_is_an_error() {
    assert!(try_arrange("temp --dither sideways").is_err());
}
