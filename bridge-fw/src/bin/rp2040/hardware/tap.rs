//! Captures a bus, on PIO1 and two DMA channels. The programs are in `tap.pio`.
//!
//! One channel moves the word machine's FIFO words into a ring buffer. The other copies the CS# machine's
//! instruction into the word machine, so that a word which CS# cuts short doesn't shift all later ones.

use core::mem::MaybeUninit;
use core::sync::atomic::{Ordering, compiler_fence};

use epdctl_bridge::listener::{Batch, IdlePins, PAGES, Page};
use epdctl_protocol::heard::{Listen, Loss};
use epdctl_protocol::{BusMode, Pins};
use pio::{
    InstructionOperands, JmpCondition, MovDestination, MovOperation, MovSource, SetDestination,
};
use rp2040_hal::pac::{DMA, PIO1, RESETS};

/// The FIFO words that the ring holds: 16 KiB, which is 0.8 ms of a 20 MHz bus.
const RING_LEN: usize = 4096;
/// The ring's size in bytes, as a power of two.
const RING_BITS: u8 = 14;
/// The most FIFO words in a batch, so that USB is served every 60 µs.
const MAX_BATCH_LEN: usize = 512;
/// With more FIFO words than this waiting, emptying the ring comes before sending to the host.
const MAX_BACKLOG: usize = RING_LEN / 4;

// The state machines.
const WORD_MACHINE: usize = 0;
const CS_MACHINE: usize = 1;
const GAUGE_MACHINE: usize = 2;
/// A mask of those three.
const ALL_MACHINES: u8 = 0b111;

// The DMA channels. The shifter has channel 0.
const TO_RING: usize = 1;
const TO_INSTR: usize = 2;
/// What a channel's transfer count starts at. The host ends a capture long before it runs out.
const TRANSFERS: u32 = u32::MAX;

/// DMA wraps at a multiple of the ring's size, so `memory.x` puts it at the start of RAM.
#[unsafe(link_section = ".ring")]
static mut RING: MaybeUninit<[u32; RING_LEN]> = MaybeUninit::uninit();
/// Where records wait for the host.
static mut BUFFER: [Page; PAGES] = [Page::EMPTY; PAGES];

/// How one state machine is set up.
struct MachineSetup {
    /// The address at which it starts.
    entry: i32,
    /// The address that it wraps to.
    wrap_to: i32,
    /// The address after which it wraps.
    wrap_after: i32,
    /// The first GPIO that IN reads.
    in_base: u8,
    /// The GPIO that `jmp pin` tests.
    jump_pin: u8,
    /// It pushes to its FIFO after shifting in this many bits.
    push_after: u8,
}

/// The capture hardware, and the memory that it fills.
pub struct Tap {
    pio: PIO1,
    dma: DMA,
    pub pages: &'static mut [Page; PAGES],
    /// How many FIFO words earlier batches have taken from the ring.
    words_read: u32,
    /// How many are in the current batch.
    batch_len: usize,
    /// The address at which the gauge's program starts.
    gauge_entry: u8,
    is_running: bool,
}

impl Tap {
    /// Make the shifter first: it takes DMA out of reset.
    pub fn new(pio: PIO1, resets: &mut RESETS) -> Self {
        resets.reset().modify(|_, w| w.pio1().clear_bit());
        while resets.reset_done().read().pio1().bit_is_clear() {}
        // SAFETY: the shifter keeps to its own channel. There is one PIO1, so this runs once, and
        // nothing else names the buffer.
        let (dma, pages) = unsafe { (DMA::steal(), &mut *core::ptr::addr_of_mut!(BUFFER)) };
        Self { pio, dma, pages, words_read: 0, batch_len: 0, gauge_entry: 0, is_running: false }
    }

    /// Loads the programs for `listen`'s pins, empties the ring, and starts to capture.
    pub fn start(&mut self, listen: &Listen) {
        self.stop();
        self.abort_channels();
        self.load_programs(listen);
        self.start_channels();
        self.words_read = 0;
        self.batch_len = 0;
        self.is_running = true;
        // SAFETY: writing ones clears the flags of earlier stalls. The second enables our three machines.
        unsafe {
            self.pio.fdebug().write(|w| w.bits(u32::MAX));
            self.pio.ctrl().write(|w| w.sm_enable().bits(ALL_MACHINES));
        }
    }

    /// Stops both DMA channels, and waits until they have stopped.
    fn abort_channels(&self) {
        // SAFETY: these are our two channels.
        self.dma.chan_abort().write(|w| unsafe { w.bits(1 << TO_RING | 1 << TO_INSTR) });
        for channel in [TO_RING, TO_INSTR] {
            while self.dma.ch(channel).ch_ctrl_trig().read().busy().bit() {}
        }
    }

    /// Writes the programs to PIO's memory, and makes each machine ready to run its own.
    fn load_programs(&mut self, listen: &Listen) {
        let assembled = pio::pio_file!("src/bin/rp2040/hardware/tap.pio", select_program("tap"));
        let pins = listen.pins;
        for (address, &instruction) in assembled.program.code.iter().enumerate() {
            let patched = with_real_pin(instruction, &pins);
            // SAFETY: any 16 bits are an instruction, and no machine is running.
            self.pio.instr_mem(address).write(|w| unsafe { w.bits(patched.into()) });
        }
        let labels = assembled.public_defines;

        let word_bits = if listen.mode == BusMode::ThreeWire { 9 } else { 8 };
        let word_setup = MachineSetup {
            entry: labels.start,
            wrap_to: labels.bit,
            wrap_after: labels.word_end,
            in_base: pins.sda,
            jump_pin: pins.cs,
            push_after: word_bits - 1,
        };
        self.set_up(WORD_MACHINE, &word_setup);
        for destination in [SetDestination::X, SetDestination::Y] {
            self.execute(
                WORD_MACHINE,
                InstructionOperands::SET { destination, data: word_bits - 2 },
            );
        }

        let cs_setup = MachineSetup {
            entry: labels.select,
            wrap_to: labels.select,
            wrap_after: labels.select_end,
            in_base: 0,
            jump_pin: 0,
            push_after: 32,
        };
        self.set_up(CS_MACHINE, &cs_setup);
        let address = labels.resync as u8;
        let resync = InstructionOperands::JMP { condition: JmpCondition::PinHigh, address };
        self.load_x(CS_MACHINE, resync.encode().into());

        let gauge_setup = MachineSetup {
            entry: labels.gauge,
            wrap_to: labels.sample,
            wrap_after: labels.sample,
            in_base: pins.sck,
            jump_pin: pins.cs,
            push_after: 32,
        };
        self.set_up(GAUGE_MACHINE, &gauge_setup);
        // Shift right, so that the first sample ends up in bit 0.
        self.pio.sm(GAUGE_MACHINE).sm_shiftctrl().modify(|_, w| w.in_shiftdir().set_bit());
        self.gauge_entry = labels.gauge as u8;
    }

    /// Puts `value` in a stopped machine's X register. It goes through the FIFO, as SET has only 5 bits.
    fn load_x(&self, machine: usize, value: u32) {
        // SAFETY: the FIFO takes any value, and is empty.
        self.pio.txf(machine).write(|w| unsafe { w.bits(value) });
        self.execute(machine, InstructionOperands::PULL { if_empty: false, block: false });
        self.execute(
            machine,
            InstructionOperands::MOV {
                destination: MovDestination::X,
                op: MovOperation::None,
                source: MovSource::OSR,
            },
        );
    }

    /// Configures a stopped machine, and leaves it at its entry.
    fn set_up(&self, machine: usize, setup: &MachineSetup) {
        let registers = self.pio.sm(machine);
        // SAFETY: the pins were checked to be below 30, the addresses are below 32, and a threshold of
        // 32 is written as 0. With no OUT, SET or side-set pins, the machine can drive nothing.
        unsafe {
            registers.sm_pinctrl().write(|w| w.set_count().bits(0).in_base().bits(setup.in_base));
            registers.sm_execctrl().write(|w| {
                w.wrap_bottom().bits(setup.wrap_to as u8);
                w.wrap_top().bits(setup.wrap_after as u8);
                w.jmp_pin().bits(setup.jump_pin)
            });
            registers.sm_shiftctrl().write(|w| {
                w.in_shiftdir().clear_bit().autopush().set_bit();
                w.push_thresh().bits(setup.push_after % 32)
            });
        }
        self.restart(machine, setup.entry as u8);
    }

    /// Clears a stopped machine's state and its FIFO, and moves it to `address`.
    fn restart(&self, machine: usize, address: u8) {
        // SAFETY: this clears that machine's shift counts and its stall, and leaves the others running.
        self.pio.ctrl().modify(|_, w| unsafe { w.sm_restart().bits(1 << machine) });
        while self.pio.fstat().read().rxempty().bits() & (1 << machine) == 0 {
            self.pio.rxf(machine).read();
        }
        self.execute(
            machine,
            InstructionOperands::JMP { condition: JmpCondition::Always, address },
        );
    }

    fn start_channels(&self) {
        let to_ring = self.dma.ch(TO_RING);
        let to_instr = self.dma.ch(TO_INSTR);
        // SAFETY: each reads a FIFO of ours. The first writes only inside the ring, which is aligned to
        // its size, and the second only to our machine. Chaining to itself means no chaining.
        unsafe {
            to_ring.ch_read_addr().write(|w| w.bits(self.pio.rxf(WORD_MACHINE).as_ptr() as u32));
            to_ring.ch_write_addr().write(|w| w.bits(&raw const RING as u32));
            to_ring.ch_trans_count().write(|w| w.bits(TRANSFERS));
            to_ring.ch_ctrl_trig().write(|w| {
                w.data_size().size_word().incr_read().clear_bit().incr_write().set_bit();
                w.ring_sel().set_bit().ring_size().bits(RING_BITS).treq_sel().pio1_rx0();
                w.chain_to().bits(TO_RING as u8).en().set_bit()
            });
            to_instr.ch_read_addr().write(|w| w.bits(self.pio.rxf(CS_MACHINE).as_ptr() as u32));
            to_instr
                .ch_write_addr()
                .write(|w| w.bits(self.pio.sm(WORD_MACHINE).sm_instr().as_ptr() as u32));
            to_instr.ch_trans_count().write(|w| w.bits(TRANSFERS));
            to_instr.ch_ctrl_trig().write(|w| {
                w.data_size().size_word().incr_read().clear_bit().incr_write().clear_bit();
                w.high_priority().set_bit().treq_sel().pio1_rx1();
                w.chain_to().bits(TO_INSTR as u8).en().set_bit()
            });
        }
    }

    /// Stops capturing. What is in the ring can still be read.
    pub fn stop(&mut self) {
        self.is_running = false;
        // SAFETY: this disables all machines.
        self.pio.ctrl().write(|w| unsafe { w.bits(0) });
    }

    /// How many FIFO words in the ring have not been read.
    pub fn waiting(&self) -> usize {
        let words_written = TRANSFERS - self.dma.ch(TO_RING).ch_trans_count().read().bits();
        (words_written - self.words_read) as usize
    }

    /// The next batch. If it has `idle_pins`, it has no FIFO words, since any would be newer than those.
    pub fn begin_batch(&mut self, idle_pins: Option<IdlePins>) -> Batch<'_> {
        let waiting = if idle_pins.is_none() { self.waiting() } else { 0 };
        let start = self.words_read as usize % RING_LEN;
        self.batch_len = waiting.min(MAX_BATCH_LEN).min(RING_LEN - start);
        compiler_fence(Ordering::SeqCst);
        // SAFETY: DMA has written these, and they are inside the ring. It comes back to them only after
        // a whole lap; any bits are a `u32`, and `end_batch` then reports them as lost.
        let fifo_words = unsafe {
            core::slice::from_raw_parts((&raw const RING).cast::<u32>().add(start), self.batch_len)
        };
        Batch {
            numbers: fifo_words,
            is_behind: waiting > MAX_BACKLOG,
            at_rest: idle_pins,
            pages: self.pages,
        }
    }

    /// Frees the batch's part of the ring. Returns the cause if words were lost or overwritten.
    pub fn end_batch(&mut self) -> Option<Loss> {
        compiler_fence(Ordering::SeqCst);
        let is_overtaken = self.waiting() >= RING_LEN;
        self.words_read += core::mem::take(&mut self.batch_len) as u32;
        let stalled_machines = self.pio.fdebug().read().rxstall().bits();
        if stalled_machines & (1 << WORD_MACHINE | 1 << CS_MACHINE) != 0 {
            return Some(Loss::Stalled);
        }
        is_overtaken.then_some(Loss::Overtaken)
    }

    /// Takes the gauge's samples if its FIFO is full, and restarts it.
    pub fn clock_samples(&mut self) -> Option<[u32; 4]> {
        if self.pio.fstat().read().rxfull().bits() & (1 << GAUGE_MACHINE) == 0 {
            return None;
        }
        let running = if self.is_running { ALL_MACHINES } else { 0 };
        // SAFETY: this stops the gauge alone.
        self.pio.ctrl().write(|w| unsafe { w.sm_enable().bits(running & !(1 << GAUGE_MACHINE)) });
        let samples = core::array::from_fn(|_| self.pio.rxf(GAUGE_MACHINE).read().bits());
        self.restart(GAUGE_MACHINE, self.gauge_entry);
        // SAFETY: this starts it again, if the others run.
        self.pio.ctrl().write(|w| unsafe { w.sm_enable().bits(running) });
        Some(samples)
    }

    /// Runs one instruction on a stopped machine, at once.
    fn execute(&self, machine: usize, instruction: InstructionOperands) {
        // SAFETY: the machine is stopped, and the instruction is well formed.
        self.pio.sm(machine).sm_instr().write(|w| unsafe { w.bits(instruction.encode().into()) });
    }
}

/// In `tap.pio`, `wait gpio 0` stands for SCK and `wait gpio 1` for CS#. Puts the real GPIO into such
/// an instruction, and leaves any other as it is.
fn with_real_pin(instruction: u16, pins: &Pins) -> u16 {
    //   15 14 13 | 12 ... 8 |    7     |       6 5        | 4 ... 0
    //    0  0  1 |  delay   | polarity | source, 0 = GPIO |  index
    const OPCODE_AND_SOURCE: u16 = 0xe060;
    const WAIT_FOR_GPIO: u16 = 0x2000;
    const INDEX: u16 = 0x001f;
    if instruction & OPCODE_AND_SOURCE != WAIT_FOR_GPIO {
        return instruction;
    }
    let pin = if instruction & INDEX == 0 { pins.sck } else { pins.cs };
    (instruction & !INDEX) | u16::from(pin)
}
