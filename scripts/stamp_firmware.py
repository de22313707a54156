"""Writes what goes with the firmware image: its licence notices, and a digest of its sources.

With --check, writes nothing, and fails if the image is not from the present sources.
"""

import hashlib
import json
import re
import subprocess
import sys
from pathlib import Path

FOLDER = Path("cli/firmware")
TARGET = "thumbv6m-none-eabi"
SOURCES = [
    "bridge-fw/Cargo.toml",
    "bridge-fw/build.rs",
    "bridge-fw/memory.x",
    "bridge-fw/src/**/*.*",
    "protocol/Cargo.toml",
    "protocol/src/**/*.*",
    "scripts/elf_to_uf2.py",
]
HEADING = """\
The firmware of the epdctl bridge is under the MIT licence, like the rest of epdctl. It also
contains parts of Rust's core library (MIT; copyright The Rust Project Developers) and of the
crates below. Where a crate offers a choice of licences, the MIT licence is taken.
"""
# The boot block and the register definitions come from Raspberry Pi, in crates with no licence file.
BSD_3_CLAUSE = """
Parts are copyright (c) 2019-2021 Raspberry Pi (Trading) Ltd.

Redistribution and use in source and binary forms, with or without modification, are permitted
provided that the following conditions are met:

1. Redistributions of source code must retain the above copyright notice, this list of conditions
   and the following disclaimer.
2. Redistributions in binary form must reproduce the above copyright notice, this list of
   conditions and the following disclaimer in the documentation and/or other materials provided
   with the distribution.
3. Neither the name of the copyright holder nor the names of its contributors may be used to
   endorse or promote products derived from this software without specific prior written
   permission.

THIS SOFTWARE IS PROVIDED BY THE COPYRIGHT HOLDERS AND CONTRIBUTORS "AS IS" AND ANY EXPRESS OR
IMPLIED WARRANTIES, INCLUDING, BUT NOT LIMITED TO, THE IMPLIED WARRANTIES OF MERCHANTABILITY AND
FITNESS FOR A PARTICULAR PURPOSE ARE DISCLAIMED. IN NO EVENT SHALL THE COPYRIGHT HOLDER OR
CONTRIBUTORS BE LIABLE FOR ANY DIRECT, INDIRECT, INCIDENTAL, SPECIAL, EXEMPLARY, OR CONSEQUENTIAL
DAMAGES (INCLUDING, BUT NOT LIMITED TO, PROCUREMENT OF SUBSTITUTE GOODS OR SERVICES; LOSS OF USE,
DATA, OR PROFITS; OR BUSINESS INTERRUPTION) HOWEVER CAUSED AND ON ANY THEORY OF LIABILITY, WHETHER
IN CONTRACT, STRICT LIABILITY, OR TORT (INCLUDING NEGLIGENCE OR OTHERWISE) ARISING IN ANY WAY OUT OF
THE USE OF THIS SOFTWARE, EVEN IF ADVISED OF THE POSSIBILITY OF SUCH DAMAGE."""


def cargo(*args: str) -> str:
    return subprocess.check_output(["cargo", *args, "--locked"], text=True)


def linked_crates() -> list[tuple[str, str]]:
    """The name and version of each crate that goes into the image."""
    options = f"--features rp2040 --target {TARGET} --edges normal,no-proc-macro --prefix none"
    tree = cargo("tree", "--package", "epdctl-bridge", *options.split())
    return sorted(set(re.findall(r"^(\S+) v(\S+)", tree, re.MULTILINE)))


def digest() -> str:
    """Covers the sources, the crates' versions, the build's profiles and the image itself."""
    files = sorted(path for pattern in SOURCES for path in Path().glob(pattern))
    profiles = Path("Cargo.toml").read_text().partition("[profile.release")[2]
    parts = [f"{path.as_posix()}\n{path.read_text()}" for path in files]
    text = "\n".join([*parts, profiles, str(linked_crates())])
    return hashlib.sha256(text.encode() + (FOLDER / "bridge-fw.uf2").read_bytes()).hexdigest()


def notices() -> str:
    """Each distinct licence text, under the crates that have it."""
    metadata = cargo("metadata", "--format-version", "1", "--filter-platform", TARGET)
    packages = {(each["name"], each["version"]): each for each in json.loads(metadata)["packages"]}
    crates_by_text: dict[str, list[str]] = {}
    for name, version in linked_crates():
        package = packages[name, version]
        if package["source"] is None:
            continue
        root = Path(package["manifest_path"]).parent
        found = [*root.glob("LICEN[CS]E*"), *root.glob("LICEN[CS]ES/*")]
        files = sorted(path for path in found if path.is_file())
        chosen = [path for path in files if "APACHE" not in path.name.upper()] or files
        text = "\n\n".join(path.read_text().strip() for path in chosen)
        owners = ", ".join(author.partition(" <")[0] for author in package["authors"])
        fallback = f"Licence: {package['license']}. Copyright {owners or 'its authors'}."
        if package["license"] == "BSD-3-Clause":
            fallback += BSD_3_CLAUSE
        crates_by_text.setdefault(text or fallback, []).append(f"{name} {version}")
    sections = [f"==== {', '.join(names)}\n\n{text}\n" for text, names in crates_by_text.items()]
    return "\n".join([HEADING, *sections])


def main() -> None:
    stamp = FOLDER / "sources.sha256"
    if sys.argv[1:] != ["--check"]:
        (FOLDER / "NOTICES.txt").write_text(notices())
        stamp.write_text(digest() + "\n")
    elif stamp.read_text().strip() != digest():
        sys.exit("The image in cli/firmware is older than its sources; run scripts/build-firmware.")


if __name__ == "__main__":
    main()
