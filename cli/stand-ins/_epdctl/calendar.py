"""Makes the date and the time of day follow the virtual clock. C code reads the real one."""

from __future__ import annotations

import datetime
import gc
import time
from collections.abc import Callable
from typing import Any

_real_strftime = time.strftime
# CPython's cache of methods may still point at those that are replaced, so they must stay alive.
_real_methods = dict(vars(datetime.datetime))


class _Converter:
    """A function such as `time.localtime`. Like that, it doesn't bind as a class's attribute."""

    def __init__(self, real: Callable[[float], object]) -> None:
        self._real = real

    def __call__(self, seconds: float | None = None) -> object:
        return self._real(time.time() if seconds is None else seconds)


def _strftime(format: str, moment: Any = None) -> str:
    return _real_strftime(format, time.localtime() if moment is None else moment)


def _now(cls: type[datetime.datetime], tz: datetime.tzinfo | None = None) -> datetime.datetime:
    return cls.fromtimestamp(time.time(), tz)


def _utcnow(cls: type[datetime.datetime]) -> datetime.datetime:
    return _now(cls, datetime.timezone.utc).replace(tzinfo=None)


def install() -> None:
    """Replaces the functions that tell the date."""
    for name in ("localtime", "gmtime", "ctime"):
        vars(time)[name] = _Converter(getattr(time, name))
    vars(time).update(strftime=_strftime)
    # The class is read-only, and a subclass in its place would break pickling and checks of type.
    # So this changes the dictionary behind it.
    (methods,) = gc.get_referents(vars(datetime.datetime))
    methods.update(now=classmethod(_now), utcnow=classmethod(_utcnow))
