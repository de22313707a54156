use std::time::Duration;

use super::addressed::Lut;
use super::power::{Sleep, Task};
use super::{Target, Tracker};
use crate::chip::Chip;
use crate::chip::registers::Registers;
use crate::panel::Refresh;
use crate::script::Script;

/// `steps` has a semicolon where a script has a new line.
fn script(steps: &str) -> Script {
    Script::parse(&steps.replace("; ", "\n")).unwrap()
}

/// A chip with glass of 16×2 pixels, which has taken `steps` after a reset.
fn after(chip: &str, steps: &str) -> Tracker<'static> {
    let chip = Chip::find(chip).unwrap();
    let mut tracker = Tracker::new(Target { chip, panel: None, size: Some((16, 2)) });
    tracker.take_all(&script(steps));
    tracker
}

fn kind_of_refresh(chip: &str, steps: &str) -> Refresh {
    after(chip, steps).state.refreshing.unwrap().kind
}

#[test]
fn a_power_off_after_a_wait_is_certain() {
    assert!(!after("uc8179", "cmd 04; wait; cmd 02").state.power.may_be_on);
}

#[test]
fn a_power_off_during_busy_may_be_missed() {
    assert!(after("uc8179", "cmd 04; cmd 02").state.power.may_be_on);
}

#[test]
fn sleep_with_the_booster_on_is_unsure() {
    assert_eq!(after("uc8179", "cmd 04; wait; cmd 07 a5").state.power.sleep, Sleep::Unsure);
}

#[test]
fn a_sleeping_chip_ignores_a_refresh() {
    assert!(after("uc8179", "cmd 07 a5; cmd 12").state.refreshing.is_none());
}

#[test]
fn a_reset_ends_sleep() {
    assert_eq!(after("ssd1680", "cmd 10 01; reset").state.power.sleep, Sleep::Awake);
}

#[test]
fn an_automatic_sequence_powers_its_own_refresh() {
    let state = after("uc8179", "cmd 17 a5").state;
    assert_eq!(state.refreshing.unwrap().is_powered, Some(true));
    assert!(!state.power.may_be_on);
}

#[test]
fn stages_without_analog_off_leave_the_booster_on() {
    assert_eq!(after("ssd1680", "cmd 22 f4; cmd 20").state.power.is_on, Some(true));
    assert_eq!(after("ssd1680", "cmd 22 f7; cmd 20").state.power.is_on, Some(false));
}

#[test]
fn stages_written_during_busy_cannot_prove_the_booster_off() {
    assert!(after("ssd1680", "cmd 12; cmd 22 f7; wait; cmd 20").state.power.may_be_on);
}

#[test]
fn a_status_read_does_not_end_the_task() {
    assert_eq!(after("uc8179", "cmd 04; cmd 71").state.busy.unwrap().task, Task::PowerOn);
}

#[test]
fn delays_add_up_while_the_chip_is_busy() {
    let busy = after("uc8179", "cmd 04; delay 30; delay 12").state.busy.unwrap();
    assert_eq!(busy.waited, Duration::from_millis(42));
}

#[test]
fn a_soft_reset_loses_the_registers() {
    let registers = after("uc8179", "cmd 50 10 07; cmd 00 1e").state.registers;
    assert!(!registers.has(0x50));
    assert_eq!(registers.lost[&0x50], [0x10, 0x07]);
}

#[test]
fn a_data_step_continues_its_command() {
    let registers = after("ssd1680", "cmd 01 27; data 01 00").state.registers;
    assert_eq!(registers.gates().unwrap().count, 296);
}

#[test]
fn the_registers_that_a_script_sets_are_those_that_the_tracker_ends_with() {
    let steps = "cmd 06 17; cmd 00 1e; cmd 50 10; data 07; cmd 10 ff; data 00; cmd 61 80; cmd 61";
    let tracker = after("uc8179", steps);
    let set = Registers::set_by(tracker.state.target.chip, &script(steps));
    for registers in [&set, &tracker.state.registers] {
        let all: Vec<_> = registers.all().map(|(code, value)| (code, value.data.clone())).collect();
        assert_eq!(all, [(0x50, vec![0x10, 0x07]), (0x61, vec![0x80])]);
    }
}

#[test]
fn ram_options_outlast_a_reset_pulse() {
    assert!(after("ssd1680", "cmd 21 00 80; reset").addressed().unwrap().ram_options.is_narrow);
}

#[test]
fn a_load_from_otp_replaces_an_upload() {
    let tracker = after("ssd1680", "cmd 32 01; cmd 22 b1; cmd 20");
    let chip = tracker.addressed().unwrap();
    assert!(chip.lut == Lut::FromOtp(Refresh::Full));
    assert_eq!(chip.upload_replaced_at, Some(1));
}

#[test]
fn display_mode_2_is_a_partial_refresh() {
    assert_eq!(kind_of_refresh("ssd1680", "cmd 22 ff; cmd 20"), Refresh::Partial);
}

#[test]
fn a_measured_temperature_replaces_a_forced_one() {
    assert_eq!(kind_of_refresh("ssd1680", "cmd 1a 64; cmd 22 d7; cmd 20"), Refresh::Fast);
    assert_eq!(kind_of_refresh("ssd1680", "cmd 1a 64; cmd 22 f7; cmd 20"), Refresh::Full);
}

#[test]
fn a_uc81xx_uses_a_forced_temperature_only_with_tsfix() {
    assert_eq!(kind_of_refresh("uc8179", "cmd e5 5a; cmd 12"), Refresh::Full);
    assert_eq!(kind_of_refresh("uc8179", "cmd e0 02; cmd e5 5a; cmd 12"), Refresh::Fast);
}

#[test]
fn rows_follow_the_entry_mode() {
    let from_the_bottom = "cmd 11 01; cmd 44 00 01; cmd 45 01 00 00 00; cmd 4f 01 00";
    let tracker = after("ssd1680", &format!("{from_the_bottom}; cmd 24 01 02 03 04"));
    assert_eq!(tracker.picture().plane(0x24).unwrap(), [3, 4, 1, 2]);
}

#[test]
fn only_sleep_mode_2_drops_an_ssd1680s_ram() {
    let write = "cmd 44 00 01; cmd 24 01 02 03 04";
    assert!(after("ssd1680", &format!("{write}; cmd 10 01")).picture().plane(0x24).is_some());
    assert!(after("ssd1680", &format!("{write}; cmd 10 03")).picture().plane(0x24).is_none());
}

#[test]
fn a_partial_window_patches_its_plane() {
    let window = "cmd 91; cmd 90 00 08 00 0f 00 01 00 01 01";
    let tracker = after("uc8179", &format!("cmd 13 01 02 03 04; {window}; cmd 13 ff"));
    assert_eq!(tracker.picture().plane(0x13).unwrap(), [1, 2, 3, 0xff]);
}
