"""Stands in for `smbus2`. The only device on the bus is the EEPROM that identifies an Inky."""

from __future__ import annotations

import errno
from collections.abc import Sequence

from _epdctl import inky_eeprom


def _memory(address: int) -> bytes:
    contents = inky_eeprom.contents() if address == inky_eeprom.ADDRESS else None
    if contents is None:
        raise OSError(errno.EIO, f"no I2C device answers at {address:#04x}")
    return contents


class SMBus:
    def __init__(self, bus: int | str | None = None, force: bool = False) -> None:
        """Every bus is the same one."""

    def open(self, bus: int | str) -> None:
        """Every bus is the same one."""

    def close(self) -> None:
        """There is nothing to release."""

    def read_i2c_block_data(self, i2c_addr: int, register: int, length: int) -> list[int]:
        # An erased EEPROM reads 0xff.
        return list(_memory(i2c_addr)[register : register + length].ljust(length, b"\xff"))

    def read_byte_data(self, i2c_addr: int, register: int) -> int:
        return self.read_i2c_block_data(i2c_addr, register, 1)[0]

    def write_i2c_block_data(self, i2c_addr: int, register: int, data: Sequence[int]) -> None:
        """The EEPROM is write-protected, so this only fails if nothing answers."""
        _memory(i2c_addr)

    def write_byte_data(self, i2c_addr: int, register: int, value: int) -> None:
        self.write_i2c_block_data(i2c_addr, register, [value])

    def __enter__(self) -> SMBus:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()
