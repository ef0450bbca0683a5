"""Log evidences from separate implementations, each found here as a user would ask for it."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from household_data import table, tecumseh

import epifactor as ef
from validation.common import fit, heading, row
from validation.rules import all_passed

_ROUNDING = 0.002  # of a value that has no error of its own
_EXPONENTIAL, _GAMMA = "Exp(Exp(1))", "Gamma(4, rate=Exp(0.25))"
_BURST = [4, 8, 2, 3, 6, 13, 21, 26, 37, 28, 26, 22, 13, 13, 7, 3, 2, 7, 1, 2, 2, 1, 2, 0, 0, 2]
# Respiratory disease on Tristan da Cunha (Shibli et al. 1971; Becker and Hopper 1983).
_TRISTAN = [1, *[0] * 6, 1, 0, 2, 4, 4, 6, 0, 3, 5, 1, 3, 3, 2, 1, 2, *[0] * 6, 1, 1]


class Value(NamedTuple):
    name: str
    outbreak: ef.Outbreak
    model: str
    expected: float
    error: float = 0.0
    outlook: tuple[float, float, float] | None = None  # over, infective and final size
    settings: dict[str, Any] | None = None


def four_cases() -> Iterator[Value]:
    def read(days: Any = (0, 1, 1, 3), kind: str = "removal", **options: Any) -> ef.Outbreak:
        given = {"population": 8, "resolution": 1, "removal": "none", kind: "day"} | options
        return ef.read({"id": list("abcde")[: len(days)], "day": list(days)}, **given)

    sir, seir = "SIR(MassAction(Exp(1)){}, {{}}{})", "SEIR(MassAction(Exp(1)), Exp(2), {})"
    plain, until = sir.format("", ""), read(until=3)
    settings: list[tuple[Any, ...]] = [
        ("as it stands", read(), plain, (-13.563,), (-13.582, 0.008)),
        ("times doubled", read((0, 2, 2, 6), resolution=2), plain, (-16.196,)),
        (
            "a fifth undated",
            read((0, 1, 1, 3, None), undated="unknown"),
            plain,
            (-13.597,),
            (-13.550, 0.008),
        ),
        ("SEIR", read(), seir, (-13.281, 0.007)),
        ("SEIR, onsets", read(kind="onset"), seir, (-13.031, 0.006)),
        ("until 3", until, plain, (-11.701,), (-11.874, 0.003)),
        ("SEIR, onsets, until 3", read(kind="onset", until=3), seir, (-11.822, 0.003)),
        ("start 0", read(start=0), plain, (-14.318,), (-14.902, 0.015)),
        ("index named", read(index="b"), plain, (-13.712, 0.012)),
        (
            "two index cases",
            read(),
            sir.format("", ", index_cases=2"),
            (-12.762,),
            (-12.890, 0.006),
        ),
        ("60% reported", read(), sir.format("", ", reporting=0.6"), (-12.692,), (-12.346, 0.004)),
        ("reporting unknown", read(), sir.format("", ", reporting=Uniform(0, 1)"), (-13.305,)),
        (
            "until 3, two, 60%",
            until,
            sir.format("", ", index_cases=2, reporting=0.6"),
            (-11.475,),
            (-11.429, 0.003),
        ),
        (
            "superspreading",
            read(),
            sir.format(" * Superspreading(0.3)", ""),
            (-13.795, 0.009),
            (-13.769, 0.009),
        ),
    ]
    for name, outbreak, model, *figures in settings:
        for period, figure in zip((_EXPONENTIAL, _GAMMA), figures, strict=False):
            label = f"Four cases, {name}" + ", gamma" * (period == _GAMMA)
            yield Value(label, outbreak, model.format(period), *figure)


def _counts(counts: list[int], population: int, step: int = 1) -> ef.Outbreak:
    columns = {"day": step * np.arange(len(counts)), "cases": counts}
    return ef.read(columns, population=population, resolution=step)


def _rounded() -> Iterator[Value]:
    weeks = [1, 1, 1, 5, 1, 4, 3, 4, 6, 2, 2]
    for name, outbreak, power, linear, other in (
        ("Abakaliki by day", ef.datasets.abakaliki(resolution="day"), 0.3, -204.384, -203.161),
        ("Abakaliki by week", _counts(weeks, 120, 7), 0.3, -203.602, -201.222),
        ("Tristan 1967 by day", _counts(_TRISTAN, 254), 0.3, -240.872, -246.482),
        ("300 people by day", _counts(_BURST, 300), 0.7, -843.198, -847.494),
    ):
        yield Value(name, outbreak, f"SIR(MassAction(Exp(1)), {_EXPONENTIAL})", linear)
        model = f"SIR(MassAction(Exp(1), power={power}), {_EXPONENTIAL})"
        yield Value(f"{name}, power {power}", outbreak, model, other)


def abakaliki() -> Iterator[Value]:
    for name, options, more, expected, outlook in (
        ("as it stands", {}, "", -201.665, None),
        ("until 45", {"until": 45}, "", -102.332, (0.056, 5.23, 45.2)),
        ("until 100", {"until": 100}, "", -201.629, (0.965, 0.065, 30.24)),
        ("80% reported", {}, ", reporting=0.8", -201.453, None),
        ("two index cases", {}, ", index_cases=2", -201.011, None),
    ):
        model = f"SIR(MassAction(Exp(1)), Exp(0.1){more})"
        yield Value(
            f"Abakaliki, {name}", ef.datasets.abakaliki(**options), model, expected, 0, outlook
        )


def _sampled() -> Iterator[Value]:
    """The tests hold the exact filter to this value, but the sampler is too slow for them."""
    name, model = "Abakaliki, SEIR by tempering", "SEIR(latent=Exp(0.1))"
    settings = {"prior": "Exp(1)", "method": "tempering", "precision": 0.1}
    yield Value(name, ef.datasets.abakaliki(), model, -201.465, settings=settings)


def _groups() -> Iterator[Value]:
    pens = {"a": (8, [1, 2, 0, 1]), "b": (5, [0, 1]), "c": (12, [0, 0, 2, 3, 1, 1])}
    rows = [(pen, size, *each) for pen, (size, n) in pens.items() for each in enumerate(n)]
    columns = dict(zip(("pen", "size", "day", "cases"), zip(*rows, strict=True), strict=True))
    for name, options, scaling, expected in (
        ("as they stand", {}, 1, -34.940),
        ("scaling 0", {}, 0, -35.675),
        ("start 0", {"start": 0}, 1, -39.518),
    ):
        outbreak = ef.read(columns, group="pen", population="size", resolution=1, **options)
        model = f"SIR(MassAction(Exp(1), scaling={scaling}), {_EXPONENTIAL})"
        yield Value(f"Three groups, {name}", outbreak, model, expected)


def _final_sizes() -> Iterator[Value]:
    for period, scaling, expected in (
        ("1", 0, -651.255),
        ("Exp(1)", 0, -650.868),
        ("Gamma(2, 2)", 0, -650.932),
        ("1", 1, -647.233),
    ):
        model = f"SIR(MassAction(Exp(1), scaling={scaling}) + Background(Exp(1)), {period})"
        yield Value(f"Tecumseh, period {period}, scaling {scaling}", tecumseh(), model, expected)
    threes = table(
        [(3, 1, 1, 34), (3, 2, 1, 25), (3, 3, 1, 275)], "size cases introduced households"
    )
    for period, expected in (("1", -219.821), ("Exp(1)", -220.008)):
        model = f"SIR(MassAction(Exp(1), scaling=0), {period})"
        yield Value(f"Households of three, period {period}", threes, model, expected)


def five_traced() -> Iterator[Value]:
    columns = {
        "id": list("abcde"),
        "removal": [1, 2, 3, None, None],
        "vaccinated": [None, None, 2, 1, None],
        "came": [None, None, 2, None, None],
        "went": [1.5, None, None, None, 1],
        "by": [None, "a", "b", None, None],
        "one": [1, 0, 0, 0, 0],
        "two": [1, 0, 1, 0, 0],
    }
    named = {"start": 0, "index": "a"}
    settings: list[tuple[Any, ...]] = [
        ("Since", {"start": 0}, " * Since('vaccinated', 0.2)", -7.822, 0.006),
        ("stays", named | {"entry": "came", "exit": "went"}, "", -8.348, 0.006),
        ("traced links", named | {"infector": "by"}, "", -8.762, 0.008),
        ("one import", {"imported": "one"}, "", -7.165, 0.004),
        ("an index case for the import", {"index": "a"}, "", -7.165, 0.004),
        ("two imports", {"imported": "two"}, "", -4.718, 0.001),
    ]
    for name, options, modifier, *expected in settings:
        outbreak = ef.read(columns, resolution=1, **options)
        model = f"SIR(MassAction(1){modifier}, Gamma(2, 1))"
        yield Value(f"Five people, {name}", outbreak, model, *expected)


def check(only: str) -> bool | None:
    heading("Reference values", "Case", "Method", "Found", "Expected", "Agrees")
    parts = four_cases, _rounded, abakaliki, _sampled, _groups, _final_sizes, five_traced
    return all_passed(_check(value) for part in parts for value in part() if only in value.name)


def _check(value: Value) -> bool:
    settings = value.settings or {"precision": 0.02}
    result = fit(value.outbreak, value.model, 1, **settings)
    allowed = 4 * math.hypot(result.error, value.error) + _ROUNDING
    agrees = abs(result.log_evidence - value.expected) <= allowed and not result.warnings
    found = f"{result.log_evidence:.3f} ± {result.error:.3f}"
    expected = f"{value.expected:.3f}" + f" ± {value.error}" * bool(value.error)
    if value.outlook and (outlook := result.outlook):
        draws = 2_000  # the outlook is an average over so many histories
        over, infective, size = value.outlook
        figures = (
            (outlook.over, over, math.sqrt(over * (1 - over))),
            (outlook.infective.mean, infective, outlook.infective.sd),
            (outlook.final_size.mean, size, outlook.final_size.sd),
        )
        agrees &= all(abs(a - b) < 4 * sd / math.sqrt(draws) + 0.001 * b for a, b, sd in figures)
        found += "; " + ", ".join(f"{figure[0]:.3g}" for figure in figures)
        expected += f"; {over}, {infective}, {size}"
    agrees &= result.method == settings.get("method", result.method)
    agrees &= bool(result.outlook) == (value.outbreak.until is not None)
    row(value.name, result.method, found, expected, "yes" if agrees else "NO")
    return agrees
