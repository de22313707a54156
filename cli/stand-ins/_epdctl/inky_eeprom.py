"""The EEPROM of the Inky board that has the size and the inks of the panel that the user named."""

from __future__ import annotations

import os
import struct

ADDRESS = 0x50
# Width, height, colour, the board's version times ten, the variant, and when it was written.
_LAYOUT = "<HHBBB22p"
_BOARD_VERSION = 12

_BLACK, _RED, _YELLOW, _SEVEN_COLOURS, _SPECTRA_6, _RED_AND_YELLOW = 1, 2, 3, 5, 6, 7
# Inky's number for each board, by size and colour. The 400x300 boards in two or three inks were
# made with two chips, and these numbers are the later one's, the SSD1683.
_VARIANTS = {
    (212, 104): {_RED: 1, _BLACK: 4, _YELLOW: 5},
    (250, 122): {_BLACK: 10, _RED: 11, _YELLOW: 12, _RED_AND_YELLOW: 23},
    (400, 300): {_BLACK: 17, _RED: 18, _YELLOW: 19, _RED_AND_YELLOW: 24},
    (600, 400): {_SPECTRA_6: 25},
    (600, 448): {_SEVEN_COLOURS: 14},
    (640, 400): {_SEVEN_COLOURS: 16},
    (800, 480): {_SEVEN_COLOURS: 20, _SPECTRA_6: 22},
    (1600, 1200): {_SPECTRA_6: 21},
}


def _colour(inks: list[str]) -> int:
    if "orange" in inks:
        return _SEVEN_COLOURS
    if "blue" in inks:
        return _SPECTRA_6
    if "red" in inks:
        return _RED_AND_YELLOW if "yellow" in inks else _RED
    return _YELLOW if "yellow" in inks else _BLACK


def contents() -> bytes | None:
    """Returns the EEPROM's bytes, or None if no panel was named or no Inky is like it."""
    panel = os.environ.get("EPDCTL_EXEC_PANEL")
    if not panel:
        return None
    *_name, size, inks = panel.split()
    height, width = sorted(int(side) for side in size.split("x"))
    colour = _colour(inks.split(","))
    variant = _VARIANTS.get((width, height), {}).get(colour)
    if variant is None:
        return None
    return struct.pack(_LAYOUT, width, height, colour, _BOARD_VERSION, variant, b"")
