//! The link's speed, in the emulated time of the real firmware. `scripts/bench bridge` runs it.

#[path = "../tests/common/mod.rs"]
mod common;
#[cfg(unix)]
#[path = "../tests/emulator/rig/mod.rs"]
mod rig;

#[cfg(unix)]
fn main() {
    /// 19 packets of 64 bytes a millisecond.
    const FULL_SPEED: f64 = 1_216_000.0;
    const FRAME_BYTES: usize = 153_600;

    let show = |name: &str, retries| {
        let board = rig::Board { retries, ..rig::Board::default() };
        let rig = rig::Rig::on(board, name, epdctl::BusMode::FourWire, "");
        let panel = epdctl::Panel::find(name).unwrap();
        let frame = rig.folder.noise("in.png", &panel, epdctl::Refresh::Full, 1);
        // The largest frame is for a chip with no published limit, which would get 4 MHz.
        rig.run(&format!("show in.png --panel {name} --spi-hz 10416667")).ok();
        assert!(rig.inspect().glass == frame);
        rig
    };

    for retries in ["at-once", "next-slot"] {
        let rig = show("gdem102f91", retries);
        let state = rig.state();
        let (start, _) = state.requests.iter().find(|&&(_, len)| len >= 1024).unwrap();
        let (clocks, end) = state.wires.timing.longest_data;
        assert_eq!(clocks, 8 * FRAME_BYTES);
        let rate = FRAME_BYTES as f64 / (end - *start).as_secs_f64();
        let share = 100.0 * rate / FULL_SPEED;
        println!("upload, retries {retries}: {rate:.0} B/s, {share:.1}% of the full-speed limit");
        println!("  {} misses of the flash cache since the boot", state.cache_misses);
    }

    let rig = show("gdey027t91", "at-once");
    let state = rig.state();
    let outside = state.last_reply - state.requests[0].0 - state.wires.busy;
    println!("2.7-inch show: {outside:.1?} outside BUSY");
    println!("deepest stack: {} bytes", state.stack);
}

#[cfg(not(unix))]
fn main() {
    println!("The emulator needs a pseudo-terminal.");
}
