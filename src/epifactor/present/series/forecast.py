"""The forecast of each series, in words, tables and rows of CSV."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import astuple

from epifactor.analysis.courses import Prospect, Range, SeriesForecastRecord
from epifactor.analysis.results import ComparisonRecord
from epifactor.present import forecast as of_cases
from epifactor.present.forecast import AVERAGE, length, percent_words
from epifactor.present.sections import Plot, Section, Sheet
from epifactor.present.tables import flaw_of
from epifactor.present.text import Table, moment, number, paragraph, probability, table_text

COLUMNS = (*of_cases.COLUMNS[:3], "series", "time", *of_cases.COLUMNS[3:])
_MOST_ROWS_IN_A_REPORT = 14


def section(comparison: ComparisonRecord) -> Section | None:
    forecast = comparison.projection
    if not isinstance(forecast, SeriesForecastRecord):
        return None
    answer = headline(forecast)
    if flaw := flaw_of(comparison.ranked[0]):
        answer += f" But the leading model {flaw}, so this may mislead."
    plots = [
        Plot("forecast", f"{name} so far and to come.", size=(5.4, 2.9), keywords={"series": name})
        for name in forecast.series
    ]
    paragraphs = [text for text in (_ending(forecast), *forecast.notes) if text]
    tables = list(_tables(forecast, _MOST_ROWS_IN_A_REPORT))
    return Section("What comes next", answer, paragraphs, tables, plots)


def as_text(forecast: SeriesForecastRecord) -> str:
    blocks = [paragraph(f"{headline(forecast)} {_ending(forecast)}")]
    blocks += [table_text(table) for table in _tables(forecast)]
    return "\n\n".join([*blocks, *(paragraph(f"Note: {note}") for note in forecast.notes)])


def headline(forecast: SeriesForecastRecord) -> str:
    span, clauses = length(forecast, forecast.edges[-1] - forecast.edges[0]), []
    for name, prospect in forecast.series.items():
        if prospect.total:
            clause = f"{name} to total {_at_horizon(prospect)} over the next {span}"
            before = forecast.unchanged.get(name)
            clauses.append(clause + (f", against {_at_horizon(before)}" if before else ""))
            continue
        # A level matters most where it is highest, and where it ends.
        last, medians = len(forecast.times) - 1, prospect.values.median
        rows = dict.fromkeys([max(range(last + 1), key=medians.__getitem__), last])
        levels = []
        for row in rows:
            level = f"{_banded(prospect.values, row)} {_instant(forecast, forecast.times[row])}"
            before = forecast.unchanged.get(name) if row == last else None
            levels.append(level + (f", against {_at_horizon(before)}" if before else ""))
        clauses.append(f"{name} to be {' and '.join(levels)}")
    expected = "; and ".join(clauses)
    if forecast.factor is None:
        return f"Expect {expected} (medians and 90% bands)."
    since = "now on" if forecast.from_time is None else moment(forecast.from_time, forecast.origin)
    return (
        f"If infection is multiplied by {forecast.factor:g} from {since}, expect {expected} with "
        "no change (medians and 90% bands)."
    )


def _ending(forecast: SeriesForecastRecord) -> str:
    if (chance := forecast.no_more_infections) is None:
        return ""
    return f"The chance that nobody is infected in that time is {percent_words(chance)}."


def _tables(forecast: SeriesForecastRecord, most: int | None = None) -> Iterator[Table]:
    for name in forecast.series:
        yield _by_interval(forecast, name, most)
    headings, align = tuple(forecast.series), "r" * len(forecast.series)

    def cells(each: Mapping[str, Prospect]) -> list[str]:
        return [_at_horizon(each[name]) for name in forecast.series]

    ranked = sorted(forecast.models, key=lambda name: -forecast.weights[name])
    rows = [[n, probability(forecast.weights[n]), *cells(forecast.models[n])] for n in ranked]
    note = "Medians and 90% bands of a count's total, or of a size in the last row."
    yield Table(("Model", "Weight", *headings), rows, f"lr{align}", note)
    if forecast.groups:
        rows = [[name, *cells(each)] for name, each in forecast.groups.items()]
        yield Table(("Group", *headings), rows, f"l{align}")


def _by_interval(forecast: SeriesForecastRecord, name: str, most: int | None) -> Table:
    values, total, count = (
        forecast.series[name].values,
        forecast.series[name].total,
        len(forecast.times),
    )
    every = math.ceil(count / (most or count))
    rows = [
        [
            _when(forecast, (forecast.edges if total else forecast.times)[row]),
            number(values.mean[row]) if abs(values.mean[row]) >= 0.01 else "0",
            _figure(values.median[row]),
            f"{_figure(values.low_50[row])} to {_figure(values.high_50[row])}",
            f"{_figure(values.low_90[row])} to {_figure(values.high_90[row])}",
            _banded(total, row) if total else "",
        ]
        for row in range((count - 1) % every, count, every)
    ]
    note = f"{name}{f' per {length(forecast, forecast.step)}' * bool(total)}, as it would be "
    note += "recorded, averaged over the models."
    if forecast.is_relative:
        note += " Time counts from the end of each group's own record."
    if every > 1:
        note += f" One row in {every} is shown; forecast.csv has them all."
    headings = ("From" if total else "At", "Mean", "Median", "50% band", "90% band")
    return Table((*headings, "Running total (90%)"), rows, "lrrrrr", note).without_empty_columns()


def rows(forecast: SeriesForecastRecord) -> Iterator[list[object]]:
    """One for each interval of each series, under `COLUMNS`. A size has no running total."""
    scenario = "no change" if forecast.factor is None else "what-if"
    projections = [(AVERAGE, "", scenario, forecast.series)]
    projections += [(AVERAGE, "", "no change", forecast.unchanged)]
    projections += [(name, "", scenario, each) for name, each in forecast.models.items()]
    projections += [(AVERAGE, name, scenario, each) for name, each in forecast.groups.items()]
    is_dated = forecast.origin and not forecast.is_relative
    times, edges = (
        [moment(time, forecast.origin) if is_dated else time for time in each]
        for each in (forecast.times, forecast.edges)
    )
    blank = Range(*[(math.nan,) * len(times)] * 6)
    for *labels, prospects in projections:
        for name, each in prospects.items():
            columns = [*astuple(each.values), *astuple(each.total or blank)]
            for cells in zip(times, edges, edges[1:], *columns, strict=False):
                yield [*labels, name, *cells]


def _saved_rows(comparison: ComparisonRecord) -> Iterator[list[object]]:
    forecast = comparison.projection
    return rows(forecast) if isinstance(forecast, SeriesForecastRecord) else iter(())


SHEET = Sheet(of_cases.SHEET.name, COLUMNS, _saved_rows)


def _when(forecast: SeriesForecastRecord, time: float) -> str:
    return f"+{time:g}" if forecast.is_relative else moment(time, forecast.origin)


def _instant(forecast: SeriesForecastRecord, time: float) -> str:
    is_dated = forecast.origin and not forecast.is_relative
    return f"{'on' if is_dated else 'at time'} {_when(forecast, time)}"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if float(value).is_integer() or abs(value) >= 100 else number(value)


def _banded(band: Range, row: int) -> str:
    low, median, high = (_figure(each[row]) for each in (band.low_90, band.median, band.high_90))
    return f"{median} ({low} to {high})"


def _at_horizon(prospect: Prospect) -> str:
    return _banded(prospect.total or prospect.values, -1)
