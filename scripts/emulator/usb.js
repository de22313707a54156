// A full-speed USB host for one CDC device. It carries 19 packets a millisecond, both directions
// counted together, and hears what the device says a millisecond late. It never raises DTR.
//
// A packet reaches the device when it has crossed the wire. One that the device has no room for is
// tried again at once or in the next slot, as real hosts differ. A refused packet costs no wire time
// here, which flatters the first kind of host. The device's own packet keeps its buffer until its slot comes.

import { Buffer } from 'node:buffer';

const SLOT_NS = 1_000_000 / 19;
const LATE_SLOTS = 19;
/** A token, the framing and a handshake, and then each byte at 12 Mbit/s: 47 µs for 64 bytes. */
const [OVERHEAD_US, BYTE_US] = [4.5, 8 / 12];
const PACKET = 64;
const [GET_DESCRIPTOR, SET_ADDRESS, SET_CONFIGURATION] = [6, 5, 9];
const [DEVICE, CONFIGURATION, STRING, INTERFACE, ENDPOINT, ASSOCIATION] = [1, 2, 3, 4, 5, 11];
const BULK = 2;
/** Each endpoint's control of its IN buffer is at this place in the controller's RAM, 8 bytes apart. */
const IN_CONTROL = 0x80;
/** In that: the buffer is the controller's. */
const AVAILABLE = 1 << 10;

export class UsbHost {
  #controller;
  #rig;
  #clock;
  /** The last packet found no room, and the wire has been free since. */
  #wasRefused = false;
  #unsent = Buffer.alloc(0);
  /** The bulk OUT endpoint, once the device is configured. */
  #endpoint = 0;
  /** @type {Set<number>} The OUT endpoints that have room for a packet. */
  #ready = new Set();
  /** @type {Uint8Array[]} */
  #control = [];
  /** @type {{ endpoint: number, bytes: Uint8Array }[]} */
  #offered = [];
  #ram;
  /** It frees an IN buffer once its packet has crossed the wire. */
  #handBack;
  /** @type {{ ns: number, bytes: Uint8Array }[]} */
  #unheard = [];
  /** @type {Generator<void, void> | undefined} */
  #enumeration;

  /**
   * @param {import('rp2040js').RP2040} chip
   * @param {import('./rig.js').Rig} rig
   * @param {boolean} retriesAtOnce
   */
  constructor(chip, rig, retriesAtOnce) {
    const controller = chip.usbCtrl;
    this.#controller = controller;
    this.#rig = rig;
    this.#clock = chip.clock;
    controller.onUSBEnabled = () => this.reset();
    controller.onResetReceived = () => (this.#enumeration = this.#enumerate());
    controller.onEndpointRead = (endpoint) => {
      this.#ready.add(endpoint);
      if (retriesAtOnce && this.#wasRefused && endpoint === this.#endpoint) alarm.schedule(0);
    };
    controller.onEndpointWrite = (endpoint, bytes) =>
      endpoint === 0 ? this.#control.push(bytes) : this.#offered.push({ endpoint, bytes });
    // The emulator hands an IN buffer back at once.
    this.#ram = chip.usbDPRAMView;
    const updated = controller.DPRAMUpdated.bind(controller);
    controller.DPRAMUpdated = (offset, value) => {
      updated(offset, value);
      const endpoint = (offset - IN_CONTROL) / 8;
      const isBulkIn = Number.isInteger(endpoint) && endpoint >= 1 && endpoint < 16;
      if (isBulkIn && value & AVAILABLE) this.#setAvailable(endpoint, true);
    };
    const free = () => this.#setAvailable(this.#handBack.endpoint, false);
    this.#handBack = { endpoint: 0, alarm: chip.clock.createAlarm(free) };
    const alarm = chip.clock.createAlarm(() => {
      this.#useSlot();
      alarm.schedule(SLOT_NS);
    });
    alarm.schedule(SLOT_NS);
  }

  reset() {
    this.#endpoint = 0;
    this.#controller.resetDevice();
  }

  /** @param {Uint8Array} bytes */
  send(bytes) {
    if (bytes.length) this.#unsent = Buffer.concat([this.#unsent, bytes]);
  }

  /**
   * @param {number} endpoint
   * @param {boolean} isAvailable
   */
  #setAvailable(endpoint, isAvailable) {
    const at = IN_CONTROL + 8 * endpoint;
    const others = this.#ram.getUint32(at, true) & ~AVAILABLE;
    this.#ram.setUint32(at, isAvailable ? others | AVAILABLE : others, true);
  }

  #useSlot() {
    const now = this.#clock.nanos;
    this.#enumeration?.next();
    this.#wasRefused = false;
    const offered = this.#offered.shift();
    if (offered) {
      this.#unheard.push({ ns: now + LATE_SLOTS * SLOT_NS, bytes: offered.bytes });
      this.#handBack.endpoint = offered.endpoint;
      this.#handBack.alarm.schedule(1000 * (OVERHEAD_US + BYTE_US * offered.bytes.length));
    } else if (this.#endpoint && this.#unsent.length) {
      this.#wasRefused = !this.#ready.delete(this.#endpoint);
      if (!this.#wasRefused) {
        const packet = this.#unsent.subarray(0, PACKET);
        const wireUs = OVERHEAD_US + BYTE_US * packet.length;
        this.#controller.endpointReadDone(this.#endpoint, packet, wireUs);
        this.#unsent = this.#unsent.subarray(PACKET);
      }
    }
    while (this.#unheard[0]?.ns <= now) {
      this.#rig.tellHost(this.#unheard[0].bytes);
      this.#unheard.shift();
    }
  }

  /** Asks what a real host asks, and tells the rig who answered. */
  *#enumerate() {
    yield* this.#request(SET_ADDRESS, 1);
    const device = yield* this.#request(GET_DESCRIPTOR, DEVICE << 8, 18);
    const serial = yield* this.#request(GET_DESCRIPTOR, (STRING << 8) | device[16], 255, 0x409);
    const all = yield* this.#request(GET_DESCRIPTOR, CONFIGURATION << 8, 255);
    yield* this.#request(SET_CONFIGURATION, all[5]);
    const classes = [`v${device.readUInt16LE(2).toString(16)}`, device.toString('hex', 4, 7)];
    for (let at = 0; at < all.length; at += all[at]) {
      const [, kind, address, type] = all.subarray(at);
      if (kind === ASSOCIATION) classes.push(`iad:${all.toString('hex', at + 2, at + 7)}`);
      if (kind === INTERFACE) classes.push(all.toString('hex', at + 5, at + 8));
      if (kind === ENDPOINT && type === BULK && address < 0x80) this.#endpoint = address;
    }
    const id = [8, 10].map((at) => device.readUInt16LE(at).toString(16).padStart(4, '0'));
    this.#rig.note(`usb ${id.join(':')} ${serial.toString('utf16le', 2)} ${classes.join(' ')}`);
  }

  /**
   * One control transfer. It yields for each slot that it waits.
   * @param {number} request
   * @param {number} value
   * @returns {Generator<void, Buffer>}
   */
  *#request(request, value, length = 0, index = 0) {
    for (let slot = 0; slot < LATE_SLOTS; slot++) yield;
    const setup = Buffer.from([length ? 0x80 : 0, request, 0, 0, 0, 0, 0, 0]);
    [value, index, length].forEach((word, at) => setup.writeUInt16LE(word, 2 + 2 * at));
    this.#control = [];
    this.#controller.sendSetupPacket(setup);
    while ((this.#control.at(-1)?.length ?? PACKET) === PACKET) yield;
    for (let slot = 0; slot < LATE_SLOTS; slot++) yield;
    if (length) this.#controller.endpointReadDone(0, new Uint8Array(0), 0);
    return Buffer.concat(this.#control);
  }
}
