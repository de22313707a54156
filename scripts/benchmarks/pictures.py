"""The cost of a phone's photograph on four inks and on six: pictures.py EPDCTL FOLDER."""

import sys
from pathlib import Path

import colour
import numpy as np
from photographs import photograph
from PIL import Image
from timing import Command, Cost, in_turn

HERE = Path(__file__).parent
PROJECT = HERE.parent.parent
NOMINAL = {ink: bytes.fromhex(digits) for ink, digits in colour.NOMINAL.items()}
FOUR_INKS = b"".join(list(NOMINAL.values())[:4])


def make_photograph(path: Path, size: tuple[int, int]) -> None:
    """A real photograph, enlarged, with enough grain to code at a camera's two bits a pixel."""
    scene = photograph("motorcycle_left.png", (666, 500))
    pixels = np.array(scene.resize(size, Image.Resampling.BICUBIC))
    random = np.random.default_rng(1)
    for row in pixels:
        row[:] = (row + random.normal(0, 6, (size[0], 1)) + random.normal(0, 2, row.shape)).clip(
            0, 255
        )
    Image.fromarray(pixels).save(path, quality=88)


def show(costs: dict[str, Cost]) -> None:
    for name, cost in costs.items():
        print(
            f"  {name:24} {cost.seconds:.3f} s ({cost.seconds / costs['Pillow'].seconds:.2f} of "
            f"Pillow's), {cost.mebibytes:.1f} MiB"
        )


def four_inks(epdctl: Path, photo: Path, folder: Path) -> Cost:
    inks = folder / "inks.png"
    Image.frombytes("RGB", (4, 1), FOUR_INKS).save(inks)
    pillow: Command = [sys.executable, HERE / "with_pillow.py", photo]
    fit = "-resize 960x640 -background white -gravity center -extent 960x640 -dither FloydSteinberg"
    commands: dict[str, Command] = {
        "epdctl": [epdctl, "convert", "--panel=gdem102f91", photo, "-o", folder / "epdctl.png"],
        "Pillow": [*pillow, folder / "Pillow.png", "960", "640", FOUR_INKS.hex()],
        "ImageMagick": ["convert", photo, *fit.split(), "-remap", inks, folder / "ImageMagick.png"],
    }
    costs = in_turn(commands, 21)
    print("four inks at 960×640")
    show(costs)
    return costs["epdctl"]


def six_inks(epdctl: Path, photo: Path, folder: Path) -> None:
    looks = colour.looks_of(PROJECT / "cli/chips/spectra6.toml")
    job: Command = [photo, folder / "six.png", "800", "480", b"".join(looks.values()).hex()]
    commands: dict[str, Command] = {
        "epdctl": [epdctl, "convert", "--panel=gdep073e01", photo, "-o", folder / "six.png"],
        "Pillow": [sys.executable, HERE / "with_pillow.py", *job],
        "epaper-dithering": [sys.executable, HERE / "with_epaper_dithering.py", *job],
    }
    print("six inks at 800×480")
    show(in_turn(commands, 21))


def main() -> None:
    epdctl, folder = map(Path, sys.argv[1:])
    photo, huge = folder / "photo.jpg", folder / "huge.jpg"
    make_photograph(photo, (4032, 3024))
    make_photograph(huge, (12750, 9563))
    print(f"4032×3024, {photo.stat().st_size / 1e6:.1f} MB")
    small = four_inks(epdctl, photo, folder)
    command: Command = [epdctl, "convert", "--panel=gdem102f91", huge, "-o", folder / "huge.png"]
    [large] = in_turn({"epdctl": command}, 5).values()
    print(
        f"  ten times the pixels: {large.seconds:.3f} s (×{large.seconds / small.seconds:.1f}), "
        f"{large.mebibytes:.0f} MiB (×{large.mebibytes / small.mebibytes:.1f})"
    )
    six_inks(epdctl, photo, folder)
    [start] = in_turn({"epdctl": [epdctl, "panels", "gdey027t91"]}, 101).values()
    print(f"start-up, to a panel that is found and parsed: {start.seconds * 1000:.1f} ms")


if __name__ == "__main__":
    main()
