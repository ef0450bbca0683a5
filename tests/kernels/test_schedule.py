"""The compiled schedule against plain formulas and quadrature."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from epifactor.kernels import schedule as compiled
from epifactor.kernels.jit import kernel
from epifactor.model.schedule import Piece, Schedule, tabulate

ZERO = 1.5
VECTOR = np.array([2.3, 30.7, 0.2, 0.05, 5.0, 7.0, 3.0, 0.0])
WEEKENDS = Piece(4, 5, 6, every=7.0)


def weekly(t):
    return 3.0 if t % 7 > 5 or t % 7 == 0 else 1.0


CASES = {
    "constant": ([], lambda t: 1.0),
    "decay": ([Piece(decay=3)], lambda t: math.exp(-0.05 * (t - ZERO))),
    "late decay": ([Piece(0, decay=3)], lambda t: math.exp(-0.05 * max(t - 2.3, 0))),
    "pause": ([Piece(0, 1, 7)], lambda t: 1.0 - (2.3 < t <= 30.7)),
    "ends before it starts": ([Piece(1, 0, 2)], lambda t: 1.0),
    "weekends": ([WEEKENDS], weekly),
    "all": (
        [Piece(1, level=2), WEEKENDS, Piece(decay=3), Piece(0, decay=3)],
        lambda t: 0.2 ** (t > 30.7) * weekly(t) * math.exp(-0.05 * (t - ZERO + max(t - 2.3, 0))),
    ),
}


@kernel
def _ask(schedule, start, stop, amount):
    return (
        compiled.factor_at(schedule, start),
        compiled.integral(schedule, start, stop),
        compiled.time_of_integral(schedule, start, amount),
        compiled.stretch_after(schedule, start).end,
    )


def ask(pieces, start, stop=0.0, amount=0.0):
    table = tabulate([Schedule(pieces)], VECTOR[None], ZERO, 0.0)
    return _ask(table[0, 0], float(start), float(stop), float(amount))


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize(("start", "stop"), [(-40.2, 1), (2.3, 5.5), (5, 7), (7, 33), (-9, 90.4)])
def test_value_integral_and_inverse(name, start, stop):
    pieces, plain = CASES[name]
    breaks = [t for t in (2.3, 30.7, *range(-41, 91)) if start < t < stop]
    expected = quad(plain, start, stop, points=breaks, limit=500)[0]
    value, total, time, _ = ask(pieces, start, stop, expected)
    assert value == pytest.approx(plain(start))
    assert Schedule(pieces).at(start, ZERO, VECTOR) == pytest.approx(plain(start))
    assert total == pytest.approx(expected)
    assert time == pytest.approx(stop if plain(stop) else 30.7)


def test_the_next_change_is_always_later():
    times = [-3.0]
    for _ in range(6):
        times.append(ask(CASES["all"][0], times[-1])[3])
    assert times[1:] == [-2, 0, 2.3, 5, 7, 12]


def test_times_without_bound():
    assert ask([WEEKENDS], -7e8, 7e8, 11e8)[1:3] == pytest.approx((22e8, 0), abs=1e-3)
    assert ask([WEEKENDS], -1e40, 0)[1] == pytest.approx(1e40)
    assert ask([WEEKENDS], 0, math.inf, math.inf)[1:3] == (math.inf, math.inf)
    pieces, plain = CASES["all"]
    whole = quad(plain, 40, 400, points=range(41, 400), limit=999)[0]
    assert ask(pieces, 40, math.inf, 1.001 * whole)[1:3] == pytest.approx((whole, math.inf))
    value, total, *_ = ask(pieces, -1e40, 0)
    assert total == pytest.approx(1e40 * value)  # the factor levels off, and does not overflow
