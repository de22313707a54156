"""A phone's photograph to four inks at 960×640: pictures.py EPDCTL FOLDER."""

import sys
from pathlib import Path

import colour
import numpy as np
from PIL import Image
from timing import Command, in_turn

HERE = Path(__file__).parent
PROJECT = HERE.parent.parent
INKS = "".join(colour.NOMINAL.values())


def make_photograph(path: Path, size: tuple[int, int]) -> None:
    """The sample picture, with enough grain to code at a photograph's two bits a pixel."""
    scene = Image.open(PROJECT / "samples/lighthouse.png").convert("RGB")
    pixels = np.array(scene.resize(size, Image.Resampling.BICUBIC))
    random = np.random.default_rng(1)
    for row in pixels:
        row[:] = (row + random.normal(0, 6, (size[0], 1)) + random.normal(0, 2, row.shape)).clip(
            0, 255
        )
    Image.fromarray(pixels).save(path, quality=88)


def main() -> None:
    epdctl, folder = map(Path, sys.argv[1:])
    photo, huge, inks = (folder / name for name in ["photo.jpg", "huge.jpg", "inks.png"])
    make_photograph(photo, (4032, 3024))
    make_photograph(huge, (12750, 9563))
    Image.frombytes("RGB", (4, 1), bytes.fromhex(INKS)).save(inks)

    ours: Command = [epdctl, "convert", "--panel", "gdem102f91"]
    pillow: Command = [sys.executable, HERE / "with_pillow.py", photo]
    fit = "-resize 960x640 -background white -gravity center -extent 960x640 -dither FloydSteinberg"
    commands: dict[str, Command] = {
        "epdctl": [*ours, photo, "-o", folder / "epdctl.png"],
        "Pillow": [*pillow, folder / "Pillow.png", "960", "640", INKS],
        "ImageMagick": ["convert", photo, *fit.split(), "-remap", inks, folder / "ImageMagick.png"],
    }
    costs = in_turn(commands, 21)
    source = colour.source(photo, (960, 640))
    print(f"4032×3024, {photo.stat().st_size / 1e6:.1f} MB")
    for name, cost in costs.items():
        glass = colour.on_glass(folder / f"{name}.png", PROJECT / "cli/panels/gdem102f91.toml")
        print(
            f"  {name:12} {cost.seconds:.3f} s ({cost.seconds / costs['Pillow'].seconds:.2f} of "
            f"Pillow's), {cost.mebibytes:.0f} MiB, ΔE {colour.difference(source, glass):.1f}"
        )

    [large] = in_turn({"epdctl": [*ours, huge, "-o", folder / "huge.png"]}, 5).values()
    small = costs["epdctl"]
    print(
        f"ten times the pixels: {large.seconds:.3f} s (×{large.seconds / small.seconds:.1f}), "
        f"{large.mebibytes:.0f} MiB (×{large.mebibytes / small.mebibytes:.1f})"
    )


if __name__ == "__main__":
    main()
