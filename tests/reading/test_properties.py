"""Whatever they are given, the reader and the expression parser raise only our own errors."""

import io
from contextlib import suppress
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import epifactor as ef
from epifactor.model.expression import VOCABULARY, parse_distribution, parse_model
from epifactor.present.inspection import describe_reading
from epifactor.reading.options import Options
from epifactor.reading.steps import understand

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=200,
    suppress_health_check=list(HealthCheck),
)

HEADERS = ["removal", "onset", "infection", "id", "count", "date", "day", "ill", "x", "", "n"]
HEADERS += ["week", "year", "month", "week ending", "pen", "size", "visit", "status", "y", "end"]
FAMILIES = [
    ["0", "1", "2", "3", "7", "14", "", "5"],
    ["2020-01-05", "2020-01-06", "13/01/2020", "01/02/20", "5 Jan 2020", "43831", "", "20200107"],
    ["0001-01-01T00:00+23:00", "9999-12-31 24:00", "1/13/2020 1:00 PM", "0000-00-00", "31/31/31"],
    ["2020-W53", "2021-W01", "202101", "2020-12", "2020", "52", "1", "Jan 2021", "9999-W52"],
    ["2020-01-05 to 2020-01-03", "2020-01-01/2020-01-07", "2020-03-01T23:00Z", "0.5", "0.25"],
    ["1,5", "1,234", "1.234", "-99", "1e15", "1e999", "-1e15", "1e-320", "²", "٣", "Inf", "NA"],
    ["yes", "no", '"', "Total", "\x00", "\u200b", "a b c", "unknown", "(days)", "removal"],
]
CHOICES = {
    "removal": ["x", "onset + 1e15", "min(x, removal) - 1", "date", "first(", "", "none"],
    "infection": ["between(onset, removal)", "between(x, x - 1)", "between(removal - 2, removal)"],
    "resolution": ["exact", "day", "week", "month", 0.25, 1e15, "until-next", "since-last"],
    "unit": ["hour", "week", "month"],
    "until": [3, 1e15, "2020-01-06", "2020-W53", "x", "onset", "9999-12-31"],
    "start": [-1, 2, "2019-12-31", "x", "0001-01-01"],
    "index": [1, "x", "ill", "1,2"],
    "group": ["x", "pen", "onset", "id"],
    "onset": ["x", "removal"],
    "count": ["x", "count", "removal"],
    "count_kind": ["daily", "cumulative", "latest", "new"],
    "id": ["x", "removal"],
    "ignore": ["removal", "id", "onset"],
    "where": ["x=1", "x<3", "removal>2020-01-05", "x!=", "=", "date=2020-01-05", "x>1e999"],
    "exclude": [1, "none", "1,2,3", ""],
    "missing": [0, -99, "x=1", "=", ""],
    "undated": ["escaped", "drop", "unknown"],
    "date_order": ["day-first", "month-first", "year-first"],
    "decimal": ["comma", "point"],
    "encoding": ["utf-16", "hex", "idna", "utf-7"],
}


def random_file(random):
    def pick(choices):
        return choices[random.integers(len(choices))]

    header = [pick(HEADERS[: pick([3, 11, 21])]) for _ in range(random.integers(1, 5))]
    families = [pick(FAMILIES[: pick([1, 1, 2, 7])]) for _ in header]
    rows = [
        [pick(family if random.random() < 0.95 else pick(FAMILIES)) for family in families]
        for _ in range(random.integers(7))
    ]
    text = "\n".join(map(pick(",;\t ").join, [header, *rows]))
    options = {name: pick(values) for name, values in CHOICES.items() if random.random() < 0.07}
    return text.encode(), options | {"population": pick([None, "listed", 3, 500, 500, "x"])}


def test_tables_of_awkward_cells():
    random, accepted = np.random.default_rng(1), 0
    for _ in range(2000):
        content, options = random_file(random)
        with suppress(ef.EpifactorError):
            reading = understand(io.BytesIO(content), Options.of(options))
            describe_reading(reading)
            accepted += reading.outbreak().cases > 0
    assert accepted > 100  # or the files are too broken to reach the later steps


@seeded
@given(
    st.binary(max_size=60) | st.text(max_size=60).map(lambda text: f"removal,x\n1,{text}".encode())
)
def test_arbitrary_bytes(content):
    with suppress(ef.EpifactorError):
        assert ef.read(io.BytesIO(content), population=50).cases > 0


@seeded
@given(
    st.lists(
        st.none()
        | st.floats()
        | st.integers()
        | st.datetimes()
        | st.timedeltas()
        | st.decimals()
        | st.fractions()
        | st.text(max_size=5),
        max_size=4,
    )
)
def test_arbitrary_values(values):
    with suppress(ef.EpifactorError):
        assert np.isfinite(ef.read(values, population=50).removal).all()


@seeded
@given(
    st.dates(date(1700, 1, 1), date(2100, 1, 1)),
    st.lists(st.integers(0, 200), min_size=1, max_size=6),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%y", "%d %b %Y"]),
)
def test_dates_are_read_rightly_or_refused(start, days, style):
    if "%y" in style:  # two digits cannot say that a year is 1900, which has no leap day
        start = date(1950, 1, 1) + timedelta(start.toordinal() % 36_000)
    cells = [(start + timedelta(day)).strftime(style) for day in days]
    try:
        outbreak = ef.read(cells, population=50)
    except ef.EpifactorError as error:
        assert "--date-order" in str(error)
    else:
        assert outbreak.removal.tolist() == [day - min(days) for day in days]


def random_formula(random, depth):
    """Text, with the earliest and latest times that it gives for a row where a = 2 and b = 5."""
    if depth == 0 or random.random() < 0.2:
        return [("a", 2, 3), ("'b'", 5, 6)][random.integers(2)]
    (text, low, high), (other, bottom, top) = (random_formula(random, depth - 1) for _ in "12")
    days = int(random.integers(4))
    forms = [
        (f"{text} + {days}", low + days, high + days),
        (f"{text} - {days}", low - days, high - days),
        (f"min({text}, {other}, blank)", min(low, bottom), min(high, top)),
        (f"max({text}, {other})", max(low, bottom), max(high, top)),
        (f"first(blank, {text}, {other})", low, high),
    ]
    forms += [(f"between({text}, {other})", low, top)] * 2 * (top > low)
    return forms[random.integers(len(forms))]


def test_formulas_give_their_windows_and_damaged_ones_our_errors():
    random, row = np.random.default_rng(3), {"a": [2], "b": [5], "blank": [None]}
    for _ in range(200):
        text, earliest, latest = random_formula(random, 3)
        outbreak = ef.read(row, population=9, removal=text, resolution="day")
        assert np.ravel(outbreak.windows("removal")).tolist() == [earliest, latest], text
        at = random.integers(len(text))
        damaged = text[:at] + random.choice(list("(),+-'*.e9 \\")) + text[at + 1 :]
        with suppress(ef.EpifactorError):
            assert ef.read(row, population=9, removal=damaged).cases == 1


@settings(seeded, max_examples=50)
@given(st.lists(st.integers(0, 4), min_size=3, max_size=8), st.sampled_from([1, 7]), st.data())
def test_counts_totals_and_line_lists_give_one_outbreak(counts, step, data):
    counts = np.array([1, *counts])
    days = step * np.arange(len(counts))
    order = data.draw(st.permutations(range(len(counts))))
    until = data.draw(st.integers(0, 60))
    shared = {"population": 50, "resolution": step, "until": until}
    end = step * (until // step + 1)
    for source, kind in (
        ({"removal": np.repeat(days, counts)}, None),
        ({"day": days[order], "count": counts[order]}, "new"),
        ({"day": days[order], "count": counts.cumsum()[order]}, "cumulative"),
    ):
        outbreak = ef.read(source, count_kind=kind, **shared)
        assert sorted(outbreak.removal) == [day for day in np.repeat(days, counts) if day < end]
        assert (outbreak.resolution, outbreak.until) == (step, end)


ATOMS = ["0", "1", "-1", "0.5", "1e999", "1e-320", "9" * 320, "1j", "None", "True", "'a'", "''"]
ATOMS += ["'2020-01-01'", "b'a'", "x", "[]", "{}", "...", "Exp(1)", "MassAction()", "Decay()"]
KEYWORDS = ["transmission", "period", "latent", "incubation", "beta", "rate", "only", "factor"]


def random_expression(random, depth):
    def inner():
        return random_expression(random, depth - 1)

    kind = random.random()
    if depth == 0 or kind < 0.25:
        return random.choice(ATOMS)
    if kind < 0.4:
        forms = ["{} + {}", "{} * {}", "{} / {}", "-{}", "[{}, {}]", "{{{}: {}}}", "[[{}, {}]]"]
        return random.choice(forms).format(inner(), inner())
    arguments = [inner() for _ in range(random.integers(3))]
    if random.random() < 0.2:
        arguments.append(f"{random.choice(KEYWORDS)}={inner()}")
    return f"{random.choice(list(VOCABULARY))}({', '.join(arguments)})"


def test_expressions_built_from_the_vocabulary(tmp_path):
    random, accepted = np.random.default_rng(2), 0
    for _ in range(4000):
        text = random_expression(random, 2)
        with suppress(ef.EpifactorError):
            parse_distribution(text)
        with suppress(ef.EpifactorError):
            model = parse_model(f"SIR({random.choice(KEYWORDS[:2])}={text})", tmp_path)
            accepted += repr(model).startswith("SIR(")
    assert accepted > 100


@seeded
@given(st.text(max_size=30) | st.text("SIR()Exp=,1.'[]*+-\n\\", max_size=20))
def test_arbitrary_text_as_an_expression(text):
    with suppress(ef.EpifactorError):
        assert repr(parse_model(text)).startswith(("SIR(", "SEIR("))


@pytest.mark.parametrize(
    "text",
    ["(" * 5000, "-" * 19_000 + "1", "SIR(" * 150 + ")" * 150, "1+" * 9000 + "1", "x" * 10**6],
    ids=range(5),
)
def test_deep_and_long_expressions(text):
    with pytest.raises(ef.EpifactorError):
        parse_model(text)
