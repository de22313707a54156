"""`explain` on logs of 500,000 lines: logs.py EPDCTL FOLDER."""

import itertools
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from timing import Command, in_turn

LINES = 500_000


def messages(trace: str) -> Iterator[str]:
    """What a driver would print for a script: a line for each byte."""
    for line in trace.splitlines():
        verb, *rest = line.split("#")[0].split() or [""]
        if verb in ("cmd", "data"):
            for place, byte in enumerate(bytes.fromhex("".join(rest))):
                label = "Command" if verb == "cmd" and place == 0 else "Data"
                yield f"{label}: 0x{byte:X}"
        elif verb:
            yield " ".join([verb, *rest])


def write_log(epdctl: Path, panel: str, path: Path) -> None:
    trace = path.with_suffix(".txt")
    show = ["pattern", "card", "--no-checks", "--port=sim", f"--panel={panel}", "--trace"]
    subprocess.run([epdctl, *show, trace], check=True, capture_output=True)
    lines = itertools.islice(itertools.cycle(messages(trace.read_text())), LINES)
    with path.open("w") as file:
        for ms, line in enumerate(lines):
            stamp = f"10:{ms // 60_000:02}:{ms // 1000 % 60:02}.{ms % 1000:03}"
            print(f"{stamp} -> \x1b[0;36m[D][epd:42]: {line}\x1b[0m", file=file)


def main() -> None:
    epdctl, folder = map(Path, sys.argv[1:])
    commands: dict[str, Command] = {}
    for panel in ("gdey029t94", "gdey075t7"):
        path = folder / f"{panel}.log"
        write_log(epdctl, panel, path)
        commands[f"{panel}, {path.stat().st_size / 1e6:.0f} MB"] = [epdctl, "explain", path]
    for name, cost in in_turn(commands, 5).items():
        print(f"{name}: {cost.seconds:.2f} s, {cost.mebibytes:.0f} MiB")


if __name__ == "__main__":
    main()
