"""The arrays that `encode` sets aside, such as histories, as one NumPy archive."""

import io
from collections.abc import Sequence
from typing import Any
from zipfile import ZipFile

import numpy as np

MARK = "epifactor arrays"


def packed(arrays: Sequence[Any]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, *arrays)
    with ZipFile(buffer, "a") as archive:
        archive.comment = MARK.encode()
    return buffer.getvalue()


def unpacked(content: bytes) -> list[Any]:
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        return [archive[f"arr_{position}"] for position in range(len(archive))]
