//! Sessions: which steps run, what the host is told, and what happens when it goes away.

use core::mem::take;

use epdctl_protocol::frame::{self, Decoder, MAX_FRAME};
use epdctl_protocol::{
    Abilities, Closed, Failure, MAX_DATA, Outcome, Reply, Request, SILENCE_MS, Status, Step,
    VERSION, WINDOW, Welcome,
};

use crate::listener::Listener;
use crate::power_down::PowerDown;
use crate::queue::Queue;
use crate::runner::Runner;
use crate::{Bus, FIRMWARE_VERSION};

/// Turns the host's bytes into bus steps, and their outcomes into bytes for the host.
///
/// Call [`receive`](Self::receive) with whatever arrives, [`poll`](Self::poll) as often as
/// possible, and send [`output`](Self::output) when the host will take it. None of them blocks.
pub struct Relay<'a, B> {
    decoder: Decoder,
    session: Session,
    runner: Runner,
    bus: B,
    serial: &'a str,
    /// A zero, and then the frame that is being sent.
    out: [u8; MAX_FRAME + 1],
    /// The part of `out` that the host has not taken yet.
    unsent: core::ops::Range<usize>,
}

/// The state of the conversation with one host.
struct Session {
    /// The nonce of the hello that opened it, or why there is no session.
    nonce: Result<u32, Closed>,
    queue: Queue,
    /// A step failed, and the host has not yet resumed.
    halted: bool,
    /// The previous session has ended, and the runner may still be inside one of its steps.
    is_aborting: bool,
    power_down: PowerDown,
    listener: Listener,
    /// When a request last came, or a step last finished.
    last_activity_us: u64,
    wants_bootloader: bool,
    // The replies that are still to be sent.
    owes_welcome: bool,
    owes_closed: bool,
    owes_abilities: bool,
    /// The token of the poll to answer.
    owes_status: Option<u32>,
}

impl<'a, B: Bus> Relay<'a, B> {
    /// A relay with no session, which has not touched the pins.
    pub fn new(bus: B, serial: &'a str) -> Self {
        let session = Session {
            nonce: Err(Closed::Restarted),
            queue: Queue::new(),
            halted: false,
            is_aborting: false,
            power_down: PowerDown::new(),
            listener: Listener::new(),
            last_activity_us: 0,
            wants_bootloader: false,
            owes_welcome: false,
            owes_closed: false,
            owes_abilities: false,
            owes_status: None,
        };
        let decoder = Decoder::default();
        let runner = Runner::new();
        Self { decoder, session, runner, bus, serial, out: [0; MAX_FRAME + 1], unsent: 0..0 }
    }

    /// The bus that it was given.
    pub fn bus(&mut self) -> &mut B {
        &mut self.bus
    }

    /// Takes bytes from the host. It always has room for them.
    pub fn receive(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            if let Some(content) = self.decoder.feed(&mut bytes) {
                self.session.handle(content, self.bus.now_us());
            }
        }
    }

    /// USB was reset, suspended or unplugged.
    pub fn host_gone(&mut self) {
        if self.session.nonce.is_ok() {
            self.session.restart(Err(Closed::HostLost));
        }
    }

    /// Whether the host asked for the boot loader, and the panel is now safe to leave.
    pub fn wants_bootloader(&self) -> bool {
        self.session.wants_bootloader
            && !self.session.is_aborting
            && !self.session.power_down.is_running()
    }

    /// Takes the current step a little further.
    pub fn poll(&mut self) {
        let Self { session, runner, bus, .. } = self;
        runner.watch_busy(bus);
        if session.listener.is_on() {
            session.poll_listener(bus);
        }
        if session.is_aborting {
            session.is_aborting = !runner.abort_step(bus);
        } else if session.power_down.is_running() {
            session.power_down.advance(runner, bus);
        } else {
            session.advance(runner, bus);
        }
    }

    /// Bytes for the host. Say with [`sent`](Self::sent) how many of them it took.
    pub fn output(&mut self) -> &[u8] {
        if self.unsent.is_empty()
            && let Some(reply) = self.session.next_reply(self.serial, &mut self.bus)
        {
            // The host may hold half a frame from an earlier session. A zero before the welcome ends it.
            let start = if matches!(reply, Reply::Welcome(_)) { 0 } else { 1 };
            let [_zero, room @ ..] = &mut self.out;
            let frame_len = frame::encode(&reply, room).unwrap_or(0);
            self.unsent = start..1 + frame_len;
        }
        &self.out[self.unsent.clone()]
    }

    /// The host took the first `len` bytes of [`output`](Self::output).
    pub fn sent(&mut self, len: usize) {
        self.unsent.start = self.unsent.end.min(self.unsent.start + len);
    }
}

impl Session {
    /// Acts on the request in a frame's content.
    fn handle(&mut self, content: &[u8], now_us: u64) {
        let Some(request) = frame::parse(content) else { return };
        self.last_activity_us = now_us;
        match request {
            Request::Hello { nonce } => {
                if self.nonce != Ok(nonce) {
                    self.restart(Ok(nonce));
                }
                self.owes_welcome = true;
            }
            Request::EnterBootloader => {
                self.restart(Err(Closed::Restarted));
                self.wants_bootloader = true;
            }
            _ if self.nonce.is_err() => self.owes_closed = true,
            Request::Run { seq, .. } => self.queue.accept(seq, content),
            Request::Abilities => self.owes_abilities = true,
            Request::Poll { token } => self.owes_status = Some(token),
            _ => {}
        }
    }

    /// Ends this session, and powers down the panel if it left one awake. With an `Ok` nonce, a new
    /// session starts.
    fn restart(&mut self, nonce: Result<u32, Closed>) {
        self.nonce = nonce;
        self.queue.clear();
        self.halted = false;
        self.owes_closed = false;
        self.owes_status = None;
        if !self.power_down.is_running() {
            self.is_aborting = true;
            self.power_down.start();
        }
    }

    /// Lets the listener take what has been captured, or stops it if its session has ended.
    fn poll_listener(&mut self, bus: &mut impl Bus) {
        let now_us = bus.now_us() as u32;
        let Some(sniffer) = bus.ear() else { return };
        if self.is_aborting {
            self.listener.abort(sniffer);
        } else {
            self.listener.poll(sniffer, now_us);
        }
    }

    /// Ends the session if the host has left power-down steps and has been silent for too long.
    fn check_for_silence(&mut self, now_us: u64) {
        let silence_us = now_us - self.last_activity_us;
        if self.power_down.is_armed() && silence_us >= u64::from(SILENCE_MS) * 1000 {
            self.restart(Err(Closed::HostLost));
        }
    }

    /// Takes the current step a little further, and stores its outcome if it finishes.
    fn advance(&mut self, runner: &mut Runner, bus: &mut impl Bus) {
        let Some(step) = self.queue.current() else {
            self.check_for_silence(bus.now_us());
            return;
        };
        let outcome = match step {
            Step::Resume => {
                self.halted = false;
                Outcome::Ok
            }
            _ if self.halted => Outcome::Dropped,
            Step::Arm { steps } => {
                let is_accepted = self.power_down.arm(steps);
                if is_accepted { Outcome::Ok } else { Outcome::Failed(Failure::Invalid) }
            }
            Step::Listen(_) | Step::StopListening => {
                switch_listener(&mut self.listener, runner, bus, &step)
            }
            _ => {
                // The pins can't be driven and listened to at once.
                if let Step::Configure(_) = step
                    && let Some(sniffer) = bus.ear()
                {
                    self.listener.abort(sniffer);
                }
                let Some(outcome) = runner.advance(bus, &step) else { return };
                outcome
            }
        };
        if let Outcome::Failed(_) = outcome {
            self.halted = true;
        }
        self.queue.finish(&outcome);
        self.last_activity_us = bus.now_us();
    }

    /// The most urgent reply that is due, which then counts as sent.
    ///
    /// Outcomes go before a status, so that a status accounts for everything sent before it.
    fn next_reply<'s>(&'s mut self, serial: &'s str, bus: &'s mut impl Bus) -> Option<Reply<'s>> {
        let nonce = match self.nonce {
            Ok(nonce) => nonce,
            Err(why) => {
                return take(&mut self.owes_closed).then_some(Reply::Closed(why));
            }
        };
        if take(&mut self.owes_welcome) {
            return Some(Reply::Welcome(Welcome {
                nonce,
                protocol: VERSION,
                firmware: FIRMWARE_VERSION,
                serial,
                max_data: MAX_DATA as u16,
                window: WINDOW as u8,
            }));
        }
        if self.queue.has_unsent() {
            return self.queue.take_unsent().map(|(seq, outcome)| Reply::Done { seq, outcome });
        }
        if take(&mut self.owes_abilities) {
            let abilities =
                if bus.ear().is_some() { Abilities::LISTEN } else { Abilities::default() };
            return Some(Reply::Abilities(abilities));
        }
        if let Some(token) = self.owes_status.take() {
            return Some(Reply::Status(Status {
                token,
                next: self.queue.next_seq(),
                held: self.queue.held_mask(),
                clock_ms: (bus.now_us() / 1000) as u32,
                powering_down: self.power_down.is_running(),
            }));
        }
        if !self.listener.is_on() || self.is_aborting {
            return None;
        }
        let (frame, records) = self.listener.take_page(bus.ear()?)?;
        Some(Reply::Heard { frame, records })
    }
}

/// Runs a [`Step::Listen`] or a [`Step::StopListening`].
fn switch_listener(
    listener: &mut Listener,
    runner: &mut Runner,
    bus: &mut impl Bus,
    step: &Step<'_>,
) -> Outcome<'static> {
    let Some(sniffer) = bus.ear() else { return Outcome::Failed(Failure::Invalid) };
    match step {
        Step::Listen(listen) => {
            if let Err(error) = listen.pins.check() {
                return Outcome::Failed(Failure::Config(error));
            }
            runner.forget_bus();
            listener.start(sniffer, listen);
        }
        _ => listener.stop(sniffer),
    }
    Outcome::Ok
}
