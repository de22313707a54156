//! `epdctl completions` and `epdctl man`, made from the definitions that parse the command line.

use std::path::PathBuf;

use anyhow::Result;
use clap::CommandFactory;
use serde_json::json;

use super::Cli;
use crate::files::unwritable;
use crate::terminal::reply::Reply;
use crate::terminal::shared_options;

/// Print a completion script for a shell
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  epdctl completions bash > ~/.local/share/bash-completion/completions/epdctl"
)]
pub struct CompletionsArgs {
    shell: clap_complete::Shell,
}

/// Print the man page, or write one for each command into a folder
#[derive(clap::Args)]
#[command(after_help = "Example:\n  epdctl man ~/.local/share/man/man1")]
pub struct ManArgs {
    /// The folder to write to
    folder: Option<PathBuf>,
}

fn printed(bytes: &[u8]) -> Reply {
    Reply::of_text(&String::from_utf8_lossy(bytes))
}

impl CompletionsArgs {
    pub fn run(self) -> Result<Reply> {
        let mut script = Vec::new();
        let mut command = shared_options::offered_early(Cli::command());
        clap_complete::generate(self.shell, &mut command, "epdctl", &mut script);
        Ok(printed(&script))
    }
}

impl ManArgs {
    pub fn run(self) -> Result<Reply> {
        let command = Cli::command();
        let Some(folder) = self.folder else {
            let mut page = Vec::new();
            clap_mangen::Man::new(command).render(&mut page)?;
            return Ok(printed(&page));
        };
        std::fs::create_dir_all(&folder)
            .and_then(|()| clap_mangen::generate_to(command, &folder))
            .map_err(|error| unwritable(&folder, error))?;
        Ok(Reply::new(
            format!("Wrote the man pages to {}", folder.display()),
            json!({"output": folder.to_string_lossy()}),
        ))
    }
}
