"""Virtual time: a sleep returns at once, and moves the `time` module's clocks forward.

The clocks also run in real time, so that the timeouts of sockets and queues still end.
"""

from __future__ import annotations

import _thread
import math
import os
import signal
import sys
import time
from collections.abc import Callable
from types import ModuleType
from typing import NoReturn

from _epdctl import events
from _epdctl.events import recorder

# A program that reads the clock this often with nothing between is waiting on it.
_SPINNING_READS = 200
_SPIN_STEP_SECONDS = 0.001
# Long enough for the thread that drives the panel to get on.
_OTHER_THREAD_SLEEP_SECONDS = 0.01
# MicroPython's ticks wrap at this value on 32-bit boards.
_TICKS_PERIOD = 1 << 30

_limit_us = float(os.environ.get("EPDCTL_EXEC_SECONDS", "inf")) * 1e6
_real_sleep = time.sleep
_real_monotonic_ns = time.monotonic_ns
_started_ns = _real_monotonic_ns()
_slept_us = 0


def advance(seconds: float) -> None:
    """Lets virtual time pass, and ends the process if that reaches the limit."""
    global _slept_us
    if seconds < 0:
        raise ValueError("sleep length must be non-negative")
    microseconds = round(min(seconds * 1e6, _limit_us - _slept_us))
    if microseconds > 0:
        _slept_us += microseconds
        recorder.event(f"sleep {microseconds}")
    if _slept_us + 1 > _limit_us:
        events.end_at_limit()


def wait_for_ever() -> NoReturn:
    """Stands in for a wait that nothing here would end."""
    if math.isfinite(_limit_us):
        advance(math.inf)
    events.end_at_limit()


def sleep(seconds: float) -> None:
    """Stands in for `time.sleep`."""
    if sys._getframe(1).f_globals.get("__name__") == "subprocess":
        # It is polling a real process, which needs real time.
        _real_sleep(seconds)
    elif _is_other_thread():
        _real_sleep(min(seconds, _OTHER_THREAD_SLEEP_SECONDS))
    else:
        advance(seconds)


def _is_other_thread() -> bool:
    """Whether another thread drives the panel, so that this one must not use up its time."""
    return _thread._count() > 0 and recorder.driving_thread != _thread.get_ident()


def _slept_ns() -> int:
    recorder.clock_reads += 1
    if recorder.clock_reads > _SPINNING_READS and not _is_other_thread():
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


def install_in_asyncio(asyncio: ModuleType) -> None:
    """Makes `asyncio.sleep` virtual. Each task's sleep ends when its turn on the clock comes."""
    real_sleep = asyncio.sleep
    deadlines_us: list[float] = []

    async def virtual_sleep(delay: float, result: object = None) -> object:
        deadline_us = _slept_us + max(delay, 0) * 1e6
        deadlines_us.append(deadline_us)
        try:
            await real_sleep(0)
            while min(deadlines_us) < deadline_us:
                await real_sleep(0)
            advance(max(deadline_us - _slept_us, 0) / 1e6)
        finally:
            deadlines_us.remove(deadline_us)
        return result

    async def sleep_ms(milliseconds: float) -> None:
        await virtual_sleep(milliseconds / 1e3)

    vars(asyncio).update(sleep=virtual_sleep, sleep_ms=sleep_ms)
