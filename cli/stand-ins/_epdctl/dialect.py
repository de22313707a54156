"""The ways in which MicroPython's built-in names differ from CPython's, where drivers need it."""

from __future__ import annotations

import builtins
import gc
import sys
import traceback
from typing import Any

import micropython

_CPYTHON_BYTEARRAY = bytearray
# About what a Raspberry Pi Pico has free.
_HEAP_BYTES = 200_000


class _AnyBytearray(type):
    """Keeps `isinstance(x, bytearray)` true for those that CPython itself makes."""

    def __instancecheck__(cls, instance: object) -> bool:
        return isinstance(instance, _CPYTHON_BYTEARRAY)


class _WrappingBytearray(bytearray, metaclass=_AnyBytearray):
    """Keeps the low byte of a value where CPython would refuse it, as in `bytearray([~x])`."""

    def __init__(self, source: Any = b"", *encoding: str) -> None:
        if isinstance(source, str) and not encoding:
            source = source.encode()
        elif isinstance(source, (list, tuple)) or hasattr(source, "__next__"):
            source = [value & 0xFF for value in source]
        super().__init__(source, *encoding)

    def __setitem__(self, index: Any, value: Any) -> None:
        super().__setitem__(index, value & 0xFF if isinstance(value, int) else value)

    def append(self, value: Any) -> None:
        super().append(value & 0xFF)


def _print_exception(error: BaseException, file: Any = None) -> None:
    traceback.print_exception(type(error), error, error.__traceback__, file=file)


def install() -> None:
    """Switches to MicroPython's behaviour. Importing `machine` shows that the program wants it."""
    vars(builtins).update(
        bytearray=_WrappingBytearray,
        const=micropython.const,
        micropython=micropython,
        # The types of the viper code emitter. A pointer to bytes is indexed as its buffer is.
        ptr8=memoryview,
        uint=int,
    )
    vars(gc).update(mem_free=lambda: _HEAP_BYTES, mem_alloc=lambda: 0)
    vars(sys).update(print_exception=_print_exception)
