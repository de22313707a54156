"""Decoding a capture, beside sigrok-cli's SPI decoder: captures.py EPDCTL FOLDER."""

import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from timing import Command, in_turn

SCK, MOSI, CS, DC, RES, BUSY = (1 << bit for bit in range(6))
NAMES = ["SCK", "MOSI", "CS", "DC", "RES", "BUSY"]
IDLE = CS | RES | BUSY
SAMPLES_PER_SECOND = 24_000_000
# Six samples a bit make a clock of 4 MHz.
HALF_BIT = 3
PLANE_BYTES = 800 * 480 // 8
GIGABYTE = 10**9

Samples = NDArray[np.uint8]


def steady(levels: int, seconds: float) -> Samples:
    return np.full(round(seconds * SAMPLES_PER_SECOND), levels, np.uint8)


def transfer(data: bytes, dc: int) -> Samples:
    bits = np.unpackbits(np.frombuffer(data, np.uint8)) * MOSI | (RES | BUSY | dc)
    cycles = np.stack([bits, bits | SCK], axis=1).astype(np.uint8).ravel().repeat(HALF_BIT)
    return np.concatenate([cycles, np.full(8, IDLE, np.uint8)])


def refresh() -> Samples:
    """One whole cycle of an 800×480 panel with two planes of noise, and half a second of BUSY."""
    noise = np.random.default_rng(1).bytes(PLANE_BYTES)
    steps = [
        (b"\x00\x1f", 0.0),
        (b"\x61\x03\x20\x01\xe0", 0.0),
        (b"\x04", 0.05),
        (b"\x10" + noise, 0.0),
        (b"\x13" + noise, 0.0),
        (b"\x12", 0.5),
        (b"\x02", 0.02),
        (b"\x07\xa5", 0.0),
    ]
    parts = [steady(IDLE, 0.001), steady(IDLE & ~RES, 0.002), steady(IDLE, 0.01)]
    for step, busy in steps:
        parts += [transfer(step[:1], 0), transfer(step[1:], DC), steady(IDLE & ~BUSY, busy)]
        parts.append(steady(IDLE, 0.0001))
    return np.concatenate(parts)


def write_session(path: Path, samples: Samples, times: int) -> None:
    probes = "".join(f"probe{number}={name}\n" for number, name in enumerate(NAMES, 1))
    device = f"capturefile=logic-1\ntotal probes=6\nsamplerate=24 MHz\n{probes}unitsize=1\n"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("version", "2")
        archive.writestr("metadata", f"[global]\nsigrok version=0.5.2\n\n[device 1]\n{device}")
        for part in range(1, times + 1):
            archive.writestr(f"logic-1-{part}", samples.tobytes())


def write_csv(path: Path, samples: Samples) -> None:
    """A row for each change, for as many refreshes as make a gigabyte."""
    changes = np.flatnonzero(np.diff(samples, prepend=0))
    rows = [",".join(str(levels >> bit & 1) for bit in range(6)) for levels in range(64)]
    with path.open("w") as file:
        print("Time [s]", *NAMES, sep=",", file=file)
        start = 0
        while file.tell() < GIGABYTE:
            times = ((changes + start) / SAMPLES_PER_SECOND).tolist()
            pairs = zip(times, samples[changes].tolist(), strict=True)
            file.writelines(f"{time:.9f},{rows[levels]}\n" for time, levels in pairs)
            start += len(samples)


def main() -> None:
    epdctl, folder = map(Path, sys.argv[1:])
    samples = refresh()
    with tempfile.TemporaryDirectory(dir=folder) as name:
        one, many, table = (Path(name) / file for file in ["one.sr", "many.sr", "many.csv"])
        write_session(one, samples, 1)
        decoder = "spi:clk=SCK:mosi=MOSI:cs=CS"
        commands: dict[str, Command] = {
            "epdctl": [epdctl, "explain", one],
            "sigrok-cli": ["sigrok-cli", "-i", one, "-P", decoder, "-B", "spi=mosi"],
        }
        ours, theirs = in_turn(commands, 3).values()
        print(
            f"one refresh, {len(samples) / 1e6:.0f} million samples: epdctl {ours.seconds:.3f} s, "
            f"sigrok-cli {theirs.seconds:.1f} s, {theirs.seconds / ours.seconds:.0f} times as long"
        )
        write_session(many, samples, GIGABYTE // len(samples) + 1)
        write_csv(table, samples)
        commands = {file.suffix: [epdctl, "explain", file] for file in [many, table]}
        for kind, cost in in_turn(commands, 1).items():
            print(f"a gigabyte of {kind:5} {cost.seconds:.1f} s, {cost.mebibytes:.0f} MiB")


if __name__ == "__main__":
    main()
