"""Table 8: which routes spread the Hagelloch measles?"""

import math
from dataclasses import replace
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from epifactor.arrays import Floats
from epifactor.reproduce.bench import ALGORITHM, BEST, PRINTED, Bench, Result, shortened
from epifactor.reproduce.findings import (
    STRONG,
    Cell,
    Conclusion,
    Findings,
    Grid,
    Value,
    judge,
    largest,
    listed,
)
from epifactor.reproduce.tasks import Fit, Outcome


class _Priors(NamedTuple):
    rates: str  # of infection, by each route
    others: str  # θ and δ


_ORIGINAL, _VAGUEST = "Neal and Roberts", "Exp(0.1)"
_PRIORS = {
    _ORIGINAL: _Priors("Exp(10)", "Exp(0.1)"),
    "Exp(1)": _Priors("Exp(1)", "Exp(1)"),
    _VAGUEST: _Priors("Exp(0.1)", "Exp(0.1)"),
}
_DISTANCE, _HOUSEHOLD, _FIRST_CLASS, _SECOND_CLASS = _DROPPED = (
    "distance, θ",
    "household",
    "classroom 1",
    "classroom 2",
)
_ROWS = list(product(_PRIORS, _DROPPED))
_UPPER = (-0.03, 5.77, 33.46, 6.72, 0.78, 9.50, 30.87, 3.82, -0.64, 0.99, 28.62, 1.89)
_LOWER = (-2.72, 1.73, 70.97, 12.71, -10.56, 18.05, 89.77, 12.79, -28.34, -8.23, 56.77, 20.93)
_LADDER, _RUNGS = shortened(800), 100
_FIXED_DAYS = range(1, 8)
_SLOW_SECONDS = 240.0

_DESIGN = (
    "The Hagelloch measles, with transmission in households, in two classrooms and over "
    "distance. Each log Bayes factor sets the full model against the one with a parameter at 0, "
    "so a positive value says that the parameter is needed. The priors of Neal and Roberts are "
    "Exp(10) on each rate and Exp(0.1) on θ; we give δ the same prior as θ."
)
_DIFFERENCES = (
    "The paper leaves some settings unstated. We leave out case 141, which no other case can "
    "have infected, so that N = 187; we use whole days; and we measure distance in units of "
    "250 m. The prior on the time of the first infection is flat.",
    "For the gamma incubation, Algorithm 1 is run only with --full. With 187 unknown infection "
    "times, shorter chains do not reach the posterior.",
    "With the gamma incubation and the two vaguer priors, the model without classroom 1 mixes very "
    "slowly. It is stopped after four minutes, so those two figures are rough and depend on the "
    "machine. For Exp(0.1) the rates are sampled under Exp(1) and reweighted, taking the "
    "likelihood as level for household rates above 1 a day; all that those add counts as error.",
    "The lower half of the printed table appears to be dominated by simulation error. The model "
    "without θ is the full model at θ = 0, so a log Bayes factor of −28 would need the "
    "posterior of θ to lie within about 10⁻¹¹ of 0.",
)

Factors = dict[tuple[str, str], Value]  # by priors and the parameter set to 0


def _fit(priors: str, incubation: int | None, without: str | None = None) -> Fit:
    """An incubation of None is the gamma one."""
    rates, others = _PRIORS[priors]
    decay = 0 if without == _DISTANCE else others
    groups = {
        _HOUSEHOLD: '"household"',
        _FIRST_CLASS: '"classroom", only=1',
        _SECOND_CLASS: '"classroom", only=2',
    }
    routes = [f"Same({group}, beta={rates})" for name, group in groups.items() if name != without]
    routes.append(f'Distance("x_m", "y_m", unit=250, beta={rates}, decay={decay})')
    period = incubation or f"Gamma(30, rate={others})"
    model = f"SIR(transmission={' + '.join(routes)}, incubation={period}, period=Observed())"
    return Fit("hagelloch", model, None, start_rate=None, precision=0.02 if incubation else 0.2)


def _with_gamma(bench: Bench, priors: str, without: str | None) -> Result:
    """Without classroom 1, vague priors let whole households be infected at once. That mixes
    slowly, and under the vaguest it is out of reach, so the rates' priors are widened later."""
    fit = _fit(priors, None, without)
    if without != _FIRST_CLASS or priors == _ORIGINAL:
        return bench.best(fit)
    fit = replace(fit, precision=0.3, time_limit=_SLOW_SECONDS)
    if priors != _VAGUEST:
        return bench.best(fit)
    model = fit.model.replace("beta=Exp(0.1)", "beta=Exp(1)")
    narrower = bench.best(replace(fit, model=model, draws_of="household.beta"))
    if not (rates := narrower.series("draws")):
        return narrower
    # The other two rates are near 0.001, where Exp(0.1) has a tenth of the density of Exp(1).
    widened = narrower.evidence - log_narrowing(np.array(rates)) - 2 * math.log(10)
    return Result(Outcome({"log evidence": (widened.value, widened.error)}))


def log_narrowing(rates: Floats) -> Value:
    """The log evidence with Exp(1) on a rate less that with Exp(0.1), from draws under the first.

    Above 1 there are few draws, and the likelihood is taken to be level. The whole of what that
    part adds is the error.
    """
    below = np.sum(0.1 * np.exp(0.9 * rates[rates < 1])) / len(rates)
    above = np.mean(rates >= 1) * math.exp(0.9)
    return Value(-math.log(below + above), math.log1p(above / below))


def _factors(results: dict[tuple[str, str | None], Result]) -> Factors:
    return {
        (priors, dropped): results[priors, None].evidence - results[priors, dropped].evidence
        for priors, dropped in _ROWS
    }


def table_8(bench: Bench) -> Findings:
    models = list(product(_PRIORS, (None, *_DROPPED)))
    fixed, climbed, gamma, gamma_climbed = (dict.fromkeys(models, Result()) for _ in range(4))
    for priors, without in models:
        if priors == _ORIGINAL or not bench.quick:
            fixed[priors, without] = bench.best(_fit(priors, 1, without))
            climbed[priors, without] = bench.algorithm(_fit(priors, 1, without), _LADDER, _RUNGS)
        if not bench.quick:
            gamma[priors, without] = _with_gamma(bench, priors, without)
        if bench.full:
            fit, best = _fit(priors, None, without), gamma[priors, without]
            gamma_climbed[priors, without] = bench.algorithm(fit, _LADDER, _RUNGS, best)
    by_days = [
        Value() if bench.quick else bench.best(_fit(_ORIGINAL, days)).evidence
        for days in _FIXED_DAYS
    ]
    upper, lower = _factors(fixed), _factors(gamma)
    algorithm, lower_algorithm = _factors(climbed), _factors(gamma_climbed)

    gains = [gamma[priors, None].evidence - fixed[priors, None].evidence for priors in _PRIORS]
    conclusions = [
        _reproduced("upper half, with an incubation of 1 day,", upper, _UPPER),
        _reproduced("lower half, with a gamma incubation,", lower, _LOWER),
        *_routes(upper, lower),
        judge(
            "A gamma incubation suits the data better than 1 day.",
            "Under each set of priors, the full model's evidence is over 10 times as high.",
            (gain - STRONG for gain in gains),
            f"The log Bayes factors are {listed(gains)}.",
        ),
        judge(
            "The fit improves as a fixed incubation grows from 1 day to 7.",
            "The full model's evidence rises with each day. The paper uses the mean posterior "
            "log-likelihood for this.",
            (longer - shorter for shorter, longer in pairwise(by_days)),
        ),
    ]

    labels = [("Priors", ""), ("Parameter", "")]
    full: list[list[Cell]] = [
        [p, fixed[p, None].evidence, gamma[p, None].evidence, gamma[p, None]["incubation.rate"]]
        for p in _PRIORS
    ]
    grids = [
        Grid(
            "An incubation of 1 day",
            [*labels, *product(["log BF, 1 day"], (PRINTED, ALGORITHM, BEST))],
            [[*at, x, algorithm[at], upper[at]] for at, x in zip(_ROWS, _UPPER, strict=True)],
        ),
        Grid(
            "A Gamma(30, δ) incubation",
            [*labels, *product(["log BF, gamma"], (PRINTED, *[ALGORITHM] * bench.full, BEST))],
            [
                [*at, x, *[lower_algorithm[at]] * bench.full, lower[at]]
                for at, x in zip(_ROWS, _LOWER, strict=True)
            ],
        ),
        Grid(
            "The full model",
            [labels[0], *product(["Log evidence"], ("1 day", "gamma")), ("δ", "posterior mean")],
            full,
            "The mean incubation is 30/δ days. The paper puts δ at around 4.",
        ),
        Grid(
            f"The full model with other fixed incubations, under the priors of {_ORIGINAL}",
            [("Days", ""), ("Log evidence", BEST)],
            [[str(days), evidence] for days, evidence in zip(_FIXED_DAYS, by_days, strict=True)],
            folded=True,
        ),
    ]
    return Findings(_DESIGN, conclusions, grids, differences=_DIFFERENCES)


def _reproduced(half: str, ours: Factors, printed: tuple[float, ...]) -> Conclusion:
    gaps = [abs(ours[at] - figure) for at, figure in zip(_ROWS, printed, strict=True)]
    return judge(
        f"The {half} is reproduced.",
        "Each printed log Bayes factor is within 1 of ours.",
        (1 - gap for gap in gaps),
        f"The largest gap is {largest(gaps)}.",
    )


def _routes(upper: Factors, lower: Factors) -> list[Conclusion]:
    def column(factors: Factors, dropped: str) -> list[Value]:
        return [factors[priors, dropped] for priors in _PRIORS]

    first = [*column(upper, _FIRST_CLASS), *column(lower, _FIRST_CLASS)]
    second, distance = column(lower, _SECOND_CLASS), column(lower, _DISTANCE)
    shifts = [
        largest((abs(half[at] - half[_ORIGINAL, at[1]]) for at in _ROWS), surely=True)
        for half in (upper, lower)
    ]
    return [
        judge(
            "There is strong evidence of transmission in classroom 1, whatever is assumed.",
            "Its Bayes factor is above 10 for both incubations, under all priors.",
            (factor - STRONG for factor in first),
            f"The logarithms are {listed(first)}.",
        ),
        judge(
            "With a gamma incubation, there is strong support for transmission in classroom 2.",
            "Its Bayes factor is above 10 under all priors.",
            (factor - STRONG for factor in second),
            f"The logarithms are {listed(second)}.",
        ),
        judge(
            "With a gamma incubation, there is strong support for θ = 0.",
            "Its Bayes factor is below 1/10 under all priors.",
            (-STRONG - factor for factor in distance),
            f"The logarithms are {listed(distance)}.",
        ),
        judge(
            "The Bayes factors are sensitive to the priors.",
            "For each incubation, a change of priors moves one of them more than tenfold.",
            (shift - STRONG for shift in shifts),
            f"The largest clear moves in the logarithm are {listed(shifts)}.",
        ),
    ]
