//! The firmware that epdctl carries, and a folder that stands in for a board's drive.

use crate::common::{Folder, Ran};

const CARRIED: &[u8] = include_bytes!("../../firmware/bridge-fw.uf2");
const INFO: &str = "Board-ID: RPI-RP2";

#[test]
fn the_carried_image_can_be_saved() {
    let folder = Folder::new();
    folder.run("bridge firmware -o saved.uf2").ok();
    assert!(folder.read("saved.uf2") == CARRIED);
}

#[test]
fn the_carried_image_has_no_path_of_a_build() {
    let flash: Vec<u8> = CARRIED.chunks(512).flat_map(|block| &block[32..288]).copied().collect();
    let text = String::from_utf8_lossy(&flash);
    assert!(
        ["/home/", "/root/", ".cargo", env!("CARGO_MANIFEST_DIR")]
            .iter()
            .all(|path| !text.contains(path))
    );
}

#[test]
fn the_firmwares_notices_are_printed() {
    let folder = Folder::new();
    folder
        .run("bridge firmware --notices")
        .ends(0, "Raspberry Pi")
        .ends(0, "Redistributions in binary form");
}

#[test]
fn the_udev_rule_needs_no_group() {
    let folder = Folder::new();
    let rule = folder.run("bridge udev-rule").ends(0, "uaccess").out;
    assert!(rule.lines().all(|line| line.starts_with('#') || !line.contains("dialout")));
}

/// A test must not restart a bridge that happens to be plugged in.
fn has_bridge(folder: &Folder) -> bool {
    !folder.run("ports").ok().out.contains("No bridge")
}

#[test]
fn flash_copies_the_carried_image_when_the_drive_appears() {
    use std::io::{BufRead, BufReader};
    let folder = Folder::new();
    if has_bridge(&folder) {
        return;
    }
    let mut flash = folder.start("bridge flash --drive drive");
    let mut said = BufReader::new(flash.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(said.any(|line| line.contains("Waiting for")));
    folder.write("drive/INFO_UF2.TXT", INFO);
    assert!(said.any(|line| line.contains("has not appeared")));
    Ran::of(flash).ends(0, "Copied");
    assert!(folder.read("drive/bridge-fw.uf2") == CARRIED);
}

#[test]
fn a_pico_2_is_refused() {
    let folder = Folder::new();
    folder.write("new/INFO_UF2.TXT", "Board-ID: RP2350");
    folder.run("bridge flash --drive new --port ./absent").ends(3, "RP2350");
    assert!(!folder.path("new/bridge-fw.uf2").exists());
}

#[test]
fn a_failed_copy_says_how_to_flash_by_hand() {
    let folder = Folder::new();
    folder.write("drive/INFO_UF2.TXT", INFO);
    folder.write("drive/bridge-fw.uf2/in the way", "");
    folder.run("bridge flash --drive drive --port ./absent").ends(3, "bridge firmware -o");
}

#[cfg(unix)]
#[test]
fn a_request_to_restart_is_repeated_after_a_packet_of_padding() {
    use std::io::Read;
    let (folder, (mut bridge, _held, port)) = (Folder::new(), crate::common::pseudo_terminal());
    let mut flash = folder.start(&format!("bridge flash --drive drive --port {port}"));
    let mut heard = Vec::new();
    while heard.split(|&byte| byte == 0).filter(|frame| !frame.is_empty()).count() < 2 {
        assert!(flash.try_wait().unwrap().is_none());
        let _ = bridge.read_to_end(&mut heard);
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    flash.kill().and_then(|()| flash.wait()).unwrap();
    assert_eq!(heard[..64], [0; 64]);
}
