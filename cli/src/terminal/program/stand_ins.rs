//! The Python modules that stand in for the hardware's, which the binary carries.

use std::ffi::OsString;
use std::time::Duration;
use std::{env, fs, io};

use anyhow::{Result, anyhow};
use tempfile::TempDir;

use crate::panel::{Panel, Refresh};

/// The path and the text of each file in `cli/stand-ins`.
const FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/stand_ins.rs"));

/// The stand-ins in a temporary folder, which is removed when this is dropped.
pub struct StandIns(TempDir);

impl StandIns {
    pub fn unpack() -> Result<Self> {
        let folder = write_files().map_err(|error| {
            anyhow!(
                "can't write the stand-ins to {}: {error}; set TMPDIR to a folder that can be written",
                env::temp_dir().display()
            )
        })?;
        Ok(Self(folder))
    }

    /// The variables that make Python load the stand-ins, and that set those up.
    pub fn environment(
        &self,
        panel: Option<&Panel>,
        virtual_time: Duration,
    ) -> Result<Vec<(&'static str, OsString)>> {
        let mut folders = vec![self.0.path().to_owned()];
        if let Some(users) = env::var_os("PYTHONPATH").filter(|path| !path.is_empty()) {
            folders.extend(env::split_paths(&users));
        }
        let mut variables = vec![
            ("PYTHONPATH", env::join_paths(folders)?),
            // What the program has printed must not be lost when it is stopped.
            ("PYTHONUNBUFFERED", "1".into()),
            ("EPDCTL_EXEC_SECONDS", virtual_time.as_secs_f64().to_string().into()),
        ];
        if let Some(panel) = panel {
            variables.push(("EPDCTL_EXEC_PANEL", describe(panel).into()));
        }
        Ok(variables)
    }
}

fn write_files() -> io::Result<TempDir> {
    let folder = tempfile::Builder::new().prefix("epdctl-stand-ins-").tempdir()?;
    for (name, text) in FILES {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap_or(folder.path()))?;
        fs::write(path, text)?;
    }
    Ok(folder)
}

/// `NAME WIDTHxHEIGHT ink,ink`, from which the stand-ins fill an Inky's EEPROM.
fn describe(panel: &Panel) -> String {
    let (width, height) = panel.size();
    let inks: Vec<_> = panel.inks(Refresh::Full).iter().map(|ink| ink.name()).collect();
    format!("{} {width}x{height} {}", panel.name.replace(' ', "-"), inks.join(","))
}
