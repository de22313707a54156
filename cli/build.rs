//! Lists the panel files and the Python stand-ins, so that adding one is adding a file.

use std::fmt::Write;
use std::path::Path;
use std::{env, fs, io};

/// A name, and the file's path from the crate's folder.
type Entry = (String, String);

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=panels");
    println!("cargo::rerun-if-changed=stand-ins");
    write_list("panels.rs", panels()?)?;
    write_list("stand_ins.rs", stand_ins("")?)
}

fn panels() -> io::Result<Vec<Entry>> {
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
    Ok(panels)
}

/// The files in and below a folder of `stand-ins`, without what Python and its tools leave there.
fn stand_ins(folder: &str) -> io::Result<Vec<Entry>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(Path::new("stand-ins").join(folder))? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if name.starts_with('.') || name == "__pycache__" {
            continue;
        }
        if entry.file_type()?.is_dir() {
            files.extend(stand_ins(&format!("{folder}{name}/"))?);
        } else {
            files.push((format!("{folder}{name}"), format!("/stand-ins/{folder}{name}")));
        }
    }
    Ok(files)
}

/// Writes a Rust expression with each name and its file's text.
fn write_list(file_name: &str, mut entries: Vec<Entry>) -> io::Result<()> {
    entries.sort();
    let mut list = String::from("&[\n");
    for (name, path) in entries {
        let _ = writeln!(
            list,
            "({name:?}, include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), {path:?}))),"
        );
    }
    let folder = env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?;
    fs::write(Path::new(&folder).join(file_name), list + "]")
}
