//! Overhears a bus, on PIO1 and two DMA channels. The programs are in `tap.pio`.
//!
//! One channel moves the word machine's numbers into a ring. The other copies the CS# machine's
//! instruction into the word machine, so that a word which CS# cuts short doesn't shift all later ones.

use core::mem::MaybeUninit;
use core::sync::atomic::{Ordering, compiler_fence};

use epdctl_bridge::listener::{PAGES, Page};
use epdctl_protocol::BusMode;
use epdctl_protocol::heard::{Listen, Loss};
use pio::{
    InstructionOperands, JmpCondition, MovDestination, MovOperation, MovSource, SetDestination,
};
use rp2040_hal::pac::{DMA, PIO1, RESETS};

/// 16 KiB, which is 0.8 ms of a 20 MHz bus.
const RING_LEN: usize = 4096;
const RING_BITS: u8 = 14;
/// One look takes at most so many numbers, so that USB is served every 60 µs.
const BATCH: usize = 512;

// The machines.
const WORDS: usize = 0;
const SELECT: usize = 1;
const GAUGE: usize = 2;
// The channels. The shifter has channel 0.
const TO_RING: usize = 1;
const TO_INSTR: usize = 2;
/// What a channel counts down from. The host ends long before 2 GiB.
const TRANSFERS: u32 = u32::MAX;

/// DMA wraps at a multiple of the ring's size, so `memory.x` puts it at the start of RAM.
#[unsafe(link_section = ".ring")]
static mut RING: MaybeUninit<[u32; RING_LEN]> = MaybeUninit::uninit();
static mut BUFFER: [Page; PAGES] = [Page::EMPTY; PAGES];

pub struct Tap {
    pio: PIO1,
    dma: DMA,
    pub pages: &'static mut [Page; PAGES],
    /// The numbers that have been read, and those of the present look.
    read: u32,
    lent: usize,
    gauge_entry: u8,
    is_running: bool,
}

impl Tap {
    /// The shifter has taken DMA out of reset.
    pub fn new(pio: PIO1, resets: &mut RESETS) -> Self {
        resets.reset().modify(|_, w| w.pio1().clear_bit());
        while resets.reset_done().read().pio1().bit_is_clear() {}
        // SAFETY: the shifter keeps to its own channel. There is one PIO1, so this runs once, and
        // nothing else names the buffer.
        let (dma, pages) = unsafe { (DMA::steal(), &mut *core::ptr::addr_of_mut!(BUFFER)) };
        Self { pio, dma, pages, read: 0, lent: 0, gauge_entry: 0, is_running: false }
    }

    pub fn start(&mut self, listen: &Listen) {
        self.stop();
        // SAFETY: these are our two channels.
        self.dma.chan_abort().write(|w| unsafe { w.bits(1 << TO_RING | 1 << TO_INSTR) });
        while [TO_RING, TO_INSTR]
            .iter()
            .any(|&at| self.dma.ch(at).ch_ctrl_trig().read().busy().bit())
        {}

        let assembled = pio::pio_file!("src/bin/rp2040/hardware/tap.pio", select_program("tap"));
        let pins = listen.pins;
        for (address, &instruction) in assembled.program.code.iter().enumerate() {
            const WAIT_FOR_GPIO: u16 = 0x2000;
            let pin = [pins.sck, pins.cs][usize::from(instruction & 1)];
            let is_wait = instruction & 0xe060 == WAIT_FOR_GPIO;
            let patched = if is_wait { instruction & !0x1f | u16::from(pin) } else { instruction };
            // SAFETY: any 16 bits are an instruction, and no machine is running.
            self.pio.instr_mem(address).write(|w| unsafe { w.bits(patched.into()) });
        }
        let at = assembled.public_defines;
        let bits = if listen.mode == BusMode::ThreeWire { 9 } else { 8 };
        self.set_up(WORDS, [at.start, at.bit, at.word_end], pins.sda, pins.cs, bits - 1);
        self.execute(
            WORDS,
            InstructionOperands::SET { destination: SetDestination::X, data: bits - 2 },
        );
        self.execute(
            WORDS,
            InstructionOperands::SET { destination: SetDestination::Y, data: bits - 2 },
        );

        self.set_up(SELECT, [at.select, at.select, at.select_end], 0, 0, 32);
        let resync =
            InstructionOperands::JMP { condition: JmpCondition::PinHigh, address: at.resync as u8 };
        // SAFETY: the FIFO takes any value, and is empty.
        self.pio.txf(SELECT).write(|w| unsafe { w.bits(resync.encode().into()) });
        self.execute(SELECT, InstructionOperands::PULL { if_empty: false, block: false });
        self.execute(
            SELECT,
            InstructionOperands::MOV {
                destination: MovDestination::X,
                op: MovOperation::None,
                source: MovSource::OSR,
            },
        );

        self.set_up(GAUGE, [at.gauge, at.sample, at.sample], pins.sck, pins.cs, 32);
        self.pio.sm(GAUGE).sm_shiftctrl().modify(|_, w| w.in_shiftdir().set_bit());
        self.gauge_entry = at.gauge as u8;

        self.start_channels();
        self.read = 0;
        self.lent = 0;
        self.is_running = true;
        // SAFETY: writing ones clears the flags of earlier stalls. The second enables our three machines.
        unsafe {
            self.pio.fdebug().write(|w| w.bits(u32::MAX));
            self.pio.ctrl().write(|w| w.sm_enable().bits(0b111));
        }
    }

    /// `entry`, `bottom` and `top` are addresses: where it starts, and where it wraps to and from.
    fn set_up(
        &self,
        machine: usize,
        [entry, bottom, top]: [i32; 3],
        in_base: u8,
        jump_pin: u8,
        push_after: u8,
    ) {
        let registers = self.pio.sm(machine);
        // SAFETY: the pins were checked to be below 30, the addresses are below 32, and a threshold of
        // 32 is written as 0. With no OUT, SET or side-set pins, the machine can drive nothing.
        unsafe {
            registers.sm_pinctrl().write(|w| w.set_count().bits(0).in_base().bits(in_base));
            registers.sm_execctrl().write(|w| {
                w.wrap_bottom()
                    .bits(bottom as u8)
                    .wrap_top()
                    .bits(top as u8)
                    .jmp_pin()
                    .bits(jump_pin)
            });
            registers.sm_shiftctrl().write(|w| {
                w.in_shiftdir().clear_bit().autopush().set_bit().push_thresh().bits(push_after % 32)
            });
        }
        self.restart(machine, entry as u8);
    }

    /// For a machine that is stopped.
    fn restart(&self, machine: usize, address: u8) {
        // SAFETY: this clears that machine's shift counts and its stall, and leaves the others running.
        self.pio.ctrl().modify(|_, w| unsafe { w.sm_restart().bits(1 << machine) });
        while self.pio.fstat().read().rxempty().bits() & 1 << machine == 0 {
            self.pio.rxf(machine).read();
        }
        self.execute(
            machine,
            InstructionOperands::JMP { condition: JmpCondition::Always, address },
        );
    }

    fn start_channels(&self) {
        let [to_ring, to_instr] = [TO_RING, TO_INSTR].map(|at| self.dma.ch(at));
        // SAFETY: each reads a FIFO of ours. The first writes only inside the ring, which is aligned to
        // its size, and the second only to our machine. Chaining to itself means no chaining.
        unsafe {
            to_ring.ch_read_addr().write(|w| w.bits(self.pio.rxf(WORDS).as_ptr() as u32));
            to_ring.ch_write_addr().write(|w| w.bits(&raw const RING as u32));
            to_ring.ch_trans_count().write(|w| w.bits(TRANSFERS));
            to_ring.ch_ctrl_trig().write(|w| {
                w.data_size().size_word().incr_read().clear_bit().incr_write().set_bit();
                w.ring_sel().set_bit().ring_size().bits(RING_BITS).treq_sel().pio1_rx0();
                w.chain_to().bits(TO_RING as u8).en().set_bit()
            });
            to_instr.ch_read_addr().write(|w| w.bits(self.pio.rxf(SELECT).as_ptr() as u32));
            to_instr
                .ch_write_addr()
                .write(|w| w.bits(self.pio.sm(WORDS).sm_instr().as_ptr() as u32));
            to_instr.ch_trans_count().write(|w| w.bits(TRANSFERS));
            to_instr.ch_ctrl_trig().write(|w| {
                w.data_size().size_word().incr_read().clear_bit().incr_write().clear_bit();
                w.high_priority().set_bit().treq_sel().pio1_rx1();
                w.chain_to().bits(TO_INSTR as u8).en().set_bit()
            });
        }
    }

    /// What has been taken can still be read.
    pub fn stop(&mut self) {
        self.is_running = false;
        // SAFETY: this disables all machines.
        self.pio.ctrl().write(|w| unsafe { w.bits(0) });
    }

    /// The numbers in the ring that have not been read.
    pub fn waiting(&self) -> usize {
        (TRANSFERS - self.dma.ch(TO_RING).ch_trans_count().read().bits() - self.read) as usize
    }

    /// The next numbers, if they are wanted; whether many more are waiting; and the pages.
    pub fn lend(&mut self, wants_numbers: bool) -> (&[u32], bool, &mut [Page]) {
        let waiting = if wants_numbers { self.waiting() } else { 0 };
        let start = self.read as usize % RING_LEN;
        self.lent = waiting.min(BATCH).min(RING_LEN - start);
        compiler_fence(Ordering::SeqCst);
        // SAFETY: DMA has written these, and they are inside the ring. It comes back to them only after
        // a whole lap; any bits are a `u32`, and `take_back` then reports them as lost.
        let numbers = unsafe {
            core::slice::from_raw_parts((&raw const RING).cast::<u32>().add(start), self.lent)
        };
        (numbers, waiting > RING_LEN / 4, self.pages)
    }

    /// Frees what was lent, and says if it can't be trusted.
    pub fn take_back(&mut self) -> Option<Loss> {
        compiler_fence(Ordering::SeqCst);
        let is_overtaken = self.waiting() >= RING_LEN;
        self.read += core::mem::take(&mut self.lent) as u32;
        if self.pio.fdebug().read().rxstall().bits() & (1 << WORDS | 1 << SELECT) != 0 {
            return Some(Loss::Stalled);
        }
        is_overtaken.then_some(Loss::Overtaken)
    }

    /// Takes the gauge's samples if it has them all, and sets it going again.
    pub fn clock_samples(&mut self) -> Option<[u32; 4]> {
        if self.pio.fstat().read().rxfull().bits() & 1 << GAUGE == 0 {
            return None;
        }
        let all = if self.is_running { 0b111 } else { 0 };
        // SAFETY: this stops the gauge alone.
        self.pio.ctrl().write(|w| unsafe { w.sm_enable().bits(all & !(1 << GAUGE)) });
        let samples = core::array::from_fn(|_| self.pio.rxf(GAUGE).read().bits());
        self.restart(GAUGE, self.gauge_entry);
        // SAFETY: this starts it again, if the others run.
        self.pio.ctrl().write(|w| unsafe { w.sm_enable().bits(all) });
        Some(samples)
    }

    fn execute(&self, machine: usize, instruction: InstructionOperands) {
        // SAFETY: the machine is stopped, and the instruction is well formed.
        self.pio.sm(machine).sm_instr().write(|w| unsafe { w.bits(instruction.encode().into()) });
    }
}
