"""What must not change a Bayes factor: row order, the clock's zero, its unit, and the workers."""

import math
from dataclasses import replace

import numpy as np
import pytest
from reference import Records
from tiny_outbreaks import EVERYTHING, REMOVALS, assert_near, compare, fit

ROUTES = 'Same("house") + Distance("x", "y") * Susceptibility("age") + Background()'
FROM_REMOVALS = [
    "SIR()",
    "SIR(MassAction(power=None) * Decay())",
    "SEIR(period=Weibull())",
    f"SIR({ROUTES}, period=Gamma())",
]
FROM_ONSETS = [
    "SIR(incubation=Gamma(3), period=LogNormal())",
    "SIR(MassAction() * Step(), incubation=Exp())",
]
COMPLETE = ["SIR(incubation=Exp())", "SEIR()", f"SIR({ROUTES}, incubation=Exp(), period=Gamma(2))"]
KINDS = ("infection", "onset", "removal")


def random_records(seed, kinds):
    random = np.random.default_rng(seed)
    infection = np.cumsum(random.uniform(0.4, 0.7, 4))
    onset = infection + random.uniform(0.05, 0.3, 4) * [seed % 2, 1, 1, 1]
    times = {"infection": infection, "onset": onset, "removal": onset + random.uniform(0.8, 2, 4)}
    return replace(REMOVALS, **{kind: times[kind] for kind in kinds})


def retimed(records, change):
    times = {kind: getattr(records, kind) for kind in KINDS}
    return replace(records, **{k: change(np.array(t)) for k, t in times.items() if t is not None})


def reordered(records):
    cases, escaped = [2, 0, 3, 1], [6, 4, 5]
    columns = {name: [row[i] for i in cases + escaped] for name, row in records.columns.items()}
    return replace(retimed(records, lambda times: times[cases]), columns=columns)


@pytest.mark.parametrize(
    ("seed", "kinds", "models", "densities"),
    [
        (1, KINDS[2:], FROM_REMOVALS, 3),
        (2, KINDS[1:], FROM_ONSETS, 7),
        (3, KINDS, COMPLETE, 11),
        (4, KINDS, COMPLETE, 10),  # the index case starts at its onset
    ],
)
def test_order_shift_and_unit(seed, kinds, models, densities):
    """Each time explained divides the evidence by the unit, whatever the model."""
    records = random_records(seed, kinds)
    original = compare(records, models)
    for changed, unit in [
        (retimed(reordered(records), lambda times: times / 365), 1 / 365),
        (retimed(records, lambda times: (times - 45_000.3) * 86_400), 86_400),
    ]:
        for before, after in zip(original.models, compare(changed, models).models, strict=True):
            assert not after.warnings
            expected = before.log_evidence - densities * math.log(unit)
            assert_near(after.log_evidence, expected, after.error, before.error, rounding=1e-6)


WHOLE_DAYS = Records([3, 6, 7, 9], 8, onset=[1, 4, 7, 8])


@pytest.mark.parametrize("unit", [1 / 7, 0.1, 1 / 3, 1 / 365.25])
@pytest.mark.parametrize("shift", [0, 0.7, 1234.1])
def test_ties_survive_rounding(unit, shift):
    """Infections fall on a source's removal and on the step, and periods on a support's ends."""

    def evidence(unit, shift):
        records = retimed(WHOLE_DAYS, lambda times: times * unit + shift)
        route = f"MassAction(Exp({unit})) * Step({6 * unit + shift}, factor=0.2)"
        model = f"SIR({route}, incubation={unit}, period=Uniform(0, {2 * unit}))"
        return fit(records, model)

    result, original = evidence(unit, shift), evidence(1, 0)
    expected = original.log_evidence - 7 * math.log(unit)
    assert_near(result.log_evidence, expected, result.error, original.error, rounding=1e-6)


@pytest.mark.parametrize(
    ("records", "models"),
    [(REMOVALS, ["SIR()", f"SIR({ROUTES}, period=Gamma(3))"]), (EVERYTHING, COMPLETE[2:])],
)
def test_any_number_of_workers(records, models):
    one, three = (compare(records, models, workers=workers) for workers in (1, 3))
    for first, second in zip(one.models, three.models, strict=True):
        assert (first.log_evidence, first.error) == (second.log_evidence, second.error)
        assert first.parameters == second.parameters
        assert first.route_shares == second.route_shares


def test_a_model_does_not_depend_on_its_company_or_the_extras():
    model = "SIR(period=Gamma(3))"
    alone = fit(REMOVALS, model)
    together = compare(REMOVALS, {"first": "SIR()", "renamed": model}, checks=True)["renamed"]
    assert (alone.log_evidence, alone.error) == (together.log_evidence, together.error)


def test_a_fresh_seed_is_recorded():
    first = compare(REMOVALS, "SIR(period=Gamma(3))", seed=None)
    again = compare(REMOVALS, "SIR(period=Gamma(3))", seed=first.settings.seed)
    assert first.models[0].log_evidence == again.models[0].log_evidence
