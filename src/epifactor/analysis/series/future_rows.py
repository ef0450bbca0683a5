"""The rows that a record of series would go on to have, and the intervals of a forecast.

A measurement's noise is that of one of the data's own rows. So those are what is simulated, and a
wider interval adds up its rows' flows, or takes the size in its first row.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from epifactor.analysis.horizon import MONTH, edges_of
from epifactor.arrays import Floats, Integers
from epifactor.errors import SettingsError
from epifactor.record.outbreak import Outbreak
from epifactor.record.series import Series

_MOST_ROWS, _MOST_RECORDED = 5000, 200


class Future(NamedTuple):
    rows: Series
    edges: Floats  # of the forecast's intervals, on the outbreak's own axis
    firsts: Integers  # the first row of each interval

    @property
    def times(self) -> Floats:
        return self.rows.times[self.firsts]

    def gathered(self, values: Floats, is_counted: bool) -> Floats:
        """From [run, row] to [run, interval]."""
        return (
            np.add.reduceat(values, self.firsts, axis=1) if is_counted else values[:, self.firsts]
        )


def own_step(outbreak: Outbreak) -> float:
    """The usual length of a row. With dates, `MONTH` stands for calendar months."""
    assert outbreak.series is not None
    widths = outbreak.series.closes - outbreak.series.opens
    if outbreak.origin and ((widths >= 28) & (widths <= 31)).all() and np.ptp(widths) > 0:
        return MONTH
    return outbreak.resolution or float(np.quantile(widths, 0.5, method="lower"))


def future_of(
    outbreak: Outbreak, group: Outbreak, ends: Sequence[float], horizon: Any, step: float
) -> Future:
    """`ends` are the distinct times at which the groups' last rows ended."""
    past, own = group.series, own_step(outbreak)
    assert past is not None
    edges = fine = edges_of(outbreak, ends, horizon, step)
    if step != own:
        count = round(edges[-1] / own)
        if count > _MOST_ROWS:
            raise SettingsError(f"That is over {_MOST_ROWS:,} rows ahead. Give a nearer horizon.")
        fine = own * np.arange(count + 1.0)
    firsts = fine.searchsorted(edges - 1e-6 * own)
    if firsts[-1] >= len(fine) or not np.allclose(fine[firsts], edges, rtol=0, atol=1e-6 * own):
        raise SettingsError(
            f"A series is forecast in rows like its own, which are {own:.6g} long, so --by must be "
            "a whole number of those."
        )
    marks = past.closes[-1] + fine
    opens, closes = marks[:-1], marks[1:]
    is_at_start = past.times[-1] == past.opens[-1]
    times = opens if is_at_start else np.maximum(closes - (past.closes - past.times)[-1], opens)
    blanks = {name: np.full(len(times), np.nan) for name in past.columns}
    return Future(Series(times, opens, closes, blanks), marks[firsts], firsts[:-1])


def recorded_like(
    groups: Sequence[Outbreak], future: Future, counted: Sequence[str]
) -> tuple[tuple[float, ...], dict[str, tuple[float, ...]]]:
    """The times and values that lead up to a forecast, summed over groups that share their rows."""
    rows, *others = (group.series for group in groups if group.series is not None)
    if not all(np.array_equal(rows.times, each.times) for each in others):
        return (), {}
    every = round(len(future.rows) / len(future.firsts))
    if every > 1 and (rows.opens[1:] != rows.closes[:-1]).any():
        return (), {}
    firsts = np.arange(len(rows) % every, len(rows), every)[-_MOST_RECORDED:]
    past, found = Future(rows, rows.opens[firsts], firsts), {}
    for name in rows.columns if len(firsts) else ():
        total = np.sum([each.columns[name] for each in (rows, *others)], axis=0)
        found[name] = tuple(past.gathered(total[None], name in counted)[0].tolist())
    return tuple(past.times.tolist()), found
