"""The terminal, JSON, DataFrame, notebook and report views of one comparison."""

import json
import math
import re
from dataclasses import replace
from html.parser import HTMLParser

import made_up_results as made_up
import pytest

from epifactor.present.report import report_html
from epifactor.store.document import as_json

RESULT = made_up.comparison()
FULL = RESULT.summary(full=True)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def report():
    return Page(report_html(RESULT))


def words(text):
    return " ".join(text.split())


def test_the_terminal_ranks_the_models():
    rows = [
        f"{made_up.BEST} -20.00 ± 0.04 1 0.820 tempering",
        f"{made_up.CLOSE} -21.50 ± 0.04 0.223 0.180 power-posterior",
        f"{made_up.FAR} -5020.00 ± 0.04 3.4e-2172 <0.001 exact",
        f"{made_up.IMPOSSIBLE} impossible 0 0 -",
    ]
    assert " ".join(rows) in words(FULL)
    assert max(map(len, FULL.splitlines())) <= 80


def test_the_default_is_one_screen_with_the_answer_first():
    screen = repr(replace(RESULT, models=tuple(replace(m, dic=None) for m in RESULT.models)))
    assert len(screen.splitlines()) <= 24
    parts = ["The data favour", "-20.00 ± 0.04", "R0 0.367 0.109 to 0.877", "Caution: Wider"]
    places = [words(screen).index(part) for part in parts]
    assert places == sorted(places)


def test_cautions_that_do_not_fit_on_the_screen_are_counted():
    many = replace(RESULT, verdict=replace(RESULT.verdict, cautions=tuple("abcde")))
    assert "2 more cautions" in repr(many)
    assert "Caution: e" in many.summary(full=True)


def test_a_failed_fit_check_is_marked():
    best = RESULT[made_up.BEST]
    statistics = {"final size": replace(best.fit.statistics["final size"], tail_probability=0.002)}
    failed = replace(best, fit=replace(best.fit, statistics=statistics, warnings=("Too large.",)))
    result = replace(RESULT, models=(failed, RESULT[made_up.CLOSE]))
    assert "0.820 FAILED" in words(repr(result))
    assert "0.180 passed" in words(repr(result))
    assert re.findall(r'marked">([^<]*)', result._repr_html_()) == ["FAILED", "&lt;0.01"]


@pytest.mark.parametrize(
    "phrase",
    [
        "R0 0.400 0.367 0.109 to 0.877",
        "step.at 2024-02-27",
        "beta ~ Exp(0.3333) (default)",
        "background 40.0% 36.7% 10.9% to 87.7%",
        "57.9 ± 0.3",
        "DIC6 unreliable",
        "log z0: 106.880",
        "uncorrected: -314.220",
        "1.00 -19.250 2.125",
        f"{made_up.CLOSE} -1.50 ± 0.06 -3.80 ± 0.06 0.80 ± 0.06 2 of 4",
        "4 figures could not be computed",
        "Warning: Nobody can have infected case <i>a.",
        f"The data favour {made_up.BEST}. Caution: Wider priors",
    ],
)
def test_the_terminal_shows(phrase):
    assert phrase in words(FULL)


def test_json_is_strict_and_in_the_order_given():
    document = json.loads(as_json(RESULT), parse_constant=pytest.fail)
    assert [document[key] for key in ("format", "cases", "population", "seed")] == [2, 4, 5, 7]
    assert [model["name"] for model in document["models"]] == list(RESULT)
    assert [model["log_evidence"] for model in document["models"]] == [-21.5, None, -20, -5020]
    assert document["models"][0]["parameters"]["period.mean"]["mean"] is None
    assert "people" not in document["outbreak"]


def test_the_dataframe_has_a_row_for_each_model():
    frame = RESULT.to_dataframe()
    assert list(frame.index) == list(RESULT)
    assert list(frame["log_evidence"]) == [-21.5, -math.inf, -20, -5020]
    assert list(frame.loc[made_up.BEST, ["probability", "R0", "dic"]]) == [0.82, 0.367, 57.9]


def test_users_text_stays_text_in_html(report):
    for page in (report, Page(RESULT._repr_html_())):
        assert not page.tags & {"script", "b", "i", "u"}
        for text in (*RESULT, made_up.LEVEL, "<u>cases", "<u>row 6", "<u>four", "case <i>a"):
            assert text in page.text


def test_the_report_needs_nothing_outside_itself(report):
    assert all(address.startswith(("data:image/", "#")) for address in report.addresses)
    assert sum(address.startswith("data:") for address in report.addresses) > 20
    assert "url(" not in report.text


def test_the_report_leads_with_the_verdict_and_ends_with_the_recipe(report):
    parts = ["The data favour", "Wider priors", "Key estimates", "stopped infecting others"]
    parts += ["In days", "The data as read", "-20.00 ± 0.04", "R-hat"]
    parts += ["epifactor 0.1.0 with seed 7", "compare(", "prior=Exp(0.3333333333333333)"]
    places = [report.text.index(part) for part in parts]
    assert places == sorted(places)


def test_a_comparison_with_no_possible_model_can_be_shown():
    hopeless = replace(RESULT, models=RESULT.models[1:2], sensitivity=())
    for text in (hopeless.summary(full=True), hopeless._repr_html_(), report_html(hopeless)):
        assert "impossible" in text
        assert "Nobody can have infected" in text
