"""Posterior draws as NetCDF, laid out as ArviZ expects."""

import hashlib
import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from epifactor.arrays import Floats

MARK = "epifactor posterior draws"
_DIMENSIONS = ("chain", "draw")
_NOT_IN_A_NAME = re.compile(r"^\W|[/%\x00-\x1f\x7f\ud800-\udfff]|\s$")


def draws_file(draws: Mapping[str, Floats]) -> tuple[bytes, dict[str, Any]]:
    """The file's content, and the index that `read_draws` needs."""
    import h5netcdf

    buffer = io.BytesIO()
    groups: dict[tuple[int, ...], Any] = {}
    variables = {}
    with h5netcdf.File(buffer, "w") as file:
        file.attrs["title"] = MARK
        for name, values in draws.items():
            if values.shape not in groups:  # a group has one number of chains and of draws
                label = f"posterior_{len(groups) + 1}" if groups else "posterior"
                groups[values.shape] = _new_group(file, label, values.shape)
            group, variable = groups[values.shape], _variable_name(name)
            group.create_variable(variable, _DIMENSIONS, data=np.asarray(values, dtype=np.float64))
            variables[name] = f"{group.name}/{variable}"
    return buffer.getvalue(), {"variables": variables, "sha256": _digest(draws)}


def read_draws(path: Path, index: Mapping[str, Any]) -> dict[str, Floats]:
    import h5py

    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        draws = {name: file[variable][...] for name, variable in index["variables"].items()}
    if _digest(draws) != index["sha256"]:
        raise ValueError("or it holds the draws of another run")
    return draws


def _new_group(file: Any, label: str, shape: tuple[int, ...]) -> Any:
    group = file.create_group(label)
    group.attrs["inference_library"] = "epifactor"
    for dimension, size in zip(_DIMENSIONS, shape, strict=True):
        group.dimensions[dimension] = size
        group.create_variable(dimension, (dimension,), data=np.arange(size, dtype=np.int32))
    return group


def _variable_name(name: str) -> str:
    escaped = _NOT_IN_A_NAME.sub(lambda match: f"%{ord(match[0]):02X}", name)
    return f"_{escaped}" if escaped.startswith("%") or escaped in _DIMENSIONS else escaped


def _digest(draws: Mapping[str, Floats]) -> str:
    digest = hashlib.sha256()
    for name in sorted(draws):
        digest.update(np.ascontiguousarray(draws[name], dtype="<f8").tobytes())
    return digest.hexdigest()
