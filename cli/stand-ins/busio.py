"""Stands in for Blinka's `busio`."""

from __future__ import annotations

from _epdctl import bus
from microcontroller import Pin


class _Lockable:
    _is_locked = False

    def try_lock(self) -> bool:
        was_locked, self._is_locked = self._is_locked, True
        return not was_locked

    def unlock(self) -> None:
        self._is_locked = False

    def deinit(self) -> None:
        """There is nothing to release."""

    def __enter__(self) -> _Lockable:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.deinit()


class SPI(_Lockable):
    def __init__(self, clock: Pin, MOSI: Pin | None = None, MISO: Pin | None = None) -> None:
        self.frequency = 100_000
        bus.claim(*(pin.id for pin in (clock, MOSI) if pin is not None))

    def configure(
        self, baudrate: int = 100_000, polarity: int = 0, phase: int = 0, bits: int = 8
    ) -> None:
        self.frequency = baudrate

    def write(self, buffer: bytes, start: int = 0, end: int | None = None) -> None:
        bus.write(buffer[start:end])

    def readinto(
        self, buffer: bytearray, start: int = 0, end: int | None = None, write_value: int = 0
    ) -> None:
        buffer[start:end] = bus.read(len(buffer[start:end]))

    def write_readinto(
        self,
        buffer_out: bytes,
        buffer_in: bytearray,
        out_start: int = 0,
        out_end: int | None = None,
        in_start: int = 0,
        in_end: int | None = None,
    ) -> None:
        bus.write(buffer_out[out_start:out_end])
        buffer_in[in_start:in_end] = bytes(len(buffer_in[in_start:in_end]))


class I2C(_Lockable):
    """A bus with nothing on it."""

    def __init__(self, scl: Pin, sda: Pin, frequency: int = 100_000) -> None:
        self.frequency = frequency

    def scan(self) -> list[int]:
        return []

    def writeto(self, address: int, *_arguments: object, **_options: object) -> None:
        raise OSError(f"no I2C device answers at {address:#04x}")

    readfrom_into = writeto_then_readfrom = writeto
