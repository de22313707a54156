"""Times whole processes."""

import statistics
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

Command = list[str | Path]


@dataclass
class Cost:
    seconds: float
    mebibytes: float


def once(command: Command) -> Cost:
    # A child of this process would count our own memory in its peak; one of `time` does not.
    with tempfile.NamedTemporaryFile("r") as peak:
        start = time.perf_counter()
        timed: Command = ["/usr/bin/time", "--format=%M", "--output", peak.name, *command]
        subprocess.run(timed, check=True, stdout=subprocess.DEVNULL)
        return Cost(time.perf_counter() - start, int(peak.read()) / 1024)


def in_turn(commands: dict[str, Command], rounds: int) -> dict[str, Cost]:
    """The median time and the highest peak of memory of each, after a round to warm up."""
    runs = [[once(command) for command in commands.values()] for _ in range(rounds + 1)][1:]
    return {
        name: Cost(statistics.median(c.seconds for c in costs), max(c.mebibytes for c in costs))
        for name, costs in zip(commands, zip(*runs, strict=True), strict=True)
    }
