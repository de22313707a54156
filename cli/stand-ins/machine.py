"""Stands in for MicroPython's `machine`."""

from __future__ import annotations

from typing import Any, NoReturn

from _epdctl import bus, clock, dialect, events, pins

dialect.install()

PWRON_RESET, HARD_RESET, WDT_RESET, DEEPSLEEP_RESET, SOFT_RESET = range(1, 6)
# SCK and MOSI of each bus on a Raspberry Pi Pico, for a program that names none.
_DEFAULT_SPI_PINS = {0: (18, 19), 1: (10, 11)}
_DEFAULT_CPU_HZ = 125_000_000


class Pin:
    IN, OUT, OPEN_DRAIN, ALT = range(4)
    PULL_UP, PULL_DOWN = 1, 2
    IRQ_FALLING, IRQ_RISING = 4, 8

    def __init__(self, id: object, *arguments: Any, **options: Any) -> None:
        self._line: pins.Line = id._line if isinstance(id, Pin) else pins.line(id)
        self.init(*arguments, **options)

    def init(
        self, mode: int | None = None, pull: object = None, *, value: object = None, **_: object
    ) -> None:
        if value is not None and mode != Pin.IN:
            self._line.write(value)
        if mode is not None and mode != -1:
            self._line.is_output = mode in (Pin.OUT, Pin.OPEN_DRAIN)

    def value(self, level: object = None) -> int | None:
        if level is None:
            return self._line.read()
        # Setting an input moves nothing, on a board as here.
        if self._line.is_output:
            self._line.write(level)
        return None

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)

    def toggle(self) -> None:
        self.value(not self._line.level)

    def irq(self, *_arguments: object, **_options: object) -> None:
        """No interrupt ever comes."""

    __call__ = value
    high = on
    low = off


class SPI:
    MSB, LSB = 0, 1
    MASTER = CONTROLLER = 0

    def __init__(self, id: int = -1, *_arguments: object, **options: object) -> None:
        if "sck" not in options:
            bus.claim(*_DEFAULT_SPI_PINS.get(id, ()))
        self.init(**options)

    def init(self, *_arguments: object, **options: object) -> None:
        named = [options.get("sck"), options.get("mosi")]
        bus.claim(*(Pin(pin)._line.name for pin in named if pin is not None))

    def deinit(self) -> None:
        """There is nothing to release."""

    def write(self, buffer: Any) -> None:
        # A str has the buffer protocol in MicroPython, and a list has not.
        bus.write(buffer.encode() if isinstance(buffer, str) else memoryview(buffer))

    def read(self, count: int, write: int = 0) -> bytes:
        return bus.read(count)

    def readinto(self, buffer: bytearray, write: int = 0) -> None:
        buffer[:] = bus.read(len(buffer))

    def write_readinto(self, written: bytes, read: bytearray) -> None:
        self.write(written)
        read[:] = bytes(len(read))


SoftSPI = SPI


def lightsleep(milliseconds: int | None = None) -> None:
    if milliseconds is None:
        clock.wait_for_ever()
    clock.sleep(milliseconds / 1e3)


def deepsleep(milliseconds: int | None = None) -> NoReturn:
    """Ends the program, which a board would start again from the top."""
    lightsleep(milliseconds)
    reset()


def reset() -> NoReturn:
    events.recorder.flush()
    raise SystemExit(0)


soft_reset = reset


def reset_cause() -> int:
    return PWRON_RESET


def idle() -> None:
    """Waits for the next interrupt, which is the millisecond tick."""
    clock.sleep(0.001)


def freq(hertz: int | None = None) -> int | None:
    return _DEFAULT_CPU_HZ if hertz is None else None


def unique_id() -> bytes:
    return bytes(8)
