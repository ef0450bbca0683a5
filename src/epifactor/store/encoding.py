"""Records to strict JSON and back, guided by their annotations. Nothing read is ever run."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass
from datetime import datetime
from functools import cache
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from epifactor.errors import ModelError
from epifactor.model.distributions import Distribution
from epifactor.model.expression import parse_distribution

_NON_FINITE = "non_finite"


@dataclass(frozen=True, repr=False)
class NamedDistribution(Distribution):
    """Stands in for a user-defined distribution, whose code is not saved."""

    expression: str

    def _log_density(self, x: Any) -> Any:
        raise ModelError(f"Only the name of {self} was saved. Define it again to use it.")

    def quantile(self, probability: Any) -> Any:
        return self._log_density(probability)

    def __repr__(self) -> str:
        return self.expression


def encode(value: Any) -> Any:
    """Plain dicts, lists and scalars. Draws are left out, since they have files of their own."""
    if isinstance(value, Distribution):
        return repr(value)
    if is_dataclass(value):
        return {f.name: encode(getattr(value, f.name)) for f in fields(value) if f.name != "draws"}
    if isinstance(value, Mapping):
        return {key: encode(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [encode(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value.isoformat() if isinstance(value, datetime) else value


def decode(kind: Any, value: Any) -> Any:
    """The value as this annotated type. Raises TypeError or ValueError if it is not one."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        if type(value) in arguments:
            return value
        return decode(next(option for option in arguments if option is not NoneType), value)
    if origin is tuple:
        return tuple(decode(arguments[0], item) for item in _expect(list, value))
    if origin in (Mapping, dict):
        return {key: decode(arguments[1], item) for key, item in _expect(dict, value).items()}
    if origin is np.ndarray:
        return np.array(_expect(list, value), dtype=np.float64)
    if kind is datetime:
        return datetime.fromisoformat(value)
    if kind is Distribution:
        return _distribution(_expect(str, value))
    if isinstance(kind, type) and is_dataclass(kind):
        # Absent keys take their defaults, so that older files open after a record gains a field.
        given = _expect(dict, value)
        known = _annotations(kind).items()
        return kind(**{name: decode(hint, given[name]) for name, hint in known if name in given})
    return _expect((float, int) if kind is float else kind, value)


def to_json(document: Mapping[str, Any], *, exact: bool = False) -> str:
    """Strict JSON, with null for NaN and infinities. `exact` also lists what those were."""
    replaced: list[dict[str, Any]] = []

    def finite(value: Any, path: tuple[str | int, ...]) -> Any:
        if isinstance(value, dict):
            return {key: finite(item, (*path, key)) for key, item in value.items()}
        if isinstance(value, list):
            return [finite(item, (*path, place)) for place, item in enumerate(value)]
        if isinstance(value, float) and not math.isfinite(value):
            replaced.append({"path": path, "value": str(value)})
            return None
        return value

    strict = finite(dict(document), ())
    if not exact:
        return json.dumps(strict, allow_nan=False, indent=2)
    # One line for each key keeps the file small, and its head readable.
    entries = (strict | {_NON_FINITE: replaced}).items()
    lines = [f"{json.dumps(key)}: {json.dumps(item, allow_nan=False)}" for key, item in entries]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def from_json(text: str | bytes) -> dict[str, Any]:
    document = _expect(dict, json.loads(text))
    for entry in document.pop(_NON_FINITE, []):
        *route, last = entry["path"]
        holder = document
        for step in route:
            holder = holder[step]
        holder[last] = float(entry["value"])
    return document


@cache
def _annotations(record: type) -> dict[str, Any]:
    hints = get_type_hints(record)
    return {field.name: hints[field.name] for field in fields(record) if field.init}


def _distribution(expression: str) -> Distribution:
    try:
        return parse_distribution(expression)
    except ModelError:
        return NamedDistribution(expression)


def _expect(kind: Any, value: Any) -> Any:
    if not isinstance(value, kind):
        raise TypeError(f"unexpected value {value!r:.40}")
    return value
