//! The command line. Each subcommand is one file with its arguments and a `run`.

mod bridge;
mod convert;
mod driver;
mod explain;
mod listen;
mod lut;
mod manual;
mod otp;
mod panels;
mod power;
mod probe;
mod report;
mod run;
mod show;
mod soak;
mod temp;
mod test;
mod vcom;

use clap::parser::ValueSource;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::terminal::options::{self, Options};
use crate::terminal::reply::{Failure, Reply, Status};

/// Bring up, inspect and test SPI e-paper panels from a PC, through an RP2040
#[derive(Parser)]
#[command(name = "epdctl", version, max_term_width = 100)]
#[command(after_help = "Examples:
  epdctl probe
  epdctl show photo.png --panel gdey027t91
  epdctl show photo.png --panel gdey027t91 --port sim --glass glass.png

Exit status: 0 done; 1 a check failed; 2 bad usage or input; 3 no bridge, or the link failed; \
4 the panel is absent, is of another kind, or misbehaves; 130 interrupted.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    options: Options,
}

#[derive(Subcommand)]
enum Command {
    Show(show::ShowArgs),
    Convert(convert::Args),
    Clear(show::ClearArgs),
    Pattern(show::PatternArgs),
    Probe(probe::Args),
    #[command(subcommand)]
    Otp(otp::Command),
    #[command(subcommand)]
    Vcom(vcom::Command),
    Temp(temp::Args),
    Power(power::Args),
    #[command(subcommand)]
    Lut(lut::Command),
    Run(run::Args),
    Explain(explain::Args),
    Listen(listen::Args),
    Driver(driver::Args),
    Test(test::Args),
    Soak(soak::Args),
    Report(report::Args),
    Panels(panels::Args),
    Ports(bridge::PortsArgs),
    #[command(subcommand)]
    Bridge(bridge::Command),
    Completions(manual::CompletionsArgs),
    Man(manual::ManArgs),
}

impl Command {
    fn run(self, options: &Options) -> anyhow::Result<Reply> {
        match self {
            Self::Show(args) => args.run(options),
            Self::Convert(args) => args.run(options),
            Self::Clear(args) => args.run(options),
            Self::Pattern(args) => args.run(options),
            Self::Probe(args) => args.run(options),
            Self::Otp(command) => command.run(options),
            Self::Vcom(command) => command.run(options),
            Self::Power(args) => args.run(options),
            Self::Temp(args) => args.run(options),
            Self::Lut(command) => command.run(options),
            Self::Run(args) => args.run(options),
            Self::Explain(args) => args.run(options),
            Self::Listen(args) => args.run(options),
            Self::Driver(args) => args.run(options),
            Self::Test(args) => args.run(options),
            Self::Soak(args) => args.run(options),
            Self::Report(args) => args.run(options),
            Self::Panels(args) => args.run(),
            Self::Ports(args) => args.run(),
            Self::Bridge(command) => command.run(options),
            Self::Completions(args) => args.run(),
            Self::Man(args) => args.run(),
        }
    }
}

/// Every command takes the shared options, but its help shows only those that it uses.
fn command() -> clap::Command {
    let mut command = Cli::command();
    command.build();
    command.mut_subcommands(|subcommand| options::hide_unused(subcommand, ""))
}

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !crate::picture::is_decoding() {
            report(panic);
        }
    }));
    let mut parser = command();
    let parsed = parser.try_get_matches_from_mut(std::env::args_os()).and_then(|matches| {
        let mut cli = Cli::from_arg_matches(&matches)?;
        if matches.value_source("panel") == Some(ValueSource::CommandLine) {
            cli.options.typed_panel = matches.get_one("panel").cloned();
        }
        cli.options.typed_for_connection = options::typed_for_connection(&parser, &matches);
        options::warn_of_unused(&parser, &matches);
        Ok(cli)
    });
    let (result, json) = match parsed {
        Ok(Cli { command, mut options }) => {
            options.gather_ports(std::env::args_os());
            (command.run(&options), options.json)
        }
        Err(error) if error.use_stderr() && std::env::args_os().any(|arg| arg == "--json") => {
            let message = error.to_string();
            (
                Err(Failure::new(Status::BadInput, message.trim().trim_start_matches("error: "))
                    .into()),
                true,
            )
        }
        Err(error) => error.exit(),
    };
    result.unwrap_or_else(|error| Reply::default().failing(error)).print(json)
}

#[cfg(test)]
mod tests {
    fn leaves(command: &clap::Command) -> Vec<&clap::Command> {
        let subcommands =
            command.get_subcommands().filter(|subcommand| subcommand.get_name() != "help");
        if command.has_subcommands() {
            subcommands.flat_map(leaves).collect()
        } else {
            vec![command]
        }
    }

    #[test]
    fn every_command_has_examples_that_parse() {
        let command = super::command();
        for leaf in leaves(&command) {
            let help = leaf.get_after_help().map(ToString::to_string).unwrap_or_default();
            let examples: Vec<_> =
                help.lines().filter(|line| line.starts_with("  epdctl ")).collect();
            assert!(!examples.is_empty(), "{} has no example", leaf.get_name());
            for example in examples {
                let words = example.split_whitespace().take_while(|&word| word != ">");
                assert!(command.clone().try_get_matches_from(words).is_ok(), "{example}");
            }
        }
    }
}
