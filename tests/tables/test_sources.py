"""Workbooks, standard input and tables in memory, and the limits on size."""

import io
import subprocess
import sys
import zipfile
from datetime import date, datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import epifactor as ef
from epifactor.tables import limits, markup


def xlsx(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


CASES = [
    ["Line list"],
    [],
    [None, "id", "class", "removal"],
    [None, 1, 2.0, date(2020, 2, 1)],
    [None, 2, 2, datetime(2020, 2, 3, 12)],
    [None, 3, None, "2020-02-05"],
    [None, 4, 3, 43867],
]


def test_a_workbook_with_every_kind_of_date_cell(read):
    outbreak = read(xlsx(Empty=[], Cases=CASES))
    assert (outbreak.origin, outbreak.removal.tolist()) == (datetime(2020, 2, 1), [0, 2.5, 4, 5])
    assert outbreak.people.ids == ("1", "2", "3", "4")
    assert outbreak.people.column("class") == ("2", "2", None, "3")


def test_the_choice_of_sheet(read, refusal):
    book = xlsx(Notes=[["removal"], [1]], Cases=CASES)
    assert "'Notes', 'Cases'. Choose one with --sheet" in refusal(book)
    assert [read(book, sheet=sheet).cases for sheet in ("cases", 2, "1")] == [4, 4, 1]
    assert "Did you mean 'Cases'?" in refusal(book, sheet="Case")


def test_a_sheet_of_notes_is_passed_over(read):
    outbreak = read(xlsx(About=[["Collected in 2020"]], Cases=CASES))
    assert (outbreak.cases, "'Cases'" in outbreak.notices[0]) == (4, True)


def test_an_error_cell_is_not_a_blank(refusal):
    book = xlsx(Cases=[*CASES, [None, 5, 3, "#REF!"]])
    assert "row 8, column 'removal': '#REF!'" in refusal(book, population=None)


def test_a_damaged_workbook(refusal):
    assert "cannot be opened" in refusal(xlsx(Cases=CASES)[:900])


def test_a_far_cell_does_not_exhaust_memory(refusal):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "removal", 1
    saved = io.BytesIO()
    book.save(saved)
    assert "limit" in refusal(saved.getvalue())


def test_size_limits(refusal, tmp_path, monkeypatch):
    assert "2,000,000 rows" in refusal("1\n" * (limits.MOST_ROWS + 2))
    assert "columns" in refusal("removal" + ",x" * limits.MOST_COLUMNS + "\n1,2\n")
    assert "columns" in refusal("1," * limits.MOST_COLUMNS + "1")
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MOST_BYTES + 1)
    with pytest.raises(ef.EpifactorError, match="200 MB"):
        ef.read(tmp_path / "huge.csv")
    monkeypatch.setattr(markup, "MOST_UNPACKED_BYTES", 100)
    assert "unpacks" in refusal(xlsx(Cases=CASES))


def test_standard_input_and_open_files(monkeypatch):
    monkeypatch.setattr(
        sys, "stdin", io.TextIOWrapper(io.BytesIO("removal\n1\n2".encode("utf-16")))
    )
    for source in ("-", io.StringIO("removal\n1\n2\n"), io.BytesIO(b"1\n2\n")):
        assert ef.read(source, population=5).removal.tolist() == [1, 2]


def test_a_data_frame():
    frame = pd.DataFrame(
        {
            "Removal date": pd.to_datetime([None, "2020-03-07 12:00", "2020-03-09 01:00"]),
            "class": pd.array([1, None, 2], dtype="Int64"),
            "home": [1.0, np.nan, 2.0],
            "sex": pd.Categorical(["f", "m", None]),
        },
        index=pd.Index(["a", "b", "c"], name="id"),
    )
    frame["Removal date"] = frame["Removal date"].dt.tz_localize("America/New_York")
    outbreak = ef.read(frame)
    assert outbreak.people.ids == ("b", "c", "a")
    assert np.diff(outbreak.removal) == pytest.approx([1.5])  # the clocks went forward
    assert outbreak.people.columns == {
        "class": (None, "2", "1"),
        "home": (None, "2", "1"),
        "sex": ("m", None, "f"),
    }


@pytest.mark.parametrize(
    "source",
    [
        [0, 2],
        range(0, 3, 2),
        np.array([0.0, 2.0]),
        pd.Series([0, 2]),
        pd.to_timedelta([0, 48], unit="h"),
        ["2020-01-01", date(2020, 1, 3)],
        np.array(["2020-01-01", "2020-01-03"], dtype="datetime64[ns]"),
        {"removal": (0, 2)},
    ],
)
def test_plain_sequences(source):
    assert ef.read(source, population=5).removal.tolist() == [0, 2]


def test_numbers_in_memory_are_kept_exactly():
    times = [*np.random.default_rng(1).exponential(size=50), 1.234, 1e-20, 20200101.0]
    assert ef.read(times, population=60).removal.tolist() == times


@pytest.mark.parametrize(
    "source",
    [None, 3, [], {}, [1, np.nan], np.ones((2, 2)), {"a": [1], "b": []}, "absent.csv", "."],
)
def test_sources_that_hold_no_outbreak(source):
    with pytest.raises(ef.EpifactorError):
        ef.read(source, population=5)


def test_reading_csv_loads_no_heavy_library():
    script = (
        "import sys, epifactor as ef; ef.datasets.hagelloch();"
        "print({'pandas', 'scipy', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_the_keys_of_a_column_are_not_read_as_its_times():
    frame = pd.DataFrame({"removal": [5.5, 9.5, 11.2]})
    with pytest.raises(ef.EpifactorError, match="not a dict"):
        ef.read(frame.to_dict(), population=10)
    assert ef.read(frame.to_dict("list"), population=10).removal.tolist() == [5.5, 9.5, 11.2]


def ods(*rows):
    """Each row is its attributes and the XML of its cell in the column of removals."""
    text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    rows = [("", text.format("removal")), *rows]
    body = "".join(
        f"<table:table-row{marks}>{text.format(f'p{at}' if at else 'id')}{cell}</table:table-row>"
        for at, (marks, cell) in enumerate(rows)
    )
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="A">{body}</table:table>')
    return buffer.getvalue()


ODS_DAY = '<table:table-cell office:value-type="float" office:value="3"/>'


def test_an_error_cell_in_the_open_format_is_not_a_blank(refusal):
    error = (
        '<table:table-cell table:formula="of:=#REF!" office:value-type="string" '
        'office:string-value="" calcext:value-type="error">'
        "<text:p>#REF!</text:p></table:table-cell>"
    )
    assert "'#REF!' is not a date" in refusal(ods(("", ODS_DAY), ("", error)), population="listed")


def test_rows_that_a_filter_hides_are_read_with_a_note(read):
    book = openpyxl.load_workbook(io.BytesIO(xlsx(About=[["2020"]], Cases=[["removal"], [1], [2]])))
    book["Cases"].row_dimensions[3].hidden = book["About"].row_dimensions[2].hidden = True
    book.save(buffer := io.BytesIO())
    for content in (buffer.getvalue(), ods(("", ODS_DAY), (' table:visibility="filter"', ODS_DAY))):
        outbreak = read(content)
        assert outbreak.cases == 2 and "hides row 3," in " ".join(outbreak.notices)


def test_bare_day_numbers_in_a_workbook_that_counts_from_1904(read):
    book = openpyxl.load_workbook(io.BytesIO(xlsx(Cases=[["removal date"], [43_890], [43_893]])))
    book.epoch = openpyxl.utils.datetime.MAC_EPOCH
    book.save(buffer := io.BytesIO())
    assert str(read(buffer.getvalue()).origin.date()) == "2024-03-01"
