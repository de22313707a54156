"""The same job: with_epaper_dithering.py IN OUT WIDTH HEIGHT HEX-OF-THE-INKS."""

import sys

from epaper_dithering import ColorPalette, dither_image
from PIL import Image, ImageOps

size, levels = (int(sys.argv[3]), int(sys.argv[4])), bytes.fromhex(sys.argv[5])
names = ["black", "white", "yellow", "red", "blue", "green"][: len(levels) // 3]
inks = {name: (levels[3 * n], levels[3 * n + 1], levels[3 * n + 2]) for n, name in enumerate(names)}
picture = Image.open(sys.argv[1])
picture.draft("RGB", size)
padded = ImageOps.pad(picture.convert("RGB"), size, Image.Resampling.LANCZOS, color="white")
dither_image(
    padded,
    ColorPalette(inks, accent="red" if "red" in inks else "black"),
    tone="auto",
    gamut="auto",
).save(sys.argv[2])
