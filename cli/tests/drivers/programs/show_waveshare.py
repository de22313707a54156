"""Shows image.png with one of Waveshare's drivers, in the calls that their examples make."""

import inspect
import sys

import epaper
from PIL import Image

name = sys.argv[1]
epd = epaper.epaper(name).EPD()
image = Image.open("image.png").convert("RGB")


def layer(*colours):
    """A 1-bit image that is black where the picture has one of these colours."""
    palette = Image.new("P", (1, 1))
    palette.putpalette([255, 255, 255, 0, 0, 0, 255, 0, 0, 255, 255, 0])
    inks = {"black": 1, "red": 2, "yellow": 3}
    wanted = [inks[colour] for colour in colours]
    indexed = image.quantize(palette=palette, dither=Image.Dither.NONE)
    return indexed.point([0 if index in wanted else 255 for index in range(256)], "1")


def init():
    if name == "epd1in02":
        epd.Init()
    elif name in ("epd1in54", "epd2in13", "epd2in9"):
        epd.init(epd.lut_full_update)
    elif name == "epd2in13_V2":
        epd.init(epd.FULL_UPDATE)
    elif name in ("epd1in54_V2", "epd2in66"):
        epd.init(0)
    elif name == "epd3in7":
        epd.init(1)
    else:
        epd.init()


def display():
    if name == "epd3in7":
        epd.Clear(0xFF, 1)
        epd.display_1Gray(epd.getbuffer(image))
    elif len(inspect.signature(epd.display).parameters) == 2:
        epd.display(epd.getbuffer(layer("black")), epd.getbuffer(layer("red", "yellow")))
    else:
        epd.display(epd.getbuffer(image))
    if name == "epd3in52":
        epd.lut_GC()
        epd.refresh()


init()
display()
if name == "epd1in02":
    epd.Sleep()
else:
    epd.sleep()
