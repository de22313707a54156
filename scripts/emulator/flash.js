// The flash chip: the image in it, and the one command that the firmware sends it.

import { BasePeripheral } from 'rp2040js';

export const FLASH = 0x1000_0000;
const UNIQUE_ID = [0xe6, 0x61, 0x41, 0x03, 0xe7, 0x45, 0x2d, 0x2f];

// Registers of the SSI (RP2040 datasheet, 4.10.13).
const [CTRLR0, SSIENR, BAUDR, RXFLR, SR, DR0] = [0x00, 0x08, 0x14, 0x24, 0x28, 0x60];
const EEPROM_READ = 0x300;

/**
 * Does what the boot ROM does with a UF2 file, and refuses one that it would not start.
 * @param {import('node:buffer').Buffer} uf2
 * @param {Uint8Array} flash
 */
export function program(uf2, flash) {
  for (let at = 0; at < uf2.length; at += 512) {
    flash.set(uf2.subarray(at + 32, at + 288), uf2.readUInt32LE(at + 12) - FLASH);
  }
  let crc = ~0;
  for (const byte of flash.subarray(0, 252)) {
    crc ^= byte << 24;
    for (let bit = 0; bit < 8; bit++) crc = (crc << 1) ^ (crc < 0 ? 0x04c11db7 : 0);
  }
  if (crc !== new DataView(flash.buffer).getInt32(252, true)) {
    throw new Error('the checksum of boot2 is wrong, so a real board would not start');
  }
}

/** The emulator's own SSI has no receive FIFO, so the boot ROM would wait on it for ever. */
export class Ssi extends BasePeripheral {
  /** @type {Map<number, number>} */
  #registers = new Map();
  /** @type {number[]} */
  #received = [];
  #reported = 0;

  /**
   * Notes the flash clock's divider whenever it has changed.
   * @param {import('./rig.js').Rig} rig
   */
  reportClock(rig) {
    const divider = this.readUint32(BAUDR);
    if (divider !== this.#reported) rig.note(`flash divider ${divider}`);
    this.#reported = divider;
  }

  /** @param {number} offset */
  readUint32(offset) {
    if (offset === RXFLR) return this.#received.length;
    if (offset === SR) return this.#received.length ? 0b1110 : 0b0110;
    if (offset === DR0) return this.#received.shift() ?? 0;
    return this.#registers.get(offset) ?? 0;
  }

  /**
   * @param {number} offset
   * @param {number} value
   */
  writeUint32(offset, value) {
    this.#registers.set(offset, value);
    if (offset === SSIENR) this.#received = [];
    if (offset !== DR0) return;
    if ((this.readUint32(CTRLR0) & EEPROM_READ) !== EEPROM_READ) this.#received.push(0);
    else if ((value & 0xff) === 0x4b) this.#received = [0, 0, 0, 0, ...UNIQUE_ID];
  }
}
