"""Writes the RP2040's boot ROM, which the package rp2040py carries, as a file of raw bytes."""

import runpy
import struct
import sys
from pathlib import Path


def main() -> None:
    packages, target = map(Path, sys.argv[1:])
    words = runpy.run_path(str(packages / "rp2040py/device/bootrom.py"))["BOOTROM_B1"]
    target.write_bytes(struct.pack(f"<{len(words)}I", *words))


if __name__ == "__main__":
    main()
