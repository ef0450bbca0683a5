"""Twelve people who come and go, are vaccinated, eat and are exposed, and outbreaks among them."""

import re

import numpy as np
import pandas as pd

import epifactor as ef

_ = None
COLUMNS = {
    "id": list("abcdefghijkl"),
    "house": [1, 1, 1, 2, 2, 2, 3, 3, 4, 4, 4, _],
    "age": ["child", "adult"] * 6,
    "x": [0, 1, 2, 3] * 3,
    "y": [0] * 4 + [1] * 4 + [2] * 4,
    "came": [_, _, 0.5, -0.7, _, 1, 0.5, _, 0.25, _, 2, _],
    "left": [2, _, 3, 2.5, _, _, 4, 1.5, _, 1, 6, _],
    "dose": [1, 0.5, _, 1, 2, 0.5, _, 0.25, 1, _, 1, 3],
    "boost": [2, _, _, 1, _, 1.5, 0.75, _, _, _, 2.5, _],
    "ate": ["yes", "no", "yes"] * 4,
    "abroad": [_, -0.5, _, _, _, _, _, _, 1, _, _, _],
    "sick": [0.5, 0.5, 0.5, 1, 1, 1, _, _, 1.5, 1.5, 1.5, 0.5],
}
PEOPLE = pd.DataFrame(COLUMNS)

# A number in angle brackets is either known, or has a prior around it.
EVEN, POWER = "MassAction(<1.2>)", "MassAction(<1>, power=<0.6>)"
HOUSE = 'Same("house", beta=<0.5>) * Infectiousness("age", <1.5>, reference="adult")'
NEAR = (
    'Distance("x", "y", beta=<0.3>, decay=<0.8>) * Susceptibility("age", <0.7>, reference="adult")'
)
DOSES, TIMED = 'Since("dose", <0.4>) * Since("boost", <1.6>)', "Decay(<0.2>) * Step(<1.2>, <0.7>)"
SIR, SEIR = "period=Gamma(3, <2>)", "latent=Gamma(3, <5>), period=Gamma(2, <1.5>)"
STAYS, ONSETS = {"entry": "came", "exit": "left"}, {"observe": "onsets-alone", "resolution": 0.5}
SETTINGS = {
    "traced": (
        f"SIR({POWER} + ({HOUSE} + {NEAR} + {EVEN}) * Superspreading(2) + "
        f"Background(<0.05>), {SIR})",
        {"traced": 0.6},
    ),
    "ward": (f"SIR({EVEN} + {HOUSE}, {SIR})", {**STAYS, "traced": 0.3, "resolution": 0.5}),
    "vaccinated": (
        f"SEIR(({POWER} + {NEAR} + Background(<0.1>)) * {DOSES} * {TIMED} + {HOUSE}, {SEIR})",
        {**STAYS, "observe": "onsets"},
    ),
    "imports": (
        f'SEIR(({EVEN} + {HOUSE}) * Since("dose", <0.4>) + Exposure(<0.3>, at=<1>), {SEIR})',
        {"imported": "abroad", "traced": 0.3},
    ),
    "meal": (f'SEIR(Exposure(<0.6>, among="ate") + MassAction(<2.5>), {SEIR})', ONSETS),
    "two dishes": (
        f'SEIR(Exposure(<0.4>, among="ate") + Exposure(<0.1>) + {EVEN}, latent=0.3, {SIR})',
        {**ONSETS, **STAYS},
    ),
    "well": (
        f"SEIR(Exposure(<0.4>, lasting=<1.5>) * {DOSES} + {HOUSE} + Background(<0.1>), {SEIR})",
        {**STAYS, "observe": "onsets"},
    ),
    "classes": (
        f'SIR((Exposure(<0.5>, at="sick") + Exposure(<0.5>, at="dose", lasting=<1>)) * {DOSES} + '
        f"{HOUSE} + {EVEN}, {SIR})",
        {**STAYS, "start": 0, "resolution": 0.5},
    ),
    "dated": (
        f"SIR(Exposure(<0.3>, at=<0.2>, lasting=<1>) + {POWER} * {TIMED}, {SIR}, index_cases=0)",
        {"observe": "complete", "resolution": 0.5},
    ),
}


def with_numbers(model):
    return re.sub(r"<(.*?)>", r"\1", model)


def with_priors(model):
    return re.sub(r"<(.*?)>", lambda x: f"Uniform({float(x[1]) * 0.7}, {float(x[1]) * 1.3})", model)


def outbreak_of(setting, seed=0, **more):
    model, options = SETTINGS[setting]
    options = {"observe": "removals", **options, **more}
    return ef.simulate(with_numbers(model), people=PEOPLE, seed=seed, **options)


def columns_of(outbreak):
    """In the order of the outbreak's rows."""
    rows = [COLUMNS["id"].index(name) for name in outbreak.people.ids]
    return {name: np.array(cells, object)[rows].tolist() for name, cells in COLUMNS.items()}
