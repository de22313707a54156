"""How far a converted picture is from its source, to an eye that doesn't resolve the dots."""

import tomllib
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy.ndimage import gaussian_filter  # type: ignore[import-untyped]
from skimage.metrics import structural_similarity

Pixels = NDArray[np.float64]
NOMINAL = {
    "black": "000000",
    "white": "ffffff",
    "yellow": "ffff00",
    "red": "ff0000",
    "blue": "0000ff",
    "green": "00ff00",
}
BLUR_PIXELS = 1.2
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


def looks_of(family: Path) -> dict[str, bytes]:
    """The sRGB of each ink, from a family's file."""
    file = tomllib.loads(family.read_text())
    looks = file["family"].get("appearance") or file["chip"][0]["appearance"]
    return {ink: bytes.fromhex(looks[ink]) for ink in NOMINAL if ink in looks}


def real(looks: dict[str, bytes]) -> dict[str, Pixels]:
    """Each ink in linear light, as a share of the glass's white."""
    light = {ink: to_light(np.frombuffer(look, np.uint8)) for ink, look in looks.items()}
    return {ink: own / light["white"] for ink, own in light.items()}


def stretched(looks: dict[str, bytes]) -> dict[str, Pixels]:
    """The same, on a scale that starts at the glass's own black."""
    inks = real(looks)
    return {ink: (light - inks["black"]) / (1 - inks["black"]) for ink, light in inks.items()}


def on_glass(path: Path, looks: dict[str, bytes], drawn_in: dict[str, bytes]) -> Pixels:
    """What the glass shows of a picture whose inks have the colours `drawn_in`."""
    levels = np.asarray(Image.open(path).convert("RGB"))
    light = to_light(levels)
    for ink, colour in real(looks).items():
        light[(levels == list(drawn_in[ink])).all(axis=2)] = colour
    return light


def blurred_lab(light: Pixels) -> Pixels:
    blurred = gaussian_filter(light, (BLUR_PIXELS, BLUR_PIXELS, 0))
    xyz = blurred @ TO_XYZ.T / TO_XYZ.sum(axis=1)
    x, y, z = np.moveaxis(np.where(xyz > 216 / 24389, np.cbrt(xyz), xyz * 841 / 108 + 4 / 29), 2, 0)
    return np.stack([116 * y - 16, 500 * (x - y), 200 * (y - z)], axis=2)


def compare(source: Pixels, glass: Pixels, looks: dict[str, bytes]) -> tuple[float, float]:
    """The SSIM of lightness, and the mean CIE76 colour difference, after a slight blur.

    The eye adapts to the glass, so its range of lightness is stretched to that of the source.
    """
    black = blurred_lab(real(looks)["black"].reshape(1, 1, 3))[0, 0, 0]
    wanted = blurred_lab(source)
    seen = (blurred_lab(glass) - [black, 0, 0]) * 100 / (100 - black)
    similarity = structural_similarity(  # type: ignore[no-untyped-call]
        seen[..., 0], wanted[..., 0], data_range=100
    )
    return float(similarity), float(np.linalg.norm(seen - wanted, axis=2).mean())
