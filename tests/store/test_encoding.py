import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pytest

from epifactor.analysis.summaries import BULK
from epifactor.arrays import Flags, Floats, Integers
from epifactor.store import arrays
from epifactor.store.encoding import decode, encode, from_json, to_json


class Span(NamedTuple):
    low: float
    high: float = math.inf


@dataclass
class Circle:
    radius: float = 1.0


@dataclass
class Record:
    shape: Circle | Span | str | None
    pair: tuple[str, float]
    times: Floats
    rows: Integers | None
    flags: Flags = field(metadata=BULK)


@pytest.mark.parametrize("shape", [Circle(2.0), Span(1.0), "square", None])
@pytest.mark.parametrize("is_set_aside", [False, True])
def test_records_come_back_as_they_were(shape, is_set_aside):
    times = np.array([[math.nan, math.inf], [-math.inf, 0.1]])
    record = Record(shape, ("a", math.inf), times, np.array([2**60 + 1]), np.array([True]))
    set_aside = [] if is_set_aside else None
    text = to_json(encode(record, set_aside), exact=True)
    back = decode(Record, from_json(text), arrays.unpacked(arrays.packed(set_aside or [])))
    assert (back.shape, type(back.shape), back.pair) == (shape, type(shape), record.pair)
    for name in ("times", "rows", "flags"):
        np.testing.assert_array_equal(getattr(back, name), getattr(record, name), strict=True)
    assert "flags" not in encode(record, brief=True)
