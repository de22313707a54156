// The pipe to the test rig, which holds the panel and the host's pseudo-terminal.
//
// Each report is answered before the emulator goes on. Numbers are little-endian, and a mask has a
// bit for each GPIO.
//
//   report: f64 ns | u32 × 3: the lengths of what follows | u32 the deepest stack so far
//           | u32 the misses of the flash cache so far | changes | bytes for the host | notes, a line each
//   change: f64 ns | u32 pins that the RP2040 drives | u32 pins that it drives or pulls high
//   answer: u32 pins that the panel drives | u32 their levels | u32 order | u32 length | host's bytes

import { Buffer } from 'node:buffer';
import { readSync, writeSync } from 'node:fs';

/** What a test can do to the board. */
export const Order = { none: 0, hardFault: 1, resetUsb: 2, play: 3, unclip: 4 };

const HEADER = 28;
const CHANGE = 16;

/** @param {number} length */
function read(length) {
  const bytes = Buffer.allocUnsafe(length);
  for (let done = 0; done < length; ) {
    const more = readSync(0, bytes, done, length - done, null);
    if (more === 0) process.exit(0);
    done += more;
  }
  return bytes;
}

export class Rig {
  #report = Buffer.alloc(1 << 20);
  #end = HEADER;
  /** @type {Uint8Array[]} */
  #forHost = [];
  #notes = '';
  #order = Order.none;

  /**
   * Changes within one instant are one change.
   * @param {number} ns
   * @param {number} driven
   * @param {number} high
   */
  pinsChanged(ns, driven, high) {
    if (this.#end === HEADER || this.#report.readDoubleLE(this.#end - CHANGE) !== ns) {
      this.#report.writeDoubleLE(ns, this.#end);
      this.#end += CHANGE;
    }
    this.#report.writeUInt32LE(driven, this.#end - 8);
    this.#report.writeUInt32LE(high, this.#end - 4);
  }

  /** @param {Uint8Array} bytes */
  tellHost(bytes) {
    this.#forHost.push(bytes);
  }

  /** @param {string} line */
  note(line) {
    this.#notes += `${line}\n`;
  }

  takeOrder() {
    const order = this.#order;
    this.#order = Order.none;
    return order;
  }

  /**
   * @param {number} ns
   * @param {number} stack
   * @param {number} misses
   */
  exchange(ns, stack, misses) {
    const [report, forHost] = [this.#report, Buffer.concat(this.#forHost)];
    const notesLength = report.write(this.#notes, this.#end + forHost.copy(report, this.#end));
    report.writeDoubleLE(ns);
    [this.#end - HEADER, forHost.length, notesLength, stack, misses].forEach((length, at) =>
      report.writeUInt32LE(length, 8 + 4 * at),
    );
    const total = this.#end + forHost.length + notesLength;
    for (let done = 0; done < total; ) done += writeSync(1, report, done, total - done);
    [this.#end, this.#forHost, this.#notes] = [HEADER, [], ''];

    const answer = read(16);
    const [driven, high, order, length] = [0, 4, 8, 12].map((at) => answer.readUInt32LE(at));
    this.#order ||= order;
    return { driven, high, fromHost: read(length) };
  }
}
