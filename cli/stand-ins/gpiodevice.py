"""Stands in for Pimoroni's `gpiodevice`, which Inky uses to find its pins."""

from __future__ import annotations

import gpiod
from _epdctl import pins

friendly_errors = False


def find_chip_by_platform(*_arguments: object, **_options: object) -> gpiod.Chip:
    return gpiod.Chip("/dev/gpiochip0")


find_chip_by_label = find_chip_by_pins = find_chip_by_platform


def check_pins_available(chip: gpiod.Chip, pins: object, fatal: bool = True) -> bool:
    return True


def get_pin(
    pin: int | str, label: str, settings: gpiod.LineSettings
) -> tuple[gpiod.LineRequest, int]:
    offset = pins.gpio_number(pin)
    return gpiod.LineRequest({offset: settings}), offset


def wait_for_edge(
    request: gpiod.LineRequest, line: int, timeout: object = None, **_options: object
) -> gpiod.EdgeEvent:
    return request.edge_on(line)
