//! The options that `explain`, `exec` and `listen` share, and the files that those ask for.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::device_args::parse_png_name;
use super::explaining::{self, Detail};
use super::panel_args::PanelArgs;
use super::reply::{Failure, Reply, Status};
use crate::explain::{Explanation, Known, Severity};
use crate::files::{self, Output};
use crate::script;
use crate::units::parse_size;

/// What the user knows of the traffic's panel, and what to make of the explanation.
#[derive(clap::Args)]
pub struct ExplainArgs {
    #[command(flatten)]
    panel: PanelArgs,
    /// The glass's width and height in pixels [default: from the traffic]
    #[arg(long, value_name = "WxH", value_parser = parse_size)]
    size: Option<(usize, usize)>,
    /// Write the steps as a script, or a panel file if the name ends in .toml
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Save what the glass would show at the end
    #[arg(long, value_name = "FILE.png", value_parser = parse_png_name)]
    glass: Option<PathBuf>,
    /// Print the findings, and not the steps
    #[arg(long)]
    pub brief: bool,
    /// Print each note in full [default: all in one line]
    #[arg(long)]
    notes: bool,
}

impl ExplainArgs {
    /// The files that --output and --glass name.
    pub fn outputs(&self) -> Vec<&Path> {
        self.output.iter().chain(&self.glass).map(PathBuf::as_path).collect()
    }

    /// Refuses options that contradict each other, and files that can't be written.
    pub fn read(&self) -> Result<Known> {
        for path in self.outputs() {
            Output::create(path)?;
        }
        let known =
            Known { panel: self.panel.optional()?, chip: self.panel.controller, size: self.size };
        let Some(panel) = &known.panel else { return Ok(known) };
        if let Some(chip) = known.chip
            && chip.family != panel.family()
        {
            bail!(
                "{} has the {}, and not the {chip}; leave --controller or --panel out",
                panel.name,
                panel.chip_names()
            );
        }
        if let Some(size) = self.size
            && size != panel.size()
        {
            let (width, height) = panel.size();
            bail!("{} is {width}×{height}; leave --size or --panel out", panel.name);
        }
        Ok(known)
    }

    /// Writes the files that were asked for, and gives the reply. `shown_steps` says that the steps
    /// are on the screen already.
    pub fn reply(&self, explanation: &Explanation, json: bool, shown_steps: bool) -> Reply {
        let mut reply = if json {
            Reply::new("", explaining::as_json(explanation))
        } else {
            let detail = Detail { steps: !shown_steps && !self.brief, notes: self.notes };
            Reply::new(explaining::as_text(explanation, detail), ())
        };
        if let Some(path) = &self.glass {
            reply = with_outcome(reply, save_glass(explanation, path));
        }
        if let Some(path) = &self.output {
            reply = with_outcome(reply, save_steps(explanation, path));
        }
        let words = match explanation.count(Severity::Error) {
            0 => return reply,
            1 => "the sequence has a mistake".into(),
            count => format!("the sequence has {count} mistakes"),
        };
        reply.failing(Failure::new(Status::CheckFailed, words))
    }
}

/// Adds the line that says a file was written, or the error that says why not.
fn with_outcome(mut reply: Reply, saved: Result<String>) -> Reply {
    match saved {
        Ok(line) => {
            reply.text += &line;
            reply
        }
        Err(error) => reply.failing(error),
    }
}

fn save_glass(explanation: &Explanation, path: &Path) -> Result<String> {
    files::write(path, &explanation.draw()?.glass.to_png()?)?;
    Ok(match explanation.stand_in() {
        Some(panel) => {
            format!("Wrote {}, with the wiring and the OTP of {}.\n", path.display(), panel.name)
        }
        None => format!("Wrote {}.\n", path.display()),
    })
}

/// Writes a script, or a panel file if the name ends in .toml.
fn save_steps(explanation: &Explanation, path: &Path) -> Result<String> {
    let text = if files::extension(path) == "toml" {
        explanation.learn(&path.file_stem().unwrap_or_default().to_string_lossy())?.source
    } else {
        let gaps = explanation.sequence.gaps().iter();
        let mut warnings: String = gaps
            .map(|(step, _)| {
                format!("# Traffic was lost after step {step}, so this is not all that was sent.\n")
            })
            .collect();
        if let Some(unread) = explanation.sequence.remarks.unread.first() {
            warnings += &format!(
                "# Line {} of the log was not read, so this may not be all that was sent.\n",
                unread.line
            );
        }
        format!("{}{}\n{warnings}{}", script::HEADER, script::FORMAT, explanation.sequence.script)
    };
    files::write(path, text.as_bytes())?;
    Ok(format!("Wrote {}.\n", path.display()))
}
