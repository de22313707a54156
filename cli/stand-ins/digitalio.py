"""Stands in for Blinka's `digitalio`."""

from __future__ import annotations

from enum import Enum

from _epdctl import pins
from microcontroller import Pin

Direction = Enum("Direction", "INPUT OUTPUT")
DriveMode = Enum("DriveMode", "PUSH_PULL OPEN_DRAIN")
Pull = Enum("Pull", "UP DOWN")


class DigitalInOut:
    def __init__(self, pin: Pin) -> None:
        self._line = pins.line(pin.id)
        self.drive_mode = DriveMode.PUSH_PULL
        self.switch_to_input()

    def switch_to_output(
        self, value: bool = False, drive_mode: DriveMode = DriveMode.PUSH_PULL
    ) -> None:
        self.drive_mode = drive_mode
        self._line.write(value)

    def switch_to_input(self, pull: Pull | None = None) -> None:
        self.pull = pull
        self._line.is_output = False

    @property
    def direction(self) -> Direction:
        return Direction.OUTPUT if self._line.is_output else Direction.INPUT

    @direction.setter
    def direction(self, direction: Direction) -> None:
        if direction is Direction.OUTPUT:
            self.switch_to_output()
        else:
            self.switch_to_input()

    @property
    def value(self) -> bool:
        return bool(self._line.read())

    @value.setter
    def value(self, value: bool) -> None:
        if not self._line.is_output:
            raise AttributeError("Not an output")
        self._line.write(value)

    def deinit(self) -> None:
        """There is nothing to release."""

    def __enter__(self) -> DigitalInOut:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.deinit()
