"""Could the fitted model have given as many groups of each final size as were seen?"""

from collections.abc import Mapping

import numpy as np
from scipy.special import comb

from epifactor.analysis.fit_check import not_checked
from epifactor.analysis.results import POOR_FIT, FitCheck, SizeCount
from epifactor.analysis.summaries import Statistic
from epifactor.arrays import Floats, Integers
from epifactor.errors import ModelError, counted
from epifactor.likelihood.final_size.recorded import Recorded
from epifactor.likelihood.target import Target
from epifactor.model.strata import Makeups, Stratum, distinct_rows
from epifactor.record.final_sizes import ESCAPED, INFECTED, INTRODUCED, FinalSizes
from epifactor.simulation.final_sizes import draw_infected

LARGEST_BY_CASES = 12  # larger groups are pooled, and counted by the tenth who fell ill
_CELLS = (LARGEST_BY_CASES + 2) * (LARGEST_BY_CASES + 1)
_MOST_REPLICATES, _FEWEST_REPLICATES = 400, 20
_MOST_SIMULATED = 2_000_000  # people, over all the replicates


def check_sizes(
    target: Target,
    draws: Mapping[str, Floats],
    random: np.random.Generator,
) -> tuple[FitCheck, tuple[SizeCount, ...]]:
    """Draw the same groups afresh from the posterior, and compare the tables of final sizes."""
    sizes, strata = target.outbreak.sizes, target.strata
    assert sizes is not None
    simulated = sum(int((s.households * s.makeups.size) @ ~_is_tabulated(s)) for s in strata)
    count = int(np.clip(_MOST_SIMULATED / (simulated + 1), _FEWEST_REPLICATES, _MOST_REPLICATES))
    chosen = random.integers(next(iter(draws.values())).size if draws else 1, size=count)
    values = {name: rows.ravel()[chosen] for name, rows in draws.items()}
    tables = np.zeros((count, _CELLS))
    try:
        for stratum in strata:
            _add_tabulated(tables, stratum, values, sizes.at_least_one_case, random)
            _add_simulated(tables, stratum, values, sizes.at_least_one_case, random)
    except ModelError as error:
        return not_checked(error), ()
    observed = np.bincount(_cell(sizes.size, sizes.cases), sizes.households, _CELLS)
    expected, (low, high) = tables.mean(axis=0), np.quantile(tables, [0.025, 0.975], axis=0)
    # The Freeman-Tukey distance. The observed table is treated as the others, so its rank is fair.
    every = np.vstack([observed, tables])
    distances = 4 * ((np.sqrt(every) - np.sqrt(every.mean(axis=0))) ** 2).sum(axis=1)
    tail = float(np.mean(distances >= distances[0] - 1e-9))
    counts = {
        cell: SizeCount(
            *_labels(cell, sizes),
            int(observed[cell]),
            *(float(a[cell]) for a in (expected, low, high)),
        )
        for cell in _possible_cells(sizes)
    }
    warnings = []
    # With few replicates no tail probability is small, but a gross misfit still shows.
    if tail < POOR_FIT or (count < 2 / POOR_FIT and distances[0] > 2 * distances[1:].max()):
        worst = counts[int(np.abs(np.sqrt(observed) - np.sqrt(expected)).argmax())]
        warnings.append(
            "The fitted model does not reproduce the final sizes. For example, "
            f"{counted(worst.observed, sizes.noun)} of {worst.size} had {worst.cases} ill, where "
            f"it gives {worst.low:,.0f} to {worst.high:,.0f}."
        )
    statistic = Statistic(float(distances[0]), tuple(distances[1:].tolist()), tail)
    check = FitCheck(count, 0, 0.0, None, {"distance between tables": statistic}, tuple(warnings))
    return check, tuple(counts.values())


def _cell(size: Integers, cases: Integers) -> Integers:
    is_large = size > LARGEST_BY_CASES
    column = np.where(is_large, -(-10 * cases // size), cases)
    return np.minimum(size, LARGEST_BY_CASES + 1) * (LARGEST_BY_CASES + 1) + column


def _possible_cells(sizes: FinalSizes) -> list[int]:
    fewest = np.maximum(sizes.introduced, int(sizes.at_least_one_case))
    ends = np.column_stack([_cell(sizes.size, fewest), _cell(sizes.size, sizes.size) + 1])
    return sorted({cell for row in ends[distinct_rows(ends)[0]] for cell in range(*row)})


def _labels(cell: int, sizes: FinalSizes) -> tuple[str, str]:
    size, column = divmod(cell, LARGEST_BY_CASES + 1)
    if size <= LARGEST_BY_CASES:
        return str(size), str(column)
    large = sizes.size[sizes.size > LARGEST_BY_CASES]
    span = " to ".join(f"{end:,}" for end in dict.fromkeys([large.min(), large.max()]))
    return span, f"{10 * column - 10}–{10 * column}%" if column else "0"


def _is_tabulated(stratum: Stratum) -> np.ndarray:
    """Small groups of like people, which cost nothing however many they are."""
    types = stratum.makeups.types
    return (stratum.makeups.size <= LARGEST_BY_CASES) & (types.shape[1] == 1)


def _add_tabulated(
    tables: Floats,
    stratum: Stratum,
    values: Mapping[str, Floats],
    at_least_one_case: bool,
    random: np.random.Generator,
) -> None:
    chosen = _is_tabulated(stratum)
    if not chosen.any():
        return
    blank = stratum.makeups.take(chosen)
    blank.counts[..., ESCAPED] += blank.counts[..., INFECTED]
    blank.counts[..., INFECTED] = 0
    blank, places = blank.distinct()
    at_risk, introduced = blank.counts[:, 0, ESCAPED], blank.counts[:, 0, INTRODUCED]
    fewest = 1 * (at_least_one_case & (introduced == 0))
    owners = np.repeat(np.arange(len(at_risk)), at_risk + 1 - fewest)
    infected = np.concatenate(list(map(np.arange, fewest, at_risk + 1)))
    outcomes: Makeups = blank.take(owners)
    outcomes.counts[:, 0, ESCAPED] -= infected
    outcomes.counts[:, 0, INFECTED] = infected
    chances = np.exp(Recorded(stratum, outcomes, at_least_one_case)(values, len(tables)))
    chances *= comb(at_risk[owners], infected)
    cells = _cell(outcomes.size, infected + introduced[owners])
    for owner, households in enumerate(np.bincount(places, stratum.households[chosen])):
        own = chances[:, owners == owner]
        own /= own.sum(axis=1, keepdims=True)
        tables[:, cells[owners == owner]] += random.multinomial(int(households), own)


def _add_simulated(
    tables: Floats,
    stratum: Stratum,
    values: Mapping[str, Floats],
    at_least_one_case: bool,
    random: np.random.Generator,
) -> None:
    repeats = stratum.households * ~_is_tabulated(stratum)
    groups = stratum.makeups.take(np.repeat(np.arange(len(repeats)), repeats))
    introduced = groups.counts[..., INTRODUCED].sum(axis=1)
    for row, table in enumerate(tables if repeats.any() else ()):
        point = {name: float(each[row]) for name, each in values.items()}
        infected = draw_infected(stratum, groups, point, random, at_least_one_case).sum(axis=1)
        table += np.bincount(_cell(groups.size, infected + introduced), minlength=_CELLS)
