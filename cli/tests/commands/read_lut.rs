//! `lut read`: the layout that it saves, and what it says it has left out.

use crate::common::{Folder, Ran};

fn read(folder: &Folder, unit: &str, options: &str) -> Ran {
    folder.write("unit.toml", unit);
    folder.run(&format!("lut read --celsius 25 -o f.toml --port sim:unit.toml {options}")).ok()
}

/// Reads a unit whose OTP has one range: `head` is at address 0, and `range` at `at`.
fn read_range(panel: &str, chip: &str, head: &[u8], at: usize, range: &[u8]) -> Ran {
    let mut otp = head.to_vec();
    otp.resize(at, 0xff);
    otp.extend(range);
    let otp = hex::encode(otp);
    let unit = format!("panel = '{panel}'\ncontroller = '{chip}'\notp.bytes = '{otp}'");
    read(&Folder::new(), &unit, "")
}

/// A balanced table of 42 bytes, in the layout with six bytes a group.
fn table() -> Vec<u8> {
    let mut table = vec![0x60, 30, 30, 0, 0, 1];
    table.resize(42, 0);
    table
}

#[test]
fn the_older_ssd16xx_tables_are_saved_in_the_chips_own_layout() {
    for (chip, layout) in [("ssd1675a", "70"), ("ssd1675b", "100")] {
        for options in ["", "--panel gdeh0213b72"] {
            let folder = Folder::new();
            read(&folder, &format!("panel = 'gdeh0213b72'\ncontroller = '{chip}'"), options);
            let saved = folder.text("f.toml");
            assert!(saved.contains(&format!("layout = \"{layout}\"")), "{chip} {options}: {saved}");
        }
    }
}

#[test]
fn all_gates_on_in_otp_is_named() {
    let range = [vec![0x67, 0x3f, 0x3f, 0x09, 0x01, 0x1c], table().repeat(5)].concat();
    read_range("gdew075t7", "uc8179", &[0xa5, 0x7f], 0x49, &range).ends(0, "(XON)");
}

#[test]
fn vcom_at_the_gate_voltages_in_otp_is_named() {
    let range = [vec![0x4f, 0x3f, 0x3f, 0x09, 0x00, 0x1c], table().repeat(5)].concat();
    read_range("gdew0102t4", "uc8171", &[0xa5, 1, 0x7f], 0x49, &range).ends(0, "(VCOM_HV)");
}

#[test]
fn the_end_option_in_otp_is_named() {
    let range = [vec![0x13, 0x00, 0x2b, 0x2b, 0x1c, 0x80], table().repeat(2)].concat();
    read_range("gdew0102t4", "uc8175", &[0xa5, 1, 1, 0x7f], 0x30, &range).ends(0, "(EOPT)");
}

#[test]
fn a_range_without_options_gives_no_warning() {
    let range = [vec![0x67, 0x3f, 0x3f, 0x09, 0x00, 0x1c], table().repeat(5)].concat();
    let ran = read_range("gdew075t7", "uc8179", &[0xa5, 0x7f], 0x49, &range);
    assert!(!ran.err.contains("warning"), "{}", ran.err);
}

#[test]
fn a_chip_that_sends_no_dummy_byte_is_read() {
    // The simulator's dummy byte is 0xa5. With OTP moved down by one, it stands for the check code.
    let range = [vec![0x13, 0x00, 0x2b, 0x2b, 0x1c, 0x00], table().repeat(2)].concat();
    let ran = read_range("gdew0102t4", "uc8175", &[1, 1, 0x7f], 0x2f, &range);
    ran.ends(0, "aligned on the check code").ends(0, "1200 ms");
}
