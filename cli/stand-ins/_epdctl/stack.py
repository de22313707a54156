"""Says where in the user's code an event comes from."""

from __future__ import annotations

import functools
import os
import sys
from types import FrameType

MAX_FRAMES = 12
STAND_INS = os.path.dirname(os.path.dirname(__file__))
_STANDARD_LIBRARY = os.path.dirname(os.__file__)


@functools.cache
def _users_path(path: str) -> str | None:
    """Returns the path as an event gives it, or None if the file is ours or Python's."""
    if path.startswith((STAND_INS + os.sep, "<frozen ")):
        return None
    is_installed = "site-packages" in path or "dist-packages" in path
    if path.startswith(_STANDARD_LIBRARY + os.sep) and not is_installed:
        return None
    return path.replace("\t", " ").replace("\r", " ").replace("\n", " ")


def describe() -> str:
    """Returns the user's frames as `path:line`, innermost first, with tabs between them."""
    places: list[str] = []
    frame: FrameType | None = sys._getframe(2)
    while frame is not None and len(places) < MAX_FRAMES:
        path = _users_path(frame.f_code.co_filename)
        if path is not None:
            places.append(f"{path}:{frame.f_lineno or 0}")
        frame = frame.f_back
    return "\t".join(places)
