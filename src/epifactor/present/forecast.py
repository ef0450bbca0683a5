"""The outlook and the forecast, in words, tables and rows of CSV."""

import math
from collections.abc import Iterator

from epifactor.analysis.courses import SeriesForecastRecord
from epifactor.analysis.horizon import MONTH
from epifactor.analysis.predictions import Counts, ForecastRecord, Outlook, Projection
from epifactor.analysis.reliability import NEGLIGIBLE
from epifactor.analysis.results import ComparisonRecord
from epifactor.analysis.summaries import Estimate
from epifactor.present.sections import Plot, Section, Sheet
from epifactor.present.tables import WITHHELD, flaw_of
from epifactor.present.text import Table, moment, number, paragraph, probability, table_text
from epifactor.present.units import UNKNOWN_UNIT
from epifactor.record.units import MOST_DAYS_IN_HOURS, in_days

_BANDS = ("mean", "low_90", "low_50", "median", "high_50", "high_90")
COLUMNS = ("model", "group", "scenario", "from", "to", *_BANDS, *(f"total_{b}" for b in _BANDS))
AVERAGE = "(average)"
_MOST_ROWS_IN_A_REPORT, _MOST_GROUPS_LISTED = 14, 60


def section(comparison: ComparisonRecord) -> Section | None:
    outlooks = {model.name: model.outlook for model in comparison.ranked if model.outlook}
    if not outlooks:
        return None
    best, outlook = next(iter(outlooks.items()))
    known = {name: comparison[name].probability for name in outlooks}
    known = {name: share for name, share in known.items() if not comparison[name].is_withheld}
    if sum(known.values()) < 1 - NEGLIGIBLE:
        return Section("What comes next", " ".join(outlook.notes))
    over = sum(share * outlooks[name].over for name, share in known.items()) / sum(known.values())
    answer = f"The chance that it was over when recording stopped is {percent_words(over)}."
    paragraphs = [
        f'Under "{best}", the number then infective was {_spread(outlook.infective)}, and the '
        f"final size is {_spread(outlook.final_size)}. These are medians and 95% intervals, and "
        "include cases that are not recorded."
    ]
    notes = [note for each in outlooks.values() for note in each.notes]
    tables, plots = [_outlooks("Model", outlooks)], []
    if 0 < len(outlook.groups) <= _MOST_GROUPS_LISTED:
        tables.append(_outlooks("Group", dict(outlook.groups)))
    if isinstance(forecast := comparison.projection, ForecastRecord):
        answer += f" {headline(forecast)}"
        paragraphs.append(ending(forecast))
        notes += forecast.notes
        tables = [by_interval(forecast, _MOST_ROWS_IN_A_REPORT), *tables, *_totals(forecast)]
        caption = "Cases recorded so far, and those to come, averaged over the models."
        plots.append(Plot("forecast", caption, size=(5.4, 2.9)))
    if flaw := flaw_of(comparison[best]):
        answer += f" But the leading model {flaw}, so this may mislead."
    return Section("What comes next", answer, [*paragraphs, *dict.fromkeys(notes)], tables, plots)


def as_text(forecast: ForecastRecord) -> str:
    blocks = [paragraph(f"{headline(forecast)} {ending(forecast)}")]
    blocks += [table_text(table) for table in (by_interval(forecast), *_totals(forecast))]
    return "\n\n".join([*blocks, *(paragraph(f"Note: {note}") for note in forecast.notes)])


def headline(forecast: ForecastRecord) -> str:
    span = length(forecast, forecast.edges[-1] - forecast.edges[0])
    expected = f"{_total(forecast.average)} more {forecast.event}s in the next {span}"
    if not (change := forecast.what_if):
        return f"Expect {expected} (median and 90% band)."
    since = "now on" if change.from_time is None else moment(change.from_time, forecast.origin)
    return (
        f"If transmission is multiplied by {change.factor:g} from {since}, expect {expected}, "
        f"against {_total(change.unchanged)} with no change (medians and 90% bands)."
    )


def ending(forecast: ForecastRecord) -> str:
    average = forecast.average
    if average.over_by is None:
        return (
            "More cases are all but certain, so no date can be given by which it would be over "
            "without them."
        )
    if average.over_by <= forecast.edges[0]:
        return "It was already over, with at least 95% probability, when recording stopped."
    return (
        f"The chance that no more cases appear is {percent_words(average.no_more_cases)}. If none "
        f"does, it is over with 95% probability by {_over_by(forecast, average)}."
    )


def length(forecast: ForecastRecord | SeriesForecastRecord, span: float) -> str:
    """A length of time in words, such as "day" or "4 weeks"."""
    count, unit = round(span, 9), forecast.unit or UNKNOWN_UNIT
    if forecast.is_monthly:
        count, unit = round(span / MONTH), "month"
    elif forecast.origin or unit == "day":
        weekly = round(forecast.step, 9) % 7 == 0
        count, unit = (count / 7, "week") if weekly else (count, "day")
        if forecast.step < 1 and span < MOST_DAYS_IN_HOURS:
            return in_days(span)
    return unit if count == 1 else f"{count:g} {unit}s"


def by_interval(forecast: ForecastRecord, most: int | None = None) -> Table:
    average, count = forecast.average, len(forecast.edges) - 1
    every = math.ceil(count / (most or count))
    rows = [
        [
            _when(forecast, forecast.edges[row]),
            number(average.new_cases.mean[row]) if average.new_cases.mean[row] >= 0.01 else "0",
            f"{average.new_cases.median[row]:,}",
            _range(average.new_cases.low_50[row], average.new_cases.high_50[row]),
            _range(average.new_cases.low_90[row], average.new_cases.high_90[row]),
            _banded(average.cumulative, row),
        ]
        for row in range((count - 1) % every, count, every)
    ]
    note = f"New {forecast.event}s per {length(forecast, forecast.step)}, averaged over the models."
    if forecast.is_relative:
        note += " Time counts from the end of each group's own record."
    if every > 1:
        note += f" One interval in {every} is shown; forecast.csv has them all."
    headings = ("From", "Mean", "Median", "50% band", "90% band", "Running total (90%)")
    return Table(headings, rows, "lrrrrr", note)


def _totals(forecast: ForecastRecord) -> Iterator[Table]:
    headings = ("New cases (90%)", "No more cases", "Then over by")

    def cells(each: Projection) -> list[str]:
        return [_total(each), _share(each.no_more_cases), _over_by(forecast, each)]

    ranked = sorted(forecast.models, key=lambda name: -forecast.weights[name])
    rows = [[n, probability(forecast.weights[n]), *cells(forecast.models[n])] for n in ranked]
    note = "New cases are up to the horizon. With none at all, it is 95% sure to be over by then."
    yield Table(("Model", "Weight", *headings), rows, "lrrrr", note)
    if forecast.groups:
        rows = [[name, *cells(each)] for name, each in forecast.groups.items()]
        yield Table(("Group", *headings), rows, "lrrr")


def _outlooks(heading: str, outlooks: dict[str, Outlook]) -> Table:
    rows = [
        [name, _share(each.over), *map(_spread, (each.infective, each.final_size))]
        if not math.isnan(each.over)
        else [name, *[WITHHELD] * 3]
        for name, each in outlooks.items()
    ]
    note = "The chance that it was over, and the number infective, when recording stopped."
    return Table((heading, "Over", "Infective (95%)", "Final size (95%)"), rows, "lrrr", note)


def _saved_rows(comparison: ComparisonRecord) -> Iterator[list[object]]:
    forecast = comparison.projection
    return rows(forecast) if isinstance(forecast, ForecastRecord) else iter(())


SHEET = Sheet("forecast.csv", COLUMNS, _saved_rows)


def rows(forecast: ForecastRecord) -> Iterator[list[object]]:
    """One for each interval of each projection, under `COLUMNS`."""
    scenario = "what-if" if forecast.what_if else "no change"
    projections = [(AVERAGE, "", scenario, forecast.average)]
    if forecast.what_if:
        projections.append((AVERAGE, "", "no change", forecast.what_if.unchanged))
    projections += [(name, "", scenario, each) for name, each in forecast.models.items()]
    projections += [(AVERAGE, name, scenario, each) for name, each in forecast.groups.items()]
    is_dated = forecast.origin and not forecast.is_relative
    edges = [moment(edge, forecast.origin) if is_dated else edge for edge in forecast.edges]
    for *labels, each in projections:
        columns = [getattr(c, band) for c in (each.new_cases, each.cumulative) for band in _BANDS]
        for cells in zip(edges, edges[1:], *columns, strict=False):
            yield [*labels, *cells]


def _when(forecast: ForecastRecord, time: float) -> str:
    return f"+{time:g}" if forecast.is_relative else moment(time, forecast.origin)


def _over_by(forecast: ForecastRecord, projection: Projection) -> str:
    time = projection.over_by
    if time is None or time <= forecast.edges[0]:
        return "-" if time is None else "already"
    if forecast.origin and not forecast.is_relative:
        if forecast.step < 1:
            return moment(math.ceil(time * 24) / 24, forecast.origin)
        return moment(math.ceil(time), forecast.origin, clock=False)
    grain = 10.0 ** min(math.floor(math.log10(forecast.step)), 0)
    return f"time {_when(forecast, math.ceil(time / grain) * grain)}"


def _share(chance: float) -> str:
    """A share of the simulations is never a certainty."""
    return probability(min(max(chance, 1e-9), 1 - 1e-9))


def percent_words(chance: float) -> str:
    return "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"


def _range(low: float, high: float) -> str:
    return f"{low:,.0f} to {high:,.0f}"


def _spread(estimate: Estimate) -> str:
    if math.isnan(estimate.median):
        return "not known"
    return f"{estimate.median:,.0f} ({_range(estimate.low, estimate.high)})"


def _banded(counts: Counts, row: int) -> str:
    return f"{counts.median[row]:,} ({_range(counts.low_90[row], counts.high_90[row])})"


def _total(projection: Projection) -> str:
    return _banded(projection.cumulative, -1)
