"""Heat maps: images of arrays that are too large for a cell per number."""

import base64
import struct
import zlib

import numpy as np

BLUE = (52, 110, 220)
LONGEST_ROW = 128


def plane(shape: tuple[int, ...]) -> tuple[int, int]:
    """The rows and columns in which an array is shown. A long vector wraps, and its last row may fall short."""
    sides = [side for side in shape if side > 1]
    size = int(np.prod(shape))
    if len(sides) > 1:
        return sides[0], size // sides[0]
    rows = -(-size // LONGEST_ROW)
    return rows, -(-size // rows)


def extent(values: np.ndarray, declared: tuple[float, float] | None = None) -> tuple[float, float]:
    """The values that get the faintest and the strongest shade."""
    low, high = float(values.min()), float(values.max())
    return declared if low == high and declared else (low, high)


def image(values: np.ndarray, low: float, high: float) -> str:
    """A PNG data URL with a pixel per element. Depth is opacity, which suits any background."""
    rows, columns = plane(values.shape)
    depth = np.clip((values.ravel() - low) / (high - low or 1), 0, 1)
    pixels = np.zeros((rows * columns, 4), np.uint8)
    pixels[:, :3] = BLUE
    pixels[: depth.size, 3] = np.round(20 + 235 * depth)
    lines = np.pad(pixels.reshape(rows, -1), ((0, 0), (1, 0)))  # each line starts with its filter type, none
    chunks = [
        (b"IHDR", struct.pack(">IIBBBBB", columns, rows, 8, 6, 0, 0, 0)),
        (b"IDAT", zlib.compress(lines.tobytes())),
        (b"IEND", b""),
    ]
    png = b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body)) for kind, body in chunks
    )
    return "data:image/png;base64," + base64.b64encode(png).decode()
