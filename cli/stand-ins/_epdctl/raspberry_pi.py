"""Answers the questions by which drivers tell a Raspberry Pi from other boards.

Waveshare's `epdconfig.py` takes any other machine for a Jetson, and loads a native library. Its
versions look for a kernel driver, read /proc/cpuinfo, or have a shell search that file.
"""

from __future__ import annotations

import builtins
import io
import os
import subprocess
from typing import Any

from _epdctl import clock

MODEL = "Raspberry Pi 4 Model B Rev 1.4"
_FILES = {
    "/proc/cpuinfo": f"Hardware\t: BCM2835\nRevision\t: c03114\nModel\t\t: {MODEL}\n",
    "/proc/device-tree/model": MODEL + "\0",
    "/sys/firmware/devicetree/base/model": MODEL + "\0",
}
_GPIO_DRIVER = "/sys/bus/platform/drivers/gpiomem-bcm2835"
_MODEL_COMMAND = "cat /proc/cpuinfo | grep Raspberry"

_real_open = builtins.open
_real_exists = os.path.exists


def _open(file: Any, mode: str = "r", *arguments: Any, **options: Any) -> Any:
    if not isinstance(file, str) or file not in _FILES:
        return _real_open(file, mode, *arguments, **options)
    if "b" in mode:
        return io.BytesIO(_FILES[file].encode())
    return io.StringIO(_FILES[file])


def _exists(path: Any) -> bool:
    return path in (_GPIO_DRIVER, *_FILES) or _real_exists(path)


class _Popen(subprocess.Popen[Any]):
    def __init__(self, args: Any, *arguments: Any, **options: Any) -> None:
        if args == _MODEL_COMMAND:
            args = f"echo Model : {MODEL}"
        super().__init__(args, *arguments, **options)

    def wait(self, timeout: float | None = None) -> int:
        if self.returncode is not None:
            return super().wait(timeout)
        with clock.real_pause():
            return super().wait(timeout)

    def communicate(self, input: Any = None, timeout: float | None = None) -> tuple[Any, Any]:
        with clock.real_pause():
            return super().communicate(input, timeout)


def install() -> None:
    """Makes this machine pass for a Raspberry Pi."""
    vars(builtins).update(open=_open)
    vars(os.path).update(exists=_exists)
    vars(subprocess).update(Popen=_Popen)
