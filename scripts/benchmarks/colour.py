"""How far a converted picture is from its source, to an eye that doesn't resolve the dots."""

import tomllib
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

Pixels = NDArray[np.float64]
NOMINAL = {"black": "000000", "white": "ffffff", "yellow": "ffff00", "red": "ff0000"}
BLUR_PIXELS = 1.5
TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def to_light(levels: NDArray[np.uint8]) -> Pixels:
    value = levels / 255
    return np.where(value <= 0.04045, value / 12.92, ((value + 0.055) / 1.055) ** 2.4)


def source(path: Path, size: tuple[int, int]) -> Pixels:
    """The picture fitted on white, in linear light."""
    picture = Image.open(path).convert("RGB")
    scale = min(size[0] / picture.width, size[1] / picture.height)
    width, height = round(picture.width * scale), round(picture.height * scale)
    left, top = (size[0] - width) // 2, (size[1] - height) // 2
    canvas = np.ones((size[1], size[0], 3))
    for index, channel in enumerate(picture.split()):
        light = Image.fromarray(to_light(np.asarray(channel)).astype(np.float32))
        fitted = light.resize((width, height), Image.Resampling.LANCZOS)
        canvas[top : top + height, left : left + width, index] = np.asarray(fitted)
    return canvas.clip(0, 1)


def on_glass(path: Path, panel: Path) -> Pixels:
    """A picture in nominal inks as the glass shows it, from its own black to its own white."""
    looks = tomllib.loads(panel.read_text())["appearance"]
    real = {
        ink: to_light(np.frombuffer(bytes.fromhex(looks[ink]), np.uint8))
        for ink in NOMINAL
        if ink in looks
    }
    levels = np.asarray(Image.open(path).convert("RGB"))
    light = to_light(levels)
    for ink, colour in real.items():
        is_ink = (levels == list(bytes.fromhex(NOMINAL[ink]))).all(axis=2)
        light[is_ink] = (colour - real["black"]) / (real["white"] - real["black"])
    return light


def blurred_lab(light: Pixels) -> Pixels:
    kernel = np.exp(-0.5 * (np.arange(-5, 6) / BLUR_PIXELS) ** 2)
    for axis in (0, 1):
        light = np.apply_along_axis(np.convolve, axis, light, kernel / kernel.sum(), "valid")
    xyz = light @ TO_XYZ.T / TO_XYZ.sum(axis=1)
    x, y, z = np.moveaxis(np.where(xyz > 216 / 24389, np.cbrt(xyz), xyz * 841 / 108 + 4 / 29), 2, 0)
    return np.stack([116 * y - 16, 500 * (x - y), 200 * (y - z)], axis=2)


def difference(first: Pixels, second: Pixels) -> float:
    """The mean CIE76 colour difference, after a slight blur in linear light."""
    return float(np.linalg.norm(blurred_lab(first) - blurred_lab(second), axis=2).mean())
