"""Stands in for Blinka's `board`, as a Raspberry Pi. Other boards' pins keep their names."""

from __future__ import annotations

import busio
from microcontroller import Pin

board_id = "RASPBERRY_PI_4B"

_GPIO_COUNT = 28
CE1, CE0, MISO, MOSI, SCK = (Pin(number) for number in range(7, 12))
SCLK = SCK
SDA, SCL = Pin(2), Pin(3)
globals().update({f"D{number}": Pin(number) for number in range(_GPIO_COUNT)})


def SPI() -> busio.SPI:
    return busio.SPI(SCK, MOSI, MISO)


def I2C() -> busio.I2C:
    return busio.I2C(SCL, SDA)


def __getattr__(name: str) -> Pin:
    if not name.isupper() or name == "DISPLAY":
        raise AttributeError(f"module 'board' has no attribute {name!r}")
    for prefix in ("D", "GP", "IO"):
        if name.removeprefix(prefix).isdigit():
            return Pin(int(name.removeprefix(prefix)))
    return Pin(name)
