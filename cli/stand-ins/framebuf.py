"""Stands in for MicroPython's `framebuf`.

There is no font: `text` draws an outlined box in the 8x8 cell of each character but a space.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

MONO_VLSB, RGB565, GS4_HMSB, MONO_HLSB, MONO_HMSB, GS2_HMSB, GS8 = range(7)
MVLSB = MONO_VLSB

_BITS = {MONO_VLSB: 1, MONO_HLSB: 1, MONO_HMSB: 1, GS2_HMSB: 2, GS4_HMSB: 4, GS8: 8, RGB565: 16}
# The formats whose leftmost pixel is in a byte's high bits. GS2_HMSB's is not, despite its name.
_HIGH_BITS_FIRST = (MONO_HLSB, GS4_HMSB)
_CELL = 8


class FrameBuffer:
    # Drivers subclass this and set `width`, `buffer` and the like, or override `pixel`. So the
    # state and the primitives have private names, which Python mangles.

    def __init__(
        self, buffer: Any, width: int, height: int, format: int, stride: int | None = None
    ) -> None:
        if format not in _BITS:
            raise ValueError("invalid format")
        self.__bytes = memoryview(buffer).cast("B")
        self.__width, self.__height, self.__format = width, height, format
        self.__bits = _BITS[format]
        self.__mask = (1 << self.__bits) - 1
        stride = width if stride is None else stride
        if format == MONO_VLSB:
            self.__row_bytes = stride
            needed = (height + 7) // 8 * stride - (stride - width)
        else:
            self.__row_bytes = (stride * self.__bits + 7) // 8
            needed = (height - 1) * self.__row_bytes + (width * self.__bits + 7) // 8
        if width < 1 or height < 1 or stride < width or len(self.__bytes) < needed:
            raise ValueError("the buffer is too small for this width and height")

    def __locate(self, x: int, y: int) -> tuple[int, int]:
        """Returns the index of a pixel's first byte, and the position of its lowest bit there."""
        if self.__format == MONO_VLSB:
            return y // 8 * self.__row_bytes + x, y % 8
        byte, shift = divmod(x * self.__bits, 8)
        if self.__format in _HIGH_BITS_FIRST:
            shift = 8 - self.__bits - shift
        return y * self.__row_bytes + byte, shift

    def __contains(self, x: int, y: int) -> bool:
        return 0 <= x < self.__width and 0 <= y < self.__height

    def __get(self, x: int, y: int) -> int:
        index, shift = self.__locate(x, y)
        if self.__format == RGB565:
            return self.__bytes[index] | self.__bytes[index + 1] << 8
        return self.__bytes[index] >> shift & self.__mask

    def __set(self, x: int, y: int, colour: int) -> None:
        if not self.__contains(x, y):
            return
        index, shift = self.__locate(x, y)
        value = int(colour != 0) if self.__bits == 1 else colour & self.__mask
        if self.__format == RGB565:
            self.__bytes[index : index + 2] = value.to_bytes(2, "little")
        else:
            self.__bytes[index] = self.__bytes[index] & ~(self.__mask << shift) | value << shift

    def __fill(self, x: int, y: int, width: int, height: int, colour: int) -> None:
        columns = range(max(x, 0), min(x + width, self.__width))
        rows = range(max(y, 0), min(y + height, self.__height))
        if self.__format == MONO_VLSB:
            for column in columns:
                self.__fill_column(column, rows, colour)
        else:
            for row in rows:
                self.__fill_row(row, columns, colour)

    def __fill_row(self, y: int, columns: range, colour: int) -> None:
        # Eight pixels are whole bytes in every format, so one such group is drawn and copied.
        drawn, copied = _split_for_copying(columns)
        for x in drawn:
            self.__set(x, y, colour)
        if copied:
            start, end = self.__locate(copied.start, y)[0], self.__locate(copied.stop, y)[0]
            group = bytes(self.__bytes[start - self.__bits : start])
            self.__bytes[start:end] = group * (len(copied) // 8)

    def __fill_column(self, x: int, rows: range, colour: int) -> None:
        drawn, copied = _split_for_copying(rows)
        for y in drawn:
            self.__set(x, y, colour)
        for y in copied[::8]:
            self.__bytes[self.__locate(x, y)[0]] = 0xFF if colour else 0

    def fill(self, colour: int) -> None:
        self.__fill(0, 0, self.__width, self.__height, colour)

    def fill_rect(self, x: int, y: int, width: int, height: int, colour: int) -> None:
        self.__fill(x, y, width, height, colour)

    def pixel(self, x: int, y: int, colour: int | None = None) -> int | None:
        if colour is not None:
            self.__set(x, y, colour)
            return None
        return self.__get(x, y) if self.__contains(x, y) else None

    def hline(self, x: int, y: int, width: int, colour: int) -> None:
        self.__fill(x, y, width, 1, colour)

    def vline(self, x: int, y: int, height: int, colour: int) -> None:
        self.__fill(x, y, 1, height, colour)

    def rect(
        self, x: int, y: int, width: int, height: int, colour: int, fill: bool = False
    ) -> None:
        if fill:
            self.__fill(x, y, width, height, colour)
            return
        self.__fill(x, y, width, 1, colour)
        self.__fill(x, y + height - 1, width, 1, colour)
        self.__fill(x, y, 1, height, colour)
        self.__fill(x + width - 1, y, 1, height, colour)

    def line(self, x1: int, y1: int, x2: int, y2: int, colour: int) -> None:
        steps = max(abs(x2 - x1), abs(y2 - y1), 1)
        for step in range(steps + 1):
            x = x1 + round((x2 - x1) * step / steps)
            y = y1 + round((y2 - y1) * step / steps)
            self.__set(x, y, colour)

    def ellipse(
        self, x: int, y: int, xr: int, yr: int, colour: int, fill: bool = False, mask: int = 0xF
    ) -> None:
        # The mask's bits are the quadrants, anticlockwise from the top right.
        quadrants = ((1, -1), (-1, -1), (-1, 1), (1, 1))
        for bit, (x_sign, y_sign) in enumerate(quadrants):
            if not mask >> bit & 1:
                continue
            for row in range(yr + 1):
                outer = _half_width(xr, yr, row)
                inner = 0 if fill else min(_half_width(xr, yr, row + 1) + 1, outer)
                left = x + min(x_sign * inner, x_sign * outer)
                self.__fill(left, y + y_sign * row, outer - inner + 1, 1, colour)

    def poly(self, x: int, y: int, coords: Sequence[int], colour: int, fill: bool = False) -> None:
        corners = [(x + coords[i], y + coords[i + 1]) for i in range(0, len(coords) - 1, 2)]
        edges = [(*corners[i - 1], *corner) for i, corner in enumerate(corners)]
        for x1, y1, x2, y2 in edges:
            FrameBuffer.line(self, x1, y1, x2, y2, colour)
        if not fill:
            return
        for row in range(self.__height):
            crossings = sorted(
                x1 + round((x2 - x1) * (row - y1) / (y2 - y1))
                for x1, y1, x2, y2 in edges
                if min(y1, y2) <= row < max(y1, y2)
            )
            for left, right in zip(crossings[::2], crossings[1::2]):
                self.__fill(left, row, right - left + 1, 1, colour)

    def text(self, string: str, x: int, y: int, colour: int = 1) -> None:
        for index, character in enumerate(string):
            if character != " ":
                FrameBuffer.rect(self, x + index * _CELL + 1, y, _CELL - 2, _CELL - 1, colour)

    def scroll(self, x_step: int, y_step: int) -> None:
        # Start at the side that the picture moves towards, so that no pixel is read once moved.
        for y in range(self.__height)[:: -1 if y_step > 0 else 1]:
            for x in range(self.__width)[:: -1 if x_step > 0 else 1]:
                if self.__contains(x - x_step, y - y_step):
                    self.__set(x, y, self.__get(x - x_step, y - y_step))

    def blit(self, source: Any, x: int, y: int, key: int = -1, palette: Any = None) -> None:
        picture = _as_frame_buffer(source)
        colours = None if palette is None else _as_frame_buffer(palette)
        for row in range(max(-y, 0), min(picture.__height, self.__height - y)):
            for column in range(max(-x, 0), min(picture.__width, self.__width - x)):
                colour = picture.__get(column, row)
                if colours is not None:
                    colour = colours.__get(colour, 0)
                if colour != key:
                    self.__set(x + column, y + row, colour)


def FrameBuffer1(buffer: Any, width: int, height: int, stride: int | None = None) -> FrameBuffer:
    return FrameBuffer(buffer, width, height, MONO_VLSB, stride)


def _as_frame_buffer(source: Any) -> FrameBuffer:
    """`blit` also takes a tuple of the constructor's arguments."""
    return source if isinstance(source, FrameBuffer) else FrameBuffer(*source)


def _split_for_copying(span: range) -> tuple[Sequence[int], range]:
    """Returns the pixels to draw singly, and the aligned groups of 8 after the first such group."""
    copied = range((span.start + 7) // 8 * 8 + 8, span.stop // 8 * 8)
    if not copied:
        return span, copied
    return [*range(span.start, copied.start), *range(copied.stop, span.stop)], copied


def _half_width(xr: int, yr: int, row: int) -> int:
    """How far an ellipse reaches from its axis in this row; -1 past its end."""
    if row > yr:
        return -1
    return min(int((xr + 0.5) * math.sqrt(1 - (row / (yr + 0.5)) ** 2)), xr)
