"""Tiny records with exposures, links, imports, stays and `Since`, and what counting matches gives.

Each feature comes with `until`, with `reporting` and with a route between pairs. The figures are
from `count_named_matches`, with up to 10 million outbreaks: run this file to have them again.
"""

import math
from dataclasses import replace

import numpy as np
from matched_records import outbreak_of
from reference.named_matching import Named, count_named_matches

from epifactor.record.people import People

WHO = {
    "id": list("abcd"),
    "home": ["p", "p", "q", "p"],
    "age": ["old", "young", "young", "young"],
    "ate": ["yes", "no", "yes", "yes"],
    "said": ["yes", None, "no", None],
    "meal": [0.2, 1, None, 0.5],
    "jab": [None, 0.5, 1.5, 0],
}
EVEN, HOME, GAMMA = "MassAction(1)", 'Same("home", beta=0.6)', "Gamma(3, 2.5)"
BOTH, STAGES = f"MassAction(0.5) + {HOME}", f"Gamma(2, 3), {GAMMA}"
STAYS = {0: (-0.5, 0.8), 1: (0.3, math.inf), 2: (-math.inf, 0.5), 3: (0.6, 1.4)}


def four(*times, **more):
    return Named(4, *times, columns=WHO, **more)


RECORDS = {
    "a source, then spread": (four([0, 1]), f"SIR(Exposure(0.4) + {EVEN}, {GAMMA})"),
    "a source, until": (four(onset=[0, 1], until=1), f"SEIR(Exposure(0.6) + {EVEN}, {STAGES})"),
    "a tiny dose, reporting": (
        four([0, 1]),
        f"SEIR(Exposure(0.02) + {EVEN}, {STAGES}, reporting=0.6)",
    ),
    "a lasting source, pairs, until and reporting": (
        four([0, 1], until=1),
        f"SIR(Exposure(0.3, lasting=1.5, among='ate') + {HOME}, {GAMMA}, reporting=0.7)",
    ),
    "a source and infection times": (
        four([1, 1], infection=[0, 0]),
        f"SIR(Exposure(0.5) * Susceptibility('age', 2) + {EVEN}, {GAMMA})",
    ),
    "a source and a fixed latent period": (
        four(onset=[0, 1], until=1),
        f"SEIR(Exposure(0.5) + {EVEN}, 0.7, {GAMMA}, reporting=0.7)",
    ),
    "a source that outlasts a record of no cases": (
        four([], start=0, until=0),
        f"SIR(Exposure(0.3, lasting=3) + {EVEN}, {GAMMA}, reporting=0.8)",
    ),
    "doses at and after a known start": (
        four([1, 2], start=0, until=2),
        f"SIR({EVEN} + Exposure(0.3, at=0) + Exposure(0.5, at=1) + Exposure(0.2, at=1), {GAMMA},"
        " reporting=0.7)",
    ),
    "doses about a flat start": (
        four([0, 1]),
        f"SIR({HOME} + Exposure(0.5, at=-0.5) + Exposure(0.4, at=-1, lasting=4), {GAMMA})",
    ),
    "each person's own time": (
        four(onset=[0, 1], until=1),
        f"SEIR(Exposure(0.7, at='meal') + {BOTH}, {STAGES}, index_cases=0, reporting=0.8)",
    ),
    "each person's own lasting dose, with stays and a jab": (
        four([1, 2], start=0, stays=STAYS),
        f"SIR((Exposure(1.5, at='meal', lasting=1) + {EVEN}) * Since('jab', 0.5), {GAMMA},"
        " reporting=0.6)",
    ),
    "blank answers": (
        four([0, 1], until=1),
        f"SIR(Exposure(1.5, among='said') + {EVEN}, {GAMMA}, reporting=0.7)",
    ),
    "a source with a rival": (
        four([1, 2], start=0),
        f"SIR(Exposure(0.2, at=1) + Background(0.3) + {EVEN}, {GAMMA}, index_cases=0,"
        " reporting=0.7)",
    ),
    "a lasting source with a rival, until": (
        four([0, 1], until=1),
        f"SIR(Exposure(0.3, lasting=3) + Background(0.2) + {HOME}, {GAMMA})",
    ),
    "a source among those present": (
        four([1, 1], stays=STAYS),
        f"SIR(Exposure(0.8) + {EVEN}, {GAMMA})",
    ),
    "a jab": (four([0, 1], until=1), f"SIR({EVEN} * Since('jab', 0.3), {GAMMA}, reporting=0.7)"),
    "a jab that harms, on one route": (
        four(onset=[0, 1], until=1),
        f"SEIR(MassAction(0.5) + {HOME} * Since('jab', 3) * Step(0.7, 0.5), {STAGES})",
    ),
    "stays, a power and background": (
        four([1, 2], stays=STAYS | {1: (0.3, 1.6)} | {2: (2, 4)}),
        f"SIR(MassAction(2, power=0.4) + Background(0.5), {GAMMA})",
    ),
    "stays, pairs, until and reporting": (
        four([1, 1], until=1, stays=STAYS),
        f"SEIR(MassAction(1.5) + {HOME}, {STAGES}, reporting=0.6)",
    ),
    "an import": (four([0, 1], imported=[0]), f"SEIR({EVEN}, {STAGES}, reporting=0.6)"),
    "imports, pairs and until": (
        four([0, 1, 1], until=1, imported=[0, 2]),
        f"SIR({BOTH}, {GAMMA}, reporting=0.8)",
    ),
    "an import before the start, beside an index case": (
        four([0, 1], start=0, until=1, imported=[0]),
        f"SIR({EVEN} + Background(0.1), {GAMMA}, index_cases=1, reporting=0.7)",
    ),
    "an import on a ward, and a dose": (
        four([1, 1], imported=[0], stays=STAYS),
        f"SIR(MassAction(2) + Exposure(0.4, at=0.4), {GAMMA})",
    ),
    "a chain of links": (
        Named(3, [0, 1, 1], infectors={1: 0, 2: 1}),
        f"SIR(MassAction(2), {GAMMA})",
    ),
    "a link, pairs, until and reporting": (
        four([1, 1], until=1, infectors={0: 1}),
        f"SIR(({BOTH}) * Infectiousness('age', 0.5), {GAMMA}, reporting=0.6)",
    ),
    "a link under a power, with a source": (
        four(onset=[0, 0, 1], until=1, infectors={2: 1}),
        f"SEIR(MassAction(2, power=0.3) + Exposure(0.7), {STAGES})",
    ),
    "links from a superspreader": (
        four([1, 1, 1], until=1, infectors={1: 0, 2: 0}),
        f"SIR(MassAction(2) * Superspreading(0.4) + {HOME}, {GAMMA}, reporting=0.8)",
    ),
    "a link from an imported superspreader on a ward": (
        four(onset=[0, 1], imported=[0], infectors={1: 0}, stays=STAYS),
        f"SEIR(({BOTH}) * Superspreading(0.7) * Since('jab', 2), {STAGES}, reporting=0.7)",
    ),
    "many people, so stages": (
        Named(6, onset=[0, 0, 0, 0, 1], until=1, infectors={4: 0}),
        f"SEIR(Exposure(1.2) + MassAction(2), {STAGES}, reporting=0.9)",
    ),
}
# The log evidence, and the mean numbers still ill and ever infected when recording stopped. Each
# comes with its standard error. A model that dates its own start is not multiplied by the span.
COUNTED = {
    "a source, then spread": ((-4.2418, 0.0164), (0.0, 0.0), (2.0, 0.0)),
    "a source, until": ((-3.343, 0.0166), (1.6569, 0.0156), (2.4919, 0.0102)),
    "a tiny dose, reporting": ((-4.1075, 0.0168), (0.0, 0.0), (2.9776, 0.0135)),
    "a lasting source, pairs, until and reporting": (
        (-3.1178, 0.0168),
        (0.2989, 0.0077),
        (2.9021, 0.0087),
    ),
    "a source and infection times": ((-3.1008, 0.0164), (0.0, 0.0), (2.0, 0.0)),
    "a source and a fixed latent period": ((-3.5944, 0.0171), (1.746, 0.016), (3.0758, 0.0128)),
    "a source that outlasts a record of no cases": (
        (-0.0886, 0.0004),
        (0.6497, 0.0014),
        (0.6709, 0.0014),
    ),
    "doses at and after a known start": ((-4.4315, 0.0167), (0.3595, 0.0094), (3.659, 0.0093)),
    "doses about a flat start": ((-4.2894, 0.0162), (0.0, 0.0), (2.0, 0.0)),
    "each person's own time": ((-2.1406, 0.0057), (1.8652, 0.0054), (2.7935, 0.0036)),
    "each person's own lasting dose, with stays and a jab": (
        (-3.5002, 0.0114),
        (0.0, 0.0),
        (2.6598, 0.0068),
    ),
    "blank answers": ((-2.7902, 0.0167), (0.5166, 0.0111), (3.0515, 0.0132)),
    "a source with a rival": ((-4.2037, 0.0163), (0.0, 0.0), (3.3063, 0.0121)),
    "a lasting source with a rival, until": ((-3.1066, 0.0175), (0.9931, 0.0114), (2.9931, 0.0114)),
    "a source among those present": ((-2.738, 0.0166), (0.0, 0.0), (2.0, 0.0)),
    "a jab": ((-3.6345, 0.0167), (0.3127, 0.0087), (2.857, 0.013)),
    "a jab that harms, on one route": ((-2.6731, 0.0129), (1.8826, 0.0119), (2.6708, 0.0078)),
    "stays, a power and background": ((-3.1822, 0.0168), (0.0, 0.0), (2.0, 0.0)),
    "stays, pairs, until and reporting": ((-3.5322, 0.0172), (0.5286, 0.0098), (2.6571, 0.0107)),
    "an import": ((-3.8954, 0.017), (0.0, 0.0), (2.7137, 0.0135)),
    "imports, pairs and until": ((-2.8988, 0.0162), (0.4095, 0.0079), (3.716, 0.0071)),
    "an import before the start, beside an index case": (
        (-2.7908, 0.0151),
        (0.6759, 0.011),
        (3.1785, 0.0114),
    ),
    "an import on a ward, and a dose": ((-2.5921, 0.0134), (0.0, 0.0), (2.0, 0.0)),
    "a chain of links": ((-4.6639, 0.0164), (0.0, 0.0), (3.0, 0.0)),
    "a link, pairs, until and reporting": ((-3.4662, 0.017), (0.5445, 0.011), (2.956, 0.012)),
    "a link under a power, with a source": ((-5.171, 0.0171), (1.895, 0.0158), (3.4244, 0.0084)),
    "links from a superspreader": ((-5.6192, 0.0173), (0.6328, 0.0085), (3.905, 0.0049)),
    "a link from an imported superspreader on a ward": (
        (-3.2317, 0.0167),
        (0.0, 0.0),
        (2.2027, 0.007),
    ),
    "many people, so stages": ((-7.8802, 0.0384), (2.5882, 0.0476), (5.7253, 0.0171)),
}


def named_outbreak(record):
    """The same record as the package holds it."""
    outbreak, rows = outbreak_of(record), range(record.cases)
    columns = {
        name: tuple(None if cell is None else str(cell) for cell in cells)
        for name, cells in record.columns.items()
    }
    stays = [record.stays.get(person, (-np.inf, np.inf)) for person in range(record.population)]
    return replace(
        outbreak,
        people=People(columns.pop("id"), columns) if columns else None,
        infectors=np.array([record.infectors.get(case, -1) for case in rows], int),
        imported=np.isin(rows, record.imported),
        presence=np.array(stays, float).T if record.stays else None,
    )


if __name__ == "__main__":
    for seed, (name, (record, model)) in enumerate(RECORDS.items()):
        trial = count_named_matches(model, record, seed=100 + seed, outbreaks=200_000)
        outbreaks = min(max(int(200_000 * (trial.error / 0.017) ** 2), 500_000), 10_000_000)
        found = count_named_matches(model, record, seed=seed, outbreaks=outbreaks)
        pairs = (found.log_evidence, found.error), *found.outlook.values()
        print(f'    "{name}": {tuple((round(a, 4), round(b, 4)) for a, b in pairs)},', flush=True)
