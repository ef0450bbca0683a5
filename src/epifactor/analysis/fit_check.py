"""Could the fitted model have produced an outbreak like the one observed?"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from epifactor.analysis.results import Band, FitCheck, Statistic
from epifactor.arrays import Floats
from epifactor.errors import ModelError
from epifactor.evidence.records import Histories
from epifactor.model.binding import BoundModel
from epifactor.model.form import form_of
from epifactor.model.models import Observed
from epifactor.record.outbreak import Outbreak
from epifactor.simulation.engine import Engine, Resampled
from epifactor.simulation.layout import Clock, Layout

_FEWEST = 20
_MOST_ATTEMPTS = 2_000
_MOST_DRAWS = 200
# Stop at the first of these that is met: so many outbreaks kept, and so much `Run.work` spent.
# A million units take about half a second, and 200 outbreaks are enough to sound the alarm.
_ENOUGH = ((400, 0.0), (200, 2.5e5), (_FEWEST, 2e6), (0, 6e6))
_ALARM = 0.01
_BAND_POINTS = 80
_SHAPE_LEVELS = np.linspace(0.05, 0.95, 19)
_FEWEST_FOR_A_SHAPE = 5


class _Curve(NamedTuple):
    removals: Floats  # sorted, from 0
    finished: bool  # if not, its size and duration are lower bounds


def check_fit(
    outbreak: Outbreak, bound: BoundModel, histories: Histories, random: np.random.Generator
) -> FitCheck:
    """Set the outbreak against others simulated from the posterior.

    Many outbreaks die out at once, and would never have been analysed, so only those that reach
    the square root of the observed size are kept.
    """
    least = math.ceil(math.sqrt(outbreak.cases))
    try:
        curves, attempts = _simulate(outbreak, bound, histories, least, random)
    except ModelError as error:  # a user's function may fail beyond the range of the data
        return FitCheck(0, least, 0.0, None, {}, (f"The fit could not be checked. {error}",))
    warnings = []
    if (len(curves) + 1) / (attempts + 1) < _ALARM:
        warnings.append(
            f"Outbreaks simulated from the fitted model almost always die out: {len(curves)} of "
            f"{attempts:,} reached {least:,} cases, against the {outbreak.cases:,} observed."
        )
    died_out = 1 - len(curves) / attempts
    if not curves:
        return FitCheck(0, least, died_out, None, {}, tuple(warnings))
    observed = np.sort(outbreak.removal) - outbreak.removal.min()
    statistics = {
        "final size": _compared(len, observed, curves),
        "duration": _compared(lambda removals: removals[-1], observed, curves),
    }
    if shape := _shape(observed, curves):
        statistics["curve shape"] = shape
    all_finished = all(curve.finished for curve in curves)
    for name, statistic in statistics.items():
        if statistic.tail_probability < _ALARM or (all_finished and _is_far_outside(statistic)):
            warnings.append(_in_words(name, statistic, " days" if outbreak.origin else ""))
    band = _band(outbreak, curves)
    return FitCheck(len(curves), least, died_out, band, statistics, tuple(warnings))


def _simulate(
    outbreak: Outbreak,
    bound: BoundModel,
    histories: Histories,
    least: int,
    random: np.random.Generator,
) -> tuple[list[_Curve], int]:
    """The outbreaks kept and the number tried. Work is counted, not timed, so results repeat."""
    most = min(outbreak.population, max(20 * outbreak.cases, 2_000))
    step = _recording_step(outbreak.removal)
    curves: list[_Curve] = []
    attempts, work = 0, 0.0
    for engine, index in _engines(outbreak, bound, histories, random):
        run = engine.run(random, most, index)
        attempts, work = attempts + 1, work + run.work
        if run.cases >= least:
            removals = np.sort(run.times()[1]["removal"])
            if step:
                removals = np.floor(removals / step + random.random()) * step
            if removals[-1] < math.inf:
                curves.append(_Curve(removals - removals[0], not run.stopped))
        if attempts == _MOST_ATTEMPTS or any(len(curves) >= n and work > w for n, w in _ENOUGH):
            break
    return curves, attempts


def _engines(
    outbreak: Outbreak, bound: BoundModel, histories: Histories, random: np.random.Generator
) -> Iterator[tuple[Engine, int]]:
    """A simulator and the index case for each of some posterior draws, round and round."""
    layout = Layout(form_of(bound, outbreak.people, outbreak.population), outbreak.population)
    draws = random.permutation(len(histories.index_time))[:_MOST_DRAWS]
    last_removal = float(outbreak.removal.max())
    made: dict[int, Engine] = {}
    for turn in count():
        draw = draws[turn % len(draws)]
        engine = made.get(draw)
        if engine is None:
            start = float(histories.index_time[draw])
            engine = Engine(
                layout,
                {name: values[draw] for name, values in histories.values.items()},
                Clock(start, histories.clock_zero),
                _recorded_periods(outbreak, bound, histories.infectious_from[draw]),
                # The likelihood lets infection from outside bridge lulls until the last removal.
                open_until=last_removal - start,
            )
            if layout.links + min(layout.population, 20 * outbreak.cases) < 20_000:
                made[draw] = engine  # large ones would fill the memory
        yield engine, int(histories.index_case[draw])


def _recorded_periods(
    outbreak: Outbreak, bound: BoundModel, infectious_from: Floats
) -> dict[str, Resampled | float]:
    """A model that takes removals as given borrows the recorded times to removal."""
    periods = bound.model.periods
    if not isinstance(periods["period"], Observed):
        return {}
    if "incubation" in periods and outbreak.onset is not None:
        return {"period": Resampled(outbreak.removal - outbreak.onset)}
    whole: dict[str, Resampled | float] = {"period": Resampled(outbreak.removal - infectious_from)}
    return whole | {"incubation": 0.0} if "incubation" in periods else whole


def _recording_step(times: Floats) -> float:
    """The grid that tied times were recorded on, such as whole days, or 0 if there is none."""
    gaps = np.diff(np.unique(times))
    if len(gaps) in (0, len(times) - 1):
        return 0.0
    multiples = gaps / gaps.min()
    return float(gaps.min()) if np.allclose(multiples, multiples.round(), 0, 1e-6) else 0.0


def _compared(
    summary: Callable[[Floats], float], observed: Floats, curves: Sequence[_Curve]
) -> Statistic:
    value = float(summary(observed))
    simulated = np.array([summary(curve.removals) for curve in curves], dtype=np.float64)
    unfinished = np.array([not curve.finished for curve in curves])
    slack = 1e-9 * value  # rounded times tie only to within floating point
    below, above = simulated <= value + slack, (simulated >= value - slack) | unfinished
    tail = (min(below.sum(), above.sum()) + 1) / (len(curves) + 1)
    return Statistic(value, tuple(simulated.tolist()), min(1.0, 2 * float(tail)))


def _shape(observed: Floats, curves: Sequence[_Curve]) -> Statistic | None:
    """How far each curve lies from the average, once size, timing and spread are taken out."""
    usable = [
        curve.removals
        for curve in curves
        if curve.finished and len(curve.removals) >= _FEWEST_FOR_A_SHAPE
    ]
    if len(observed) < _FEWEST_FOR_A_SHAPE or len(usable) < _FEWEST:
        return None
    # The observed curve is treated exactly as the others, so that its rank is fair.
    everyone = [observed, *usable]
    sizes = np.array([len(removals) for removals in everyone])
    rows = (sizes[:, None] * _SHAPE_LEVELS).astype(np.int64)
    quantiles = np.array([removals[row] for removals, row in zip(everyone, rows, strict=True)])
    quantiles -= quantiles.mean(axis=1, keepdims=True)
    spread = quantiles.std(axis=1, keepdims=True)
    quantiles /= np.where(spread > 0, spread, 1.0)
    # Small outbreaks are ragged by chance, so departures are scaled by the root of the size.
    departures = quantiles - np.average(quantiles, axis=0, weights=sizes)
    distances = np.sqrt(sizes * np.mean(departures**2, axis=1))
    tail = float(np.mean(distances >= distances[0]))
    return Statistic(float(distances[0]), tuple(distances[1:].tolist()), tail)


def _is_far_outside(statistic: Statistic) -> bool:
    """With few simulations no tail probability is small, but a gross misfit still shows."""
    if not _FEWEST <= len(statistic.simulated) < 2 / _ALARM:
        return False
    low, high = min(statistic.simulated), max(statistic.simulated)
    return high > low and not 2 * low - high <= statistic.observed <= 2 * high - low


def _in_words(name: str, statistic: Statistic, unit: str) -> str:
    if name == "curve shape":
        return (
            "The fitted model does not reproduce the shape of the epidemic curve: almost no "
            "outbreak simulated from it strays as far from its usual shape as this one does."
        )
    low, high = np.quantile(statistic.simulated, [0.025, 0.975], method="nearest")
    seen, side = statistic.observed, statistic.observed < np.median(statistic.simulated)
    if name == "final size":
        return (
            f"The fitted model gives {'larger' if side else 'smaller'} outbreaks than this one: "
            f"{low:,.0f} to {high:,.0f} cases in 95% of simulations, against {seen:,.0f} observed."
        )
    return (
        f"The fitted model gives {'longer' if side else 'shorter'} outbreaks than this one: "
        f"{low:.3g} to {high:.3g}{unit} from first removal to last in 95% of simulations, "
        f"against {seen:.3g} observed."
    )


def _band(outbreak: Outbreak, curves: Sequence[_Curve]) -> Band:
    first = float(outbreak.removal.min())
    typical = float(np.median([curve.removals[-1] for curve in curves]))
    span = 1.2 * max(float(outbreak.removal.max()) - first, typical) or 1.0
    times = np.linspace(0, span, _BAND_POINTS)
    counts = [curve.removals.searchsorted(times, side="right") for curve in curves]
    quantiles = np.quantile(counts, [0.025, 0.25, 0.5, 0.75, 0.975], axis=0)
    return Band(tuple((first + times).tolist()), *(tuple(row) for row in quantiles.tolist()))
