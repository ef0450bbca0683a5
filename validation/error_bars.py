"""Is (estimate - reference) / reported error standard normal over many seeds?"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from reference import Records, brute_force

import epifactor as ef
from epifactor.likelihood.counts.likelihood import Counts
from epifactor.likelihood.interface import Estimated
from validation.common import FIVE, by_engine, fit, heading, in_parallel, row, village
from validation.rules import all_passed, rms, rms_limits

_LONG_RUN_SEED, _MANY_SEEDS = 10**6, 20
_REFERENCES: dict[Any, tuple[float, float]] = {}  # rows that differ only in precision share one


class Case(NamedTuple):
    name: str
    outbreak: ef.Outbreak
    model: str
    options: dict[str, Any]
    source: str  # of the reference
    reference: Callable[[], tuple[float, float]]
    is_slow: bool = False  # its reference takes too long for a quick run
    engine: type[Estimated] | None = None  # the likelihood to use, whatever `auto` would take


class Scored(NamedTuple):
    passed: bool
    scores: Any


def _exact(name: str, outbreak: ef.Outbreak, model: str, twin: str = "", **options: Any) -> Case:
    def reference() -> tuple[float, float]:
        shared = {key: options[key] for key in ("prior", "start_rate") if key in options}
        result = fit(
            outbreak, twin or model, _LONG_RUN_SEED, method="exact", precision=0.002, **shared
        )
        return result.log_evidence, result.error

    return Case(name, outbreak, model, options, "filter", reference)


def _brute(name: str, outbreak: ef.Outbreak, model: str, **options: Any) -> Case:
    def reference() -> tuple[float, float]:
        records = Records(outbreak.removal, outbreak.population, onset=outbreak.onset)
        answers = [brute_force(model, records, seed=seed) for seed in range(16)]
        values = np.exp([answer.log_evidence - answers[0].log_evidence for answer in answers])
        return answers[0].log_evidence + math.log(values.mean()), values.std(
            ddof=1
        ) / values.mean() / 4

    return Case(name, outbreak, model, options, "brute force", reference)


def _long_run(
    name: str, outbreak: ef.Outbreak, model: str, precision: float, **options: Any
) -> Case:
    def reference() -> tuple[float, float]:
        result = fit(
            outbreak, model, _LONG_RUN_SEED, method="tempering", precision=precision, workers=None
        )
        return result.log_evidence, result.error

    return Case(name, outbreak, model, options, "long tempering run", reference, is_slow=True)


def _rounded_cases() -> Iterator[Case]:
    days, options = [0, 1, 1, 3], {"method": "tempering", "prior": "Exp(1)"}
    gamma = "period=Gamma(4, rate=Exp(0.25))"
    weeks = ef.Outbreak(ef.datasets.abakaliki().removal // 7 * 7, 120, resolution=7)
    yield _exact("Rounded: Abakaliki by week", weeks, "SIR()", **options)
    four = ef.Outbreak(days, 8, resolution=1)
    yield _exact("Rounded: two index cases, gamma", four, f"SIR({gamma}, index_cases=2)", **options)
    onsets = ef.Outbreak(None, 8, onset=days, resolution=1)
    yield _exact("Rounded: onsets alone, SEIR", onsets, "SEIR(latent=Exp(2))", **options)
    undated = ef.Outbreak([*days, math.nan], 8, resolution=1, start=-1)
    outside = "SIR(MassAction() + Background(0.1))"
    yield _exact("Rounded: a start, Background, one undated", undated, outside, **options)
    uneven = "SIR(MassAction(Exp(1)) * Superspreading(LogNormal(-1, 0.5)), period=Exp(Exp(1)))"
    yield _long_run("Rounded: superspreading", four, uneven, 0.005)


def _counted_cases() -> Iterator[Case]:
    """The filter for counts. Exponential SIR is forced on it, since only that has an exact answer
    at these sizes; the rest are what `auto` gives it."""
    for size in (300, 3000):
        truth, population = "SIR(MassAction(0.53), Exp(0.33))", round(size / 0.64)
        record = {"observe": "removals", "resolution": 1, "least_size": size}
        daily = ef.simulate(truth, population, seed=1, **record)
        for precision in (0.05, 0.3):
            name = f"Counts: {daily.cases:,} daily removals, ± {precision}"
            case = _exact(name, daily, "SIR()", precision=precision)
            yield case._replace(engine=Counts, is_slow=size > 300)
            if size == 300:
                gamma = _long_run(f"{name}, gamma(5)", daily, "SIR(period=Gamma(5))", 0.008)
                yield gamma._replace(options={"precision": precision}, engine=Counts)
    small = ef.simulate(
        "SIR(MassAction(0.53), Exp(0.33))", 156, seed=1, **record | {"least_size": 100}
    )
    latent = _exact(f"Counts: {small.cases} daily removals, SEIR", small, "SEIR()")
    yield latent._replace(engine=Counts, is_slow=True)


def cases() -> Iterator[Case]:
    abakaliki, paper = ef.datasets.abakaliki(), {"prior": "Exp(1)", "start_rate": 1.0}
    tempering = {"method": "tempering"}
    yield _exact("Abakaliki, exponential", abakaliki, "SIR()", **tempering, **paper)
    yield _exact(
        "Abakaliki, power", abakaliki, "SIR(MassAction(power=Uniform(0, 0.5)))", **tempering
    )
    yield _exact("Abakaliki, decay", abakaliki, "SIR(MassAction() * Decay())", **tempering)
    for options in (tempering, {}):
        step = _exact("Abakaliki, unknown step", abakaliki, "SIR(MassAction() * Step())", **options)
        yield step._replace(is_slow=True)
    yield _exact("Five removals, SEIR", FIVE, "SEIR(latent=Exp(2))", prior="Exp(1)", **tempering)
    yield _long_run("Abakaliki, gamma(10)", abakaliki, "SIR(period=Gamma(10))", 0.003)

    rate = "MassAction(beta=Exp(1))"
    gamma = f"SIR({rate}, period=Gamma(10, rate=Exp(0.2)))"
    yield _brute("Five removals, gamma(10)", FIVE, gamma, **tempering)
    weibull = f"SIR({rate}, period=Weibull(Uniform(1, 4), scale=LogNormal(0, 0.5)))"
    yield _brute("Five removals, Weibull of unknown shape", FIVE, weibull)
    staged = f"SEIR({rate}, latent=LogNormal(-1, 0.4), period=Gamma(4, rate=Exp(0.3)))"
    yield _brute("Five removals, log-normal and gamma SEIR", FIVE, staged)

    times = [*abakaliki.removal, *[None] * 90]
    together = ef.read(pd.DataFrame({"removal": times, "church": "one"}), population=120)
    joined = 'SIR(Same("church", beta=Exp(119)), period=Exp(rate=Exp(1)))'
    yield _exact("Abakaliki, as one pair route", together, joined, "SIR()", prior="Exp(1)")
    spread = 'Same("household", beta=0.15) + Distance("x", "y", beta=0.03, decay=4)'
    truth = f"SIR({spread}, incubation=Gamma(8, 4), period=3)"
    onsets = ef.simulate(truth, people=village(60), seed=1, least_size=25, observe="onsets")
    routes = 'Same("household") + Distance("x", "y") * Susceptibility("age")'
    incubating = f"SIR({routes}, incubation=Gamma(8), period=Observed())"
    yield _long_run("Households and distance, gamma incubation", onsets, incubating, 0.004)
    known = f"SIR({routes}, incubation=2, period=Observed())"
    fixed = ef.simulate(
        truth.replace("Gamma(8, 4)", "2"),
        people=village(60),
        seed=1,
        least_size=25,
        observe="onsets",
    )
    yield _long_run("Households and distance, fixed incubation", fixed, known, 0.002)

    measles = ef.datasets.hagelloch()
    rooms = " + ".join(f'Same("classroom", only={room}, beta=Exp(10))' for room in (1, 2))
    near = 'Distance("x_m", "y_m", unit=250, beta=Exp(10), decay=Exp(0.1))'
    full = (
        f'SIR(Same("household", beta=Exp(10)) + {rooms} + {near}, incubation=1, period=Observed())'
    )
    yield _long_run("Hagelloch, fixed incubation", measles, full, 0.005)

    yield from _rounded_cases()
    yield from _counted_cases()

    short = {
        "method": "power-posterior",
        "ladder": ef.Ladder(iterations=2400, burn_in=400, thin=2, replicates=1),
    }
    yield _exact("Abakaliki, exponential", abakaliki, "SIR()", precision=0.1, **short, **paper)
    yield _exact("Five removals, decay", FIVE, "SIR(MassAction() * Decay())", **short, **paper)
    yield _brute("Five removals, gamma(10)", FIVE, gamma, **short)


def check(seeds: int, only: str, quick: bool) -> bool | None:
    columns = (
        "Outbreak and model",
        "Method",
        "Reference",
        "Error",
        "RMS",
        "Mean",
        "Warned",
        "Passed",
    )
    heading(f"Error bars over {seeds} seeds", *columns)
    chosen = [case for case in cases() if only in f"{case.name} {case.options}"]
    rows = [_check_case(case, seeds) for case in chosen if not (quick and case.is_slow)]
    return together([*rows, _check_dic(seeds)] if only in "DIC6" else rows)


def _check_case(case: Case, seeds: int) -> Scored:
    def estimate(seed: int) -> Any:
        if case.engine:
            return by_engine(case.engine, case.outbreak, case.model, seed, **case.options)
        return fit(case.outbreak, case.model, seed, **case.options)

    key = id(case.outbreak), case.model, case.source, case.options.get("prior")
    if not case.engine or key not in _REFERENCES:
        _REFERENCES[key] = case.reference()
    (value, uncertainty), results = _REFERENCES[key], in_parallel(estimate, range(seeds))
    estimates, errors = np.array([(r.log_evidence, r.error) for r in results]).T
    warned = sum(bool(result.warnings) for result in results)
    return report(
        case.name,
        results[0].method,
        case.source,
        (estimates - value) / errors,
        errors,
        uncertainty,
        warned,
    )


def _check_dic(seeds: int) -> Scored:
    """DIC6 has no outside reference of enough precision, so this checks its spread alone."""
    found = in_parallel(
        lambda seed: fit(FIVE, "SIR(period=Gamma(4))", seed, dic=True).dic, range(seeds)
    )
    values, errors = np.array([(dic.value, dic.error) for dic in found]).T
    warned = sum(bool(dic.warnings) for dic in found)
    return report(
        "Five removals, gamma(4)",
        "DIC6",
        "mean of the seeds",
        (values - values.mean()) / errors * math.sqrt(seeds / (seeds - 1)),
        errors,
        0.0,
        warned,
    )


def report(
    name: str, method: str, source: str, scores: Any, errors: Any, uncertainty: float, warned: int
) -> Scored:
    spread, typical = rms(scores), float(np.median(errors))
    low, high = rms_limits(len(scores))
    # Few seeds cannot tell a bias from a wide spread, so their spread is taken to be as claimed.
    # All the seeds share the reference's own error, so averaging does not reduce it.
    own = spread if len(scores) >= _MANY_SEEDS else 1.0
    mean_error = math.hypot(own / math.sqrt(len(scores)), uncertainty / typical)
    passed = low <= spread <= high and abs(scores.mean()) < 3 * mean_error
    figures = f"{typical:.3f}", f"{spread:.2f}", f"{scores.mean():+.2f} ± {mean_error:.2f}"
    row(name, method, source, *figures, warned, "yes" if passed else "NO")
    return Scored(passed, scores)


def together(rows: list[Scored]) -> bool | None:
    """With few seeds, only all the rows at once can show errors that are a little too small."""
    if len(rows) < 2:
        return all_passed(each.passed for each in rows)
    scores = np.concatenate([each.scores for each in rows])
    low, high = rms_limits(len(scores))
    passed = low <= rms(scores) <= high
    row(
        "All",
        "",
        "",
        "",
        f"{rms(scores):.2f}",
        f"{scores.mean():+.2f}",
        "",
        "yes" if passed else "NO",
    )
    return passed and all(each.passed for each in rows)
