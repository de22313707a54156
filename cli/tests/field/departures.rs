//! Where built-in panels knowingly differ from the drivers that they rest on.

use std::collections::BTreeMap;

use crate::decoder::State;

/// Panels, a mode, a register, and what we send there, if anything.
type Departure = (&'static str, &'static str, u8, Option<&'static [u8]>);

/// Where a built-in mode departs from its driver's recorded traffic, on a second source's evidence.
const DEPARTURES: [Departure; 15] = [
    ("gdeq0583t31", "full", 0xe0, None),
    ("gdeq0583t31", "full", 0xe5, None),
    ("waveshare-2in9g", "fast", 0xe6, Some(&[0x5a])),
    ("waveshare-5in83g", "fast", 0xe0, Some(&[0x02])),
    ("waveshare-5in83g", "fast", 0xe6, Some(&[0x68])),
    ("waveshare-5in83g", "fast", 0xa5, Some(&[])),
    ("waveshare-7in5-v2", "full", 0x01, Some(&[0x07, 0x07, 0x3f, 0x3f])),
    ("waveshare-3in52b", "full", 0x06, Some(&[0x2f, 0x2f, 0x2e])),
    ("waveshare-3in52b", "full", 0x12, Some(&[])),
    ("waveshare-3in6e", "full", 0x06, Some(&[0x6f, 0x1f, 0x16, 0x29])),
    ("waveshare-2in13bc", "full", 0x50, Some(&[0x70])),
    // As in Waveshare's C and in GxEPD2. Waveshare's Python has `12 01`.
    ("waveshare-3in0g", "full", 0x12, Some(&[0x00])),
    // This VCOM is left over from the driver's set-up for its uploaded partial waveform.
    ("gdew0154m10 gdew0213m21 gdew0213t5d gdew026m01 gdew029i6fd", "full", 0x82, None),
    ("gdew029m06 gdew029t5d gdew042m01", "full", 0x82, None),
    ("gdew0583t8 gdew075t7", "full", 0x82, None),
];

/// Changes what a driver sent into what this mode of the built-in panel should send.
pub fn apply(panel: &str, mode: &str, theirs: &mut State) {
    if theirs.registers.get(&0x18) == Some(&Vec::new()) {
        // One driver sends this register's data as a command; our file says that it departs there.
        theirs.registers.insert(0x18, vec![0x80]);
        theirs.registers.remove(&0x80);
    }
    for (panels, own_mode, register, data) in DEPARTURES {
        if panels.split(' ').any(|name| name == panel) && mode == own_mode {
            match data {
                Some(data) => theirs.registers.insert(register, data.to_vec()),
                None => theirs.registers.remove(&register),
            };
        }
    }
}

/// For a driver that slips in its addresses: those of its other registers that we don't send.
pub fn lost_beside_addresses(ours: &State, theirs: State) -> BTreeMap<u8, Vec<u8>> {
    let mut lost = theirs.registers;
    // The stages differ in where OTP is loaded, and 688 gates are more than an SSD1677 has.
    lost.retain(|&register, data| register != 0x22 && !data.starts_with(&[0xaf, 0x02]));
    lost.retain(|register, data| ours.registers.get(register) != Some(data));
    lost
}
