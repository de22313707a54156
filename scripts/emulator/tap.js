// PIO1, which listens, a cycle at a time; and the pins of another board that is clipped on.
//
// The emulator lacks three things that decide whether a bit is caught, and they are added here: the two
// cycles of each pin's synchroniser, the time that DMA takes to force an instruction on a machine, and
// the cycle which that instruction takes from it. Still left out: slow or ringing edges, a synchroniser
// that settles either way, and DMA waiting for the CPU's use of RAM.

const CYCLE_NS = 8;
const SYNCHRONISER_NS = 2 * CYCLE_NS;
/** DMA is taken to need from 4 to 12 cycles, by turns. No document gives the figure. */
const [LEAST_DMA_CYCLES, DMA_SPREAD] = [4, 9];
/** The place of INSTR among a machine's registers. */
const INSTR = 0x10;
const WAITS_FOR_A_PIN = 1;

export class Tap {
  #chip;
  #clock;
  #machines;
  #ns = 0;
  /** @type {Iterator<[number, number, number], void> | undefined} */
  #changes;
  /** @type {[number, number, number] | undefined} */
  #nextChange;
  #startNs = 0;
  #driven = 0;
  #levels = 0;
  /** @type {{ ns: number, opcode: number }[]} */
  #forced = [];
  #forcings = 0;

  /**
   * @param {import('rp2040js').RP2040} chip
   * @param {import('rp2040js').Simulator['clock']} clock
   */
  constructor(chip, clock) {
    this.#chip = chip;
    this.#clock = clock;
    const pio = chip.pio[1];
    pio.run = () => {};
    this.#machines = pio.machines;
    const [words] = pio.machines;
    const write = words.writeUint32.bind(words);
    words.writeUint32 = (offset, opcode) => {
      if (offset !== INSTR || !words.enabled) return write(offset, opcode);
      const cycles = LEAST_DMA_CYCLES + ((5 * this.#forcings++) % DMA_SPREAD);
      this.#forced.push({ ns: this.#ns + CYCLE_NS * cycles, opcode });
    };
  }

  /** @param {Iterator<[number, number, number], void>} changes */
  clipOn(changes) {
    this.#changes = changes;
    this.#startNs = this.#ns + SYNCHRONISER_NS;
    this.#nextChange = changes.next().value ?? undefined;
  }

  /** Says once that the other board has sent all that it had. */
  hasJustEnded() {
    const hasEnded = this.#changes !== undefined && !this.#nextChange;
    if (hasEnded) this.#changes = undefined;
    return hasEnded;
  }

  unclip() {
    this.#nextChange = undefined;
    this.#driven = 0;
  }

  /**
   * The levels of all pins, with the other board's in place of those that it drives.
   * @param {number} levels
   */
  overrule(levels) {
    return (levels & ~this.#driven) | (this.#levels & this.#driven);
  }

  /** @param {number} end */
  runUntil(end) {
    if (!this.#machines[0].enabled && !this.#nextChange) this.#ns = end;
    for (; this.#ns < end; this.#ns += CYCLE_NS) {
      this.#takeChanges();
      let hasRun = false;
      for (const machine of this.#machines) hasRun = this.#step(machine) || hasRun;
      // DMA runs on the clock's alarms, and must not wait for the CPU's instruction to end.
      if (hasRun && this.#ns > this.#clock.nanos) this.#clock.tick(this.#ns - this.#clock.nanos);
    }
  }

  #takeChanges() {
    const before = this.#levels;
    const wasDriven = this.#driven;
    while (this.#nextChange && this.#startNs + this.#nextChange[0] <= this.#ns) {
      [, this.#driven, this.#levels] = this.#nextChange;
      this.#nextChange = this.#changes?.next().value ?? undefined;
    }
    for (let moved = (before ^ this.#levels) | (wasDriven ^ this.#driven); moved; moved &= moved - 1) {
      const pin = 31 - Math.clz32(moved & -moved);
      this.#chip.gpio[pin].setInputValue(((this.#levels >> pin) & 1) === 1);
    }
  }

  /**
   * Returns whether it got anywhere. A wait for a pin is tried again each cycle, as on the chip.
   * @param {import('rp2040js').RP2040['pio'][0]['machines'][0]} machine
   */
  #step(machine) {
    if (!machine.enabled) return false;
    if (machine.index === 0 && this.#forced[0]?.ns <= this.#ns) {
      machine.executeInstruction(this.#forced[0].opcode);
      this.#forced.shift();
      return true;
    }
    machine.step();
    if (!machine.waiting) return true;
    if (machine.waitType === WAITS_FOR_A_PIN) machine.waiting = false;
    return false;
  }
}
