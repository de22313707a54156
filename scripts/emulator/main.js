// Runs a UF2 file on an emulated RP2040, in lockstep with the test rig that started this process.
//
// Usage: node main.js FIRMWARE.uf2 BOOTROM.bin at-once|next-slot TRAFFIC.json
//
// The third word says when the USB host tries a refused packet again. The last file is read when the
// rig has another board clipped on; neighbour.js describes it.

import { readFileSync } from 'node:fs';

import { Board } from './board.js';
import { changes } from './neighbour.js';
import { Order, Rig } from './rig.js';

/** The panel's outputs and the host's bytes are at most this stale. */
const EXCHANGE_EVERY_NS = 50_000;

const [uf2, bootrom] = process.argv.slice(2, 4).map((path) => readFileSync(path));
const rig = new Rig();

for (let bootedAt = 0; ; ) {
  const board = new Board(uf2, bootrom, rig, bootedAt, process.argv[4] === 'at-once');
  while (!board.hasRestarted) {
    board.runFor(EXCHANGE_EVERY_NS);
    if (board.tap.hasJustEnded()) rig.note('played');
    board.exchange();
    const order = rig.takeOrder();
    if (order === Order.hardFault) board.hardFault();
    if (order === Order.resetUsb) board.usb.reset();
    if (order === Order.play) board.tap.clipOn(changes(JSON.parse(readFileSync(process.argv[5], 'utf8'))));
    if (order === Order.unclip) board.tap.unclip();
  }
  bootedAt = board.now;
}
