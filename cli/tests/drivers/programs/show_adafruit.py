"""Shows image.png with one of Adafruit's drivers, given as MODULE CLASS WIDTH HEIGHT."""

import importlib
import sys

import board
import busio
import digitalio
from PIL import Image

module, name, width, height = sys.argv[1:]
driver = getattr(importlib.import_module(f"adafruit_epd.{module}"), f"Adafruit_{name}")
display = driver(
    int(width),
    int(height),
    busio.SPI(board.SCK, MOSI=board.MOSI, MISO=board.MISO),
    cs_pin=digitalio.DigitalInOut(board.CE0),
    dc_pin=digitalio.DigitalInOut(board.D22),
    sramcs_pin=None,
    rst_pin=digitalio.DigitalInOut(board.D27),
    busy_pin=digitalio.DigitalInOut(board.D17),
)

# Adafruit's examples tell the owners of these black-and-white panels to choose the second plane.
is_inverted = {"UC8151D": True, "UC8179": False, "UC8253_Mono": True}
if name in is_inverted:
    display.set_black_buffer(1, is_inverted[name])
    display.set_color_buffer(1, is_inverted[name])

image = Image.open("image.png").convert("RGB")
if image.size != (display.width, display.height):
    image = image.transpose(Image.Transpose.ROTATE_90)
display.image(image)
display.display()
display.power_down()
