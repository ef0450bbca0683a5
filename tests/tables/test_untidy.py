"""Merged cells, formulas with no value, tag rows, and files of contacts."""

import io

import openpyxl
import pandas as pd
import pytest
from reading_fixtures import notes

import epifactor as ef
from epifactor.store.files import csv_text


def workbook(rows, merges=()):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in merges:
        book.active.merge_cells(cells)
    book.save(content)
    return content.getvalue()


def test_merged_cells_fill_the_rows_that_they_cover(read, refusal):
    rows = [["home", "id", "removal"], ["A", 1, 3], [None, 2, None], ["B", 3, 5], [None, 4, 6]]
    outbreak = read(workbook(rows, ["A2:A3", "A4:A5", "C2:C3"]))
    assert outbreak.people.column("home") == tuple("AABB")
    assert outbreak.removal.tolist() == [3, 3, 5, 6]
    counts = workbook([["day", "cases"], [1, 4], [2, None], [3, 1]], ["B2:B3"])
    assert "row 3, column 'cases': '4' is merged" in refusal(counts)


@pytest.mark.parametrize("column", ["home", "removal"])
def test_formulas_with_no_stored_value_are_refused(refusal, column):
    row = {"id": 2, "home": "B", "removal": 4} | {column: "=C2+1"}
    message = refusal(workbook([list(row), [1, "A", 3], list(row.values())]))
    assert f"{column!r} has formulas in row 3" in message


def test_a_row_of_tags_is_skipped(read):
    outbreak = read("Case,Onset\n#meta+id,#date +onset\na,1\nb,4\n")
    assert outbreak.removal.tolist() == [1, 4]
    assert "tags in row 2" in notes(outbreak)


@pytest.mark.parametrize(
    "text", ["id  onset\tremoval\na\t1\t3\nb\t2\t5\n", "id\tonset\tremoval\na 1\t3\nb\t2   5\n"]
)
def test_spaces_mixed_with_tabs(read, text):
    outbreak = read(text)
    assert (outbreak.onset.tolist(), outbreak.removal.tolist()) == ([1, 2], [3, 5])


def test_the_guard_on_formulas_is_undone(read):
    ids = ("=cmd", "+1a", "@x", "-b", "'=quoted", "'plain")
    text = csv_text([("id", "removal"), *((name, 1) for name in ids)])
    assert not any(line[0] in "=+-@" for line in text.splitlines())
    assert read(text).people.ids == ids


@pytest.fixture
def contacts(tmp_path):
    def network(content):
        path = tmp_path / "contacts.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return ef.Contacts(path).network

    return network


@pytest.mark.parametrize(
    "content",
    [
        "from;to;weight\n1;2;0,5\n2;3;2\n",
        "1;2;0,5\n2;3;2\n",
        "from,to,weight,\n1,2,0.5,\n2,3,2,\n",
        "weight,day,target,source\n0.5,7,2,1\n2,9,3,2\n",
        ",1,2,3\n1,,0.5,0\n2,0,-,2\n3,0,0,\n",
        "from\tto\tweight\r\n1\t2\t0.5\r\n2\t3\t2\r\n".encode("utf-16"),
        workbook([["a", "b", "weight"], [1, 2, 0.5], [2, 3, 2]]),
    ],
    ids=range(7),
)
def test_contacts_are_read_as_other_files_are(contacts, content):
    assert contacts(content).edges == (("1", "2", 0.5), ("2", "3", 2.0))


def test_a_third_column_is_a_weight_only_if_it_says_so(contacts):
    frame = pd.DataFrame({"from": [1], "to": [2], "day": [7]})
    for network in (contacts("from,to,day\n1,2,7\n"), ef.Contacts(frame).network):
        assert network.edges == (("1", "2", 1.0),)
        assert "'day' is not used" in network.notices[0]
    with pytest.raises(ef.EpifactorError, match="whether 'room' holds"):
        contacts("from,to,room\n1,2,7\n")
    with pytest.raises(ef.EpifactorError, match="row 3, column 'weight'"):
        contacts("from,to,weight\n1,2,1\n2,3,-1\n")
