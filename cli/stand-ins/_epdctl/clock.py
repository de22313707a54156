"""Virtual time: a sleep returns at once, and moves the `time` module's clocks forward.

The clocks also run in real time, so that the timeouts of sockets and queues still end.
"""

from __future__ import annotations

import contextlib
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import NoReturn

from _epdctl import events, threads
from _epdctl.events import recorder

# A program that reads the clock this often with nothing between is waiting on it.
_SPINNING_READS = 200
_SPIN_STEP_SECONDS = 0.001
# How often, in real time, a sleep looks at the other threads.
_POLL_SECONDS = 0.001
# MicroPython's ticks wrap at this value on 32-bit boards.
_TICKS_PERIOD = 1 << 30

_limit_us = float(os.environ.get("EPDCTL_EXEC_SECONDS", "inf")) * 1e6
_real_sleep = time.sleep
_real_monotonic_ns = time.monotonic_ns
_started_ns = _real_monotonic_ns()
_real_event_wait = threading.Event.wait
_slept_us = 0
_is_recording_real_time = False


def advance(seconds: float) -> None:
    """Lets virtual time pass, and ends the process if that reaches the limit."""
    global _slept_us
    left_us = min(seconds * 1e6, _limit_us - _slept_us)
    if math.isinf(left_us):
        events.end_at_limit()
    microseconds = round(left_us)
    if microseconds > 0:
        _slept_us += microseconds
        recorder.event(f"sleep {microseconds}")
    if _slept_us + 1 > _limit_us:
        events.end_at_limit()


class _Sleep:
    """A sleep that is under way. It may have to wait for other threads."""

    def __init__(self, seconds: float, is_timeout: bool = False) -> None:
        if seconds < 0:
            raise ValueError("sleep length must be non-negative")
        self.deadline_us = _slept_us + seconds * 1e6
        self.poll_seconds = min(seconds, _POLL_SECONDS)
        self._seconds = seconds
        self._is_timeout = is_timeout
        self._started_ns = _real_monotonic_ns()

    def try_to_end(self) -> bool:
        """Moves the clock to the sleep's end if it may, and says whether the sleep is over."""
        if _slept_us >= self.deadline_us:
            return True
        waited = (_real_monotonic_ns() - self._started_ns) / 1e9
        has_passed = waited >= self._seconds
        if has_passed and not threads.is_driving() and not threads.is_alone():
            # Recording it would put a pause into another thread's traffic.
            return True
        if has_passed or threads.may_skip(
            self.deadline_us, self._seconds, waited, self._is_timeout
        ):
            advance(max(self.deadline_us - _slept_us, 0) / 1e6)
            return True
        return False

    def block(self, interruption: threading.Event | None = None) -> None:
        """Returns when the sleep is over, or the event is set."""
        try:
            while not (interruption and interruption.is_set()) and not self.try_to_end():
                _real_sleep(self.poll_seconds)
        finally:
            threads.wake()


def wait_for_ever() -> NoReturn:
    """Stands in for a wait that nothing here would end. Other threads get to finish first."""
    _Sleep(math.inf).block()
    events.end_at_limit()


def sleep(seconds: float) -> None:
    """Stands in for `time.sleep`."""
    if sys._getframe(1).f_globals.get("__name__") == "subprocess":
        # It is polling a real process, which needs real time.
        _real_sleep(seconds)
    else:
        _Sleep(seconds).block()


def _event_wait(self: threading.Event, timeout: float | None = None) -> bool:
    """Stands in for `threading.Event.wait`, which programs use as a sleep that can be cut short."""
    if timeout is None:
        return _real_event_wait(self)
    _Sleep(max(timeout, 0), is_timeout=True).block(interruption=self)
    return self.is_set()


@contextlib.contextmanager
def real_pause() -> Iterator[None]:
    """Records the real time that passes inside as a sleep, if it holds up the panel's traffic."""
    global _is_recording_real_time
    if _is_recording_real_time or not recorder.writes or not threads.is_driving():
        yield
        return
    _is_recording_real_time = True
    started_ns = _real_monotonic_ns()
    try:
        yield
    finally:
        _is_recording_real_time = False
        recorder.event(f"sleep {(_real_monotonic_ns() - started_ns) // 1000}")


def _slept_ns() -> int:
    recorder.clock_reads += 1
    if recorder.clock_reads > _SPINNING_READS and (threads.is_driving() or threads.is_alone()):
        advance(_SPIN_STEP_SECONDS)
        recorder.clock_reads = _SPINNING_READS
    return _slept_us * 1000


class _Clock:
    """One of the `time` module's clocks, with the sleeps added."""

    def __init__(self, real_ns: Callable[[], int]) -> None:
        self._real_ns = real_ns

    def nanoseconds(self) -> int:
        return self._real_ns() + _slept_ns()

    def seconds(self) -> float:
        return self.nanoseconds() / 1e9


def _sleep_ms(milliseconds: float) -> None:
    sleep(max(milliseconds, 0) / 1e3)


def _sleep_us(microseconds: float) -> None:
    sleep(max(microseconds, 0) / 1e6)


def _ticks_ms() -> int:
    return (time.monotonic_ns() - _started_ns) // 1_000_000 % _TICKS_PERIOD


def _ticks_us() -> int:
    return (time.monotonic_ns() - _started_ns) // 1000 % _TICKS_PERIOD


def _ticks_add(ticks: int, delta: int) -> int:
    return (ticks + delta) % _TICKS_PERIOD


def _ticks_diff(later: int, earlier: int) -> int:
    half = _TICKS_PERIOD // 2
    return (later - earlier + half) % _TICKS_PERIOD - half


def install() -> None:
    """Replaces the sleeps and clocks of `time`, and adds MicroPython's."""
    for name in ("time", "monotonic", "perf_counter"):
        clock = _Clock(getattr(time, f"{name}_ns"))
        vars(time).update({name: clock.seconds, f"{name}_ns": clock.nanoseconds})
    vars(time).update(
        sleep=sleep,
        sleep_ms=_sleep_ms,
        sleep_us=_sleep_us,
        ticks_ms=_ticks_ms,
        ticks_us=_ticks_us,
        ticks_cpu=_ticks_us,
        ticks_add=_ticks_add,
        ticks_diff=_ticks_diff,
    )
    vars(signal).update(pause=wait_for_ever)
    setattr(threading.Event, "wait", _event_wait)  # noqa: B010 (mypy refuses an assignment)


def install_in_asyncio(asyncio: ModuleType) -> None:
    """Makes `asyncio.sleep` virtual. Each task's sleep ends when its turn on the clock comes."""
    real_sleep = asyncio.sleep
    deadlines_us: list[float] = []

    async def virtual_sleep(delay: float, result: object = None) -> object:
        own = _Sleep(max(delay, 0))
        deadlines_us.append(own.deadline_us)
        try:
            await real_sleep(0)
            while min(deadlines_us) < own.deadline_us or not own.try_to_end():
                await real_sleep(0 if threads.is_alone() else own.poll_seconds)
        finally:
            deadlines_us.remove(own.deadline_us)
            threads.wake()
        return result

    async def sleep_ms(milliseconds: float) -> None:
        await virtual_sleep(milliseconds / 1e3)

    vars(asyncio).update(sleep=virtual_sleep, sleep_ms=sleep_ms)
