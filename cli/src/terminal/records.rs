//! Finding the records that `report` and `test --from` read.

use std::path::{Path, PathBuf};

use anyhow::bail;

use crate::factory::report::read;

/// The files of records under `folder`, for a command that has nothing to do without any.
pub fn find_records(folder: &Path) -> anyhow::Result<Vec<PathBuf>> {
    let paths = read::find_files(folder)?;
    if paths.is_empty() {
        bail!(
            "there are no records (*.jsonl) in {}; give the folder that `epdctl test --records` \
             wrote to",
            folder.display()
        );
    }
    Ok(paths)
}
