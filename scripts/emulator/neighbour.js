// Another board's SPI, as changes of level. Its edges are sharp, and nothing rings.

/**
 * @typedef {object} Traffic
 * @property {[number, number, number, number, number, number]} pins SCK, SDA, CS#, D/C#, RES# and BUSY.
 * @property {number} hz
 * @property {number} phaseNs It shifts every edge against the RP2040's clock.
 * @property {boolean} threeWire
 * @property {boolean} csByByte CS# is high for one clock between bytes, as SPI hardware makes it.
 * @property {boolean} sharesBus Another device is clocked at 40 MHz after each command.
 * @property {boolean} busyIsHigh
 * @property {Step[]} steps
 *
 * @typedef {{ resetNs: number } | { busyNs: number } | { delayNs: number } | { cutAfter: number }
 *   | { command: number | null, data: string }} Step
 */

import { Buffer } from 'node:buffer';

/** What a quick driver leaves around each edge of CS#. */
const AROUND_CS_NS = 300;
const OTHER_DEVICE_NS = 12.5;

/**
 * Each change: the nanoseconds since the start, the GPIOs that are driven, and those that are high.
 * @param {Traffic} traffic
 * @returns {Generator<[number, number, number], void>}
 */
export function* changes(traffic) {
  const [sck, sda, cs, dc, rst, busy] = traffic.pins.map((pin) => 1 << pin);
  const driven = sck | sda | cs | dc | rst | busy;
  const half = 0.5e9 / traffic.hz;
  let ns = traffic.phaseNs;
  let levels = cs | rst | (traffic.busyIsHigh ? 0 : busy);

  /** @type {(mask: number, high: number, lastsNs: number) => [number, number, number]} */
  const set = (mask, high, lastsNs) => {
    levels = (levels & ~mask) | high;
    ns += lastsNs;
    return [ns - lastsNs, driven, levels];
  };
  /** @type {(word: number, count: number, halfNs: number) => Generator<[number, number, number]>} */
  const clock = function* (word, count, halfNs) {
    for (let bit = count - 1; bit >= 0; bit--) {
      yield set(sck | sda, (word >> bit) & 1 ? sda : 0, halfNs);
      yield set(sck, sck, halfNs);
    }
    yield set(sck, 0, 0);
  };
  /** @type {(bytes: Iterable<number>, isData: boolean) => Generator<[number, number, number]>} */
  const transfer = function* (bytes, isData) {
    yield set(dc, isData && !traffic.threeWire ? dc : 0, AROUND_CS_NS);
    yield set(cs, 0, half);
    for (const byte of bytes) {
      yield* clock((Number(isData) << 8) | byte, traffic.threeWire ? 9 : 8, half);
      if (traffic.csByByte) {
        ns += half;
        yield set(cs, cs, 2 * half);
        yield set(cs, 0, half);
      }
    }
    ns += half;
    yield set(cs, cs, AROUND_CS_NS);
  };

  yield set(0, 0, 1e6);
  for (const step of traffic.steps) {
    if ('resetNs' in step) {
      yield set(rst, 0, step.resetNs);
      yield set(rst, rst, 1e6);
    } else if ('busyNs' in step) {
      yield set(busy, ~levels & busy, step.busyNs);
      yield set(busy, ~levels & busy, 20_000);
    } else if ('delayNs' in step) {
      ns += step.delayNs;
    } else if ('cutAfter' in step) {
      yield set(cs, 0, AROUND_CS_NS);
      yield* clock(0x55, step.cutAfter, half);
      yield set(cs, cs, AROUND_CS_NS);
    } else {
      if (step.command !== null) yield* transfer([step.command], false);
      if (step.data) yield* transfer(Buffer.from(step.data, 'hex'), true);
      if (traffic.sharesBus) {
        ns += 1000;
        yield* clock(0xa5a5, 13, OTHER_DEVICE_NS);
      }
    }
  }
  yield set(0, 0, 0);
}
