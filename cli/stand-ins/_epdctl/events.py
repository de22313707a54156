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
import threading
import time
from typing import NoReturn

from _epdctl import stack

# No driver sends this many commands in a row without data, so a longer run is data.
_MAX_LOCATED_WRITES = 16
# A program that never sleeps or reads must still reach epdctl's limits.
_MAX_HELD = 16384
# epdctl may kill a program that hangs, so nothing is held for longer than this.
_MAX_HELD_SECONDS = 0.05
# Set for the processes that the program starts, which must not write events. It names the file
# that such a process creates to say that it wrote to the bus.
_NESTED = "EPDCTL_EXEC_NESTED"

_real_sleep = time.sleep


class Recorder:
    """The events that are not yet written, and what is needed to keep the stream short."""

    def __init__(self) -> None:
        self.descriptor: int | None = None
        self.lock = threading.RLock()
        # The stand-ins' own thread, which sends what is held.
        self.sending_thread = 0
        self.writes = 0
        self.lines: list[str] = []
        self.spi_bytes = bytearray()
        self.last_stack = ""
        # The thread that last used the pins, and how often the clock was read since an event.
        self.driving_thread: int | None = None
        self.clock_reads = 0
        # A run is consecutive writes with the outputs at the same levels. Each pin is one bit.
        self.levels = 0
        self.run_levels = 0
        self.run_writes = 0
        self.run_moved_pins = 0

    def event(self, line: str) -> None:
        """Records an event that ends a run, and sends it at once."""
        with self.lock:
            self.run_writes = 0
            self._locate()
            self._add(line)
            self.flush()

    def pin_event(self, line: str) -> None:
        """Records a read of an input, or a wait for one."""
        self.driving_thread = _thread.get_ident()
        self.event(line)

    def output(self, line: str, pin_bit: int, level: int) -> None:
        """Records that an output changed."""
        with self.lock:
            self.levels = self.levels | pin_bit if level else self.levels & ~pin_bit
            if self.run_writes < _MAX_LOCATED_WRITES or not self.run_moved_pins & pin_bit:
                self._locate()
                self.run_moved_pins |= pin_bit
                self.driving_thread = _thread.get_ident()
            self._add(line)

    def spi(self, data: bytes) -> None:
        """Records bytes written to the bus."""
        if self.descriptor is None:
            _fail_in_child()
        with self.lock:
            if self.levels != self.run_levels:
                self.run_levels = self.levels
                self.run_writes = 0
                self.run_moved_pins = 0
            if self.run_writes < _MAX_LOCATED_WRITES:
                self._locate()
                self.driving_thread = _thread.get_ident()
            self.writes += 1
            self.run_writes += 1
            self.spi_bytes += data
            if len(self.spi_bytes) > _MAX_HELD:
                self.flush()

    def flush(self) -> None:
        """Sends all that is held."""
        with self.lock:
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
                _exit(0)

    def disconnect(self) -> None:
        """Stops a forked process from writing events, or from holding the pipe open."""
        # The thread that held the lock does not exist in this process.
        self.lock = threading.RLock()
        self.sending_thread = 0
        if self.descriptor is not None:
            os.close(self.descriptor)
        self.descriptor = None

    def _locate(self) -> None:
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
    folder = os.environ.get("TMPDIR") or os.environ.get("TEMP") or "/tmp"
    os.environ[_NESTED] = os.path.abspath(os.path.join(folder, "epdctl-" + os.urandom(8).hex()))
    recorder.descriptor = os.dup(1)
    os.dup2(2, 1)
    # epdctl may end the process at any time, and what was printed must not be lost.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True)
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=recorder.disconnect)
    recorder.event("epdctl-events 1")
    _fail_when_a_thread_crashes()
    _start_sending()


def _send() -> None:
    """Sends what is held, and ends the program as failed if a child of it wrote to the bus."""
    with recorder.lock:
        recorder.flush()
        mark = os.environ.get(_NESTED, "")
        if recorder.descriptor is not None and os.access(mark, os.F_OK):
            os.remove(mark)
            _exit(1)


def _start_sending() -> None:
    """Sends what is held at short intervals, and at exit."""
    is_exiting = False

    def send_until_exit() -> None:
        _real_sleep(_MAX_HELD_SECONDS)
        # Python stops this thread wherever it is after the exit, and it must not keep the lock.
        while not is_exiting:
            _send()
            _real_sleep(_MAX_HELD_SECONDS)

    def send_at_exit() -> None:
        nonlocal is_exiting
        is_exiting = True
        _send()

    atexit.register(send_at_exit)
    # Unlike a `threading.Thread`, this is not among the threads that the program can list.
    recorder.sending_thread = _thread.start_new_thread(send_until_exit, ())


def _fail_when_a_thread_crashes() -> None:
    """Python itself only prints a thread's exception, and would exit with 0."""
    print_traceback = threading.excepthook

    def fail(crash: threading.ExceptHookArgs) -> None:
        print_traceback(crash)
        if not issubclass(crash.exc_type, SystemExit):
            recorder.flush()
            _exit(1)

    threading.excepthook = fail


def _fail_in_child() -> NoReturn:
    """Ends a process that the program started, and has the program fail too."""
    print(
        "error: a child process wrote to SPI, but only the program's first process is recorded; "
        "drive the panel from that process, or from a thread",
        file=sys.stderr,
        flush=True,
    )
    with contextlib.suppress(OSError, KeyError):
        os.close(os.open(os.environ[_NESTED], os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600))
    _exit(1)


def end_at_limit() -> NoReturn:
    """Ends the process because its virtual time is up."""
    with recorder.lock:
        _send()
        recorder.event("limit")
        _exit(0)


def _exit(status: int) -> NoReturn:
    # SystemExit could be caught, and would end only one thread.
    with contextlib.suppress(OSError, ValueError):
        sys.stdout.flush()
    os._exit(status)
