"""A comparison that fills every record with invented numbers, and names things awkwardly."""

import math
from dataclasses import replace
from datetime import datetime

import numpy as np

from epifactor.analysis import results
from epifactor.analysis.settings import Settings
from epifactor.api import Comparison
from epifactor.evidence.records import Deviance, Ladder, TemperatureCurve
from epifactor.model.distributions import Exp
from epifactor.record.groups import Grouping
from epifactor.record.outbreak import Outbreak
from epifactor.record.people import People

BEST, CLOSE, FAR, IMPOSSIBLE = "<script>alert(1)</script>", "_[bold]$x^$ 麻疹", "../x", "=1+1"
LEVEL = "susceptibility[<b>$ward^$=n/a]"


def comparison(origin=datetime(2024, 2, 27)):
    people = People(("<i>a", "b", "c", "d", "e"), {"<b>$ward^$": ("n/a", "x", None, "x", "x")})
    outbreak = Outbreak(
        [3, 5, 5, 9],
        5,
        onset=[0, 1, 2, 6],
        people=people,
        origin=origin,
        name="<u>cases",
        notices=("Left out <u>row 6.",),
    )
    impossible = results.ModelResult(
        IMPOSSIBLE,
        "SIR(period=1)",
        "Infectious period fixed at 1.",
        "exact",
        -math.inf,
        0.0,
        prior_probability=0.25,
        log_bayes_factor=-math.inf,
        warnings=("Nobody can have infected case <i>a.",),
    )
    models = (
        _model(CLOSE, -21.5, 0.18, "power-posterior"),
        impossible,
        _model(BEST, -20.0, 0.82, "tempering"),
        _model(FAR, -5020.0, 0.0, "exact"),
    )
    scenarios = tuple(
        results.Scenario(
            parameter,
            factor,
            {BEST: 0.0, CLOSE: -1.5 + math.log(factor), FAR: None, IMPOSSIBLE: -math.inf},
            {BEST: 0.0, CLOSE: 0.06, FAR: None, IMPOSSIBLE: 0.0},
            CLOSE if factor > 1 else BEST,
        )
        for parameter in (None, LEVEL)
        for factor in (0.1, 10.0)
    )
    return Comparison(
        outbreak,
        Settings(seed=7, prior=Exp(1 / 3), dic=True, ladder=Ladder(rungs=4)),
        models,
        results.Verdict(BEST, f"The data favour {BEST}.", (f"Wider priors favour {CLOSE}.",)),
        scenarios,
        ("Compared <u>four models.",),
        "0.1.0",
    )


def _model(name, log_evidence, probability, method):
    random = np.random.default_rng(len(name))
    draws = {key: random.gamma(4, 0.1, (2, 200)) for key in ("beta", LEVEL, "step.at", "R0")}
    estimate = results.Estimate(0.4, 0.2, 0.367, 0.109, 0.877, 1.004, 812.0)
    prior = results.Prior("Exp(0.3333333333333333)", True, (0.0, 1.0, 2.0), (0.33, 0.24, 0.17))
    band = results.Band((3.0, 6.0, 9.0), *((0.0 + q, 1.0 + q, 2.0 + q) for q in range(5)))
    size = results.Statistic(4.0, (2.0, 3.0, 3.0, 5.0), 0.8)
    return results.ModelResult(
        name,
        "SIR(period=Lomax(shape=3))",
        "Everyone mixes evenly.",
        method,
        log_evidence,
        0.04,
        probability=probability,
        prior_probability=0.25,
        log_bayes_factor=log_evidence + 20,
        log_bayes_factor_error=0.057 if log_evidence < -20 else 0.0,
        parameters=dict.fromkeys(draws, estimate)
        | {"period.mean": results.Estimate(math.inf, math.nan, 2.0, 1.0, 9.0)},
        priors={"beta": prior, LEVEL: prior},
        route_shares={"<b>$ward^$": estimate, "background": estimate},
        draws=draws | {"period.mean": random.gamma(4, 1, (1, 50))},
        warnings=("The chains mixed slowly.",),
        replicates=(log_evidence - 0.04, log_evidence + 0.04),
        details={"log z0": 106.88, "uncorrected": -314.22, "sweeps": 12000, "path": "direct"},
        temperatures=TemperatureCurve(
            "log-likelihood",
            (0.0, 0.01, 0.1, 0.5, 1.0),
            (-math.inf, -9000.0, -30.0, -22.0, -19.25),
            (math.inf, 1e6, 40.0, 6.0, 2.125),
        ),
        dic=Deviance(57.9, 0.3),
        infective=band,
        fit=results.FitCheck(4, 2, 0.25, band, {"final size": size}),
        prior_changes=(results.PriorChange(None, 10.0, None, None, "skipped"),),
        prior_conflicts=("The prior of beta conflicts with the data.",),
        seconds=1.5,
    )


def awkward_outbreak(**changes):
    """Three pens, one with no cases, and times that are rounded, ranged, missing or censored."""
    nan, inf = math.nan, math.inf
    pens = Grouping("pen", ("<b>1", "=2", "3"), [0, 0, 0, 1], [6, 5, 4], [nan, -1, 0], [nan, 8, 7])
    fields = {
        "onset": [0, 1, nan, 2],
        "ends": {"onset": [1, 4, nan, 3], "removal": [4, inf, 6, 6]},
        "resolution": 1.0,
        "until": 10,
        "index": [0],
        "grouping": pens,
        "unit": "day",
        "sources": {"removal": "min(<u>rash + 3, death)"},
    }
    return Outbreak([3, 10, 5, 5], 15, **fields | changes)


def grouped():
    whole, outbreak = comparison(), awkward_outbreak()
    medians = {"vaccine": 0.5, "control": 4.0}
    r0 = {arm: results.Estimate(m, 1.0, m, m / 3, m * 3) for arm, m in medians.items()}
    groups = tuple(
        results.GroupResult(pen.name, pen.population, pen.cases, {"R0": r0[arm]}, {"arm": arm})
        for pen, arm in zip(outbreak.groups, ("control", "vaccine", "vaccine"), strict=True)
    )
    levels = {f"R0[arm={arm}]": estimate for arm, estimate in r0.items()}
    levels["R0 ratio[vaccine/control]"] = results.Estimate(0.1, 0.1, 0.125, 0.02, 0.6)
    model = replace(whole[BEST], groups=groups, parameters=levels, fit=None, infective=None)
    model = replace(model, priors={}, route_shares={}, temperatures=None)
    return replace(whole, outbreak=outbreak, models=(model,), sensitivity=())
