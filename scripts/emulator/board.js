// One RP2040 from its boot to its restart, with PIO kept in time with the CPU.

import { GPIOPinState, Simulator } from 'rp2040js';

import { FlashCache } from './cache.js';
import { FLASH, Ssi, program } from './flash.js';
import { Tap } from './tap.js';
import { UsbHost } from './usb.js';

const CYCLE_NS = 8;
/** The boot block has set the flash up long before this. */
const BOOT_NS = 1_000_000;
const STACK_TOP = 0x2004_2000;
const HARD_FAULT = 3;
const PIO_IN_FROM_PINS = 0x4000;
const WATCHDOG_CTRL = 0x4005_8000;
const WATCHDOG_SCRATCH4 = 0x4005_801c;
/** In that register, this sends the boot ROM to a routine of its own instead of to flash. */
const BOOT_MAGIC = 0xb007_c0d3;

export class Board {
  hasRestarted = false;
  #simulator = new Simulator();
  #chip = this.#simulator.rp2040;
  #ssi = new Ssi(this.#chip, 'SSI');
  #cache = new FlashCache(this.#chip);
  #pio = this.#chip.pio[0];
  #machine = this.#pio.machines[0];
  tap = new Tap(this.#chip, this.#simulator.clock);
  #rig;
  #bootedAt;
  #driven = 0;
  #high = 0;
  /** The time of the instruction that is running, on the CPU or on PIO. */
  #ns = 0;
  #nextPioNs = 0;
  #pioStalled = false;
  #stack = 0;

  /**
   * @param {import('node:buffer').Buffer} uf2
   * @param {import('node:buffer').Buffer} bootrom
   * @param {import('./rig.js').Rig} rig
   * @param {number} bootedAt The rig's time now, in nanoseconds.
   * @param {boolean} hostRetriesAtOnce
   */
  constructor(uf2, bootrom, rig, bootedAt, hostRetriesAtOnce) {
    const chip = this.#chip;
    this.#rig = rig;
    this.#bootedAt = bootedAt;
    const ignore = () => {};
    /** @type {(part: string, message: string) => never} */
    const error = (part, message) => {
      throw new Error(`${part}: ${message}`);
    };
    chip.logger = { debug: ignore, info: ignore, warn: ignore, error };
    chip.onBreak = () => error('CPU', `undefined instruction at ${chip.core.PC.toString(16)}`);
    chip.loadBootrom(new Uint32Array(Uint8Array.from(bootrom).buffer));
    program(uf2, chip.flash);
    chip.peripherals[0x18000] = this.#ssi;
    this.#pio.run = ignore;
    Object.assign(chip.peripherals[0x40058], { onWatchdogTrigger: () => this.#restart() });
    for (const pin of chip.gpio) pin.addListener((state) => this.#pinChanged(pin.index, state));
    rig.pinsChanged(bootedAt, 0, 0);
    this.usb = new UsbHost(chip, rig, hostRetriesAtOnce);
    chip.core.PC = FLASH;
  }

  get now() {
    return this.#bootedAt + this.#ns;
  }

  /** @param {number} ns */
  runFor(ns) {
    const [{ clock }, { core }] = [this.#simulator, this.#chip];
    for (const end = this.#ns + ns; this.#ns < end && !this.hasRestarted; ) {
      const cycles = core.executeInstruction() + this.#cache.takeStall();
      const next = this.#ns + CYCLE_NS * cycles;
      this.#stack = Math.max(this.#stack, STACK_TOP - core.SP);
      this.#pio.checkChangedPins();
      this.#runPioUntil(next);
      this.tap.runUntil(next);
      clock.tick(next - clock.nanos);
      this.#ns = next;
    }
  }

  /** Tells the rig what has happened, and takes in the panel's levels and the host's bytes. */
  exchange() {
    const { driven, high, fromHost } = this.#rig.exchange(
      this.now,
      this.#stack,
      this.#cache.misses,
    );
    const ofPanel = (driven & high) | (~driven & this.#high);
    const levels = this.tap.overrule(ofPanel);
    for (const pin of this.#chip.gpio) {
      const level = ((levels >> pin.index) & 1) === 1;
      if (pin.inputValue !== level && pin.inputEnable) pin.setInputValue(level);
    }
    this.usb.send(fromHost);
    if (this.#ns > BOOT_NS) this.#ssi.reportClock(this.#rig);
  }

  hardFault() {
    this.#chip.core.exceptionEntry(HARD_FAULT);
  }

  /**
   * The emulator ignores dividers and delays, and resumes a stalled machine inside the write to
   * its FIFO. Here each instruction runs on its own tick, and a stalled one is tried again.
   * @param {number} end
   */
  #runPioUntil(end) {
    const pio = this.#pio;
    const machine = this.#machine;
    this.#pioStalled &&= machine.enabled && machine.txFIFO.empty;
    if (!machine.enabled || this.#pioStalled) {
      this.#nextPioNs = end;
      return;
    }
    while (this.#nextPioNs < end && !this.#pioStalled) {
      this.#ns = this.#nextPioNs;
      if ((pio.instructions[machine.pc] & 0xe0e0) === PIO_IN_FROM_PINS) this.exchange();
      const before = machine.cycles;
      machine.step();
      pio.checkChangedPins();
      this.#pioStalled = machine.waiting;
      machine.waiting = false;
      this.#nextPioNs += CYCLE_NS * machine.clockDivInt * (machine.cycles - before);
    }
  }

  /**
   * @param {number} pin
   * @param {GPIOPinState} state
   */
  #pinChanged(pin, state) {
    const isDriven = state === GPIOPinState.Low || state === GPIOPinState.High;
    const isHigh = state === GPIOPinState.High || state === GPIOPinState.InputPullUp;
    this.#driven = (this.#driven & ~(1 << pin)) | (Number(isDriven) << pin);
    this.#high = (this.#high & ~(1 << pin)) | (Number(isHigh) << pin);
    this.#rig.pinsChanged(this.now, this.#driven, this.#high);
  }

  #restart() {
    const toBootLoader = this.#chip.readUint32(WATCHDOG_SCRATCH4) === BOOT_MAGIC;
    this.#rig.note(toBootLoader ? 'boot loader' : 'restarted');
    this.hasRestarted = true;
    // Or else it would fire again within this instant, for ever.
    this.#chip.writeUint32(WATCHDOG_CTRL, 0);
  }
}
