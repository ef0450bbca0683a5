"""Simulation-based calibration: draw a model, its parameters and an outbreak, then compare."""

import math
import zlib
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import epifactor as ef
from epifactor.errors import SettingsError
from validation import final_sizes
from validation.common import compare, heading, in_parallel, row, village
from validation.rules import FALSE_ALARM, all_passed, is_as_often_as_claimed

_LEAST_CASES = 3  # choosing outbreaks by their data leaves a posterior calibrated
_BINS = (0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0)


class Contest(NamedTuple):
    name: str
    models: dict[str, str]
    simulation: dict[str, Any]


def contests() -> list[Contest]:
    rate, mean = "MassAction(beta=Gamma(6, 3))", "mean=LogNormal(0, 0.3)"
    even = {
        "exponential": f"SIR({rate}, period=Exp({mean}))",
        "gamma": f"SIR({rate}, period=Gamma(8, {mean}))",
        "power": f"SIR(MassAction(Gamma(6, 2), power=Uniform(0, 0.6)), period=Weibull(2, {mean}))",
        "latent": f"SEIR({rate}, latent=Gamma(4, {mean}), period=Exp(1))",
    }
    stages = f"incubation=Gamma(6, {mean}), period=Exp(1)"
    home = 'Same("household", beta=Gamma(4, 10))'
    near = 'Distance("x", "y", beta=Gamma(6, 30), decay=Gamma(8, 2))'
    routes = {
        "even": f"SIR(MassAction(beta=Gamma(6, 6)), {stages})",
        "households": f"SIR(MassAction(beta=Gamma(6, 10)) + {home}, {stages})",
        "distance": f"SIR({near}, {stages})",
    }
    hidden = f"latent=Gamma(3, {mean}), period=Weibull(2, {mean})"
    from_onsets = {
        "even": f"SEIR({rate}, {hidden})",
        "superspreading": f"SEIR({rate} * Superspreading(LogNormal(-1, 0.3)), {hidden})",
        "households": f"SEIR(MassAction(beta=Gamma(6, 6)) + {home}, {hidden})",
        "three seeds": f"SEIR({rate}, {hidden}, index_cases=3)",
    }
    by_day = {"observe": "onsets-alone", "resolution": 1, "start": "Uniform(0, 1)"}
    strength = "Gamma(6, 6)"
    pooled = {
        name: f"SIR(MassAction({slots}), period=Exp(mean=LogNormal(0.7, 0.3)))"
        for name, slots in {
            "shared": strength,
            "by arm": f'By("arm", {strength})',
            "varying": f"Varying({strength}, Gamma(8, 8))",
            "density": "Gamma(6, 30), scaling=0",
        }.items()
    }
    pens = pd.DataFrame({"pen": list("ABCD"), "arm": list("xyxy"), "size": [4, 6, 9, 12]})
    trial = {"people": pens, "group": "pen", "population": "size", "observe": "removals"}
    rounded = {
        "exponential": even["exponential"],
        "gamma": f"SIR({rate}, period=Gamma(2.5, {mean}))",  # sampled, where the rest are filtered
        "power": f"SIR(MassAction(Gamma(6, 2), power=Uniform(0, 0.6)), period=Exp({mean}))",
        "latent": f"SEIR({rate}, latent=Exp(1), period=Exp({mean}))",
    }
    daily = {"observe": "removals", "resolution": 1, "start": "Uniform(0, 1)"}
    stopped = {
        "all reported": f"SIR({rate}, period=Weibull(2, {mean}))",
        "some reported": f"SIR({rate}, period=Weibull(2, {mean}), reporting=Beta(6, 4))",
        "latent": f"SEIR({rate}, Uniform(0.3, 1), LogNormal(sigma=0.4, {mean}), index_cases=2)",
    }
    cut = {"population": 20, "observe": "removals", "resolution": 1, "start": 0, "until": 3}
    spread, stage = "MassAction(Gamma(12, 20))", "mean=LogNormal(1.1, 0.2)"
    staged = {
        "gamma": f"SIR({spread}, Gamma(4, {stage}))",
        "latent": f"SEIR({spread}, Gamma(2, mean=LogNormal(0.5, 0.3)), Gamma(2, {stage}))",
        "some reported": f"SIR({spread} * Decay(Exp(50)), Gamma(3, {stage}), reporting=0.7)",
    }
    noisy = {
        name: f"SIR({spread}, Exp({stage}), {arguments})"
        for name, arguments in {
            "scattered": "recording=NegativeBinomial(LogNormal(1, 0.5))",
            "background": "reporting=0.7, recording=Poisson(background=Gamma(4, 20))",
            "weekdays": "recording=Poisson(weekdays=[1.8, 1.2, 1, 1, 1, 0.5, 0.5])",
        }.items()
    }
    dated = {**daily, "start": "2024-01-01", "until": "2024-01-21", "population": 100}
    treated = {
        name: f"SIR({own}, period=Exp(0.5))"
        for name, own in {
            "even": "MassAction(Gamma(6, 3))",
            "treated": "MassAction(Gamma(6, 2)) * Since('treated', Beta(2, 4))",
            "households": f"MassAction(Gamma(6, 6)) + {home}",
        }.items()
    }
    came = np.arange(24) / 4
    patients = village(24).assign(
        came=came, went=came + 4, treated=came + np.arange(24) % 4, elsewhere=came
    )
    patients.loc[patients.index % 8 > 0, "elsewhere"] = np.nan
    ward = {"people": patients, "entry": "came", "exit": "went", "imported": "elsewhere"}
    ward |= {"traced": 1 / 3}
    declared = {
        name: repr(
            ef.Compartments(
                [*flows, "I -> R: gamma * I", "I -> D: 0.1 * I"],
                {"I": 3},
                {"beta": ef.LogNormal(0.2, 0.4), "gamma": ef.LogNormal(-1, 0.4), **more},
                {
                    "ill": ef.NegativeBinomial(10, mean="I"),
                    "deaths": ef.Binomial(0.8, of="flow(I, D)"),
                },
            )
        )
        for name, flows, more in (
            ("plain", ["S -> I: beta * S * I / N"], {}),
            (
                "latent",
                ["S -> E: beta * S * I / N", "E -> I: a * E"],
                {"a": ef.LogNormal(0.5, 0.7)},
            ),
            ("waning", ["S -> I: beta * S * I / N", "R -> S: w * R"], {"w": ef.Exp(10)}),
        )
    }
    return [
        Contest(
            "Declared compartments, 100 people",
            declared,
            {"population": 100, "start": 0, "until": 11},
        ),
        Contest("Noisy counts, 100 people", noisy, dated),
        Contest("The filter for counts, 150 people", staged, {**daily, "population": 150}),
        Contest("Unfinished and partly reported, 20 people", stopped, cut),
        Contest("Four pens, by day", pooled, {**trial, "resolution": 1, "start": "Uniform(0, 1)"}),
        Contest("Counts by day, 30 people", rounded, {**daily, "population": 30}),
        Contest("Removals alone, 20 people", even, {"population": 20, "observe": "removals"}),
        Contest(
            "Onsets and routes, 24 people", routes, {"people": village(24), "observe": "onsets"}
        ),
        Contest("Daily onsets alone, 16 people", from_onsets, {"people": village(16), **by_day}),
        Contest(
            "A third of the links traced, 16 people",
            {name: from_onsets[name] for name in ("even", "superspreading", "households")},
            {"people": village(16), "traced": 1 / 3, **by_day},
        ),
        Contest("A third traced, with stays, imports and every time", treated, ward),
        *(Contest(*each) for each in final_sizes.contests()),
    ]


def _trial(contest: Contest, seed: int) -> tuple[str, dict[str, float], dict[str, float], bool]:
    random = np.random.default_rng([seed, zlib.crc32(contest.name.encode())])  # its own stream
    while True:
        truth = str(random.choice(list(contest.models)))
        try:  # a second attempt would keep the model, and so favour those that often show no case
            model = contest.models[truth]
            outbreak = ef.simulate(model, seed=random, attempts=1, **contest.simulation)
        except SettingsError as error:
            if "too rare" in str(error):
                continue
            raise
        if outbreak.series is not None or outbreak.cases >= _LEAST_CASES:
            break
    result = compare(outbreak, contest.models, seed, precision=0.1)
    draws = result[truth].draws
    ranks = {
        name: float((draws[name] < value).mean())
        for name, value in outbreak.parameters.items()
        if name in draws  # a group's own value under Varying is integrated out
    }
    warned = any(model.warnings for model in result.models)
    return truth, {name: result[name].probability for name in result}, ranks, warned


def check(outbreaks: int, only: str, chosen: list[Contest] | None = None) -> bool | None:
    passed, everything = [], []
    for contest in (each for each in chosen or contests() if only in each.name):
        trials = in_parallel(partial(_trial, contest), range(outbreaks))
        is_passed = _check_contest(contest, trials)
        if not is_passed:
            # Among so many statistics, one often fails by chance. A real fault only grows plainer
            # with more outbreaks, so these are kept, and judged with twice as many again.
            print("\nThat failed, so the contest goes on.")
            trials += in_parallel(partial(_trial, contest), range(outbreaks, 3 * outbreaks))
            is_passed = _check_contest(contest, trials)
        passed.append(is_passed)
        everything += trials
    return all_passed([*passed, _check_together(everything)] if len(passed) > 1 else passed)


def _check_together(trials: list[Any]) -> bool:
    """What no one contest of a short run has outbreaks enough to show."""
    leaders = [(max(chances, key=chances.get), truth, chances) for truth, chances, *_ in trials]
    claimed = np.array([chances[leader] for leader, _, chances in leaders])
    right = sum(leader == truth for leader, truth, _ in leaders)
    # One parameter of each outbreak, since those of one posterior are not independent.
    first_ranks = [next(iter(ranks.values())) for _, _, ranks, _ in trials if ranks]
    uniform = stats.kstest(first_ranks, "uniform").pvalue
    heading("All contests", "Outbreaks", "The leader's probability", "True", "p of uniformity")
    row(len(trials), f"{claimed.mean():.3f}", f"{right / len(trials):.3f}", f"{uniform:.2f}")
    return bool(is_as_often_as_claimed(right, claimed) and uniform > FALSE_ALARM)


def _check_contest(contest: Contest, trials: list[Any]) -> bool:
    outbreaks = len(trials)
    claimed = np.array([list(trial[1].values()) for trial in trials])
    true = np.array([[name == trial[0] for name in contest.models] for trial in trials])
    title = (
        f"{contest.name}: {outbreaks} outbreaks, {sum(trial[3] for trial in trials)} with a warning"
    )
    heading(title, "Model probabilities", "Count", "Claimed", "True", "Score")
    groups = {
        f"{low:g} to {high:g}": (claimed >= low) & ((claimed < high) | (high == 1))
        for low, high in pairwise(_BINS)
    }
    for column, name in enumerate(contest.models):
        groups[f"of {name}"] = np.broadcast_to(np.arange(len(contest.models)) == column, true.shape)
    passed = True
    for label, chosen in groups.items():
        chance = (claimed * chosen).sum(axis=1)  # that an outbreak's true model is in this group
        if chosen.any():
            score = (true[chosen].sum() - chance.sum()) / math.sqrt((chance * (1 - chance)).sum())
            passed &= is_as_often_as_claimed(true[chosen].sum(), chance)
            row(
                label,
                chosen.sum(),
                f"{claimed[chosen].mean():.3f}",
                f"{true[chosen].mean():.3f}",
                f"{score:+.1f}",
            )

    heading(
        f"{contest.name}: ranks of the true values",
        "Model",
        "Parameter",
        "Count",
        "p of uniformity",
    )
    for model in contest.models:
        ranks = [trial[2] for trial in trials if trial[0] == model]
        for parameter in ranks[0] if ranks else ():
            uniform = stats.kstest([rank[parameter] for rank in ranks], "uniform").pvalue
            passed &= uniform > FALSE_ALARM
            row(model, parameter, len(ranks), f"{uniform:.2g}")
    return bool(passed)
