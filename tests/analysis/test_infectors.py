"""Who infected whom through `ef.compare`, against a sum over every transmission tree."""

import math
import pickle
from collections import Counter
from itertools import product

import numpy as np
import pandas
import pytest
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

import epifactor as ef
from epifactor.record.people import People

IDS = ("=1+1", "<b>", "(start)", "$x^$", "e", "f", "g")
HOUSE = ("a", "a", "b", "b", "a", "b", "c")
INFECTION, REMOVAL = (0, 0.5, 1, 1.5, 2), (2, 3, 1.75, 4, 2.5)
ROUTES = 'MassAction(beta=Gamma(2, 1)) + Same("house", beta=Gamma(2, 4)) + Background(Gamma(2, 20))'
MODEL = f"SIR({ROUTES}, period=Exp(1))"
PRIORS = {"mass_action": (2, 1), "house": (2, 4), "background": (2, 20)}


@pytest.fixture(scope="module")
def outbreak():
    return ef.Outbreak(REMOVAL, 7, infection=INFECTION, people=People(IDS, {"house": HOUSE}))


@pytest.fixture(scope="module")
def result(outbreak):
    return ef.compare(outbreak, {"routes": MODEL}, seed=1, checks=False)


def enumerated():
    """Given a tree with its routes the rates have conjugate priors, and integrate out."""
    weights = {"mass_action": lambda i, j: 1 / 6, "house": lambda i, j: HOUSE[i] == HOUSE[j]}
    escapes = [*INFECTION, max(REMOVAL), max(REMOVAL)]
    exposure = {"background": sum(escapes)} | {
        route: sum(
            weight(i, j) * max(min(REMOVAL[i], escapes[j]) - INFECTION[i], 0)
            for i, j in product(range(5), range(7))
        )
        for route, weight in weights.items()
    }
    options = [
        [(j, None, "background", 1)]
        + [
            (j, i, route, weight(i, j))
            for i, (route, weight) in product(range(5), weights.items())
            if INFECTION[i] < INFECTION[j] <= REMOVAL[i]
        ]
        for j in range(1, 5)
    ]
    links, total, gaps = Counter(), 0.0, []
    for tree in product(*options):
        counts = Counter(route for _, _, route, _ in tree)
        weight = math.prod(link[-1] for link in tree) * math.prod(
            math.gamma(a + counts[route]) / (b + exposure[route]) ** (a + counts[route])
            for route, (a, b) in PRIORS.items()
        )
        total += weight
        links.update(
            {(IDS[j], "(outside)" if i is None else IDS[i], r): weight for j, i, r, _ in tree}
        )
        if own := [INFECTION[j] - INFECTION[i] for j, i, _, _ in tree if i is not None]:
            gaps.append((np.mean(own), weight))
    interval = np.average([gap for gap, _ in gaps], weights=[weight for _, weight in gaps])
    return Counter({link: weight / total for link, weight in links.items()}), interval


def test_chances_match_enumeration(result):
    (links, interval), model = enumerated(), result["routes"]
    frame, histories = model.infectors, model.transmission.histories
    assert frame.iloc[0, :4].tolist() == [IDS[0], "(start)", 1, "start"]
    assert len(frame) == 1 + len({link[:2] for link in links})
    for row, route in product(frame.iloc[1:].to_dict("records"), PRIORS):
        chance = links[row["case"], row["infector"], route]
        # A share lies between 0 and 1, so it varies no more than the indicator would.
        error = math.sqrt(chance * (1 - chance) / histories)
        assert row[f"by {route}"] == pytest.approx(chance, abs=3 * error + 1e-12)
    assert frame.groupby("case").probability.sum().tolist() == pytest.approx([1] * 5)
    given = frame[frame.source == "case"].groupby("infector").probability.sum()
    secondary = model.secondary_cases.set_index("case")["mean"]
    assert secondary.to_dict() == pytest.approx(given.reindex(IDS[:5], fill_value=0).to_dict())
    found = model.transmission.generation_interval
    assert found.mean == pytest.approx(interval, abs=4 * found.sd / math.sqrt(histories))


def test_the_folder_keeps_them_and_ids_stay_text(result, tmp_path):
    result.save(tmp_path)
    assert ef.load(tmp_path)["routes"].infectors.equals(result["routes"].infectors)
    saved = pandas.read_csv(tmp_path / "infectors.csv")
    assert saved.case[0] == "'=1+1"
    assert saved.probability.tolist() == pytest.approx(
        result["routes"].infectors.probability, abs=1e-6
    )
    assert len(pandas.read_csv(tmp_path / "secondary-cases.csv")) == 5
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Who infected whom" in page
    assert '<td class="l"><b>' not in page and "&lt;b&gt;" in page


def drawn(result, **options):
    ax = ef.plots.tree(result, ax=Figure().add_subplot(), **options)
    ax.figure.draw_without_rendering()
    lines = [each for each in ax.collections if isinstance(each, LineCollection)]
    words = [text.get_text() for text in [*ax.texts, *ax.get_legend().get_texts()]]
    return sum(len(each.get_segments()) for each in lines), words


def test_the_tree_marks_doubt_and_takes_a_column(result):
    links, words = drawn(result, colour="house")
    assert links == 4
    assert {"doubtful", "house a", "house b", "index case"} <= set(words)
    with pytest.raises(ef.EpifactorError, match="Did you mean 'house'"):
        drawn(result, colour="hose")


def test_even_mixing_is_called_guesswork():
    outbreak = ef.simulate("SIR(MassAction(beta=3), Exp(1))", 60, least_size=30, seed=1)
    result = ef.compare(outbreak, {"plain": "SIR()"}, seed=1, checks=False)
    frame = result["plain"].infectors
    links, words = drawn(result)
    assert links == ((frame.probability > 0.5) & (frame.source == "case")).sum() < 10
    assert "guesswork" in words[0]


def test_a_source_that_only_leads_a_crowd_is_not_shown_as_sure():
    """The outside is likelier than any one of many infectives, but not than all of them."""
    outbreak = ef.Outbreak([20] * 12, 13, infection=range(12))
    model = "SIR(MassAction(beta=1.2) + Background(0.15), period=Exp(0.1))"
    result = ef.compare(outbreak, {"m": model}, seed=1, checks=False)
    expected = np.mean([1.5 / (1.5 + infective) for infective in range(1, 12)])
    assert result["m"].transmission.expected_right == pytest.approx(expected)
    assert any("guesswork" in words for words in drawn(result)[1])


def test_without_the_checks_they_are_found_when_asked_for(outbreak, tmp_path):
    quick, checked = (ef.compare(outbreak, {"m": "SIR()"}, seed=1, checks=c) for c in (False, True))
    assert quick["m"].infectors.equals(checked["m"].infectors)
    assert quick["m"].secondary_cases.equals(checked["m"].secondary_cases)
    with pytest.raises(ef.EpifactorError, match="with its checks on"):
        _ = pickle.loads(pickle.dumps(quick["m"])).infectors


def test_three_thousand_cases_stay_small():
    outbreak = ef.simulate("SIR(MassAction(beta=2), Exp(1))", 3800, least_size=2900, seed=1)
    frame = ef.compare(outbreak, {"plain": "SIR()"}, seed=1, checks=False)["plain"].infectors
    assert len(frame) <= 11 * outbreak.cases
    assert np.allclose(frame.groupby("case").probability.sum(), 1)


def test_no_one_is_infected_from_another_group():
    rows = pandas.DataFrame(
        {
            "id": range(7),
            "pen": list("aaabbbc"),
            "infection": [0, 1, 1.5, 0, 0.7, None, None],
            "removal": [2, 3, 4, 5, 6, None, None],
        }
    )
    outbreak = ef.read(rows, group="pen", population="listed", resolution="exact", start=0)
    result = ef.compare(outbreak, {"plain": "SIR()"}, seed=1, checks=False)
    frame = result["plain"].infectors
    assert frame[["group", "case", "infector", "probability"]].values.tolist()[:4] == [
        ["a", "0", "(start)", 1],
        ["a", "1", "0", 1],
        ["a", "2", "0", 0.5],
        ["a", "2", "1", 0.5],
    ]
    assert frame[frame.group == "b"].infector.tolist() == ["(start)", "3"]
    assert drawn(result, colour="pen")[0] == 3
