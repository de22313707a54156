//! `epdctl explain`: what a driver's traffic means, and what is wrong with it.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use console::style;
use serde_json::{Value, json};

use crate::capture::roles::RoleOverrides;
use crate::capture::{self, Capture, Input};
use crate::chip::Chip;
use crate::explain::guess::{self, Guess};
use crate::explain::learn::{self, Given};
use crate::explain::{Described, Finding, Sequence, Severity, describe};
use crate::files::{self, Output};
use crate::panel::Panel;
use crate::script;
use crate::terminal::connection::protect;
use crate::terminal::options::Options;
use crate::terminal::progress;
use crate::terminal::reply::{Failure, Reply, Status, table};
use crate::tracker::Target;
use crate::units::parse_size;

/// Say what each step of a script or a logic analyser's capture means, and name its mistakes
#[derive(clap::Args)]
#[command(after_help = "Examples:
  epdctl explain my-driver.txt --panel gdey027t91 --glass glass.png
  epdctl explain capture.sr --channels sck=4,sda=5 --brief
  epdctl explain capture.sr -o mine.toml --size 122x250")]
pub struct Args {
    /// A script; or VCD, .sr, .dsl, .sal, or an analyser's raw CSV; - is standard input
    input: PathBuf,
    /// The controller chip, such as ssd1680 or uc8179 [default: from the traffic]
    #[arg(long, value_name = "CHIP", value_parser = Chip::find)]
    controller: Option<&'static Chip>,
    /// The glass's width and height in pixels [default: from the traffic]
    #[arg(long, value_name = "WxH", value_parser = parse_size)]
    size: Option<(usize, usize)>,
    /// The channels of sck, sda, cs, dc, rst and busy: a name, a position from 0, or none
    #[arg(
        long,
        value_name = "sck=4,...",
        value_parser = RoleOverrides::parse,
        default_value = "",
        hide_default_value = true
    )]
    channels: RoleOverrides,
    /// Write the steps as a script, or a panel file if the name ends in .toml
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Print the findings, and not the steps
    #[arg(long)]
    brief: bool,
}

impl Args {
    pub fn run(self, options: &Options) -> Result<Reply> {
        let panel = options.panel_if_given()?;
        self.check_options(options, panel.as_ref())?;
        // Of two twins, the traffic says which it is for.
        let only_panel = panel.as_ref().filter(|panel| panel.twin.is_none());
        let named = self.controller.or(only_panel.map(Panel::chip));
        let input = progress::while_reading(|progress| {
            capture::load(&self.input, &self.channels, progress)
        })?;
        if !matches!(input, Input::Capture(_)) && !self.channels.is_empty() {
            bail!("--channels is for a capture, and this is a script; leave it out");
        }
        let sequence = Sequence::of_input(input, named);
        let panel = panel.map(|panel| guess::twin_for(&sequence.script, panel));
        let named = self.controller.or(panel.as_ref().map(Panel::chip));
        let size = self.size.or(panel.as_ref().map(Panel::size));
        let guess = guess::all(&sequence.script, named, size, &Panel::built_in());
        let target = guess.as_ref().map(|guess| Target {
            chip: guess.chip,
            panel: panel.as_ref(),
            size: guess.size,
        });
        let findings = sequence.judge(target);

        let explained = Explained {
            sequence: &sequence,
            guess: guess.as_ref(),
            panel: panel.as_ref(),
            findings: &findings,
        };
        let mut reply = if options.json {
            Reply::new("", explained.json())
        } else {
            Reply::new(explained.text(self.brief), ())
        };
        let given = Given { chip: named.is_some(), size: size.is_some() };
        let learn = |name: &str| match target {
            Some(target) => Ok(learn::panel(&sequence, target, given, name)?),
            None => bail!(
                "the controller can't be told from these commands; give --controller and --size, \
                 or --panel"
            ),
        };
        let glass = options.glass.as_deref().map(|path| {
            let is_same_size = |found: &&Panel| size.is_none_or(|size| size == found.size());
            let known = panel
                .as_ref()
                .or(guess.as_ref().and_then(|guess| guess.matches.iter().find(is_same_size)));
            let panel = known.cloned().map_or_else(|| learn("unknown"), Ok)?;
            Ok((path, sequence.draw(&panel)?.to_png()?))
        });
        let output = self.output.as_deref().map(|path| match files::extension(path).as_str() {
            "toml" => Ok((
                path,
                learn(&path.file_stem().unwrap_or_default().to_string_lossy())?.source.into_bytes(),
            )),
            _ => Ok((
                path,
                format!("{}{}\n{}", script::HEADER, script::FORMAT, sequence.script).into_bytes(),
            )),
        });
        let save = |(path, bytes): (&Path, Vec<u8>)| -> Result<String> {
            files::write(path, &bytes)?;
            Ok(format!("Wrote {}.\n", path.display()))
        };
        for file in [glass, output].into_iter().flatten() {
            match file.and_then(save) {
                Ok(line) => reply.text += &line,
                Err(error) => reply = reply.failing(error),
            }
        }
        Ok(match findings.iter().filter(|finding| finding.severity == Severity::Error).count() {
            0 => reply,
            1 => reply.failing(Failure::new(Status::CheckFailed, "the sequence has a mistake")),
            count => reply.failing(Failure::new(
                Status::CheckFailed,
                format!("the sequence has {count} mistakes"),
            )),
        })
    }

    fn check_options(&self, options: &Options, panel: Option<&Panel>) -> Result<()> {
        protect(options, &self.input)?;
        self.output.iter().try_for_each(|output| files::keep_apart(&self.input, output))?;
        self.output
            .iter()
            .chain(&options.glass)
            .try_for_each(|path| Output::create(path).map(drop))?;
        let Some(panel) = panel else { return Ok(()) };
        if let Some(chip) = self.controller.filter(|chip| chip.family != panel.family()) {
            bail!(
                "{} has the {}, and not the {chip}; leave --controller or --panel out",
                panel.name,
                panel.chip_names()
            );
        } else if self.size.is_some_and(|size| size != panel.size()) {
            bail!(
                "{} is {}×{}; leave --size or --panel out",
                panel.name,
                panel.glass.width,
                panel.glass.height
            );
        }
        Ok(())
    }
}

struct Explained<'a> {
    sequence: &'a Sequence,
    guess: Option<&'a Guess>,
    panel: Option<&'a Panel>,
    findings: &'a [Finding],
}

impl Explained<'_> {
    fn steps(&self) -> impl Iterator<Item = (usize, Option<u8>, Described)> {
        let chip = self.guess.map(|guess| guess.chip);
        self.sequence
            .script
            .steps()
            .iter()
            .enumerate()
            .map(move |(at, step)| (at, step.command(), describe(step, chip)))
    }

    fn matches(&self) -> Vec<&str> {
        self.guess.iter().flat_map(|guess| &guess.matches).map(Panel::name).collect()
    }

    fn json(&self) -> Value {
        let with_place = |step: usize, mut object: Value| {
            match self.sequence.seconds_of(step) {
                Some(seconds) => object["seconds"] = seconds.into(),
                None => object["line"] = self.sequence.line_of(step).into(),
            }
            object
        };
        let step = |(at, code, step): (usize, Option<u8>, Described)| {
            with_place(
                at,
                json!({
                    "command": code.map(|code| hex::encode([code])),
                    "name": step.name,
                    "datasheet_name": step.datasheet_name,
                    "meaning": step.meaning,
                }),
            )
        };
        let finding = |finding: &Finding| {
            with_place(
                finding.step,
                json!({
                    "rule": finding.rule,
                    "severity": finding.severity,
                    "message": finding.message,
                    "next_step": finding.next_step,
                }),
            )
        };
        let chip = self.guess.map(|guess| guess.chip);
        let matches = self.matches();
        let channels = |capture: &Capture| -> serde_json::Map<_, _> {
            capture
                .roles
                .channels
                .iter()
                .map(|(role, &at)| (role.key().to_owned(), at.into()))
                .collect()
        };
        let capture = self.sequence.capture.as_ref();
        let only_match = if matches.len() == 1 { Some(matches[0]) } else { None };
        let mut json = json!({
            "family": chip.map(|chip| chip.family),
            "controller": chip.filter(|chip| !chip.generic),
            "panel": self.panel.map(Panel::name).or(only_match),
            "size": self.guess.and_then(|guess| guess.size),
            "matches": matches,
            "bus": capture.map(bus_name),
            "channels": capture.map(channels),
        });
        json["steps"] = self.steps().map(step).collect();
        json["findings"] = self.findings.iter().map(finding).collect();
        json
    }

    fn text(&self, is_brief: bool) -> String {
        let mut text = String::new();
        if !is_brief {
            let row = |(at, _, step): (usize, Option<u8>, Described)| {
                let place = self.sequence.seconds_of(at).map_or_else(
                    || format!("{:4}", self.sequence.line_of(at)),
                    |seconds| format!("{seconds:10.6}"),
                );
                let own_name =
                    step.datasheet_name.map(|name| format!(" [{name}]")).unwrap_or_default();
                [place, step.bytes, format!("{}{own_name}: {}", step.name, step.meaning)]
            };
            text = table(&self.steps().map(row).collect::<Vec<_>>()) + "\n";
        }
        text += &self.heading();
        for Finding { severity, step, message, next_step, .. } in self.findings {
            let place = self.sequence.seconds_of(*step).map_or_else(
                || format!("line {}", self.sequence.line_of(*step)),
                |seconds| format!("at {seconds:.6} s"),
            );
            let word = match severity {
                Severity::Error => style(severity.name()).red().bold(),
                Severity::Warning => style(severity.name()).yellow().bold(),
                Severity::Note => style(severity.name()),
            };
            text += &format!("{word}, {place}: {message}\n  next: {next_step}\n");
        }
        if self.findings.iter().all(|finding| finding.severity == Severity::Note) {
            let hint = if self.panel.is_none() {
                " With --panel, the set-up is checked against the glass too."
            } else {
                ""
            };
            text += &format!("No mistake was found.{hint}\n");
        }
        text
    }

    fn heading(&self) -> String {
        let mut text = String::new();
        if let Some(capture) = &self.sequence.capture {
            let channels: Vec<_> = capture
                .roles
                .channels
                .iter()
                .map(|(role, &at)| format!("{}={}", role.key(), capture.names[at]))
                .collect();
            text += &format!("Read as {} SPI, with {}.\n", bus_name(capture), channels.join(", "));
            if !capture.is_timed {
                text.push_str("The file has no true times, so those here only give the order.\n");
            }
        }
        let Some(guess) = self.guess else { return text };
        let size =
            guess.size.map(|(width, height)| format!(", {width}×{height}")).unwrap_or_default();
        let family = if guess.chip.generic { " family" } else { "" };
        match (self.panel, &self.matches()[..]) {
            (Some(panel), _) => {
                text + &format!("Checked against {} ({}{size}).\n", panel.name, guess.chip)
            }
            (None, []) => {
                text + &format!(
                    "Taken for the {}{family}{size}. No built-in panel matches.\n",
                    guess.chip
                )
            }
            (None, names) => {
                text + &format!(
                    "Taken for the {}{family}{size}. It matches {}.\n",
                    guess.chip,
                    names.join(", ")
                )
            }
        }
    }
}

fn bus_name(capture: &Capture) -> &'static str {
    if capture.roles.is_three_wire { "3-wire" } else { "4-wire" }
}
