"""Stands in for `RPi.GPIO`."""

from __future__ import annotations

from collections.abc import Sequence

from _epdctl import pins

VERSION = "0.7.1"
RPI_REVISION = 3
RPI_INFO = {"P1_REVISION": RPI_REVISION, "TYPE": "Pi 4 Model B"}
LOW, HIGH = 0, 1
OUT, IN = 0, 1
BOARD, BCM = 10, 11
PUD_OFF, PUD_DOWN, PUD_UP = 20, 21, 22
RISING, FALLING, BOTH = 31, 32, 33

_mode: int | None = None


def _line(channel: int) -> pins.Line:
    return pins.line(pins.at_header_position(channel) if _mode == BOARD else channel)


def _each(channels: int | Sequence[int]) -> Sequence[int]:
    return channels if isinstance(channels, Sequence) else [channels]


def setmode(mode: int) -> None:
    global _mode
    _mode = mode


def getmode() -> int | None:
    return _mode


def setup(
    channel: int | Sequence[int], direction: int, pull_up_down: int = PUD_OFF, initial: int = -1
) -> None:
    for one in _each(channel):
        _line(one).is_output = direction == OUT
        if direction == OUT and initial != -1:
            _line(one).write(initial)


def output(channel: int | Sequence[int], value: int | Sequence[int]) -> None:
    if isinstance(channel, int):
        line = _line(channel)
        if not line.is_output:
            raise RuntimeError("The GPIO channel has not been set up as an OUTPUT")
        line.write(value)
        return
    for index, one in enumerate(channel):
        output(one, value[index] if isinstance(value, Sequence) else value)


def input(channel: int) -> int:
    return _line(channel).read()


def gpio_function(channel: int) -> int:
    return OUT if _line(channel).is_output else IN


def wait_for_edge(channel: int, edge: int, bouncetime: int = 0, timeout: int = -1) -> int:
    _line(channel).wait_for({RISING: 1, FALLING: 0}.get(edge))
    return channel


def event_detected(channel: int) -> bool:
    return False


def _ignore(*_arguments: object, **_options: object) -> None:
    """There is nothing to release or to warn of, and no callback is ever called."""


setwarnings = cleanup = add_event_detect = add_event_callback = remove_event_detect = _ignore
