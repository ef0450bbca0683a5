"""Records to strict JSON and back, guided by their annotations. Nothing read is ever run."""

import json
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass
from datetime import datetime
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np

from epifactor.errors import ModelError
from epifactor.model.distributions import Distribution
from epifactor.model.expression import parse_distribution

_NON_FINITE, _ARRAY = "non_finite", "saved_array"
_NOT_SAVED = ("draws", "_later", "definitions")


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


def encode(value: Any, arrays: list[Any] | None = None, *, brief: bool = False) -> Any:
    """Plain dicts, lists and scalars. Draws are left out, since they have files of their own.

    Given a list of `arrays`, each array is moved there and leaves its position behind. `brief`
    leaves out the fields marked as bulk.
    """
    if isinstance(value, Distribution):
        return repr(value)
    if is_dataclass(value):
        value = {
            field.name: getattr(value, field.name)
            for field in fields(value)
            if field.name not in _NOT_SAVED and not (brief and field.metadata.get("bulk"))
        }
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        return {key: encode(item, arrays, brief=brief) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [encode(item, arrays, brief=brief) for item in value]
    if isinstance(value, np.ndarray) and arrays is not None:
        arrays.append(value)
        return {_ARRAY: len(arrays) - 1}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value.isoformat() if isinstance(value, datetime) else value


def decode(kind: Any, value: Any, arrays: Sequence[Any] = ()) -> Any:
    """The value as this annotated type. Raises TypeError or ValueError if it is not one."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        return value if type(value) in arguments else _one_of(arguments, value, arrays)
    if origin is tuple:
        items = _expect(list, value)
        kinds = arguments[:1] * len(items) if arguments[-1] is ... else arguments
        return tuple(decode(each, item, arrays) for each, item in zip(kinds, items, strict=True))
    if origin in (Mapping, dict):
        entries = _expect(dict, value).items()
        return {key: decode(arguments[1], item, arrays) for key, item in entries}
    if origin is Literal and value in arguments:
        return value
    if isinstance(value, dict) and value.keys() == {_ARRAY}:
        return arrays[value[_ARRAY]]
    if origin is np.ndarray:
        return np.array(_expect(list, value), dtype=get_args(arguments[1])[0])
    if kind is datetime:
        return datetime.fromisoformat(value)
    if kind is Distribution:
        return _distribution(_expect(str, value))
    if known := _annotations(kind):
        # Absent keys take their defaults, so that older files open after a record gains a field.
        given = _expect(dict, value)
        return kind(**{n: decode(known[n], given[n], arrays) for n in known if n in given})
    return _expect((float, int) if kind is float else kind, value)


def _one_of(kinds: Sequence[Any], value: Any, arrays: Sequence[Any]) -> Any:
    """The first kind that fits. Of several records, those that have all the keys go first."""
    keys = set(value) if isinstance(value, dict) else set()
    options = [kind for kind in kinds if kind is not NoneType]
    *earlier, last = sorted(options, key=lambda kind: len(keys - _annotations(kind).keys()))
    for kind in earlier:
        with suppress(TypeError, ValueError):
            return decode(kind, value, arrays)
    return decode(last, value, arrays)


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
def _annotations(record: Any) -> dict[str, Any]:
    """What a record's constructor takes, and nothing for any other type."""
    if is_dataclass(record):
        hints = get_type_hints(record)
        return {field.name: hints[field.name] for field in fields(record) if field.init}
    return get_type_hints(record) if hasattr(record, "_asdict") else {}


def _distribution(expression: str) -> Distribution:
    try:
        return parse_distribution(expression)
    except ModelError:
        return NamedDistribution(expression)


def _expect(kind: Any, value: Any) -> Any:
    if not isinstance(value, kind):
        raise TypeError(f"unexpected value {value!r:.40}")
    return value
