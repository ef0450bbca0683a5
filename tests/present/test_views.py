"""The terminal, JSON, DataFrame, notebook and report views of one comparison."""

import json
import math
import re
import shutil
import subprocess
from dataclasses import replace
from datetime import datetime
from html import escape
from html.parser import HTMLParser

import made_up_results as made_up
import pytest

import epifactor as ef
from epifactor.present.report import report_html
from epifactor.store.document import as_json

RESULT = made_up.comparison()
BROWSER = shutil.which("chromium") or shutil.which("google-chrome")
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
def html():
    return report_html(RESULT)


@pytest.fixture(scope="module")
def report(html):
    return Page(html)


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
    assert [document[key] for key in ("format", "cases", "population", "seed")] == [3, 4, 5, 7]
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


@pytest.mark.parametrize(
    "phrase",
    [
        "4 cases among 15 people in 3 groups, with onset and removal times by day, up to the end "
        "of day 9",
        'taken from "min(<u>rash + 3, death)"',
        "In days. Each is known only to within one day. 1 missing time was inferred.",
        "R0 ratio[vaccine/control] 0.125 0.0200 to 0.600",
        "=2 vaccine 1 of 5 0.500 0.167 to 1.50",
        "No case was recorded in 1 of the 3 groups",
    ],
)
def test_rounded_unfinished_groups_are_described(phrase):
    assert phrase in words(made_up.grouped().summary(full=True))


def test_the_report_lists_each_kind_of_window():
    page = Page(report_html(made_up.grouped()))
    assert not page.tags & {"script", "b", "u"}
    assert "2from 1 until 4after recording stopped 3unknown5" in words(page.text)


@pytest.mark.skipif(not BROWSER, reason="Chromium is not installed")
def test_the_report_is_short_and_never_too_wide_in_a_browser(html, tmp_path):
    frames = "".join(
        f'<iframe width="{width}" style="border: 0" srcdoc="{escape(html)}"></iframe>'
        for width in (360, 1200)
    )
    script = """onload = () => { document.title = JSON.stringify([...Array(2).keys()].map(at => {
        const page = frames[at].document, root = page.documentElement, folded = root.scrollHeight;
        page.querySelectorAll("details").forEach(each => each.open = true);
        const broken = [...page.images].filter(image => !image.naturalWidth).length;
        return [folded, root.scrollWidth - root.clientWidth, broken]; })) }"""
    file = tmp_path / "frames.html"
    file.write_text(f"<meta charset=utf-8><script>{script}</script>{frames}", encoding="utf-8")
    flags = ["--headless", "--no-sandbox", "--disable-background-networking", "--dump-dom"]
    command = [BROWSER, *flags, f"--user-data-dir={tmp_path / 'profile'}", file.as_uri()]
    shown = subprocess.run(command, capture_output=True, timeout=120).stdout.decode()
    for height, overflow, broken in json.loads(re.search(r"<title>(\[.*?)</title>", shown)[1]):
        assert 1000 < height < 5000
        assert overflow == broken == 0


@pytest.mark.parametrize("origin", [datetime(1, 1, 1), datetime(9999, 12, 25)])
def test_the_report_survives_the_ends_of_the_calendar(origin):
    result = made_up.comparison(origin)
    result = replace(result, models=(result[made_up.BEST],), sensitivity=())
    assert origin.date().isoformat() in report_html(result)


def test_groups_are_not_said_to_differ_under_a_factor_that_they_share():
    people = {"pen": list("AAABBB"), "sex": list("fmfmfm"), "infection": [0, 1.5, None] * 2}
    outbreak = ef.read(people | {"removal": [3.1, 4.2, None] * 2}, group="pen", population="listed")
    models = {
        "plain": "SIR(MassAction(0.4), Exp(0.3))",
        "by sex": "SIR(MassAction(9) * Susceptibility('sex'), Exp(0.3))",
    }
    result = ef.compare(outbreak, models, seed=1, checks=False, progress=False)
    assert result.ranked[0].name == "plain"
    assert 'These figures are from "plain"' in words(result.summary(full=True))
