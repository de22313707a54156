"""Writes the events that epdctl reads. cli/src/capture/program/recording.rs has their format.

Many drivers send a frame one byte at a time, and some move CS# and D/C# around each byte. Finding
the call stack costs more than all the rest, so it is left out once a run of data is under way.
"""

from __future__ import annotations

import _thread
import atexit
import contextlib
import io
import os
import sys
from typing import NoReturn

from _epdctl import stack

# No driver sends this many commands in a row without data, so a longer run is data.
_MAX_LOCATED_WRITES = 16
# A program that never sleeps or reads must still reach epdctl's limits.
_MAX_HELD = 16384
# Set for the processes that the program starts, which must not write events.
_NESTED = "EPDCTL_EXEC_NESTED"


class Recorder:
    """The events that are not yet written, and what is needed to keep the stream short."""

    def __init__(self) -> None:
        self.descriptor: int | None = None
        self.lines: list[str] = []
        self.spi_bytes = bytearray()
        self.last_stack = ""
        # The thread that last used the pins, and how often the clock has been read since.
        self.driving_thread: int | None = None
        self.clock_reads = 0
        # A run is consecutive writes with the outputs at the same levels. Each pin is one bit.
        self.levels = 0
        self.run_levels = 0
        self.run_writes = 0
        self.run_moved_pins = 0

    def event(self, line: str) -> None:
        """Records an event that ends a run, and sends it at once."""
        self.run_writes = 0
        self._locate()
        self._add(line)
        self.flush()

    def output(self, line: str, pin_bit: int, level: int) -> None:
        """Records that an output changed."""
        self.levels = self.levels | pin_bit if level else self.levels & ~pin_bit
        if self.run_writes < _MAX_LOCATED_WRITES or not self.run_moved_pins & pin_bit:
            self._locate()
            self.run_moved_pins |= pin_bit
        self._add(line)

    def spi(self, data: bytes) -> None:
        """Records bytes written to the bus."""
        if self.levels != self.run_levels:
            self.run_levels = self.levels
            self.run_writes = 0
            self.run_moved_pins = 0
        if self.run_writes < _MAX_LOCATED_WRITES:
            self._locate()
        self.run_writes += 1
        self.spi_bytes += data
        if len(self.spi_bytes) > _MAX_HELD:
            self.flush()

    def flush(self) -> None:
        """Sends all that is held."""
        self._end_spi_line()
        lines, self.lines = self.lines, []
        if self.descriptor is None or not lines:
            return
        unsent = memoryview(("\n".join(lines) + "\n").encode(errors="replace"))
        try:
            while unsent:
                unsent = unsent[os.write(self.descriptor, unsent) :]
        except OSError:
            # epdctl has all that it wants, or is gone.
            _exit()

    def disconnect(self) -> None:
        """Stops a forked process from writing events, or from holding the pipe open."""
        if self.descriptor is not None:
            os.close(self.descriptor)
        self.descriptor = None

    def _locate(self) -> None:
        self.driving_thread = _thread.get_ident()
        self.clock_reads = 0
        frames = stack.describe()
        if frames and frames != self.last_stack:
            self.last_stack = frames
            self._add("at " + frames)

    def _add(self, line: str) -> None:
        self._end_spi_line()
        self.lines.append(line)
        if len(self.lines) > _MAX_HELD:
            self.flush()

    def _end_spi_line(self) -> None:
        if self.spi_bytes:
            self.lines.append("spi " + self.spi_bytes.hex())
            self.spi_bytes.clear()


recorder = Recorder()


def start() -> None:
    """Takes standard output for the events, and sends the program's own to standard error."""
    if _NESTED in os.environ:
        return
    os.environ[_NESTED] = "1"
    recorder.descriptor = os.dup(1)
    os.dup2(2, 1)
    # epdctl may end the process at any time, and what was printed must not be lost.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True)
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=recorder.disconnect)
    atexit.register(recorder.flush)
    recorder.event("epdctl-events 1")


def end_at_limit() -> NoReturn:
    """Ends the process because its virtual time is up."""
    recorder.event("limit")
    _exit()


def _exit() -> NoReturn:
    # SystemExit could be caught, and would end only one thread.
    with contextlib.suppress(OSError, ValueError):
        sys.stdout.flush()
    os._exit(0)
