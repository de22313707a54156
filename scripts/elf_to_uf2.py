"""Packs the firmware's ELF file as a UF2, and prints its use of flash and RAM."""

import struct
import sys
from pathlib import Path

FLASH = 0x1000_0000
RAM = 0x2000_0000
PAGE = 256
LOADABLE = 1
HAS_FAMILY = 0x2000
RP2040 = 0xE48B_FF56


def load(elf: bytes) -> tuple[bytes, int]:
    """Returns the flash image, and the bytes of RAM that statics take."""
    (table,) = struct.unpack_from("<I", elf, 28)
    entry_size, entries = struct.unpack_from("<HH", elf, 42)
    image = bytearray()
    statics = 0
    for at in range(table, table + entries * entry_size, entry_size):
        kind, offset, runs_at, stored_at, stored, size = struct.unpack_from("<6I", elf, at)
        if kind != LOADABLE:
            continue
        if runs_at >= RAM:
            statics += size
        if stored and FLASH <= stored_at < RAM:
            start = stored_at - FLASH
            image.extend(bytes(max(0, start + stored - len(image))))
            image[start : start + stored] = elf[offset : offset + stored]
    return bytes(image), statics


def pack(image: bytes) -> bytes:
    """One block of 512 bytes for each page of flash."""
    pages = range(0, len(image), PAGE)
    return b"".join(
        struct.pack(
            "<4s7I476sI",
            b"UF2\n",
            0x9E5D_5157,
            HAS_FAMILY,
            FLASH + start,
            PAGE,
            number,
            len(pages),
            RP2040,
            image[start : start + PAGE],
            0x0AB1_6F30,
        )
        for number, start in enumerate(pages)
    )


def main() -> None:
    source, target = map(Path, sys.argv[1:])
    image, statics = load(source.read_bytes())
    target.write_bytes(pack(image))
    print(f"{target}: {len(image)} bytes of flash, {statics} bytes of static RAM")


if __name__ == "__main__":
    main()
