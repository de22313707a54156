//! Set-up for tests that need a simulated panel with faults or values of their choosing.

use epdctl::{Panel, Refresh};

use crate::common::{Folder, Ran};

/// A folder whose default port is the simulator. `unit` is the text of its unit file.
pub fn with_unit(unit: &str) -> Folder {
    let folder = Folder::new();
    folder.write("unit.toml", unit);
    folder.write("epdctl.toml", "port = 'sim:unit.toml'");
    folder
}

/// Shows noise, which must reach the glass.
#[track_caller]
pub fn shows(panel: &str, unit: &str, options: &str) -> (Folder, Ran) {
    let folder = with_unit(unit);
    folder.noise("in.png", &Panel::find(panel).unwrap(), Refresh::Full, 1);
    let ran = folder
        .run(&format!("show in.png --panel {panel} --glass glass.png --trace trace {options}"))
        .ok();
    folder.assert_same_picture("glass.png", "in.png");
    (folder, ran)
}
