"""Reads part of a file of numbers."""

from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from ..constants import Array


def read_values(path: Path, dtype: DTypeLike, count: int, offset_bytes: int) -> Array:
    """Fewer than `count` if the file ends. For short blocks, np.fromfile is far slower."""
    values = np.empty(count, dtype)
    with open(path, "rb", buffering=0) as file:
        file.seek(offset_bytes)
        room, filled = values.view(np.uint8).data, 0
        while filled < len(room) and (taken := file.readinto(room[filled:])):
            filled += taken
    return values[: filled // values.itemsize]
