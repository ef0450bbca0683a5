"""A comparison as HTML: the report, which is one page that opens offline, and a notebook's view."""

from functools import partial
from typing import Any

from epifactor.analysis.results import ComparisonRecord, ModelResult
from epifactor.analysis.strength import SCALE
from epifactor.errors import counted
from epifactor.present import checks, methods, record, tables, topics
from epifactor.present.html import Picture, picture, render
from epifactor.present.sections import Plot
from epifactor.present.series import fitted

KIND = "comparison"
_MOST_PANELS = 12  # of one kind for one model; the rest can be drawn with ef.plots

# Fixed margins, in inches, for the plots whose labels are never long.
_medium = partial(Plot, size=(4.4, 2.7), margins=(0.72, 0.48, 0.2, 0.28))
_small = partial(Plot, size=(3.0, 2.05), margins=(0.62, 0.56, 0.2, 0.26))


def report_html(comparison: ComparisonRecord) -> str:
    title = f"Model comparison: {comparison.outbreak.name}"
    return _page("comparison.html", comparison, kind=KIND, title=title, plots=_Plots(comparison))


def notebook_html(comparison: ComparisonRecord) -> str:
    """A fragment, which takes its look from the notebook."""
    return _page("notebook.html", comparison)


def _page(template: str, comparison: ComparisonRecord, **values: Any) -> str:
    modules = {"tables": tables, "checks": checks, "record": record, "methods": methods}
    sections = topics.sections(comparison)
    return render(
        template, comparison=comparison, sections=sections, scale=SCALE, **modules, **values
    )


class _Plots:
    """The plots of each part of the page, leaving out those that the results cannot fill."""

    def __init__(self, comparison: ComparisonRecord) -> None:
        self.result = comparison
        self._tall = (4.4, max(2.4, 0.8 + 0.4 * len(comparison)))

    def drawn(self, plot: Plot) -> Picture:
        from epifactor.present import plots

        draw = partial(getattr(plots, plot.name), self.result, *plot.arguments, **plot.keywords)
        return picture(lambda ax: draw(ax=ax), plot.caption, plot.size, plot.margins)

    def overview(self) -> list[Plot]:
        """The outbreak as read, and against the leading model."""
        curve = [_medium("epidemic_curve", "The epidemic curve, as read.")]
        return curve * bool(self.result.outbreak.recorded) + self.predictive(self.result.ranked[0])

    def evidence(self) -> list[Plot]:
        caption = "The evidence for each model. Bars are two standard errors either way."
        return [Plot("evidence", caption, size=self._tall)]

    def sensitivity(self) -> list[Plot]:
        together = any(scenario.parameter is None for scenario in self.result.sensitivity)
        caption = (
            "Bayes factors as all the priors are narrowed and widened. Above the grey line, "
            f"a model beats “{tables.reference_model(self.result).name}”."
        )
        plot = Plot("sensitivity", caption, size=(4.4, max(2.9, self._tall[1])))
        return [plot] if together and tables.rivals(self.result) else []

    def predictive(self, model: ModelResult) -> list[Plot]:
        if model.declared:
            return fitted.series_plots(self.result, model) if tables.is_possible(model) else []
        if not (model.fit and model.fit.removal_curve):
            return []
        least = model.fit.least_size
        caption = (
            f"The recorded cases against {counted(model.fit.simulations, 'simulation')} from "
            f"“{model.name}”{f' that reached {least:,} cases' * (least > 1)}."
        )
        return [_medium("predictive", caption, (model.name,))]

    def fit_statistics(self) -> list[Plot]:
        best = self.result.ranked[0]
        return [
            _small(
                "fit_statistic",
                f"The {' of '.join(name.rsplit(': ', 1)[::-1])} under “{best.name}”.",
                (name, best.name),
            )
            for name, statistic in (best.fit.statistics if best.fit else {}).items()
            if statistic.simulated
        ][: 2 * _MOST_PANELS]

    def routes(self, model: ModelResult) -> list[Plot]:
        if model.declared:
            return [fitted.diagram(model)]
        caption = "The share of infections by each route, with 95% intervals."
        size = (4.4, 0.7 + 0.3 * len(model.route_shares))
        is_shown = model.route_shares and not model.is_withheld
        return [Plot("route_shares", caption, (model.name,), size)] if is_shown else []

    def inferences(self, model: ModelResult) -> list[Plot]:
        names = [name for name in model.priors if name in model.draws and not model.is_withheld]
        found = [
            _small("posterior", f"Prior and posterior of {name}.", (name, model.name))
            for name in names[:_MOST_PANELS]
        ]
        if model.infective:
            found.append(_small("infective", "The number infective, as inferred.", (model.name,)))
        return found + fitted.compartment_plots(model) * (model is not self.result.ranked[0])

    def sampling(self, model: ModelResult) -> list[Plot]:
        found = []
        if model.temperatures:
            caption = "The mean ± 1 SD at each temperature."
            found.append(_medium("temperatures", caption, (model.name,)))
        sizes = {n: e.ess for n, e in model.parameters.items() if e.ess and n in model.draws}
        if sizes:
            slowest = min(sizes, key=sizes.__getitem__)
            caption = f"Each chain of {slowest}, the slowest parameter to mix."
            found.append(_medium("trace", caption, (slowest, model.name)))
        return found
