import io
import math
import sys
import time
from dataclasses import replace
from datetime import datetime

import made_up_results as made_up
import pytest

import epifactor as ef
from epifactor.present import progress, text, units
from epifactor.record.outbreak import Outbreak


@pytest.mark.parametrize(
    ("value", "shown"),
    [(0.13149, "0.131"), (0.9996, "1.00"), (1234.5, "1234"), (-2.5e-7, "-2.50e-7"), (-0.0, "0")],
)
def test_numbers(value, shown):
    assert text.number(value) == shown


def test_bayes_factors_beyond_floating_point():
    assert text.from_log(-5000 * math.log(10) + math.log(2.5)) == "2.5e-5000"
    assert text.from_log(math.log(9.99e20)) == "1.0e21"
    assert text.from_log(math.log(0.25)) == "0.250"
    assert text.from_log(-math.inf) == "0"


def test_rounding_never_claims_certainty():
    assert text.with_error(-204.348, 1e-5) == "-204.35 ± 0.01"
    assert text.with_error(-0.001, math.inf) == "0.00 ± ?"
    assert [text.probability(p) for p in (1e-9, 0.99999)] == ["<0.001", ">0.999"]


def test_expressions_are_rounded_outside_quotes_only():
    expression = 'Same("0.123456789", beta=Exp(5.066666666666666e-05))'
    assert text.rounded_expression(expression) == 'Same("0.123456789", beta=Exp(5.067e-05))'


def test_moments():
    origin = datetime(1861, 10, 30)
    assert [text.moment(t, origin) for t in (2, 2.5)] == ["1861-11-01", "1861-11-01 12:00"]
    assert text.moment(2.5, None) == "2.5"


def test_a_long_name_gets_its_own_line_and_is_never_cut():
    name = "a long name " * 6 + "ends"
    table = text.Table(["Model", "Value"], [[name, "-123456.789"], ["b\x1b[2J", "1"]], "lr")
    lines = text.table_text(table).splitlines()
    assert lines[2] == name
    assert lines[3].strip() == "-123456.789"
    assert lines[4].startswith(r"b\x1b[2J")
    assert max(map(len, lines)) <= 80


def test_results_survive_an_ascii_stream(monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii", newline="\n")
    monkeypatch.setattr(sys, "stdout", stream)
    text.show_result("é 1 ± 2")
    assert stream.buffer.getvalue() == b"\\xe9 1 +/- 2\n"


@pytest.mark.parametrize(("show", "shown"), [(None, ""), (False, ""), (True, "[0:00] busy\n")])
def test_a_short_piped_run_is_silent_unless_asked(capsys, show, shown):
    with progress.showing_progress(show) as report:
        report("busy")
    assert capsys.readouterr() == ("", shown)


@pytest.mark.parametrize(("is_terminal", "ending"), [(True, " \r"), (False, "busy\n")])
def test_a_long_run_shows_progress(monkeypatch, is_terminal, ending):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "_LOG_SECONDS", 0.01)
    deadline = time.monotonic() + 30
    with progress.showing_progress() as report:
        report("busy")
        while "busy" not in stream.getvalue() and time.monotonic() < deadline:
            time.sleep(0.01)
    assert "busy" in stream.getvalue()
    assert stream.getvalue().endswith(ending)


def test_each_model_is_shown_as_it_finishes(capsys):
    result = made_up.comparison()
    with progress.showing_progress(True) as show:
        show.finished(replace(result[made_up.FAR], seconds=100.0), 3)
        shown = "../x: log evidence -5020.00 ± 0.04, R0 0.367 (1 of 4; about 5 min left)\n"
        assert capsys.readouterr().err.endswith(shown)
        show.finished(result[made_up.IMPOSSIBLE], 0)
        assert capsys.readouterr().err.endswith("=1+1: cannot produce the data (2 of 2)\n")


def test_the_time_left_grows_when_a_model_overruns():
    assert progress.time_left([10, 10], running=4, remaining=2) == 16
    assert progress.time_left([1], running=59, remaining=3) > 60


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("beta[arm=vaccine]", "per time unit"),
        ("classroom[1].beta", "per time unit"),
        ("period.mean[arm=a][pen=1]", "time units"),
        ("beta[arm=vaccine].spread", ""),
        ("susceptibility[kind=first.rate]", ""),
    ],
)
def test_the_unit_of_a_parameter_with_brackets_in_its_name(name, unit):
    assert units.parameter_unit(name, Outbreak([0, 1, 2], 9)) == unit


def test_an_unnamed_model_does_not_stretch_the_table_of_estimates():
    model = "SIR(MassAction(beta=Gamma(3, 2)), period=Exp(rate=Gamma(4, 5)))"
    result = ef.compare(ef.Outbreak([2, 3], 9, infection=[0, 1]), model, seed=1, checks=False)
    (heading,) = (line for line in str(result).splitlines() if "Median" in line)
    assert heading.startswith("Under the leading model") and len(heading) <= 80
