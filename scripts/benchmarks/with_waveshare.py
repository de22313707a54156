"""Uses each mode of Waveshare's 7.5-inch V2 driver, as their example does. PyPI lacks that file."""

import importlib
import time

from PIL import Image, ImageDraw

PARTIAL_REFRESHES = 10


def page(size: tuple[int, int], mode: str, text: str) -> Image.Image:
    image = Image.new(mode, size, 255)
    pen = ImageDraw.Draw(image)
    pen.text((20, 20), text, fill=0, font_size=48)
    pen.ellipse((100, 120, 400, 420), fill=0 if mode == "1" else 128)
    return image


def main() -> None:
    epd = importlib.import_module("epaper").epaper("epd7in5_V2").EPD()
    size = (epd.width, epd.height)
    epd.init()
    epd.Clear()
    for start in (epd.init, epd.init_fast):
        start()
        for number in range(2):
            epd.display(epd.getbuffer(page(size, "1", f"Page {number}")))
            time.sleep(2)
    epd.init_part()
    for number in range(PARTIAL_REFRESHES):
        epd.display_Partial(epd.getbuffer(page(size, "1", f"12:{number:02}")), 0, 0, *size)
    epd.init_4Gray()
    epd.display_4Gray(epd.getbuffer_4Gray(page(size, "L", "Grey")))
    epd.init()
    epd.Clear()
    epd.sleep()


if __name__ == "__main__":
    main()
