"""A phone's photograph to four inks and to six: pictures.py EPDCTL FOLDER."""

import sys
from pathlib import Path

import colour
import numpy as np
from PIL import Image
from timing import Command, Cost, in_turn

HERE = Path(__file__).parent
PROJECT = HERE.parent.parent
NOMINAL = {ink: bytes.fromhex(digits) for ink, digits in colour.NOMINAL.items()}
FOUR_INKS = b"".join(list(NOMINAL.values())[:4])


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


def show(name: str, costs: dict[str, Cost], difference: float) -> None:
    cost = costs[name]
    print(
        f"  {name:24} {cost.seconds:.3f} s ({cost.seconds / costs['Pillow'].seconds:.2f} of "
        f"Pillow's), {cost.mebibytes:.0f} MiB, ΔE {difference:.1f}"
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
    costs, source = in_turn(commands, 21), colour.source(photo, (960, 640))
    looks = colour.looks_of(next(PROJECT.glob("cli/panels/*/gdem102f91.toml")))
    print("four inks at 960×640")
    for name in costs:
        glass = colour.on_glass(folder / f"{name}.png", looks, NOMINAL)
        show(name, costs, colour.difference(source, glass))
    return costs["epdctl"]


def six_inks(epdctl: Path, photo: Path, folder: Path) -> None:
    """The others get our inks' colours, both as they are and stretched to black and white."""
    looks = colour.looks_of(PROJECT / "cli/chips/spectra6.toml")
    stretched = {ink: colour.to_levels(light) for ink, light in colour.stretched(looks).items()}
    ours: Command = [epdctl, "convert", "--panel=gdep073e01", photo, "-o", folder / "6 epdctl.png"]
    commands, drawn_in = {"epdctl": ours}, {"epdctl": NOMINAL}
    for tool, script in [("Pillow", "with_pillow"), ("epaper-dithering", "with_epaper_dithering")]:
        for name, inks in [(tool, looks), (f"{tool}, stretched", stretched)]:
            job: Command = [photo, folder / f"6 {name}.png", "800", "480"]
            commands[name] = [sys.executable, HERE / f"{script}.py", *job]
            commands[name].append(b"".join(inks.values()).hex())
            drawn_in[name] = inks
    costs, source = in_turn(commands, 11), colour.source(photo, (800, 480))
    print("six inks at 800×480")
    for name in costs:
        glass = colour.on_glass(folder / f"6 {name}.png", looks, drawn_in[name])
        show(name, costs, colour.difference(source, glass))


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
