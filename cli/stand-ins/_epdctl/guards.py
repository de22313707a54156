"""Keeps a program on a real board from driving real pins while its sleeps and BUSY are faked.

This stops a driver's ordinary ways to the hardware. It is no sandbox.
"""

from __future__ import annotations

import errno
import os
import re
import sys
from typing import Any

from _epdctl.events import recorder

_DEVICE = re.compile(r"/dev/(spidev|gpiochip|gpiomem|mem$|pigpio)|/sys/(.*/)?gpio/")
# "spi" must be a word of its own, or libspirv and libatspi would match.
_NATIVE_LIBRARY = re.compile(
    r"gpio|bcm2835|wiring(pi|op|x)|dev_config|mraa|(^|^lib|[_.-])spi(dev)?([_.-]|$)", re.IGNORECASE
)
# These are plain Python, but have a daemon move the pins.
_DAEMON_CLIENTS = ("pigpio", "asyncpio", "apigpio", "rgpio")


def install() -> None:
    """Refuses the device files and the native libraries from now on."""
    sys.addaudithook(_audit)


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "open":
        _check_file(arguments[0])
    elif event == "import":
        _check_module(arguments[0], extension_path=arguments[1])
    elif event == "ctypes.dlopen":
        _check_library(arguments[0])


def _check_file(path: str | bytes | int) -> None:
    if isinstance(path, int):
        return
    name = os.fsdecode(path)
    if _DEVICE.match(name) or _DEVICE.match(os.path.realpath(name)):
        raise PermissionError(errno.EACCES, _refuse(name))


def _check_module(name: str, extension_path: str | None) -> None:
    is_native = extension_path is not None and _NATIVE_LIBRARY.search(name)
    if is_native or name in _DAEMON_CLIENTS:
        raise ImportError(_refuse(name), name=name)


def _check_library(path: str | bytes | None) -> None:
    if path is None:
        return
    name = os.fsdecode(path)
    if _NATIVE_LIBRARY.search(os.path.basename(name)):
        raise PermissionError(errno.EACCES, _refuse(name))


def _refuse(name: str) -> str:
    """Records the refusal, and returns the exception's message."""
    recorder.event("refused " + " ".join(name.split()))
    return f"epdctl refused {name}, which could drive real pins"
