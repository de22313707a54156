"""A report on a million records: report.py EPDCTL FOLDER."""

import json
import random
import subprocess
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

from timing import Command, in_turn

RECORDS = 1_000_000
LOTS = 20


def write_records(epdctl: Path, folder: Path) -> None:
    """Whole records of the built-in plan, with a serial, a time and readings of their own."""
    test = ["test", "--panel=gdey027t91", "--port=sim", "--serial=A", "--json", "--records"]
    record = json.loads(subprocess.check_output([epdctl, *test, folder], stderr=subprocess.DEVNULL))
    next(folder.iterdir()).unlink()
    random.seed(1)
    for lot in range(LOTS):
        with (folder / f"{lot}.jsonl").open("w") as file:
            for unit in range(lot * RECORDS // LOTS, (lot + 1) * RECORDS // LOTS):
                time = (datetime(2026, 1, 1, tzinfo=UTC) + timedelta(seconds=10 * unit)).isoformat()
                vcom = round(random.gauss(-1.5 - lot / 100, 0.08) * 40) / 40
                record |= {"serial": f"A{unit:07}", "lot": f"L{lot:02}", "vcom_volts": vcom}
                record |= {"started": time, "ended": time, "outcome": "pass", "failed_step": None}
                record |= {"refresh_seconds": round(random.gauss(2.5, 0.05), 3)}
                if vcom < -1.85:
                    record |= {"outcome": "fail", "failed_step": "vcom"}
                print(json.dumps(record, separators=(",", ":")), file=file)


def main() -> None:
    epdctl, folder = map(Path, sys.argv[1:])
    with tempfile.TemporaryDirectory(dir=folder) as name:
        records = Path(name)
        write_records(epdctl, records)
        size = sum(file.stat().st_size for file in records.iterdir())
        plain: Command = [epdctl, "report", records]
        files: Command = ["--html", folder / "report.html", "--csv", records / "a.csv"]
        commands = {"summary": plain, "all files": [*plain, *files, "--junit", records / "a.xml"]}
        print(f"{RECORDS} records, {size / 1e9:.1f} GB")
        for kind, cost in in_turn(commands, 3).items():
            print(f"  {kind:12} {cost.seconds:.1f} s, {cost.mebibytes:.0f} MiB")


if __name__ == "__main__":
    main()
