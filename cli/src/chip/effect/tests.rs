//! The opcodes and bytes here are literal, as the datasheets give them.

use super::*;

fn decode<'a>(chip: &str, code: u8, data: &'a [u8]) -> Effect<'a> {
    Chip::find(chip).unwrap().decode(code, data)
}

#[test]
fn one_opcode_has_each_chips_own_meaning() {
    assert_eq!(decode("ssd1680", 0x12, &[]), Effect::SoftReset);
    assert_eq!(decode("uc8179", 0x12, &[]), Effect::Refresh(RefreshCommand::Plain));
}

#[test]
fn an_x_window_is_in_bytes_whatever_the_chip_counts() {
    let window = Effect::SetRamWindow { axis: Axis::X, start: 1, end: 99 };
    assert_eq!(decode("ssd1680", 0x44, &[1, 99]), window);
    assert_eq!(decode("ssd1677", 0x44, &[0x08, 0x00, 0x1f, 0x03]), window);
}

#[test]
fn a_window_without_its_end_is_invalid() {
    assert_eq!(decode("ssd1680", 0x45, &[0x00, 0x00]), Effect::InvalidRamWindow(Axis::Y));
}

#[test]
fn a_partial_window_has_three_lengths() {
    let window = Effect::SetWindow(Window {
        left: 8,
        right: 15,
        top: 2,
        bottom: 9,
        is_of_colour_chip: false,
    });
    assert_eq!(decode("uc8151", 0x90, &[8, 15, 2, 9, 1]), window);
    assert_eq!(decode("uc8151", 0x90, &[8, 15, 0, 2, 0, 9, 1]), window);
    assert_eq!(decode("uc8179", 0x90, &[0, 8, 0, 15, 0, 2, 0, 9, 1]), window);
}

#[test]
fn an_ek79652s_pixels_follow_their_window() {
    let window =
        Some(Window { left: 8, right: 15, top: 256, bottom: 257, is_of_colour_chip: false });
    assert_eq!(
        decode("ek79652", 0x15, &[0, 8, 1, 0, 0, 8, 0, 2, 0xaa, 0x55]),
        Effect::WritePlane { plane: 0x13, window, pixels: &[0xaa, 0x55] }
    );
}

#[test]
fn command_0x16_refreshes_only_an_ek79652() {
    let window = [0, 0, 0, 0, 0, 8, 0, 8];
    assert_eq!(decode("ek79652", 0x16, &window), Effect::Refresh(RefreshCommand::Window));
    assert_eq!(decode("uc8179", 0x16, &window), Effect::Other);
}

#[test]
fn an_automatic_sequence_goes_by_its_check_code() {
    for (code, then_sleeps) in [(0xa5, false), (0xa7, true)] {
        let refresh = Effect::Refresh(RefreshCommand::Automatic { then_sleeps });
        assert_eq!(decode("uc8179", 0x17, &[code]), refresh);
    }
    assert_eq!(decode("uc8179", 0x17, &[0x00]), Effect::Other);
}

#[test]
fn an_activation_refreshes_only_with_the_display_stage() {
    let activate = decode("ssd1680", 0x20, &[]);
    assert!(activate.starts_refresh(Stages(0xf7)));
    assert!(!activate.starts_refresh(Stages(0xb1)));
}

#[test]
fn an_ssd16xx_has_two_modes_of_sleep() {
    assert_eq!(decode("ssd1680", 0x10, &[0x01]), Effect::Sleep(SleepMode::KeepsRam));
    assert_eq!(decode("ssd1680", 0x10, &[0x03]), Effect::Sleep(SleepMode::DropsRam));
    assert_eq!(decode("ssd1680", 0x10, &[0x00]), Effect::InvalidSleep);
}

#[test]
fn a_uc81xx_sleeps_only_with_the_check_code() {
    assert_eq!(decode("uc8179", 0x07, &[0xa5]), Effect::Sleep(SleepMode::DropsRam));
    assert_eq!(decode("uc8179", 0x07, &[]), Effect::InvalidSleep);
}

#[test]
fn a_panel_setting_with_bit_0_low_is_a_soft_reset() {
    assert_eq!(decode("uc8179", 0x00, &[0x1e]), Effect::SoftReset);
    assert_eq!(decode("uc8179", 0x00, &[0x1f]), Effect::SetPanelSetting(PanelSetting(0x1f)));
}

#[test]
fn register_0xe5_is_no_temperature_on_a_chip_with_a_waveform_flash() {
    assert_eq!(decode("uc8179", 0xe5, &[0x5a]), Effect::ForceTemperature(0x5a));
    assert_eq!(decode("uc8159", 0xe5, &[0x03]), Effect::Other);
}
