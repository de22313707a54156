//! The real firmware image overhears the traces of proven drivers.

use crate::rig::neighbour::hears_at_every_clock;
use crate::{Row, catalogue, shared};

#[test]
#[ignore = "needs the field's traces and the emulator"]
fn an_ssd16xx_driver_is_heard_byte_for_byte() {
    let trace = std::fs::read_to_string(shared("field/traces/gdey027t91-waveshare-grey4.trace"));
    hears_at_every_clock(&trace.unwrap(), true, 1);
}

#[test]
#[ignore = "needs the field's traces and the emulator"]
fn a_uc81xx_driver_is_heard_byte_for_byte() {
    let row = Row::from([("trace".into(), "GxEPD2_213_T5D-full.trace.gz".into())]);
    hears_at_every_clock(&catalogue::trace(&row), false, 2);
}
