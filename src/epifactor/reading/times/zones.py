"""Timestamps that are dates in disguise."""

from collections.abc import Mapping
from datetime import date
from itertools import groupby, pairwise

from epifactor.tables.dates import Moment, midnight

_HOUR, _DAY = 3600, 86_400


def local_dates(moments: Mapping[str, Moment], may_infer: bool) -> dict[str, Moment] | None:
    """The dates, if every moment is a local midnight that was written with a zone.

    Exports often convert to UTC, so that midnight in Paris is 23:00 in winter and 22:00 in summer.
    With `may_infer`, three or more such days are recognised too.
    """
    offsets = {moment.offset for moment in moments.values()} - {None}
    clocks = {moment.seconds or 0.0 for moment in moments.values()}
    if not offsets or (offsets == {0} and clocks == {0}):
        return None
    if clocks == {0}:
        return {cell: Moment(moment.day, None, None) for cell, moment in moments.items()}
    one_hour_apart = len(clocks) == 2 and max(clocks) - min(clocks) in (_HOUR, _DAY - _HOUR)
    if not may_infer or offsets != {0} or len(moments) < 3 or any(clock % 900 for clock in clocks):
        return None
    if not (len(clocks) == 1 or one_hour_apart):
        return None
    try:
        written = {
            cell: (date(*moment.day.numbers).toordinal(), moment.seconds or 0.0)
            for cell, moment in moments.items()
            if moment.day.settled
        }
        changes = [next(run)[0] for _, run in groupby(sorted(written.values()), lambda at: at[1])]
        # Clocks change months apart, and one day has one midnight.
        if any(later - earlier < 100 for earlier, later in pairwise(changes[1:])):
            return None
        is_east = max(clocks) > 12 * _HOUR or max(clocks) > 11 * _HOUR >= min(clocks) > 0
        dates = {
            cell: midnight(day + (is_east and clock > 0)) for cell, (day, clock) in written.items()
        }
    except ValueError:
        return None
    return dates if len(set(dates.values())) == len(set(moments.values())) else None
