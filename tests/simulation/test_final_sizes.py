"""Simulated final sizes against the likelihood, and against outbreaks simulated in time."""

import math
from collections import Counter
from itertools import product

import numpy as np
import pytest
from household_data import log_likelihood, table
from scipy import stats

import epifactor as ef
from epifactor.present.line_list import line_list, reading_options

GROUPS = 20_000


def assert_follows(seen, chances):
    expected = np.array(chances) * sum(seen)
    assert expected.sum() == pytest.approx(sum(seen)) and expected.min() > 5
    assert stats.chisquare(seen, expected, sum_check=False).pvalue > 1e-3


def chances_of(model, size, introduced, fewest, **options):
    return [
        math.comb(size - introduced, cases - introduced)
        * math.exp(log_likelihood(table([(size, cases, introduced)], **options), model))
        for cases in range(fewest, size + 1)
    ]


@pytest.mark.parametrize(
    ("model", "introduced", "at_least_one_case"),
    [
        ("SIR(MassAction(1.5), Weibull(0.7))", 1, False),
        ("SIR(MassAction(1) * Superspreading(0.4), Gamma(3), index_cases=2)", 2, False),
        ("SIR(MassAction(1.5, power=0.3), Exp(0.8), reporting=0.7)", 1, False),
        ("SIR(MassAction(0.3, scaling=0) + Background(0.2), 1, reporting=0.6)", 0, True),
        ("SIR(MassAction(Varying(1, 0.8)) + Background(Varying(0.1, 1)), 1)", 0, True),
    ],
)
def test_the_simulator_and_the_likelihood_agree(model, introduced, at_least_one_case):
    options = {"at_least_one_case": at_least_one_case}
    sizes = ef.simulate(model, 5, groups=GROUPS, observe="final-size", seed=1, **options).sizes
    assert (sizes.introduced == introduced).all()
    seen = np.bincount(sizes.cases)[max(introduced, 1) :]
    assert_follows(seen, chances_of(model, 5, introduced, max(introduced, 1), **options))


def test_outbreaks_in_time_end_with_the_same_sizes():
    model = "SEIR(MassAction(1.8), Gamma(2, 1), LogNormal(-0.3, 0.8))"
    outbreak = ef.simulate(model, 6, groups=4000, seed=1)
    ill = np.bincount(outbreak.grouping.members[: outbreak.cases])
    assert_follows(np.bincount(ill)[1:], chances_of(model, 6, 1, 1))


def test_types_of_people():
    model = (
        "SIR((MassAction(1) * Infectiousness('age', {'c': 3}) + Background(0.2))"
        " * Susceptibility('age', {'a': 0.6}))"
    )
    people = {"home": np.repeat(np.arange(5000), 3), "age": list("caa") * 5000}
    outbreak = ef.simulate(model, people=people, group="home", observe="final-size", seed=1)
    ill = np.zeros(15_000, int)
    ill[np.array(outbreak.people.ids[: outbreak.cases], int) - 1] = 1
    seen, chances = Counter(map(tuple, ill.reshape(-1, 3).tolist())), []
    for outcome in product((0, 1), repeat=3):
        # A household of one keeps a case in the record, and its chance is divided out.
        listed = {"home": [1, 1, 1, 2], "age": list("caac"), "ill": [*outcome, 1]}
        both = log_likelihood(ef.read(listed, final_size=True, population="listed"), model)
        chances.append(math.exp(both) / -math.expm1(-0.2))
    assert_follows([seen[outcome] for outcome in product((0, 1), repeat=3)], chances)


@pytest.mark.parametrize(
    ("named", "introduced"),
    [
        ({"index": 0}, [1, 0]),
        ({"index": 1}, [1, 0]),
        ({"index": np.array([2, 3])}, [0, 2]),
        ({"index_case": []}, [1, 1]),
    ],
)
def test_any_id_can_name_who_was_introduced(named, introduced):
    who = {"people": {"id": range(4), "pen": list("aabb")}, "group": "pen"}
    made = ef.simulate("SIR(MassAction(1))", observe="final-size", seed=1, **who, **named)
    assert made.sizes.introduced.tolist() == introduced


@pytest.mark.parametrize("observe", ["final-size", "removals"])
def test_index_cases_are_named_in_one_way(observe):
    with pytest.raises(ef.EpifactorError, match="not both"):
        ef.simulate(
            "SIR(MassAction(1), 1)", people={"id": [1, 2]}, observe=observe, index=1, index_case=2
        )


@pytest.mark.parametrize("people", [None, {"pen": list("aabbbcc"), "sex": list("mfmffmf")}])
def test_the_file_reads_back(people, tmp_path):
    who = {"people": people, "group": "pen"} if people else {"population": [3, 4, 9]}
    model = "SIR(MassAction(1) + Background(0.3), index_cases=1)"
    made = ef.simulate(model, observe="final-size", seed=2, **who)
    (path := tmp_path / "sizes.csv").write_text(line_list(made))
    flags = reading_options(made).split()[1:]
    options = {flag[2:]: value for flag, value in zip(flags[::2], flags[1::2], strict=True)}
    again = ef.read(path, final_size=True, **options)
    assert again.sizes.counts.tolist() == made.sizes.counts.tolist()
    assert again.people.ids == made.people.ids


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"observe": "final-size", "until": 3}, "leave out until"),
        ({"at_least_one_case": True}, "final-size"),
        ({"observe": "final-size", "size": 30, "attempts": 3}, "too rare"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(ef.EpifactorError, match=words):
        ef.simulate("SIR(MassAction(0.1), Exp(1))", 3, groups=10, seed=1, **options)
