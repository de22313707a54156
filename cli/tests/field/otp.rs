//! Real OTP, from two UC8176 panels.

use serde_json::{Value, json};

use crate::common::Folder;
use crate::shared;

/// A dump of a 4.2-inch panel's OTP.
fn read(name: &str) -> Vec<u8> {
    std::fs::read(shared(&format!("field/otp/uc8176-4in2-{name}"))).unwrap()
}

/// The value of `key` in each temperature range.
fn column(reply: &Value, key: &str) -> Value {
    reply["ranges"].as_array().unwrap().iter().map(|range| range[key].clone()).collect()
}

#[test]
#[ignore = "needs the field's evidence"]
fn real_otp_is_decoded_from_a_file() {
    let folder = Folder::new();
    folder.write("bw.bin", read("bw-repaired.bin"));
    let plain = folder.run("otp decode bw.bin --controller uc8176 --json").ok().json();
    assert_eq!(column(&plain, "frames"), json!([400, 400, 250, 230, 195, 150, 146, 146]));
    let first = ["duration_ms", "high_volts", "low_volts", "vcom_volts"]
        .map(|key| &plain["ranges"][0][key]);
    assert_eq!(json!(first), json!([8000, 11.0, -11.0, -1.0]));
}

#[test]
#[ignore = "needs the field's evidence"]
fn real_otp_is_decoded_from_a_panel() {
    let folder = Folder::new();
    let otp = hex::encode(read("bwr-repaired.bin"));
    folder.write("unit.toml", format!("[otp]\nbytes = '{otp}'"));
    let red =
        folder.run("otp dump --panel gdew042z15 --port sim:unit.toml -o d.json --json").ok().json();
    assert_eq!([&column(&red, "red_volts")[0], &column(&red, "red_volts")[8]], [7.6, 5.2]);
    assert_eq!(folder.run("otp decode d.json --json").ok().json()["ranges"], red["ranges"]);
}

#[test]
#[ignore = "needs the field's evidence"]
fn a_damaged_dump_is_named() {
    let folder = Folder::new();
    for name in ["bw-as-published.hex", "bwr-as-published.hex"] {
        folder.write("d.hex", read(name));
        folder.run("otp decode d.hex --controller uc8176").ends(1, "damaged");
    }
}
