"""How far a converted picture is from its source, to an eye that doesn't resolve the dots."""

import tomllib
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

Pixels = NDArray[np.float64]
NOMINAL = {
    "black": "000000",
    "white": "ffffff",
    "yellow": "ffff00",
    "red": "ff0000",
    "blue": "0000ff",
    "green": "00ff00",
}
BLUR_PIXELS = 1.5
TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


def to_light(levels: NDArray[np.uint8]) -> Pixels:
    value = levels / 255
    return np.where(value <= 0.04045, value / 12.92, ((value + 0.055) / 1.055) ** 2.4)


def to_levels(light: Pixels) -> bytes:
    light = light.clip(0, 1)
    value = np.where(light <= 0.0031308, light * 12.92, 1.055 * light ** (1 / 2.4) - 0.055)
    return bytes(round(level) for level in value * 255)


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


def looks_of(panel: Path) -> dict[str, bytes]:
    """The sRGB of each ink, from a panel's file or from the first chip in a family's."""
    file = tomllib.loads(panel.read_text())
    looks = file.get("chip", [file])[0]["appearance"]
    return {ink: bytes.fromhex(looks[ink]) for ink in NOMINAL if ink in looks}


def stretched(looks: dict[str, bytes]) -> dict[str, Pixels]:
    """Each ink in linear light, on a scale from the glass's own black to its own white."""
    real = {ink: to_light(np.frombuffer(look, np.uint8)) for ink, look in looks.items()}
    span = real["white"] - real["black"]
    return {ink: (light - real["black"]) / span for ink, light in real.items()}


def on_glass(path: Path, looks: dict[str, bytes], drawn_in: dict[str, bytes]) -> Pixels:
    """What the glass shows of a picture whose inks have the colours `drawn_in`."""
    levels = np.asarray(Image.open(path).convert("RGB"))
    light = to_light(levels)
    for ink, colour in stretched(looks).items():
        light[(levels == list(drawn_in[ink])).all(axis=2)] = colour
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
