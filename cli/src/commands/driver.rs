//! `epdctl driver`: a panel as source code.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use serde_json::json;

use crate::driver::{Driver, Request, is_generated_c};
use crate::files::{self, text};
use crate::panel::{Panel, Refresh};
use crate::terminal::device_args::TimingArgs;
use crate::terminal::panel_args::PanelArgs;
use crate::terminal::progress::warn;
use crate::terminal::refresh_args::TuningArgs;
use crate::terminal::reply::Reply;

/// Write a panel out as a small driver for your firmware, in C, Rust or MicroPython
#[derive(clap::Args)]
#[command(
    after_help = "It has a function for each kind of refresh. --refresh says which kind --lut is for.

Examples:
  epdctl driver --panel gdey027t91 -o epd.c
  epdctl driver --panel mine.toml --refresh partial --lut tuned.toml -o epd.rs"
)]
pub struct Args {
    /// The file to write: NAME.c, which gets a NAME.h beside it; NAME.rs; or NAME.py
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    tuning: TuningArgs,
    #[command(flatten)]
    panel: PanelArgs,
    #[command(flatten)]
    timing: TimingArgs,
}

impl Args {
    pub fn run(self) -> Result<Reply> {
        let panel = self.panel.required()?;
        let how = self.tuning.read(&self.panel, &panel)?;
        if how.refresh != Refresh::Full && how.waveform.is_none() {
            // This refuses a kind that needs a waveform.
            how.packing(&panel)?;
            warn(
                "--refresh does nothing without --lut; a driver has every kind that the panel has",
            );
        }
        let request = Request {
            how: &how,
            origin: self.origin(&panel)?,
            reset_ms: self.timing.reset_ms,
            busy_timeout: self.timing.busy_timeout,
        };
        let driver = Driver::new(&panel, request)?;
        for warning in &driver.warnings {
            warn(warning);
        }

        let sources = driver.files(&self.output)?;
        for (path, _) in &sources {
            if let Some(lut) = self.tuning.lut() {
                files::keep_apart(lut, path)?;
            }
            if *path != self.output {
                check_replaceable(path, &self.output)?;
            }
        }
        files::write_together(&sources)?;
        let paths: Vec<_> = sources.iter().map(|(path, _)| path.to_string_lossy()).collect();
        let refreshes: Vec<_> = driver.refreshes().iter().map(Refresh::to_string).collect();
        let text = format!(
            "Wrote {} for {}, with these refreshes: {}. It has not run on glass.",
            paths.join(" and "),
            panel.name,
            refreshes.join(", ")
        );
        Ok(Reply::new(text, json!({"outputs": paths, "panel": panel.name, "refreshes": refreshes})))
    }

    /// The files that the driver is made from, for its opening comment.
    fn origin(&self, panel: &Panel) -> Result<String> {
        let name = self.panel.setting()?.map(|setting| setting.value).unwrap_or_default();
        let mut origin = if Panel::is_file_name(&name) {
            format!("the panel file {}", file_name(name.as_ref()))
        } else {
            format!("the built-in panel file {}.toml", panel.name)
        };
        if let Some(lut) = self.tuning.lut() {
            origin += &format!(" and the waveform {}", file_name(lut));
        }
        Ok(origin)
    }
}

/// Refuses to replace `companion`, which the user did not name, unless it is an earlier driver.
fn check_replaceable(companion: &Path, named: &Path) -> Result<()> {
    if companion.symlink_metadata().is_err() {
        return Ok(());
    }
    if companion.is_file()
        && let Ok(bytes) = files::read(companion, text::MAX_SETTINGS_BYTES)
        && (bytes.is_empty() || is_generated_c(&text::decode(&bytes)))
    {
        return Ok(());
    }
    bail!(
        "-o {} also writes {}, which exists and is not a driver from epdctl; choose another name, \
         or move that file away",
        named.display(),
        companion.display()
    )
}

/// Source code gets shared, so it names no folder.
fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}
