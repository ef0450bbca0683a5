"""The report of a comparison: one HTML page that opens offline."""

from collections.abc import Callable
from functools import partial
from typing import Any

from epifactor.analysis.results import ComparisonRecord, ModelResult
from epifactor.errors import counted
from epifactor.present import methods, tables, topics
from epifactor.present.html import Picture, picture, render
from epifactor.present.text import Table, moment
from epifactor.record.outbreak import Outbreak

KIND = "comparison"
_MOST_CASES_LISTED = 2000
_MOST_PANELS = 12  # of one kind for one model; the rest can be drawn with ef.plots

# Fixed margins, in inches, for the plots whose labels are never long.
_medium = partial(picture, size=(4.4, 2.7), margins=(0.72, 0.48, 0.2, 0.28))
_small = partial(picture, size=(3.0, 2.05), margins=(0.62, 0.56, 0.2, 0.26))


def report_html(comparison: ComparisonRecord) -> str:
    outbreak = comparison.outbreak
    return render(
        "comparison.html",
        kind=KIND,
        title=f"Model comparison: {outbreak.name}",
        comparison=comparison,
        tables=tables,
        methods=methods,
        sections=topics.sections(comparison),
        pictures=_Pictures(comparison),
        data_facts=_data_facts(outbreak),
        cases=_cases(outbreak),
    )


def _data_facts(outbreak: Outbreak) -> list[tuple[str, str]]:
    share = outbreak.cases / outbreak.population
    facts = [("Cases", f"{outbreak.cases:,} of {outbreak.population:,} at risk ({share:.0%})")]
    for kind, times in outbreak.recorded.items():
        first, last = (moment(time, outbreak.origin) for time in (times.min(), times.max()))
        facts.append((f"{kind.capitalize()} times", f"{first} to {last}"))
    if outbreak.origin:
        facts.append(("Time", f"in days, with day 0 at {moment(0, outbreak.origin)}"))
    else:
        facts.append(("Time", "plain numbers; rates and periods are in the same unit"))
    if escaped := len(outbreak.people) - outbreak.cases:
        facts.append(("Listed but never infected", f"{escaped:,}"))
    if outbreak.people.columns:
        facts.append(("Other columns", ", ".join(outbreak.people.columns)))
    return facts


def _cases(outbreak: Outbreak) -> Table:
    """Ids and times only: other columns may be personal, and a report gets passed round."""
    recorded = outbreak.recorded
    rows = [
        [outbreak.people.ids[row], *(moment(t[row], outbreak.origin) for t in recorded.values())]
        for row in range(min(outbreak.cases, _MOST_CASES_LISTED))
    ]
    left = outbreak.cases - len(rows)
    note = f"result.json holds these and {counted(left, 'further case')}." if left else ""
    return Table(("Case", *map(str.capitalize, recorded)), rows, "l" + "r" * len(recorded), note)


class _Pictures:
    """The plots of each part of the page, leaving out those that the results cannot fill."""

    def __init__(self, comparison: ComparisonRecord) -> None:
        from epifactor.present import plots

        self.plots, self.result = plots, comparison

    def _drawer(self, plot: str, *choices: str) -> Callable[[Any], object]:
        function = getattr(self.plots, plot)
        return lambda ax: function(self.result, *choices, ax=ax)

    def data(self) -> list[Picture]:
        return [_medium(self._drawer("epidemic_curve"), "The epidemic curve, as read.")]

    def ranking(self) -> list[Picture]:
        size = (4.4, max(2.9, 0.8 + 0.4 * len(self.result)))
        caption = "The evidence for each model. Bars are two standard errors either way."
        found = [picture(self._drawer("evidence"), caption, size)]
        together = any(scenario.parameter is None for scenario in self.result.sensitivity)
        if together and tables.rivals(self.result):
            caption = (
                "Bayes factors as all the priors are narrowed and widened. Above the grey line, "
                f"a model beats “{tables.reference_model(self.result).name}”."
            )
            found.append(picture(self._drawer("sensitivity"), caption, size))
        return found

    def fit(self) -> list[Picture]:
        return [
            _medium(
                self._drawer("predictive", model.name),
                f"{model.name}: the recorded removals against "
                f"{counted(model.fit.simulations, 'simulated outbreak')} of at least "
                f"{counted(model.fit.least_size, 'case')}, aligned at the first removal.",
            )
            for model in self.result.ranked
            if model.fit and model.fit.removal_curve
        ]

    def fit_statistics(self) -> list[Picture]:
        best = self.result.ranked[0]
        return [
            _small(
                self._drawer("fit_statistic", name, best.name), f"The {name} under “{best.name}”."
            )
            for name, statistic in (best.fit.statistics if best.fit else {}).items()
            if statistic.simulated
        ]

    def routes(self, model: ModelResult) -> Picture:
        caption = "The share of infections by each route, with 95% intervals."
        size = (4.4, 0.7 + 0.3 * len(model.route_shares))
        return picture(self._drawer("route_shares", model.name), caption, size)

    def inferences(self, model: ModelResult) -> list[Picture]:
        names = [name for name in model.priors if name in model.draws]
        found = [
            _small(self._drawer("posterior", name, model.name), f"Prior and posterior of {name}.")
            for name in names[:_MOST_PANELS]
        ]
        if model.infective:
            caption = "The number infective, as inferred."
            found.append(_small(self._drawer("infective", model.name), caption))
        return found

    def sampling(self) -> list[Picture]:
        found = []
        for model in self.result.ranked:
            if model.temperatures:
                caption = f"{model.name}: the mean ± 1 SD at each temperature."
                found.append(_medium(self._drawer("temperatures", model.name), caption))
            sizes = {n: e.ess for n, e in model.parameters.items() if e.ess and n in model.draws}
            if sizes:
                slowest = min(sizes, key=sizes.__getitem__)
                caption = f"{model.name}: each chain of {slowest}, its slowest parameter to mix."
                found.append(_medium(self._drawer("trace", slowest, model.name), caption))
        return found
