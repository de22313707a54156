"""What is left of real photographs on the glass: photographs.py EPDCTL FOLDER.

It also draws FOLDER/side-by-side.jpg. The photographs come with scikit-image.
"""

import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import colour
import numpy as np
from PIL import Image, ImageDraw, ImageFont, ImageOps
from scipy.ndimage import gaussian_filter  # type: ignore[import-untyped]

HERE = Path(__file__).parent
CHIPS = HERE.parent.parent / "cli/chips"
SIZE = (400, 300)
PHOTOGRAPHS = [
    "astronaut.png",
    "rocket.jpg",
    "coffee.png",
    "chelsea.png",
    "camera.png",
    "motorcycle_left.png",
    "hubble_deep_field.jpg",
    "ihc.png",
    "coins.png",
    "gravel.png",
]
# For each number of inks, a panel and the file that has their colours.
GLASS = {2: ("gdey042t81", "ssd16xx"), 4: ("gdem102f91", "ssd2677"), 6: ("gdep073e01", "spectra6")}
SHEET = ["astronaut.png", "rocket.jpg", "dashboard.png"]


def photograph(name: str, size: tuple[int, int]) -> Image.Image:
    picture = Image.open(str(files("skimage.data") / name)).convert("RGB")
    return ImageOps.fit(picture, size, Image.Resampling.LANCZOS)


def dashboard() -> Image.Image:
    page = Image.new("RGB", SIZE, "#f3f4f6")
    draw, font = ImageDraw.Draw(page), ImageFont.load_default(16)
    for box, paper, text, ink in [
        ((0, 0, 399, 33), "#1e40af", "Kitchen, Thursday 08:15", "white"),
        ((8, 42, 195, 120), "white", "19 degrees, light wind\nRain from 16:00", "#111827"),
        ((8, 128, 195, 206), "#1f2937", "Battery 80%\nGrid 0.4 kW", "#60a5fa"),
        ((8, 214, 391, 248), "#fef3c7", "Paper is collected tomorrow", "#111827"),
        ((8, 256, 391, 290), "#dc2626", "The garage is open", "white"),
    ]:
        draw.rectangle(box, fill=paper)
        draw.text((box[0] + 8, box[1] + 8), text, font=font, fill=ink)
    page.paste(photograph("chelsea.png", (188, 165)), (204, 42))
    return page


def looks_of(count: int) -> dict[str, bytes]:
    return dict(list(colour.looks_of(CHIPS / f"{GLASS[count][1]}.toml").items())[:count])


def on_glass(epdctl: Path, source: Path, count: int) -> dict[str, colour.Pixels]:
    """By each tool. The others get our inks' colours, stretched to reach black and white."""
    looks = looks_of(count)
    nominal = {ink: bytes.fromhex(colour.NOMINAL[ink]) for ink in looks}
    stretched = {ink: colour.to_levels(light) for ink, light in colour.stretched(looks).items()}
    out = source.with_name("dithered.png")
    ours = [str(epdctl), "convert", f"--panel={GLASS[count][0]}", "--size=400x300"]
    ours += [str(source), "-o", str(out)]
    job = [str(source), str(out), *map(str, SIZE), b"".join(stretched.values()).hex()]
    results = {}
    for tool, command, drawn_in in [
        ("epdctl", ours, nominal),
        ("epdctl --tone linear", [*ours, "--tone=linear"], nominal),
        ("Pillow", [sys.executable, str(HERE / "with_pillow.py"), *job], stretched),
        (
            "epaper-dithering",
            [sys.executable, str(HERE / "with_epaper_dithering.py"), *job],
            stretched,
        ),
    ]:
        subprocess.run(command, check=True, capture_output=True)
        results[tool] = colour.on_glass(out, looks, drawn_in)
    return results


def as_seen(light: colour.Pixels) -> Image.Image:
    """With the dots softened, as at arm's length."""
    softened = gaussian_filter(light, (0.6, 0.6, 0))
    return Image.frombytes("RGB", SIZE, colour.to_levels(softened.ravel()))


def main() -> None:
    epdctl, folder = map(Path, sys.argv[1:])
    width, height = SIZE[0] + 8, SIZE[1] + 28
    sheet = Image.new("RGB", (len(SHEET) * width, 2 * len(GLASS) * height), "white")
    source = folder / "source.png"
    for row, count in enumerate(GLASS):
        scores: dict[str, list[tuple[float, float]]] = {}
        for name in [*PHOTOGRAPHS, "dashboard.png"]:
            (photograph(name, SIZE) if name in PHOTOGRAPHS else dashboard()).save(source)
            results = on_glass(epdctl, source, count)
            if name in PHOTOGRAPHS:
                wanted = colour.source(source, SIZE)
                for tool, glass in results.items():
                    score = colour.compare(wanted, glass, looks_of(count))
                    scores.setdefault(tool, []).append(score)
            if name in SHEET:
                for offset, tool in enumerate(["epdctl", "Pillow"]):
                    x, y = SHEET.index(name) * width, (2 * row + offset) * height
                    sheet.paste(as_seen(results[tool]), (x, y + 22))
                    font = ImageFont.load_default(16)
                    ImageDraw.Draw(sheet).text((x, y), f"{tool}, {count} inks", "black", font)
        print(f"{count} inks, {len(PHOTOGRAPHS)} photographs")
        for tool, own in scores.items():
            similarity, difference = np.mean(own, axis=0)
            print(f"  {tool:24} SSIM {similarity:.2f}, ΔE {difference:.1f}")
    sheet.save(folder / "side-by-side.jpg", quality=80)


if __name__ == "__main__":
    main()
