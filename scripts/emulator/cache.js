// The flash cache (RP2040 datasheet, 2.6.3): 16 KiB in two ways, with lines of 8 bytes. The emulator
// has none, and reads flash as fast as RAM.

import { FLASH } from './flash.js';

/** The end of the range in which flash is read through the cache. */
const CACHED_END = 0x1100_0000;
const SETS = 1024;
/** A plain read of a line is 96 bits at a quarter of the system clock; this allows for its ends too. */
const MISS_CYCLES = 512;

export class FlashCache {
  misses = 0;
  /** For each set, the line that was used last and then the other one. */
  #lines = new Int32Array(2 * SETS);
  #owedCycles = 0;

  /**
   * Watches every read of the chip's bus: instructions, constants and tables.
   * @param {import('rp2040js').RP2040} chip
   */
  constructor(chip) {
    for (const name of /** @type {const} */ (['readUint8', 'readUint16', 'readUint32'])) {
      const read = chip[name].bind(chip);
      chip[name] = (address) => {
        if (address >= FLASH && address < CACHED_END) this.#touch(address >>> 3);
        return read(address);
      };
    }
  }

  /** The cycles that the CPU has been stalled for since the last call. */
  takeStall() {
    const cycles = this.#owedCycles;
    this.#owedCycles = 0;
    return cycles;
  }

  /**
   * The datasheet doesn't say which way is replaced. Here it is the one that was used longer ago.
   * @param {number} line
   */
  #touch(line) {
    const lines = this.#lines;
    const set = 2 * (line % SETS);
    if (lines[set] === line) return;
    if (lines[set + 1] !== line) {
      this.misses++;
      this.#owedCycles += MISS_CYCLES;
    }
    lines[set + 1] = lines[set];
    lines[set] = line;
  }
}
