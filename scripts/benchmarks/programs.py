"""`exec` on Waveshare's 7.5-inch driver: programs.py EPDCTL FOLDER PYTHON_WITH_THE_DRIVERS."""

import sys
from pathlib import Path

from timing import Command, in_turn


def main() -> None:
    epdctl, folder, python = map(Path, sys.argv[1:])
    program: Command = ["--", python, Path(__file__).with_name("with_waveshare.py")]
    explain: Command = [epdctl, "exec", "--panel=waveshare-7in5-v2"]
    commands: dict[str, Command] = {
        "explained": [*explain, *program],
        "with --glass": [*explain, "--glass", folder / "exec.png", *program],
    }
    for name, cost in in_turn(commands, 5).items():
        print(f"{name}: {cost.seconds:.2f} s, {cost.mebibytes:.0f} MiB")


if __name__ == "__main__":
    main()
