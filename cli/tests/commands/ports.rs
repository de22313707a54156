//! Ports that are absent, forbidden, taken or silent.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use crate::common::{Folder, Ran, pseudo_terminal};

#[test]
fn a_missing_port_is_status_3() {
    let folder = Folder::new();
    folder.run("temp --port ./absent").ends(3, "there is no port ./absent");
}

#[test]
fn the_simulator_is_never_chosen_silently() {
    let folder = Folder::new();
    // A test must not drive a bridge that happens to be plugged in.
    if folder.run("ports").ok().out.contains("No bridge") {
        let json = folder.run("temp --json").ends(3, "no bridge is plugged in").json();
        assert_eq!(json["exit_status"], 3);
    }
}

#[test]
fn a_port_is_refused_to_others_until_it_is_unplugged() {
    let (folder, (mut master, _held, port)) = (Folder::new(), pseudo_terminal());
    let mut first = folder.start(&format!("temp --port {port} --link-timeout 60"));
    while std::io::Read::read(&mut master, &mut [0]).is_err() {
        assert!(first.try_wait().unwrap().is_none());
        std::thread::yield_now();
    }
    folder.run(&format!("temp --port {port}")).ends(3, "in use");
    drop(master);
    Ran::of(first).ends(3, "unplugged");
}

#[test]
fn a_silent_port_times_out() {
    let folder = Folder::new();
    let (_master, _held, port) = pseudo_terminal();
    folder.run(&format!("temp --port {port} --link-timeout 0.1")).ends(3, "no bridge answered");
}

#[test]
fn no_permission_names_the_ports_own_group() {
    let (folder, (_master, _held, port)) = (Folder::new(), pseudo_terminal());
    fs::set_permissions(&port, Permissions::from_mode(0o000)).unwrap();
    let gid = nix::unistd::Gid::from_raw(fs::metadata(&port).unwrap().gid());
    let group = nix::unistd::Group::from_gid(gid).unwrap().unwrap().name;

    let mut command = folder.command("");
    if rustix::process::geteuid().is_root() {
        // Root may open anything, and nobody else may be able to reach the build folder.
        fs::set_permissions(folder.path(""), Permissions::from_mode(0o755)).unwrap();
        let mut copy = Command::new("cp");
        assert!(copy.arg(command.get_program()).arg(folder.path("")).status().unwrap().success());
        command = Command::new(folder.path("epdctl"));
        command.uid(65_534).current_dir(folder.path("")).env_clear();
    }
    command.args(["temp", "--port", &port]).stdout(Stdio::piped()).stderr(Stdio::piped());
    Ran::of(command.spawn().unwrap()).ends(3, &format!("belongs to the group `{group}`"));
}
