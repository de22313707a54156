//! The manual's commands, run as a reader would run them, against the output that it shows.
//!
//! In a `console` block, a line that starts with `$ ` is a command and the rest is what it prints.
//! A block such as `toml plan.toml` is saved under that name first. Each page has a folder of its
//! own. EPDCTL_WRITE_DOCS=1 writes the output into the pages.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use regex_lite::Regex;

use crate::common::Folder;

fn project() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

fn pages() -> Vec<PathBuf> {
    let docs = fs::read_dir(project().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    docs.filter(|path| path.is_file()).chain([project().join("README.md")]).collect()
}

fn shell(folder: &Folder, line: &str) -> String {
    let epdctl = folder.command("");
    let programs = Path::new(epdctl.get_program()).parent().unwrap();
    let mut shell = Command::new("sh");
    shell
        .args(["-c", &format!("exec 2>&1; {line}")])
        .current_dir(folder.path(""))
        .stdin(Stdio::null());
    for (name, value) in epdctl.get_envs() {
        shell.env(name, value.unwrap_or_default());
    }
    shell.env("PATH", format!("{}:{}", programs.display(), std::env::var("PATH").unwrap()));
    String::from_utf8(shell.output().unwrap().stdout).unwrap()
}

/// The page, with what its commands print now.
fn rerun(page: &str) -> String {
    let folder = Folder::new();
    std::os::unix::fs::symlink(project().join("samples"), folder.path("samples")).unwrap();
    let (mut fresh, mut lines) = (String::new(), page.lines());
    while let Some(line) = lines.next() {
        fresh += &format!("{line}\n");
        let Some(kind) = line.strip_prefix("```") else { continue };
        let block: Vec<_> = lines.by_ref().take_while(|&line| line != "```").collect();
        if kind == "console" {
            for command in block.iter().filter_map(|line| line.strip_prefix("$ ")) {
                fresh += &format!("$ {command}\n{}", shell(&folder, command));
            }
        } else {
            let text = block.join("\n") + "\n";
            kind.split_once(' ').into_iter().for_each(|(_, name)| folder.write(name, &text));
            fresh += &text;
        }
        fresh += "```\n";
    }
    fresh
}

#[test]
fn the_manual_shows_what_its_commands_print() {
    let times = Regex::new(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d+)?").unwrap();
    for path in pages() {
        let page = fs::read_to_string(&path).unwrap();
        let fresh = rerun(&page);
        if std::env::var_os("EPDCTL_WRITE_DOCS").is_some() {
            fs::write(&path, fresh).unwrap();
            continue;
        }
        let [shown, printed] =
            [&page, &fresh].map(|text| times.replace_all(text, "TIME").into_owned());
        let difference =
            shown.lines().zip(printed.lines()).find(|(shown, printed)| shown != printed);
        assert!(shown == printed, "{}: {difference:#?}", path.display());
    }
}

#[test]
fn every_link_in_the_manual_leads_somewhere() {
    let links = Regex::new(r"\]\(([^):#]*)(?:#([^)]*))?\)").unwrap();
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.replace(|c: char| !c.is_alphanumeric() && c != '-', "")
    };
    for path in pages() {
        for link in links.captures_iter(&fs::read_to_string(&path).unwrap()) {
            let target =
                if link[1].is_empty() { path.clone() } else { path.with_file_name(&link[1]) };
            let has = |wanted: &str| {
                fs::read_to_string(&target)
                    .unwrap()
                    .lines()
                    .any(|line| line.starts_with('#') && anchor(line) == wanted)
            };
            assert!(
                target.exists() && link.get(2).is_none_or(|wanted| has(wanted.as_str())),
                "{}: {}",
                path.display(),
                &link[0]
            );
        }
    }
}
