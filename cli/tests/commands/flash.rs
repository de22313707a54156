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

#[test]
fn a_file_that_would_not_boot_is_never_flashed() {
    let folder = Folder::new();
    folder.write("drive/INFO_UF2.TXT", "Board-ID: RPI-RP2");
    let block = |family: u32, count: u32| {
        let mut words = [0; 128];
        let header = [0x0a32_4655, 0x9e5d_5157, 0x2000, 0x1000_0000, 256, 0, count, family];
        words[..8].copy_from_slice(&header);
        words[127] = 0x0ab1_6f30;
        words.map(u32::to_le_bytes).concat()
    };
    for (file, words) in [
        (b"\x7fELF".to_vec(), "no UF2"),
        (block(0xe48b_ff59, 1), "another chip"),
        (block(0xe48b_ff56, 2), "cut short"),
        (block(0xe48b_ff56, 1), "no boot block"),
    ] {
        folder.write("new.uf2", file);
        folder.run("bridge flash new.uf2 --drive drive --port ./absent").ends(2, words);
        assert!(!folder.path("drive/bridge-fw.uf2").exists());
    }
}
