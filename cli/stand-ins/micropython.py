"""Stands in for the `micropython` module, of MicroPython and of Blinka."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

_T = TypeVar("_T")


def const(value: _T) -> _T:
    return value


# The decorators that choose a code emitter change nothing here.
native = viper = const


def schedule(function: Callable[[_T], object], argument: _T) -> None:
    function(argument)


def alloc_emergency_exception_buf(size: int) -> None:
    """There is no heap to run out of."""


def mem_info(verbose: object = None) -> None:
    """There is no heap to describe."""
