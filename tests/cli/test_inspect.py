import inspect
import os
import subprocess
import sys
from dataclasses import fields

import pytest
from typer.testing import CliRunner

import epifactor as ef
from epifactor.cli.main import app
from epifactor.reading.options import Options

LINE_LIST = """id,ward,Date of onset,removal
a,A,28/02/2020,01/03/2020
b,A,01/03/2020,04/03/2020
c,B,02/03/2020,04/03/2020
"""


def shown(text, *flags):
    result = CliRunner().invoke(app, ["inspect", "-", *flags], input=text, catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


def run(text, *flags, **environment):
    command = [sys.executable, "-m", "epifactor", "inspect", "-", *flags]
    return subprocess.run(
        command, input=text, text=True, capture_output=True, env=os.environ | environment
    )


def test_what_was_understood_without_a_population():
    output = " ".join(shown(LINE_LIST).split())
    for fact in (
        "Cases 3",
        "Population not given",
        "read day-first",
        "Removals 2020-03-01 to 2020-03-04 (3 days)",
        "2 cases share a removal time",
        "longest between removals is 3 days",
        "ward covariate A (2), B (1)",
        "Date of onset onset",
    ):
        assert fact in output


def test_the_curve_counts_removals():
    assert "2 |      ██\n  |██    ██\n0 +--------\n" in shown(LINE_LIST)


@pytest.mark.parametrize("times", ["5", "5\n5", "0.001\n0.002", "-1e15\n1e15", "1e15", "0\n1e-300"])
def test_the_curve_fits_any_range(times):
    assert max(map(len, shown(f"removal\n{times}\n").splitlines())) <= 80


def test_flags_reach_the_reader():
    output = shown(
        LINE_LIST, "--population", "10", "--where", "ward=A", "--ignore", "date of onset"
    )
    assert "10 (20% infected)" in output
    assert "Date of onset  ignored" in output


def test_every_reading_option_is_an_argument_and_a_flag():
    names = [option.name for option in fields(Options)]
    assert list(inspect.signature(ef.read).parameters) == ["source", *names]
    help_text = CliRunner().invoke(app, ["inspect", "--help"]).stdout
    assert all(f"--{name.replace('_', '-')} " in help_text for name in names)


def test_users_text_stays_text():
    output = shown("removal,[bold]x\x1b[2J\n1,[red]\x07\u202e\n")
    assert "[bold]x" in output and "[red]" in output
    assert all(line.isprintable() for line in output.splitlines())


def test_notices_go_to_standard_error_and_a_plain_terminal_works():
    result = run("onset\n1\n2\n", PYTHONIOENCODING="ascii")
    assert "treated as" in result.stderr and "treated as" not in result.stdout
    assert "1 |####" in result.stdout


def test_bad_input_exits_2():
    result = run(LINE_LIST, "--population", "2")
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.startswith("Error: There are 3 cases")


def test_intervals_groups_and_bounds_are_shown():
    flags = ["--group", "ward", "--population", "9", "--until", "2020-03-02", "--index", "a"]
    output = " ".join(shown(LINE_LIST, *flags).split())
    for fact in (
        "Resolution intervals of 1 day",
        "Until the end of 2020-03-02",
        "Index cases a",
        "2 still to come",
        "B 9 1 2020-03-02 to 2020-03-02",
        "Onsets, in bars",
    ):
        assert fact in output


def test_counts_are_added_but_other_options_cannot_be_given_twice():
    text = "day,local,imported\n0,2,1\n1,1,0\n"
    assert "Cases 4" in " ".join(shown(text, "--count", "local", "--count=imported").split())
    with pytest.raises(ef.EpifactorError, match="--until is given 2 times"):
        shown(text, "--count", "local", "--until", "0", "--until", "1")
