//! SCK and SDA, on one PIO state machine that DMA feeds. The timing is in `shifter.pio`.
//!
//! The SPI block can't turn SDA round inside a 9-bit word, and the HAL's PIO types can't change a
//! machine's wrap once it is built, so this works on the registers.

use core::sync::atomic::{Ordering, compiler_fence};

use epdctl_bridge::WordKind;
use epdctl_protocol::{BusMode, MAX_DATA, SpiClock};
use pio::{InstructionOperands, JmpCondition, SetDestination};
use rp2040_hal::pac::{DMA, PIO0, RESETS};

/// 64 ns a tick, which makes the read clock 1.95 MHz at most; the limit is 2.5.
const MIN_READ_DIVIDER: u32 = 8;

/// Room for a step's data, starting at any of the four bytes of a word.
const BUFFER_LEN: usize = MAX_DATA + 3;

/// Our state machine is number 0. This is its bit in the registers that have one for each machine.
const OUR_MACHINE: u8 = 1;

/// The last address in PIO's memory. A program that wraps there never wraps.
const LAST_ADDRESS: u8 = 31;

/// The width of each count in a word for the `exchange` program.
const COUNT_BITS: u32 = 4;

// The values of a pin's direction.
const INPUT: u8 = 0;
const OUTPUT: u8 = 1;

/// Addresses in the program.
struct Labels {
    write8: u8,
    write9: u8,
    write_end: u8,
    exchange: u8,
}

/// The SPI master: it clocks bits out of SDA and into it.
pub struct Shifter {
    pio: PIO0,
    dma: DMA,
    labels: Labels,
    /// DMA reads this, so it must not move.
    buffer: &'static mut [u8; BUFFER_LEN],
    /// The write clock, as system cycles in a tick.
    divider: u32,
    /// The last byte has left the FIFO, so the next stall is the end of the write.
    draining: bool,
}

impl Shifter {
    pub fn new(pio: PIO0, dma: DMA, resets: &mut RESETS) -> Self {
        resets.reset().modify(|_, w| w.pio0().clear_bit().dma().clear_bit());
        while resets.reset_done().read().pio0().bit_is_clear() {}
        while resets.reset_done().read().dma().bit_is_clear() {}

        let assembled =
            pio::pio_file!("src/bin/rp2040/hardware/shifter.pio", select_program("shifter"));
        for (address, &instruction) in assembled.program.code.iter().enumerate() {
            // SAFETY: any 16 bits are an instruction, and no machine is running.
            pio.instr_mem(address).write(|w| unsafe { w.bits(instruction.into()) });
        }
        let defines = assembled.public_defines;
        let labels = Labels {
            write8: defines.write8 as u8,
            write9: defines.write9 as u8,
            write_end: defines.write_end as u8,
            exchange: defines.exchange as u8,
        };
        let buffer = cortex_m::singleton!(: [u8; BUFFER_LEN] = [0; BUFFER_LEN]).expect("made once");
        Self { pio, dma, labels, buffer, divider: MIN_READ_DIVIDER, draining: false }
    }

    /// Drives SCK low and releases SDA.
    pub fn configure(&mut self, sck: u8, sda: u8, clock: SpiClock) {
        self.divider = clock.divider();
        self.stop();
        // SET reaches one pin at a time, and stays on the last: SDA.
        for (pin, direction) in [(sck, OUTPUT), (sda, INPUT)] {
            // SAFETY: the pins were checked to be below 30, and the counts are in range.
            self.pio.sm(0).sm_pinctrl().write(|w| unsafe {
                w.sideset_count().bits(1).sideset_base().bits(sck);
                w.set_count().bits(1).set_base().bits(pin);
                w.out_count().bits(1).out_base().bits(sda).in_base().bits(sda)
            });
            self.set(SetDestination::PINDIRS, direction);
        }
        // SAFETY: 8 is a valid threshold.
        self.pio.sm(0).sm_shiftctrl().write(|w| unsafe {
            w.out_shiftdir().clear_bit().in_shiftdir().clear_bit().pull_thresh().bits(8)
        });
    }

    /// Drives SDA and starts to send `bytes`, which must not be empty.
    pub fn start_write(&mut self, mode: BusMode, kind: WordKind, bytes: &[u8]) {
        let entry = match mode {
            BusMode::FourWire => self.labels.write8,
            BusMode::ThreeWire => self.labels.write9,
        };
        self.stop();
        self.set(SetDestination::PINDIRS, OUTPUT);
        self.set(SetDestination::Y, u8::from(kind == WordKind::Data));
        self.start(entry, self.labels.write_end, self.divider);

        // The bus idles during this copy, which is quick only if both sides have the same
        // alignment within a word.
        let offset = bytes.as_ptr().addr().wrapping_sub(self.buffer.as_ptr().addr()) % 4;
        let copy = &mut self.buffer[offset..][..bytes.len()];
        copy.copy_from_slice(bytes);
        self.draining = false;
        compiler_fence(Ordering::SeqCst);
        let channel = self.dma.ch(0);
        // SAFETY: DMA reads `bytes.len()` bytes of a static buffer, which is not written again
        // until `write_done`, and writes only to our machine's FIFO. A byte written there fills all
        // four lanes, so it stands at the top of the word. Chaining to itself means no chaining.
        unsafe {
            channel.ch_read_addr().write(|w| w.bits(copy.as_ptr() as u32));
            channel.ch_write_addr().write(|w| w.bits(self.pio.txf(0).as_ptr() as u32));
            channel.ch_trans_count().write(|w| w.bits(bytes.len() as u32));
            channel.ch_ctrl_trig().write(|w| {
                w.data_size().size_byte().incr_read().set_bit().treq_sel().pio0_tx0();
                w.chain_to().bits(0).en().set_bit()
            });
        }
    }

    /// Whether the last bit is out and SCK is low again.
    pub fn write_done(&mut self) -> bool {
        if !self.draining {
            let is_dma_busy = self.dma.ch(0).ch_ctrl_trig().read().busy().bit_is_set();
            if is_dma_busy {
                return false;
            }
            let is_fifo_empty = self.pio.fstat().read().txempty().bits() & OUR_MACHINE != 0;
            if !is_fifo_empty {
                return false;
            }
            self.draining = true;
            // SAFETY: writing 1 clears our machine's flag, which is set again while it stalls.
            self.pio.fdebug().write(|w| unsafe { w.txstall().bits(OUR_MACHINE) });
        }
        self.pio.fdebug().read().txstall().bits() & OUR_MACHINE != 0
    }

    /// Releases SDA and changes to the read clock, which is never above the write clock.
    pub fn prepare_read(&mut self) {
        self.stop();
        self.set(SetDestination::PINDIRS, INPUT);
        // A bit takes twice as many ticks to read as to write, so half the divider gives the same clock.
        let divider = self.divider.div_ceil(2).max(MIN_READ_DIVIDER);
        self.start(self.labels.exchange, LAST_ADDRESS, divider);
    }

    /// Sends the low `count` bits of `bits` at the read clock, and releases SDA.
    pub fn send(&mut self, bits: u16, count: u32) {
        self.exchange(bits, count, 0);
    }

    /// Sends the low `count` bits of `bits`, which may be none, releases SDA, and receives a byte.
    pub fn send_then_receive_byte(&mut self, bits: u16, count: u32) -> u8 {
        self.exchange(bits, count, 8)
    }

    /// Runs the `exchange` program once, and returns the bits that it received.
    fn exchange(&mut self, bits: u16, send_count: u32, receive_count: u32) -> u8 {
        // The program shifts its word out from the top:
        //
        //   bit 31                                                     bit 0
        //   | send_count (4) | bits (send_count) | receive_count (4) | 0 ... |
        let mut word = send_count;
        word = word << send_count | u32::from(bits);
        word = word << COUNT_BITS | receive_count;
        word <<= u32::BITS - (COUNT_BITS + send_count + COUNT_BITS);
        // SAFETY: the FIFO takes any value, and is empty between exchanges.
        self.pio.txf(0).write(|w| unsafe { w.bits(word) });
        // The program waits on nothing outside, so this ends. If it didn't, the watchdog would fire.
        while self.pio.fstat().read().rxempty().bits() & OUR_MACHINE != 0 {}
        self.pio.rxf(0).read().bits() as u8
    }

    fn stop(&mut self) {
        // SAFETY: this disables all machines, of which only ours is in use, and clears its stall.
        self.pio.ctrl().write(|w| unsafe { w.sm_restart().bits(OUR_MACHINE) });
    }

    /// Runs the machine from `entry`, to which it wraps back after the address `wrap_after`.
    fn start(&mut self, entry: u8, wrap_after: u8, divider: u32) {
        let machine = self.pio.sm(0);
        // SAFETY: the addresses are below 32, and a checked clock's divider is from 2 to 313.
        unsafe {
            machine.sm_clkdiv().write(|w| w.int().bits(divider as u16));
            machine
                .sm_execctrl()
                .write(|w| w.wrap_bottom().bits(entry).wrap_top().bits(wrap_after));
        }
        self.execute(InstructionOperands::JMP { condition: JmpCondition::Always, address: entry });
        // SAFETY: this enables our machine alone.
        self.pio.ctrl().write(|w| unsafe { w.sm_enable().bits(OUR_MACHINE) });
    }

    /// Runs a SET instruction at once.
    fn set(&self, destination: SetDestination, data: u8) {
        self.execute(InstructionOperands::SET { destination, data });
    }

    /// Runs one instruction at once. Its side-set bit is 0, which keeps SCK low.
    fn execute(&self, instruction: InstructionOperands) {
        // SAFETY: the machine is stopped, and the instruction is well formed.
        self.pio.sm(0).sm_instr().write(|w| unsafe { w.bits(instruction.encode().into()) });
    }
}
