//! Runs each driver once, for all the tests.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use epdctl::{Panel, Refresh};

use crate::cases::{self, Case, Glass};
use crate::common::{Folder, Ran};

/// A driver that has been run.
pub struct Run {
    pub case: Case,
    /// The library, the driver and the glass, for a complaint.
    pub name: String,
    /// Holds `image.png`, which the driver was given, and the resulting `glass.png` and `script`.
    pub folder: Folder,
    pub ran: Ran,
}

pub static RUNS: LazyLock<Vec<Run>> = LazyLock::new(|| {
    let cases = cases::all();
    let (first, second) = cases.split_at(cases.len() / 2);
    std::thread::scope(|scope| {
        let other_thread = scope.spawn(|| second.iter().map(run).collect::<Vec<_>>());
        let mut runs: Vec<_> = first.iter().map(run).collect();
        runs.extend(other_thread.join().unwrap());
        runs
    })
});

fn in_crate(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The Python that has the drivers installed.
pub fn python() -> Command {
    let path = in_crate("../target/drivers/bin/python");
    assert!(path.exists(), "{} is missing; scripts/test installs it", path.display());
    Command::new(path)
}

fn run(case: &Case) -> Run {
    let folder = Folder::new();
    let (panel, glass_name) = match &case.glass {
        Glass::BuiltIn(name) => (name.clone(), name.as_str()),
        Glass::Described { chip, table } => {
            folder.write("panel.toml", panel_file(chip, table));
            (folder.path("panel.toml").display().to_string(), *chip)
        }
    };
    folder.noise("image.png", &Panel::find(&panel).unwrap(), Refresh::Full, 1);

    let mut command = folder.command("exec --json --brief --glass glass.png -o script");
    command.args(["--panel", &panel, "--"]).arg(python().get_program());
    command.arg(in_crate(&format!("tests/drivers/programs/show_{}.py", case.library)));
    command.args(case.driver.split(' '));
    let ran = Ran::of(command.spawn().unwrap());
    let name = format!("{} {} on {glass_name}", case.library, case.driver);
    Run { case: case.clone(), name, folder, ran }
}

fn panel_file(chip: &str, glass: &str) -> String {
    let update = if chip.starts_with("ssd16") { "update = 0xf7" } else { "" };
    format!(
        "format = 2\nname = 'own'\ncontrollers = ['{chip}']\n\
         [glass]\n{glass}\n[refresh.full]\n{update}"
    )
}
