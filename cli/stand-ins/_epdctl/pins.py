"""The GPIO lines, which every library's stand-in shares."""

from __future__ import annotations

from collections import Counter

from _epdctl import stack
from _epdctl.events import recorder


class _Answers:
    """The levels that an input gives, chosen so that a wait for either level ends.

    The level changes at the first read after a write to the bus, and when one place in the program
    has read it again and again. So a check after a wait gets the level that ended the wait.
    """

    def __init__(self) -> None:
        self.level = 0
        # The count of writes to the bus at the last answer, and the level's changes since a write.
        self._writes: int | None = None
        self._changes = 0
        # How often each call stack has read the present level.
        self._reads: Counter[str] = Counter()

    def next(self, place: str) -> int:
        """Returns the answer to a read with this call stack."""
        # 1, 1, 2, 2, 4, 4...: a wait that wants several equal answers gets them in the end.
        run_length = 1 << (self._changes // 2)
        if self._writes != recorder.writes:
            self.restart(self.level ^ 1)
        elif self._reads[place] >= run_length:
            self.level ^= 1
            self._changes += 1
            self._reads.clear()
        self._reads[place] += 1
        return self.level

    def restart(self, level: int) -> None:
        """Starts again from this level."""
        self.level = level
        self._writes = recorder.writes
        self._changes = 0
        self._reads.clear()


class Line:
    """One GPIO line. Levels are the wire's, before any library inverts them."""

    def __init__(self, name: str, index: int) -> None:
        self.name = name
        self.is_output = False
        self.level: int | None = None
        self._answers = _Answers()
        self._bit = 1 << index
        self._events = (f"out {name} 0", f"out {name} 1")

    def write(self, value: object) -> None:
        """Drives the line."""
        level = 1 if value else 0
        self.is_output = True
        if level != self.level:
            self.level = level
            recorder.output(self._events[level], self._bit, level)

    def read(self) -> int:
        """Returns an output's level, or an input's next answer."""
        if self.is_output:
            return self.level or 0
        answer = self._answers.next(stack.describe())
        recorder.pin_event(f"in {self.name} {answer}")
        return answer

    def wait_for(self, level: int | None) -> int:
        """Ends a wait for an edge at once, and returns the new level. None is either edge."""
        answer = self._answers.level ^ 1 if level is None else level
        self._answers.restart(answer)
        recorder.pin_event(f"edge {self.name} {answer}")
        return answer


# GPIO numbers by position on a Raspberry Pi's 40-pin header.
_HEADER = {
    3: 2, 5: 3, 7: 4, 8: 14, 10: 15, 11: 17, 12: 18, 13: 27, 15: 22, 16: 23, 18: 24, 19: 10,
    21: 9, 22: 25, 23: 11, 24: 8, 26: 7, 27: 0, 28: 1, 29: 5, 31: 6, 32: 12, 33: 13, 35: 19,
    36: 16, 37: 26, 38: 20, 40: 21,
}  # fmt: skip

_lines: dict[str, Line] = {}


def line(pin: object) -> Line:
    """Returns the line with this number or name."""
    name = str(pin)
    if name not in _lines:
        _lines[name] = Line("_".join(name.split()), len(_lines))
    return _lines[name]


def at_header_position(position: int) -> int:
    """Returns the number of the GPIO at this position on a Raspberry Pi's header."""
    if position not in _HEADER:
        raise ValueError(f"pin {position} of the header is not a GPIO")
    return _HEADER[position]


def gpio_number(pin: int | str) -> int:
    """Reads a Raspberry Pi's pin, given as 17, "17", "GPIO17", "BCM17", "BOARD11" or "J8:11"."""
    name = str(pin).upper()
    for prefix in ("BOARD", "PIN", "J8:"):
        if name.startswith(prefix):
            return at_header_position(int(name.removeprefix(prefix)))
    return int(name.removeprefix("GPIO").removeprefix("BCM"))
