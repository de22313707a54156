"""How many resized barcodes still scan: barcodes.py EPDCTL FOLDER."""

import itertools
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import zxingcpp
from PIL import Image, ImageOps

PANEL, SIZE = "gdey042t81", (400, 300)
CODES = {
    "QRCode": ["https://example.com/p/4711", "LOT 2651 A0001"],
    "DataMatrix": ["0104012345678901 10ABC123", "H4711-EF"],
    "EAN13": ["4006381333931", "5901234123457"],
    "Code128": ["H4711-EF", "A0001-2651"],
}
PAPERS = {"white": 0xFF, "off-white": 0xF8}
# The pixels that a module, the narrowest bar or square, has in the file and on the panel.
DRAWN_MODULES = [3, 8]
SHOWN_MODULES = [1.2, 1.35, 1.5, 1.65, 1.8, 1.95, 2.2, 2.5, 2.8]
WAYS = ["epdctl", "Pillow dither", "Pillow threshold"]


def label(kind: str, text: str, drawn: int, shown: float, paper: int) -> Image.Image:
    """A label of the panel's shape, so large that fitting it takes a module to `shown` pixels."""
    barcode = zxingcpp.create_barcode(text, getattr(zxingcpp.BarcodeFormat, kind))
    code = Image.fromarray(np.asarray(zxingcpp.write_barcode_to_image(barcode, scale=drawn)))
    page = Image.new("L", (round(SIZE[0] * drawn / shown), round(SIZE[1] * drawn / shown)), 255)
    page.paste(code, ((page.width - code.width) // 2, (page.height - code.height) // 2))
    return page.point(lambda level: level * paper // 255)


def scans(picture: Image.Image, text: str) -> bool:
    """A scanner sees each of the panel's pixels as several of its own."""
    seen = picture.convert("L").resize((SIZE[0] * 3, SIZE[1] * 3), Image.Resampling.NEAREST)
    return any(found.text == text for found in zxingcpp.read_barcodes(seen))


def main() -> None:
    epdctl, folder = map(Path, sys.argv[1:])
    source, converted = folder / "label.png", folder / "label-converted.png"
    totals: Counter[str] = Counter()
    for (kind, texts), (paper_name, paper) in itertools.product(CODES.items(), PAPERS.items()):
        counts: Counter[str] = Counter()
        for text, drawn, shown in itertools.product(texts, DRAWN_MODULES, SHOWN_MODULES):
            page = label(kind, text, drawn, shown, paper)
            page.save(source)
            command: list[str | Path] = [epdctl, "convert", source, "--panel", PANEL]
            subprocess.run([*command, "-o", converted], check=True, capture_output=True)
            fitted = ImageOps.pad(page, SIZE, Image.Resampling.LANCZOS, color=255)
            cut = fitted.convert("1", dither=Image.Dither.NONE)
            results = [Image.open(converted), fitted.convert("1"), cut]
            counts["labels"] += 1
            counts.update(
                way for way, result in zip(WAYS, results, strict=True) if scans(result, text)
            )
        totals += counts
        print(f"{kind:11} {paper_name:10}", ", ".join(f"{way} {counts[way]}" for way in WAYS))
    print(f"of {totals['labels']} labels:", ", ".join(f"{way} {totals[way]}" for way in WAYS))


if __name__ == "__main__":
    main()
