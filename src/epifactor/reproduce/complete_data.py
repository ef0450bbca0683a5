"""Tables 1 and 2: diffuse-prior Bayes factors when infection times are recorded."""

from collections.abc import Callable, Iterator
from itertools import pairwise, product
from typing import NamedTuple

from epifactor.reproduce.bench import PLAIN, PRINTED, Bench, Result, saturating, sir
from epifactor.reproduce.findings import Cell, Conclusion, Findings, Grid, Value, judge, largest
from epifactor.reproduce.tasks import DiffuseCell

_OUTBREAKS, _QUICK_OUTBREAKS = 4000, 25
_SIGN = {"m₁": 1, "m₂": -1}  # of a log BF₁₂ that favours the true model

# By row: the mean log BF₁₂ at the smaller and larger N, then P(BF₁₂ > 1) at each.
_TABLE_1 = (
    (42.6, 69.5, 0.92, 0.92), (15.8, 23.3, 0.84, 0.87), (1.8, 3.2, 0.65, 0.67),
    (62.6, 107.2, 0.92, 0.94), (22.5, 39.3, 0.91, 0.91), (2.9, 4.9, 0.75, 0.83),
    (-9.4, -14.6, 0.02, 0.02), (-5.7, -8.9, 0.04, 0.04), (-1.5, -2.3, 0.15, 0.12),
    (-15.0, -25.3, 0.01, 0.01), (-8.4, -14.8, 0.02, 0.02), (-2.1, -3.7, 0.09, 0.07),
)  # fmt: skip
_TABLE_2 = (
    (0.5, 6.6, 0.48, 0.72), (1.7, 15.7, 0.58, 0.77), (4.4, 39.7, 0.67, 0.77),
    (2.9, 18.5, 0.77, 0.92), (6.1, 41.5, 0.85, 0.94), (15.0, 98.2, 0.92, 0.94),
    (-0.8, -1.3, 0.09, 0.06), (-1.2, -1.4, 0.07, 0.05), (-1.2, -1.5, 0.06, 0.05),
    (-1.9, -4.9, 0.06, 0.02), (-2.4, -5.4, 0.06, 0.02), (-3.2, -5.2, 0.03, 0.02),
)  # fmt: skip


class _Place(NamedTuple):
    truth: str
    beta: float
    setting: float  # α or p
    population: int


class _Design(NamedTuple):
    symbol: str
    settings: tuple[float, ...]
    betas: tuple[float, ...]
    populations: tuple[int, ...]
    printed: tuple[tuple[float, ...], ...]
    rival: Callable[[float], str]
    true_rival: Callable[[float, float], str]


class _Experiment:
    def __init__(self, bench: Bench, design: _Design) -> None:
        self.design = design
        self.outbreaks = _QUICK_OUTBREAKS if bench.quick else _OUTBREAKS
        self.rows = list(product(_SIGN, design.betas, design.settings))
        self.ours: dict[_Place, Result] = {}
        self.printed: dict[_Place, dict[str, float]] = {}
        for row, figures in zip(self.rows, design.printed, strict=True):
            for column, population in enumerate(design.populations):
                place = _Place(*row, population)
                self.printed[place] = {"mean": figures[column], "share": figures[column + 2]}
                self.ours[place] = bench.result(self._task(place))

    def _task(self, place: _Place) -> DiffuseCell:
        truth = sir(place.beta, "Exp(1)")
        if place.truth == "m₂":
            truth = self.design.true_rival(place.beta, place.setting)
        rival = self.design.rival(place.setting)
        return DiffuseCell(truth, place.population, PLAIN, rival, self.outbreaks)

    def support(self, place: _Place) -> Value:
        return self.ours[place]["mean"] * _SIGN[place.truth]

    def rises(self, claim: str, axis: str, steps: tuple[float, ...], words: str) -> Conclusion:
        def margins() -> Iterator[Value]:
            for place, (before, after) in product(self.ours, pairwise(steps)):
                if getattr(place, axis) == before:
                    yield self.support(place._replace(**{axis: after})) - self.support(place)  # type: ignore[arg-type]

        return judge(
            claim, f"The mean log Bayes factor for the true model rises {words}.", margins()
        )

    def matches(self, name: str, what: str, relative: float, absolute: float) -> Conclusion:
        gaps = [abs(self.ours[at][name] - self.printed[at][name]) for at in self.ours]
        allowed = [relative * abs(self.printed[at][name]) + absolute for at in self.ours]
        margins = [room - gap for room, gap in zip(allowed, gaps, strict=True)]
        return judge(
            f"The printed {what} are reproduced.",
            f"Each is within {f'{relative:.0%} plus ' if relative else ''}{absolute} of ours.",
            margins,
            f"{sum(m.value >= 0 for m in margins)} of {len(margins)} are inside that limit; the "
            f"largest gap is {largest(gaps)}.",
        )

    def findings(self, models: str, claims: list[Conclusion], differences: list[str]) -> Findings:
        return Findings(
            f"{models} Each cell is {self.outbreaks:,} fresh outbreaks with at least one new "
            "infection, where the paper has 1,000. Each Bayes factor is the closed-form limit "
            "under diffuse priors, so the errors come from the sample of outbreaks alone.",
            [
                self.matches("mean", "means", 0.1, 0.3),
                self.matches("share", "proportions", 0, 0.08),
                self.rises(
                    "A higher infection rate makes the comparison more decisive.",
                    "beta",
                    self.design.betas,
                    "with β",
                ),
                *claims,
            ],
            [self._grid("mean", "Mean log BF₁₂"), self._grid("share", "P(BF₁₂ > 1)")],
            differences=differences,
        )

    def _grid(self, name: str, title: str) -> Grid:
        populations, rows = self.design.populations, []
        for truth, beta, setting in self.rows:
            row: list[Cell] = [truth, f"{setting:g}", f"{beta:g}"]
            for place in (_Place(truth, beta, setting, size) for size in populations):
                row += [self.printed[place][name], self.ours[place][name]]
            rows.append(row)
        columns = [("Truth", ""), (self.design.symbol, ""), ("β", "")]
        columns += product((f"N = {size}" for size in populations), (PRINTED, "ours"))
        return Grid(title, columns, rows)


def table_1(bench: Bench) -> Findings:
    design = _Design(
        "α", (10, 5, 2), (1.5, 2.0), (30, 50), _TABLE_1,
        lambda shape: f"SIR(period=Gamma({shape}))",
        lambda beta, shape: sir(beta, f"Gamma({shape}, rate={shape})"),
    )  # fmt: skip
    run = _Experiment(bench, design)
    discriminates = judge(
        "The Bayes factor tells the two periods apart, even among 30 or 50 people.",
        "In every cell the true model is favoured in most outbreaks.",
        ((result["share"] - 0.5) * _SIGN[at.truth] for at, result in run.ours.items()),
    )
    limit = (
        "The text beside this table has BF₁₂ grow without bound as the prior variance shrinks to "
        "0. It tends instead to the likelihood ratio at the prior mean, which is finite. The "
        "table uses the opposite limit, and is not affected."
    )
    models = "m₁ has Exp(1) infectious periods, and m₂ has Gamma(α, α)."
    return run.findings(models, [discriminates], [limit])


def table_2(bench: Bench) -> Findings:
    design = _Design(
        "p", (0.5, 0.3, 0.0), (2.0, 4.0), (50, 200), _TABLE_2, saturating,
        lambda beta, power: sir(beta, "Exp(1)", power),
    )  # fmt: skip
    run = _Experiment(bench, design)
    claims = [
        run.rises(
            "Clear evidence needs a larger population.", "population", design.populations, "with N"
        ),
        run.rises(
            "A smaller p makes the models easier to tell apart.",
            "setting",
            design.settings,
            "as p falls",
        ),
    ]
    differences = [
        "The paper's limit as the prior variance shrinks to 0 lacks the factor "
        "exp(−μ(A − Aₚ)/n). The table uses the opposite limit, and is not affected.",
    ]
    models = "Infections occur at rate βXY/n in m₁ and βXYᵖ/n in m₂, with Exp(1) periods."
    return run.findings(models, claims, differences)
