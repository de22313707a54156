//! The relay's promises, frame by frame, on a bus that only takes notes.

use epdctl_bridge::{Bus, Relay, WordKind};
use epdctl_protocol::frame::{self, Decoder, MAX_FRAME};
use epdctl_protocol::*;

const PINS: Pins =
    Pins { sck: 10, sda: 11, cs: 9, dc: 8, rst: 12, busy: 13, power: None, bs1: None };
const CONFIG: Config =
    Config { pins: PINS, mode: BusMode::FourWire, spi_hz: 1_000_000, busy_level: Level::High };
/// A wait of up to 5 s, and then command 10.
const POWER_DOWN: Step<'_> = Step::Arm { steps: &[4, 0, 0x88, 0x27, 2, 1, 0x10, 0] };

#[derive(Default)]
struct Notes {
    now_us: u64,
    busy_until_ms: u64,
    resets: usize,
    /// Each command, and the millisecond that it came in.
    commands: Vec<(u8, u64)>,
}

impl Bus for Notes {
    fn now_us(&self) -> u64 {
        self.now_us
    }
    fn configure(&mut self, _: &Config) {}
    fn release(&mut self) {}
    fn set_reset(&mut self, level: Level) {
        self.resets += usize::from(level == Level::Low);
    }
    fn pull_busy(&mut self, _: Level) {}
    fn busy(&mut self) -> Level {
        if self.now_us / 1000 < self.busy_until_ms { Level::High } else { Level::Low }
    }
    fn start_write(&mut self, kind: WordKind, bytes: &[u8]) {
        self.commands.extend((kind == WordKind::Command).then(|| (bytes[0], self.now_us / 1000)));
    }
    fn write_done(&mut self) -> bool {
        true
    }
    fn start_read(&mut self, command: u8) {
        self.start_write(WordKind::Command, &[command]);
    }
    fn read_byte(&mut self) -> u8 {
        self.commands.len() as u8
    }
}

struct Bench(Relay<'static, Notes>);

impl Bench {
    /// A session whose step 0 has set the bus up.
    fn new() -> Self {
        let mut bench = Self(Relay::new(Notes::default(), "EPD1"));
        bench.send(Request::Hello { nonce: 1 });
        bench.run(0, Step::Configure(CONFIG));
        bench.pass(1);
        bench
    }

    fn send(&mut self, request: Request<'_>) {
        let mut wire = [0; MAX_FRAME];
        let len = frame::encode(&request, &mut wire).unwrap();
        self.0.receive(&wire[..len]);
    }

    fn run(&mut self, seq: u32, step: Step<'_>) {
        self.send(Request::Run { seq, step });
    }

    /// Lets time pass, and returns the replies in their `Debug` form.
    fn pass(&mut self, ms: u64) -> Vec<String> {
        let (mut replies, mut decoder) = (Vec::new(), Decoder::default());
        for _ in 0..ms * 20 {
            self.0.poll();
            let mut bytes = self.0.output();
            let len = bytes.len();
            while !bytes.is_empty() {
                let reply = decoder.feed(&mut bytes).and_then(frame::parse::<Reply<'_>>);
                replies.extend(reply.map(|reply| format!("{reply:?}")));
            }
            self.0.sent(len);
            self.0.bus().now_us += 50;
        }
        replies
    }

    fn commands(&mut self) -> Vec<u8> {
        self.0.bus().commands.iter().map(|&(command, _)| command).collect()
    }
}

fn command(command: u8) -> Step<'static> {
    Step::Write { command: Some(command), data: &[] }
}

fn done(seq: u32, outcome: Outcome<'_>) -> String {
    format!("{:?}", Reply::Done { seq, outcome })
}

#[test]
fn steps_run_once_and_in_order_however_they_arrive() {
    let mut bench = Bench::new();
    for seq in [3, 3, 1, 1, 4, 2, 3, 1, 2 + 2 * WINDOW as u32] {
        bench.run(seq, command(seq as u8));
        bench.pass(1);
    }
    assert_eq!(bench.commands(), [1, 2, 3, 4]);
}

#[test]
fn a_repeated_read_gets_its_first_answer_again() {
    let mut bench = Bench::new();
    for _ in 0..2 {
        bench.run(1, Step::Read { command: Some(0x2f), len: 2 });
        assert_eq!(bench.pass(1), [done(1, Outcome::Data(&[1, 1]))]);
    }
    assert_eq!(bench.commands(), [0x2f]);
}

#[test]
fn steps_behind_a_failure_are_dropped_until_the_host_resumes() {
    let mut bench = Bench::new();
    bench.0.bus().busy_until_ms = 100;
    let wait = Step::Wait { grace_ms: 0, timeout_ms: 10 };
    for (seq, step) in (1..).zip([wait, command(2), Step::Resume, command(4)]) {
        bench.run(seq, step);
    }
    let failed = done(1, Outcome::Failed(Failure::BusyTimeout));
    assert_eq!(bench.pass(20)[..2], [failed, done(2, Outcome::Dropped)]);
    assert_eq!(bench.commands(), [4]);
}

#[test]
fn nothing_from_the_wire_is_trusted() {
    let with_sck = |sck| Step::Configure(Config { pins: Pins { sck, ..PINS }, ..CONFIG });
    let too_fast = Step::Configure(Config { spi_hz: u32::MAX, ..CONFIG });
    for (step, failure) in [
        (with_sck(200), Failure::Config(ConfigError::NoSuchPin(200))),
        (with_sck(11), Failure::Config(ConfigError::PinUsedTwice(11))),
        (too_fast, Failure::Config(ConfigError::Clock(u32::MAX))),
        (Step::Read { command: None, len: u16::MAX }, Failure::Invalid),
        (Step::Write { command: None, data: &[1; MAX_DATA + 1] }, Failure::Invalid),
        (Step::Arm { steps: &[1; MAX_POWER_DOWN + 1] }, Failure::Invalid),
        (Step::Arm { steps: &[3, 0, 1] }, Failure::Invalid),
    ] {
        let mut bench = Bench::new();
        bench.run(1, step);
        assert_eq!(bench.pass(1), [done(1, Outcome::Failed(failure))]);
    }
}

#[test]
fn silence_powers_down_after_two_seconds_or_after_the_refresh() {
    for (busy_until_ms, expected) in [(0, 2000..2010), (3500, 3500..3510)] {
        let mut bench = Bench::new();
        bench.run(1, POWER_DOWN);
        bench.0.bus().busy_until_ms = busy_until_ms;
        bench.pass(4000);
        let [(0x10, at)] = bench.0.bus().commands[..] else { panic!("no power-down") };
        assert!(expected.contains(&at) && bench.0.bus().resets == 0, "{at}");
        bench.run(2, command(2));
        assert_eq!(bench.pass(1), ["Closed(HostLost)"]);
    }
}

#[test]
fn a_long_wait_is_no_silence_and_polls_are_answered_during_it() {
    let mut bench = Bench::new();
    bench.0.bus().busy_until_ms = 3001;
    bench.run(1, POWER_DOWN);
    bench.run(2, Step::Wait { grace_ms: 0, timeout_ms: 5000 });
    bench.pass(2500);
    bench.send(Request::Poll { token: 8 });
    assert!(bench.pass(1)[0].contains("token: 8, next: 2, held: 1"));
    assert!(bench.pass(1000)[0].contains("busy_us: Some(2999"));
    assert_eq!(bench.commands(), []);
}

#[test]
fn a_panel_that_stays_busy_is_reset_before_it_is_sent_to_sleep() {
    let mut bench = Bench::new();
    bench.run(1, POWER_DOWN);
    bench.pass(1);
    bench.0.bus().busy_until_ms = u64::MAX;
    bench.0.host_gone();
    bench.pass(5100);
    assert_eq!((bench.0.bus().resets, bench.commands()), (1, vec![0x10]));
}

#[test]
fn a_new_hello_discards_what_was_queued_and_powers_down_first() {
    let mut bench = Bench::new();
    for (seq, step) in (1..).zip([POWER_DOWN, Step::Delay { ms: 50 }, command(3)]) {
        bench.run(seq, step);
    }
    bench.pass(5);
    bench.send(Request::Hello { nonce: 2 });
    bench.run(0, Step::Configure(CONFIG));
    bench.run(1, command(0x77));
    assert!(bench.pass(100)[0].contains("nonce: 2"));
    assert_eq!(bench.commands(), [0x10, 0x77]);
}

#[test]
fn the_boot_loader_waits_for_the_power_down() {
    let mut bench = Bench::new();
    bench.run(1, POWER_DOWN);
    bench.0.bus().busy_until_ms = 50;
    bench.pass(1);
    bench.send(Request::EnterBootloader);
    bench.pass(10);
    assert!(!bench.0.wants_bootloader());
    bench.pass(50);
    assert!(bench.0.wants_bootloader() && bench.commands() == [0x10]);
}
