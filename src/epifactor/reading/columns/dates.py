"""What the dates in a covariate mean, for the models that take a column of times."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta

from epifactor.errors import DataError
from epifactor.reading.columns.contents import holds_dates
from epifactor.reading.options import Options
from epifactor.reading.times.axis import TimeAxis
from epifactor.tables.problems import Problems
from epifactor.tables.table import Table

_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[ T](?!00:00)[\d:.]+)?")  # a midnight may stand for a date


def iso_dates(
    table: Table, columns: Iterable[str], events: list[str], options: Options
) -> dict[str, str]:
    """Each cell of a column of dates that is not ISO already, in that form.

    They are read beside the `events`, so in the same order of day and month, and in the same zone.
    A cell that cannot be read is left for the model that needs it to refuse.
    """
    found = {}
    for column in columns:
        if not holds_dates(table, column) or all(map(_ISO.fullmatch, table.filled(column))):
            continue
        with suppress(DataError, OverflowError):
            axis = TimeAxis(table, [*events, column], replace(options, until=None, start=None), [])
            times, are_days = axis.read(table, column, Problems()), axis.is_whole_day(table, column)
            known = zip(table.columns[column], times.tolist(), are_days.tolist(), strict=True)
            for cell, time, is_day in known:
                if time == time and cell not in found:
                    moment = datetime.fromordinal(axis.epoch) + timedelta(days=time)
                    found[cell] = (moment.date() if is_day else moment).isoformat()
    return found
