"""Shows image.png with one of Inky's drivers: `auto`, or a module whose `Inky` class to use."""

import importlib
import sys

from inky.auto import auto
from PIL import Image

INKS = {
    "BLACK": (0, 0, 0),
    "WHITE": (255, 255, 255),
    "RED": (255, 0, 0),
    "YELLOW": (255, 255, 0),
    "GREEN": (0, 255, 0),
    "BLUE": (0, 0, 255),
    "ORANGE": (255, 128, 0),
}

module, *colour = sys.argv[1:]
if module == "auto":
    display = auto()
else:
    options = {"colour": colour[0]} if colour else {}
    display = importlib.import_module(f"inky.{module}").Inky(**options)

image = Image.open("image.png").convert("RGB")
if image.size != (display.width, display.height):
    image = image.transpose(Image.Transpose.ROTATE_90)

if display.colour in ("black", "red"):
    palette = Image.new("P", (1, 1))
    palette.putpalette([*INKS["WHITE"], *INKS["BLACK"], *INKS["RED"]])
    display.set_image(image.quantize(palette=palette, dither=Image.Dither.NONE))
else:
    # With more inks, `set_image` dithers to their real colours. So choose each pixel's ink.
    driver = sys.modules[type(display).__module__]
    codes = {rgb: getattr(driver, ink, None) for ink, rgb in INKS.items()}
    pixels = image.load()
    for y in range(image.height):
        for x in range(image.width):
            display.set_pixel(x, y, codes[pixels[x, y]])
display.show()
