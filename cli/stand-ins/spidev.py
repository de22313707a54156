"""Stands in for `spidev`."""

from __future__ import annotations

from collections.abc import Sequence

from _epdctl import bus as _bus

__version__ = "3.6"
# The real module refuses more than this, except in `writebytes2` and `xfer3`.
_MAX_TRANSFER = 4096


class SpiDev:
    def __init__(self, bus: int | None = None, device: int = 0) -> None:
        self.mode = 0
        self.bits_per_word = 8
        self.max_speed_hz = 125_000_000
        self.cshigh = self.loop = self.lsbfirst = self.no_cs = self.threewire = False
        if bus is not None:
            self.open(bus, device)

    def open(self, bus: int, device: int) -> None:
        _bus.claim_raspberry_pi_pins(bus)

    def open_path(self, path: str) -> None:
        """A path does not say which pins its bus has."""

    def close(self) -> None:
        """There is nothing to release."""

    def writebytes(self, values: Sequence[int]) -> None:
        if len(values) > _MAX_TRANSFER:
            raise OverflowError(f"Argument list size exceeds {_MAX_TRANSFER} bytes.")
        _bus.write(values)

    def writebytes2(self, values: Sequence[int]) -> None:
        _bus.write(values)

    def readbytes(self, count: int) -> list[int]:
        return list(_bus.read(count))

    def xfer(self, values: Sequence[int], *_settings: int) -> list[int]:
        self.writebytes(list(values))
        return [0] * len(values)

    xfer2 = xfer

    def xfer3(self, values: Sequence[int], *_settings: int) -> tuple[int, ...]:
        _bus.write(list(values))
        return (0,) * len(values)

    def __enter__(self) -> SpiDev:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()
