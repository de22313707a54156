"""The SPI bus, which every library's stand-in shares. Reads return zeros."""

from __future__ import annotations

from collections.abc import Sequence

from _epdctl.events import recorder

# SCLK and MOSI of each bus. MISO is left out: panels have none, and boards reuse that pin.
_RASPBERRY_PI_PINS = {0: (11, 10), 1: (21, 20)}


def claim(*pins: object) -> None:
    """Records that the SPI peripheral uses these pins."""
    if pins:
        recorder.event("spi-pins " + " ".join(str(pin) for pin in pins))


def claim_raspberry_pi_pins(bus: int) -> None:
    """Records the pins of one of a Raspberry Pi's buses."""
    claim(*_RASPBERRY_PI_PINS.get(bus, ()))


def write(values: Sequence[int]) -> None:
    """Sends the low byte of each value, as the C libraries do. Drivers rely on that for `~x`."""
    try:
        data = bytes(values)
    except ValueError:
        data = bytes([value & 0xFF for value in values])
    recorder.spi(data)


def read(count: int) -> bytes:
    """Reads from the chip."""
    if count > 0:
        recorder.event(f"spi-read {count}")
    return bytes(count)
