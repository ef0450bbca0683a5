"""How often the verdict says that a record looks unfinished, when it is and when it is not."""

import numpy as np

import epifactor as ef
from validation.common import heading, in_parallel, row
from validation.rules import all_passed

_OUTBREAKS = 25
_HERD = "SEIR(MassAction(1.5), Gamma(18, mean=7), Gamma(20, mean=6))"
_INFLUENZA = "SIR(MassAction(0.7), Gamma(3, mean=3))"
_SLOW = "SIR(MassAction(0.13), Exp(0.1))"
# The model, the population, and the range of the number of cases at which it is cut, if it is.
CASES = {
    "A herd of 1,500 with R0 = 9, culled at 15 to 60 deaths": (_HERD, 1500, (15, 61)),
    "R0 = 2.1 among 200, cut at 20 to 100 cases": (_INFLUENZA, 200, (20, 101)),
    "R0 = 2.1 among 200, finished": (_INFLUENZA, 200, None),
    "R0 = 1.3 among 120, finished": (_SLOW, 120, None),
}


def _is_cautioned(model: str, population: int, cut: tuple[int, int] | None, seed: int) -> bool:
    random = np.random.default_rng([seed, population])
    record = {"observe": "removals", "resolution": 1, "least_size": cut[1] + 20 if cut else 10}
    days = ef.simulate(model, population, seed=random, **record).removal
    days = days[days <= days[random.integers(*cut) - 1]] if cut else days
    outbreak = ef.Outbreak(days, population, resolution=1)
    result = ef.compare(outbreak, "SIR()", seed=seed, workers=1, progress=False)
    return any("looks unfinished" in words for words in result.verdict.cautions)


def check(only: str = "") -> bool | None:
    heading("The caution for unfinished records", "Outbreaks", "Simulated", "Cautioned")
    passed = []
    for name, case in CASES.items():
        if only in name:
            found = in_parallel(
                lambda seed, case=case: _is_cautioned(*case, seed), range(_OUTBREAKS)
            )
            row(name, _OUTBREAKS, sum(found))
            passed.append(np.mean(found) >= 0.8 if case[2] else np.mean(found) <= 0.2)
    return all_passed(passed)
