//! The command line. Each subcommand is one file with its own arguments, the groups of shared
//! options that it uses, and a `run`.

mod bridge;
mod clear;
mod convert;
mod driver;
mod exec;
mod explain;
mod listen;
mod lut;
mod manual;
mod otp;
mod panels;
mod pattern;
mod power;
mod probe;
mod report;
mod run;
mod show;
mod soak;
mod temp;
mod test;
mod vcom;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser, Subcommand};

use crate::terminal::reply::{Failure, Reply, Status};
use crate::terminal::{progress, shared_options};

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
    /// Print one JSON document on standard output, for errors too
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Subcommand)]
enum Command {
    Show(show::Args),
    Convert(convert::Args),
    Clear(clear::Args),
    Pattern(pattern::Args),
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
    Exec(exec::Args),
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
    fn run(self, json: bool) -> anyhow::Result<Reply> {
        match self {
            Self::Show(args) => args.run(),
            Self::Convert(args) => args.run(),
            Self::Clear(args) => args.run(),
            Self::Pattern(args) => args.run(),
            Self::Probe(args) => args.run(),
            Self::Otp(command) => command.run(),
            Self::Vcom(command) => command.run(),
            Self::Power(args) => args.run(json),
            Self::Temp(args) => args.run(),
            Self::Lut(command) => command.run(),
            Self::Run(args) => args.run(),
            Self::Explain(args) => args.run(json),
            Self::Exec(args) => args.run(json),
            Self::Listen(args) => args.run(json),
            Self::Driver(args) => args.run(),
            Self::Test(args) => args.run(json),
            Self::Soak(args) => args.run(json),
            Self::Report(args) => args.run(),
            Self::Panels(args) => args.run(),
            Self::Ports(args) => args.run(),
            Self::Bridge(command) => command.run(),
            Self::Completions(args) => args.run(),
            Self::Man(args) => args.run(),
        }
    }
}

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    hide_decoder_panics();
    let line: Vec<_> = std::env::args_os().collect();
    match parse(&line) {
        Ok(Cli { command, json }) => {
            let reply = command.run(json).unwrap_or_else(|error| Reply::default().failing(error));
            reply.print(json)
        }
        Err(error) if error.use_stderr() && line.contains(&"--json".into()) => {
            let mut text = error.to_string();
            if error.kind() == ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand {
                text = format!("this requires a subcommand\n\n{text}");
            }
            let message = text.trim().trim_start_matches("error: ");
            Reply::default().failing(Failure::new(Status::BadInput, message)).print(true)
        }
        Err(error) => error.exit(),
    }
}

/// Parses `line`, and warns of the shared options that its subcommand has no use for.
fn parse(line: &[OsString]) -> Result<Cli, clap::Error> {
    let mut parser = Cli::command();
    let arranged = shared_options::arrange(&parser, line)?;
    let matches = parser.try_get_matches_from_mut(arranged.words)?;
    for warning in &arranged.warnings {
        progress::warn(warning);
    }
    clap::FromArgMatches::from_arg_matches(&matches)
}

/// A panic in an image decoder is caught and reported as a bad file, so it prints nothing itself.
fn hide_decoder_panics() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !crate::picture::is_decoding() {
            report(panic);
        }
    }));
}

#[cfg(test)]
mod tests;
