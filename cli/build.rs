//! Lists the panel files, so that adding a panel is adding a file.

use std::fmt::Write;
use std::path::Path;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=panels");
    let mut panels = Vec::new();
    for maker in fs::read_dir("panels")? {
        let maker = maker?;
        for file in fs::read_dir(maker.path())? {
            let file = file?.file_name().to_string_lossy().into_owned();
            if let Some(name) = file.strip_suffix(".toml") {
                panels.push((
                    name.to_owned(),
                    format!("/panels/{}/{file}", maker.file_name().display()),
                ));
            }
        }
    }
    panels.sort();
    let mut list = String::from("&[\n");
    for (name, path) in panels {
        let _ = writeln!(
            list,
            "({name:?}, include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), {path:?}))),"
        );
    }
    let folder = env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?;
    fs::write(Path::new(&folder).join("panels.rs"), list + "]")
}
