"""Could the fitted model have produced a record like the one observed?"""

import math
from collections.abc import Sequence

import numpy as np

from epifactor.analysis.replicates import FEWEST, Curves, Replicates, replicates
from epifactor.analysis.results import POOR_FIT, FitCheck
from epifactor.analysis.rhythm import RHYTHM, SCATTER, marks
from epifactor.analysis.summaries import BAND_LEVELS, Band, Statistic, band_of
from epifactor.analysis.unfinished import abrupt_ends
from epifactor.arrays import Flags, Floats
from epifactor.errors import ModelError
from epifactor.likelihood.history import Histories
from epifactor.record.outbreak import Outbreak
from epifactor.record.units import UNKNOWN_UNIT, Unit, told_unit

_BAND_POINTS = 80
_SHAPE_LEVELS = np.linspace(0.05, 0.95, 19)
_FEWEST_FOR_A_SHAPE = 5
_GROSS = 5.0  # a rhythm or scatter this far beyond every simulated one is no chance, however few


def check_fit(groups: Sequence[Histories], random: np.random.Generator) -> FitCheck:
    """Set the record, of one group or of several, against others simulated from the posterior."""
    outbreaks = [each.target.outbreak for each in groups]
    try:
        found = replicates(groups, random)
    except ModelError as error:  # a user's function may fail beyond the range of the data
        return not_checked(error)
    event, curves, least, attempts, kept, died_out, _ = found
    warnings, count = [], len(curves[0].times) - 1
    if (kept + 1) / (attempts + 1) < POOR_FIT:
        warnings.append(
            f"Outbreaks simulated from the fitted model almost always die out: {kept} of "
            f"{attempts:,} reached {least:,} cases, against the "
            f"{min(each.cases for each in outbreaks):,} observed."
        )
    if not count:
        return FitCheck(0, least, died_out, None, {}, tuple(warnings), event)
    is_whole = np.logical_and.reduce([each.is_whole for each in curves])
    is_running = any(each.until is not None for each in outbreaks)
    sizes = np.array([each.sizes for each in curves])
    durations = sum(each.durations for each in curves) / np.maximum((sizes > 0).sum(axis=0), 1)
    statistics = {
        "cases so far" if is_running else "final size": _compared(sizes.sum(axis=0), is_whole),
        "duration": _compared(durations, is_whole),
    }
    pooled = Curves(np.sort(np.hstack([each.aligned for each in curves])), is_whole)
    if shape := _shape(pooled):
        statistics["curve shape"] = shape
    if len(curves) > 1 and count >= FEWEST:
        statistics["spread of sizes"] = _spread(sizes)
    unit = told_unit(outbreaks[0])
    reporting = _marks_of_reporting(outbreaks, found)
    failed = [name for name, each in reporting.items() if _is_marked(each)]
    failed += [
        name
        for name, each in statistics.items()
        if each.tail_probability < POOR_FIT or (is_whole.all() and _is_far_outside(each))
    ]
    statistics |= reporting
    # A rhythm scatters the counts too, and has the same mend.
    told = [name for name in failed if name != SCATTER or RHYTHM not in failed]
    warnings += [
        _in_words(name, statistics[name], event, unit, RHYTHM in statistics) for name in told
    ]
    if len(curves) > 1:
        times = pooled.times
    else:  # the end of recording is a fixed moment, so a running outbreak stays where it is
        times = curves[0].times if is_running else pooled.times + curves[0].times[0, 0]
    return FitCheck(
        count,
        least,
        died_out,
        _band(times, outbreaks[0].until if len(curves) == 1 else None),
        statistics,
        tuple(warnings),
        event,
        tuple(times[0, times[0] < math.inf].tolist()),
        abrupt_ends(groups, found),
        tuple(failed),
    )


def not_checked(error: ModelError) -> FitCheck:
    return FitCheck(0, 0, 0.0, None, {}, (f"The fit could not be checked. {error}",))


def _compared(values: Floats, is_whole: Flags) -> Statistic:
    value, simulated = float(values[0]), values[1:]
    slack = 1e-9 * value  # rounded times tie only to within floating point
    below, above = simulated <= value + slack, (simulated >= value - slack) | ~is_whole[1:]
    tail = (min(below.sum(), above.sum()) + 1) / len(values)
    return Statistic(value, tuple(simulated.tolist()), min(1.0, 2 * float(tail)))


def _ranked(distances: Floats) -> Statistic:
    """Only a large distance counts. The real record is one of the ranked, so its rank is fair."""
    tail = float(np.mean(distances >= distances[0] - 1e-9 * abs(distances[0])))
    return Statistic(float(distances[0]), tuple(distances[1:].tolist()), tail)


def _shape(curves: Curves) -> Statistic | None:
    """How far each curve lies from the average, once size, timing and spread are taken out."""
    usable = curves.is_whole & (curves.sizes >= _FEWEST_FOR_A_SHAPE)
    if not usable[0] or usable.sum() <= FEWEST:
        return None
    sizes = curves.sizes[usable]
    ranks = (sizes[:, None] * _SHAPE_LEVELS).astype(np.int64)
    quantiles = curves.times[np.flatnonzero(usable)[:, None], ranks]
    quantiles -= quantiles.mean(axis=1, keepdims=True)
    spread = quantiles.std(axis=1, keepdims=True)
    quantiles /= np.where(spread > 1e-12 * np.abs(curves.durations[usable, None]), spread, math.inf)
    # Small outbreaks are ragged by chance, so departures are scaled by the root of the size.
    departures = quantiles - np.average(quantiles, axis=0, weights=sizes)
    return _ranked(np.sqrt(sizes * np.mean(departures**2, axis=1)))


def _spread(sizes: Floats) -> Statistic:
    """The mean square of the groups' sizes, each standardised by its own simulated ones."""
    departures = sizes - sizes.mean(axis=1, keepdims=True)
    return _ranked(np.mean(departures**2 / np.maximum(sizes.var(axis=1), 0.1)[:, None], axis=0))


def _marks_of_reporting(outbreaks: Sequence[Outbreak], found: Replicates) -> dict[str, Statistic]:
    """Each at its worst over the kinds of time. A simulation that was halted stops with a jump."""
    is_whole = np.logical_and.reduce([each.is_whole for each in found.groups])
    worst: dict[str, Floats] = {}
    for kind, curves in found.explained.items():
        for name, values in marks(outbreaks, curves, kind).items():
            worst[name] = np.maximum(worst.get(name, values), values)
    return {name: _ranked(values[is_whole]) for name, values in worst.items() if is_whole[1:].any()}


def _is_marked(statistic: Statistic) -> bool:
    """With few simulations no tail probability is small, but these have a scale of their own."""
    most = max(*statistic.simulated, 0.0)
    return statistic.tail_probability < POOR_FIT or statistic.observed > 2 * most + _GROSS


def _is_far_outside(statistic: Statistic) -> bool:
    """With few simulations no tail probability is small, but a gross misfit still shows."""
    if not FEWEST <= len(statistic.simulated) < 2 / POOR_FIT:
        return False
    low, high = min(statistic.simulated), max(statistic.simulated)
    return high > low and not 2 * low - high <= statistic.observed <= 2 * high - low


def _in_words(name: str, statistic: Statistic, event: str, unit: Unit, is_daily: bool) -> str:
    if name == RHYTHM:
        return (
            "The cases follow a weekly rhythm that the fitted model lacks, as when weekend "
            "cases are reported on Monday. That can favour the wrong model. Give --regroup week, "
            "or give the models recording=NegativeBinomial(weekdays=True)."
        )
    if name == SCATTER:
        return (
            "Neighbouring counts differ more than the fitted model allows, as when cases are "
            "reported in batches or infected in bursts. That can favour the wrong model. "
            "recording=NegativeBinomial() allows for it."
        ) + " If the days are not to be trusted, give --regroup week." * is_daily
    if name == "curve shape":
        return (
            "The fitted model does not reproduce the shape of the epidemic curve: almost no "
            "outbreak simulated from it strays as far from its usual shape as this one does."
        )
    if name == "spread of sizes":
        return (
            "The groups differ in size more than the fitted model allows. Try By(...) or "
            "Varying(...) on its transmission."
        )
    low, high = np.quantile(statistic.simulated, [0.025, 0.975], method="nearest")
    seen, side = statistic.observed, statistic.observed < np.median(statistic.simulated)
    if name == "duration":
        low, high, seen = low / unit.size, high / unit.size, seen / unit.size
        words = f" {unit.name}s" * (unit.name != UNKNOWN_UNIT)
        return (
            f"The fitted model gives {'longer' if side else 'shorter'} outbreaks than this one: "
            f"{low:.3g} to {high:.3g}{words} from first {event} to last in 95% of simulations, "
            f"against {seen:.3g} observed."
        )
    return (
        f"The fitted model gives {'larger' if side else 'smaller'} outbreaks than this one: "
        f"{low:,.0f} to {high:,.0f} cases in 95% of simulations, against {seen:,.0f} observed."
    )


def _band(curves: Floats, until: float | None) -> Band | None:
    lasts = curves.max(axis=1, initial=-math.inf, where=curves < math.inf)
    first, last = float(curves[0, 0]), max(lasts[0], float(np.median(lasts[1:])))
    if first == math.inf:
        return None
    end = first + (1.2 * (last - first) or 1.0) if until is None else until
    times = np.linspace(first, end, _BAND_POINTS)
    counts = [curve.searchsorted(times, side="right") for curve in curves[1:]]
    return band_of(times, np.quantile(counts, BAND_LEVELS, axis=0))
