"""Stands in for version 2 of `gpiod`."""

from __future__ import annotations

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from enum import Enum
from typing import Any, Union

from _epdctl import pins
from gpiod.line import Bias, Clock, Direction, Drive, Edge, Value

__version__ = api_version = "2.2.0"


@dataclass
class LineSettings:
    direction: Direction = Direction.AS_IS
    edge_detection: Edge = Edge.NONE
    bias: Bias = Bias.AS_IS
    drive: Drive = Drive.PUSH_PULL
    active_low: bool = False
    debounce_period: timedelta = timedelta()
    event_clock: Clock = Clock.MONOTONIC
    output_value: Value = Value.INACTIVE


_Id = Union[int, str]
_Config = Mapping[Union[_Id, tuple[_Id, ...]], Union[LineSettings, None]]


@dataclass
class EdgeEvent:
    class Type(Enum):
        RISING_EDGE = 1
        FALLING_EDGE = 2

    event_type: Type
    timestamp_ns: int
    line_offset: int


@dataclass
class ChipInfo:
    name: str = "gpiochip0"
    label: str = "pinctrl-bcm2711"
    num_lines: int = 58


@dataclass
class LineInfo:
    offset: int
    name: str
    used: bool = False
    consumer: str = ""


class LineRequest:
    def __init__(self, config: _Config) -> None:
        self._settings: dict[int, LineSettings] = {}
        self._events: list[EdgeEvent] = []
        self.reconfigure_lines(config)

    @property
    def offsets(self) -> list[int]:
        return list(self._settings)

    lines = offsets

    def reconfigure_lines(self, config: _Config) -> None:
        for ids, settings in config.items():
            for line in ids if isinstance(ids, tuple) else (ids,):
                self._configure(pins.gpio_number(line), settings or LineSettings())

    def _configure(self, offset: int, settings: LineSettings) -> None:
        self._settings[offset] = settings
        if settings.direction is Direction.OUTPUT:
            self.set_value(offset, settings.output_value)
        elif settings.direction is Direction.INPUT:
            pins.line(offset).is_output = False

    def set_value(self, line: _Id, value: Value) -> None:
        offset = line if isinstance(line, int) else pins.gpio_number(line)
        pins.line(offset).write(bool(value) != self._settings[offset].active_low)

    def set_values(self, values: Mapping[_Id, Value]) -> None:
        for line, value in values.items():
            self.set_value(line, value)

    def get_value(self, line: _Id) -> Value:
        offset = pins.gpio_number(line)
        return Value(pins.line(offset).read() ^ self._settings[offset].active_low)

    def get_values(self, lines: Iterable[_Id] | None = None) -> list[Value]:
        return [self.get_value(line) for line in lines or self.offsets]

    def edge_on(self, offset: int) -> EdgeEvent:
        """Makes the edge that this line watches for happen. The real module has no such method."""
        settings = self._settings[offset]
        active = {Edge.RISING: 1, Edge.FALLING: 0}.get(settings.edge_detection)
        level = pins.line(offset).wait_for(None if active is None else active ^ settings.active_low)
        is_rising = level != settings.active_low
        kind = EdgeEvent.Type.RISING_EDGE if is_rising else EdgeEvent.Type.FALLING_EDGE
        return EdgeEvent(kind, time.monotonic_ns(), offset)

    def wait_edge_events(self, timeout: timedelta | float | None = None) -> bool:
        # With no time to wait, the program is only emptying the queue.
        if not self._events and timeout not in (0, timedelta()):
            for offset, settings in self._settings.items():
                if settings.edge_detection is not Edge.NONE:
                    self._events.append(self.edge_on(offset))
        return bool(self._events)

    def read_edge_events(self, max_events: int | None = None) -> list[EdgeEvent]:
        self.wait_edge_events()
        events = self._events[:max_events]
        del self._events[:max_events]
        return events

    def release(self) -> None:
        """There is nothing to release."""

    def __enter__(self) -> LineRequest:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.release()


class Chip:
    def __init__(self, path: str) -> None:
        self.path = path

    def get_info(self) -> ChipInfo:
        return ChipInfo()

    def get_line_info(self, line: _Id) -> LineInfo:
        offset = pins.gpio_number(line)
        return LineInfo(offset, f"GPIO{offset}")

    def line_offset_from_id(self, id: _Id) -> int:
        return pins.gpio_number(id)

    def request_lines(
        self,
        config: _Config,
        consumer: str | None = None,
        event_buffer_size: int | None = None,
        output_values: Mapping[_Id, Value] | None = None,
    ) -> LineRequest:
        request = LineRequest(config)
        request.set_values(output_values or {})
        return request

    def close(self) -> None:
        """There is nothing to release."""

    def __enter__(self) -> Chip:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()


def is_gpiochip_device(path: str) -> bool:
    return path.startswith("/dev/gpiochip")


def request_lines(path: str, *arguments: Any, **options: Any) -> LineRequest:
    return Chip(path).request_lines(*arguments, **options)
