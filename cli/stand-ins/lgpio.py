"""Stands in for the GPIO and SPI functions of `lgpio`."""

from __future__ import annotations

from collections.abc import Sequence

from _epdctl import bus, pins

LOW, HIGH = 0, 1
SET_ACTIVE_LOW, SET_OPEN_DRAIN, SET_OPEN_SOURCE = 4, 8, 16
SET_PULL_UP, SET_PULL_DOWN, SET_PULL_NONE = 32, 64, 128
RISING_EDGE, FALLING_EDGE, BOTH_EDGES = 1, 2, 3
_OK = 0

_active_low: dict[int, bool] = {}


class error(Exception):
    pass


def gpiochip_open(gpiochip: int) -> int:
    return gpiochip


def gpio_claim_input(handle: int, gpio: int, lFlags: int = 0) -> int:
    _active_low[gpio] = bool(lFlags & SET_ACTIVE_LOW)
    pins.line(gpio).is_output = False
    return _OK


def gpio_claim_output(handle: int, gpio: int, level: int = 0, lFlags: int = 0) -> int:
    _active_low[gpio] = bool(lFlags & SET_ACTIVE_LOW)
    return gpio_write(handle, gpio, level)


def gpio_write(handle: int, gpio: int, level: int) -> int:
    pins.line(gpio).write(bool(level) != _active_low.get(gpio, False))
    return _OK


def gpio_read(handle: int, gpio: int) -> int:
    return pins.line(gpio).read() ^ _active_low.get(gpio, False)


def spi_open(spi_device: int, spi_channel: int, baud: int, spi_flags: int = 0) -> int:
    bus.claim_raspberry_pi_pins(spi_device)
    return spi_channel


def spi_write(handle: int, data: Sequence[int] | str) -> int:
    bus.write(data.encode("latin-1") if isinstance(data, str) else data)
    return len(data)


def spi_read(handle: int, count: int) -> tuple[int, bytearray]:
    return count, bytearray(bus.read(count))


def spi_xfer(handle: int, data: Sequence[int] | str) -> tuple[int, bytearray]:
    return spi_write(handle, data), bytearray(len(data))


def _release(*_handles: int) -> int:
    """There is nothing to release."""
    return _OK


gpiochip_close = gpio_free = spi_close = _release
