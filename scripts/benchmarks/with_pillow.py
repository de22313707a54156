"""Pillow at its fastest: with_pillow.py IN OUT WIDTH HEIGHT HEX-OF-THE-INKS."""

import sys

from PIL import Image, ImageOps

size = int(sys.argv[3]), int(sys.argv[4])
inks = Image.new("P", (1, 1))
inks.putpalette(bytes.fromhex(sys.argv[5]))
picture = Image.open(sys.argv[1])
picture.draft("RGB", size)
padded = ImageOps.pad(picture.convert("RGB"), size, Image.Resampling.LANCZOS, color="white")
is_black_and_white = len(sys.argv[5]) == 12
(padded.convert("1") if is_black_and_white else padded.quantize(palette=inks)).save(sys.argv[2])
