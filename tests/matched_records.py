"""Tiny records that between them use every feature, with what counting matches gives for each.

The figures are from `reference.count_matches` with seed 1 and 500,000 outbreaks, or 3 million
where that left an error above 0.02.
"""

import math

import numpy as np
from reference import Rounded

import epifactor as ef
from epifactor.record.outbreak import Group
from epifactor.record.people import People

WHO = {
    "id": list("abcde"),
    "home": ["p", "q", "p", "q", "q"],
    "age": ["old", "young", "young", "young", "old"],
    "x": [0, 1, 0.2, 1.5, 3],
    "y": [0, 0, 0.5, 1, 0],
}
LINKS = [("a", "b", 2), ("a", "c", 1), ("c", "b", 0.5), ("b", "d", 1), ("d", "a", 3), ("e", "a", 1)]
EVEN, GAMMA = "MassAction(1.2)", "Gamma(3, 2.5)"

RECORDS = {
    "households, until and reporting": (
        Rounded(5, [1, 0], until=2, columns=WHO),
        f'SIR(MassAction(0.6) + Same("home", beta=0.5), {GAMMA}, reporting=0.7)',
    ),
    "distance, levels and until": (
        Rounded(5, onset=[0, 1], until=1, columns=WHO),
        'SEIR(Distance("x", "y", beta=1.5, decay=0.8) * Susceptibility("age", 0.4)'
        f' * Infectiousness("age", 2), Weibull(2, 1), {GAMMA})',
    ),
    "directed contacts, reporting": (
        Rounded(5, [0, 1], columns=WHO),
        f"SIR(Contacts({LINKS}, beta=0.6, directed=True), LogNormal(0, 0.5), reporting=0.5)",
    ),
    "radius, superspreading and background": (
        Rounded(5, [0, 1], until=1, columns=WHO),
        f'SIR(Within("x", "y", 1.3, 0.8) * Superspreading(0.4) + Background(0.1), {GAMMA})',
    ),
    "levels under even mixing, named hidden index": (
        Rounded(5, [1, 2], start=0, index=[4], columns=WHO),
        f'SIR({EVEN} * Susceptibility("age", 2), {GAMMA}, reporting=0.5)',
    ),
    "power, step and decay": (
        Rounded(6, [1, 2, 2], start=0, until=2),
        f"SIR(MassAction(2, power=0.4) * Step(1.3, 0.3) * Decay(0.4), {GAMMA}, reporting=0.8)",
    ),
    "decay with a flat start": (
        Rounded(6, [0, 1]),
        f"SIR({EVEN} * Decay(0.5), Weibull(0.7, 1), reporting=0.6)",
    ),
    "background alone starts it": (
        Rounded(6, [1, 3], start=0, until=3),
        f"SEIR(MassAction(0.5) + Background(0.1), Exp(2), {GAMMA}, index_cases=0)",
    ),
    "background to the last removal": (
        Rounded(6, [0, 2]),
        f"SIR(MassAction(0.5) + Background(0.15), {GAMMA}, reporting=0.6)",
    ),
    "no cases": (
        Rounded(6, [], start=0, until=1),
        f"SEIR({EVEN}, Gamma(2, 3), {GAMMA}, reporting=0.7)",
    ),
    "fixed period": (Rounded(6, [0, 1, 1], until=1), f"SIR({EVEN}, 1.4, reporting=0.8)"),
    "fixed latent period": (Rounded(6, [0, 1, 2], until=2), f"SEIR({EVEN}, 0.6, {GAMMA})"),
    "fixed period after a latent one": (
        Rounded(6, [0, 1], until=1),
        f"SEIR({EVEN}, Uniform(0.2, 1), 0.9)",
    ),
    "two bounded periods": (
        Rounded(6, [0, 1], until=1),
        f"SEIR({EVEN}, Beta(2, 3), Uniform(0.3, 2), index_cases=2)",
    ),
    "incubation, a censored removal": (
        Rounded(6, [1, math.inf], onset=[0, 1], until=1),
        f"SIR({EVEN}, {GAMMA}, incubation=Gamma(2, 3))",
    ),
    "removals as given": (
        Rounded(5, [0, 2], onset=[0, 1]),
        "SIR(MassAction(0.7), Observed(), incubation=Gamma(2, 3))",
    ),
    "infections and removals, reporting": (
        Rounded(6, [1, 2], infection=[0, 1]),
        f"SIR({EVEN}, {GAMMA}, reporting=0.6)",
    ),
    "three kinds, some missing": (
        Rounded(5, [1, None], onset=[0, (0, 2)], infection=[0, None], until=2),
        f"SEIR({EVEN}, Gamma(2, 3), {GAMMA})",
    ),
    "undated, until": (Rounded(6, [0, None, 2], until=2), f"SIR({EVEN}, {GAMMA})"),
    "a named index case with an incubation": (
        Rounded(7, onset=[0, 0, 1], removal=[1, 0, 2], index=[1]),
        "SIR(MassAction(0.5), Exp(1), incubation=Exp(2), reporting=0.7)",
    ),
    "many cases, so stages": (
        Rounded(14, [0, 1, 1, 2, 2, 3], until=3),
        f"SEIR(MassAction(2), Gamma(2, 4), {GAMMA}, reporting=0.7, index_cases=2)",
    ),
    "known at onset, with exposures": (
        Rounded(6, onset=[0, 1], infection=[(-2, 1), (0, 3)], until=1, known_at="onset"),
        f"SIR({EVEN}, {GAMMA}, incubation=Gamma(2, 2))",
    ),
    "known at onset, after a latent period": (
        Rounded(6, [1, 2], [0, 2], [0, 1], until=2, known_at="onset"),
        f"SEIR({EVEN}, Gamma(2, 2), {GAMMA})",
    ),
    "known at onset, removals as given": (
        Rounded(5, [0, 1], [0, 1], [None, 0], until=1, known_at="onset"),
        "SIR(MassAction(0.7), Observed(), incubation=Gamma(2, 2))",
    ),
    "known at removal, with onsets": (
        Rounded(6, [1, 2], onset=[0, 1], until=2, known_at="removal"),
        f"SEIR({EVEN}, Gamma(2, 3), {GAMMA}, reporting=0.8)",
    ),
    "known at removal, with infections and households": (
        Rounded(5, [0, 1], infection=[0, None], until=1, known_at="removal", columns=WHO),
        f'SIR(MassAction(0.6) + Same("home", beta=0.5), {GAMMA})',
    ),
}
# The log evidence and, with `until`, the chance that it is over and the mean number infective.
# Each comes with its standard error.
COUNTED = {
    "households, until and reporting": ((-4.7399, 0.0190), (0.840, 0.007), (0.202, 0.009)),
    "distance, levels and until": ((-2.9667, 0.0074), (0.027, 0.001), (1.203, 0.004)),
    "directed contacts, reporting": ((-3.4590, 0.0102),),
    "radius, superspreading and background": ((-3.4486, 0.0123), (0.380, 0.006), (0.849, 0.010)),
    "levels under even mixing, named hidden index": ((-5.8217, 0.0106),),
    "power, step and decay": ((-7.0829, 0.0090), (0.684, 0.004), (0.370, 0.005)),
    "decay with a flat start": ((-5.3252, 0.0159),),
    "background alone starts it": ((-5.6969, 0.0076), (0.340, 0.004), (0.790, 0.007)),
    "background to the last removal": ((-4.7668, 0.0037),),
    "no cases": ((-1.2430, 0.0022), (0.336, 0.001), (1.143, 0.003)),
    "fixed period": ((-5.5848, 0.0025), (0.336, 0.001), (1.097, 0.003)),
    "fixed latent period": ((-6.7235, 0.0034), (0.365, 0.002), (0.885, 0.003)),
    "fixed period after a latent one": ((-3.4668, 0.0015), (0.392, 0.001), (0.698, 0.002)),
    "two bounded periods": ((-3.9128, 0.0019), (0.313, 0.001), (1.208, 0.003)),
    "incubation, a censored removal": ((-4.9757, 0.0033), (0.000, 0.000), (1.988, 0.004)),
    "removals as given": ((-5.9251, 0.0176),),
    "infections and removals, reporting": ((-5.2346, 0.0055),),
    "three kinds, some missing": ((-4.5655, 0.0043), (0.857, 0.001), (0.143, 0.001)),
    "undated, until": ((-6.7593, 0.0048), (0.483, 0.003), (0.888, 0.005)),
    "a named index case with an incubation": ((-10.7453, 0.0123),),
    "many cases, so stages": ((-16.9790, 0.0072), (0.160, 0.003), (1.857, 0.010)),
    "known at onset, with exposures": ((-5.7047, 0.0022), (0.033, 0.001), (2.784, 0.004)),
    "known at onset, after a latent period": ((-6.3282, 0.0080), (0.620, 0.004), (0.000, 0.000)),
    "known at onset, removals as given": ((-5.1330, 0.0105), (0.639, 0.005), (0.508, 0.008)),
    "known at removal, with onsets": ((-4.8006, 0.0030), (0.309, 0.002), (0.924, 0.003)),
    "known at removal, with infections and households": (
        (-4.9778, 0.0092),
        (0.256, 0.004),
        (1.445, 0.010),
    ),
}


def outbreak_of(record):
    """The same record as the package holds it."""
    windows, times, ends = record.windows(), {"removal": None}, {}
    for kind in record.kinds:
        earliest, ends[kind] = windows[:, ("infection", "onset", "removal").index(kind)].T
        times[kind] = np.where(earliest > -np.inf, earliest, np.nan)
    columns = {name: tuple(map(str, cells)) for name, cells in record.columns.items()}
    holder = ef.Outbreak if record.cases else Group
    return holder(
        **times,
        population=record.population,
        people=People(columns.pop("id"), columns) if columns else None,
        ends=ends,
        resolution=record.resolution,
        until=None if record.until is None else record.end,
        start=record.start,
        index=record.index,
        known_at=record.known_at,
    )
