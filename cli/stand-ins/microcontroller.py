"""Stands in for Blinka's `microcontroller`."""

from __future__ import annotations

from _epdctl import clock


class Pin:
    def __init__(self, id: int | str) -> None:
        self.id = id

    def __repr__(self) -> str:
        return str(self.id)


def delay_us(microseconds: int) -> None:
    clock.advance(microseconds / 1e6)
