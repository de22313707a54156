"""Decides when a thread's sleep may move the virtual clock, which all threads share.

The sleep that ends first goes first. It must also leave the other threads real time to get on, or
a main thread that only sleeps would use up the limit before a worker has drawn.
"""

from __future__ import annotations

import _thread
import sys
from types import FrameType

from _epdctl.events import recorder

# How much faster than real time a sleep passes while all other threads wait. It is not at once, as
# a thread that has just been woken still looks as if it waited.
_SPEED_BESIDE_WAITING = 1000
_MAX_SECONDS_BESIDE_WAITING = 0.5
# The same while another thread works. The default limit then takes longer than the real-time one.
_SPEED_BESIDE_WORKING = 50
# The module and function in which a thread waits for another thread.
_WAITS = {
    ("threading", "wait"),
    ("threading", "join"),
    ("threading", "_wait_for_tstate_lock"),
    ("threading", "_shutdown"),
    ("concurrent.futures.thread", "_worker"),
}

# The virtual time at which each sleeping thread wakes.
_deadlines_us: dict[int, float] = {}


def is_alone() -> bool:
    """Whether the program has only one thread."""
    return not _others()


def is_driving() -> bool:
    """Whether this thread is the last that used the pins or the bus."""
    return recorder.driving_thread == _thread.get_ident()


def may_skip(deadline_us: float, seconds: float, waited: float, is_timeout: bool) -> bool:
    """Notes that this thread sleeps, and says whether the clock may jump to the sleep's end.

    `waited` is the real time that has passed of its `seconds`. A timeout is never cut short while
    another thread works, since that may be the work which it waits for.
    """
    if is_alone():
        return True
    _deadlines_us[_thread.get_ident()] = deadline_us
    deadlines_us = _deadlines_us.copy()
    others = _others()
    if any(deadlines_us.get(thread, deadline_us) < deadline_us for thread in others):
        return False
    working = [
        thread
        for thread, frame in others.items()
        if thread not in deadlines_us and not _is_waiting(frame)
    ]
    if not working:
        return waited >= min(seconds / _SPEED_BESIDE_WAITING, _MAX_SECONDS_BESIDE_WAITING)
    if is_timeout or recorder.driving_thread in working:
        return False
    return waited >= seconds / _SPEED_BESIDE_WORKING


def wake() -> None:
    """Notes that this thread no longer sleeps."""
    _deadlines_us.pop(_thread.get_ident(), None)


def _others() -> dict[int, FrameType]:
    """Returns the innermost frame of each of the program's other threads."""
    frames = sys._current_frames()
    del frames[_thread.get_ident()]
    frames.pop(recorder.sending_thread, None)
    return frames


def _is_waiting(frame: FrameType) -> bool:
    return (frame.f_globals.get("__name__"), frame.f_code.co_name) in _WAITS
