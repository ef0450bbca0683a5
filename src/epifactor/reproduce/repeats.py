"""More outbreaks of one design, to show how much of a difference from the paper is chance."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from epifactor.reproduce.bench import LOG_BF, PRINTED, Bench, Contest
from epifactor.reproduce.findings import Cell, Grid
from epifactor.reproduce.tasks import Simulated

_OUTBREAKS, _QUICK_OUTBREAKS = 10, 1
_PRECISION = 0.3  # slight beside the spread between outbreaks


def spread_grid(
    bench: Bench, contests: Mapping[str, Contest], priors: Sequence[str], printed: Sequence[float]
) -> Grid:
    """`printed` has a log Bayes factor for each true model and prior."""
    count = _QUICK_OUTBREAKS if bench.quick else _OUTBREAKS
    rows: list[list[Cell]] = []
    for (truth, prior), figure in zip(product(contests, priors), printed, strict=True):
        contest = contests[truth]
        assert isinstance(contest.data, Simulated)
        copies = [contest._replace(data=replace(contest.data, copy=1 + n)) for n in range(count)]
        logs = [bench.pair(c, prior, precision=_PRECISION).log_bayes_factor.value for c in copies]
        rows.append([truth, prior, figure, *np.quantile(logs, (0, 0.5, 1)).round(1).tolist()])
    return Grid(
        "Further outbreaks of the same design",
        [
            ("Truth", ""),
            ("Prior", ""),
            *product([LOG_BF], (PRINTED, "lowest", "median", "highest")),
        ],
        rows,
        f"Exact or tuned values on {count} more outbreaks, which play no part in the rulings. A "
        "printed value far outside their range is hard to put down to the choice of outbreak.",
    )
