"""One outbreak, saved in many ways, must always read the same."""

import codecs

import pytest

CLEAN = "id,village,x,removal\na,Zürich,1.5,0\nb,Zürich,2.25,2.5\nc,Köln,30,7\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.encode("cp1252"),
    "mixed encodings": CLEAN.encode().replace("ö".encode(), b"\xf6"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308", 1),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "   "),
    "semicolons and decimal commas": SEMICOLONS,
    "tabs and decimal commas": SEMICOLONS.replace(";", "\t"),
    "quoted decimal commas": '"' + SEMICOLONS.replace(";", '","').replace("\n", '"\n"')[:-1],
    "declared separator": "sep=;\n" + SEMICOLONS,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "title": "Measles, by date of removal\nExported:,2020-01-01\n\n" + CLEAN,
    "wide title": "Outbreak,Abakaliki,1967,v2\n" + CLEAN,
    "closing words": CLEAN + "End of report\n",
    "padded title": "Line list,,,\n,,,\n" + CLEAN,
    "title over semicolons": "Masern, Köln, 2020\n" + SEMICOLONS,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "empty columns": "," + CLEAN.replace(",", ",,").replace("\n", ",\n,"),
    "stray spaces": CLEAN.replace(",", " ,\u00a0 "),
    "spaces after quotes": CLEAN.replace("Köln,", '"Köln" ,'),
    "capitals": CLEAN.replace("removal", "REMOVAL").replace("id", "Id"),
    "units row": CLEAN.replace("\n", "\n,,m,(days)\n", 1),
    "total and note": CLEAN + "Total,,33.75,\n\nCollected by the district office\n",
    "repeated header": CLEAN.replace("c,", "id,village,x,removal\nc,"),
    "protected text": CLEAN.replace("a,", '="a",'),
    "fenced": f"```csv\n{CLEAN}```\n",
    "row names from R": "id village x removal\n1 a Zürich 1.5 0\n2 b Zürich 2.25 2.5\n"
    "3 c Köln 30 7",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_like_the_clean_file(read, form):
    outbreak = read(FORMS[form])
    assert outbreak.removal.tolist() == [0, 2.5, 7]
    assert outbreak.people.ids == ("a", "b", "c")
    assert outbreak.people.column("village") == ("Zürich", "Zürich", "Köln")
    assert outbreak.people.numbers("x").tolist() == [1.5, 2.25, 30]
    assert outbreak.origin is None


@pytest.mark.parametrize(
    ("form", "word"),
    [("cp1252", "--encoding"), ("title", "rows 1, 2"), ("total and note", "Total 33.75")],
)
def test_assumptions_come_with_a_notice(read, form, word):
    assert word in " ".join(read(FORMS[form]).notices)
    assert read(CLEAN).notices == ()


def test_a_named_encoding_wins(read):
    outbreak = read("town,removal\nŁódź,1\n".encode("cp1250"), encoding="cp1250")
    assert outbreak.people.column("town") == ("Łódź",)


@pytest.mark.parametrize(
    "text",
    [
        "0\n2.5\n7\n",
        "removal\n0\n2.5\n7",
        "removal\n0\n2,5\n7",
        "0\n2,5\n7",
        "when\n0\n2.5\n7",
        "Smallpox, 1967\n\nRemoval day\n0\n2.5\n7\n",
        "0,2.5,7\n",
        "0 2.5 7\n",
        ",removal\n0,0\n1,2.5\n2,7\n",
        '"","x"\n"1",0\n"2",2.5\n"3",7\n',
        "removal,\n0,\n2.5,\n7,\n",
    ],
)
def test_a_bare_column_of_times(read, text):
    assert read(text).removal.tolist() == [0, 2.5, 7]


def test_a_column_of_decimal_commas_needs_its_header(read, refusal):
    assert read("removal\n0,5\n2,5\n").removal.tolist() == [0.5, 2.5]
    assert "column 2" in refusal("0,5\n2,5\n")


def test_a_gap_in_a_bare_column_is_noticed(read):
    assert "empty row 3" in read("removal\n1\n\n3\n").notices[0]


@pytest.mark.parametrize("first", ["1O", "O1", "l2"])
def test_a_mistyped_first_time_is_not_taken_for_a_header(refusal, first):
    assert f"row 1, column 'column 1': '{first}'" in refusal(f"{first}\n12\n13\n")


def test_thousands_are_told_from_decimals(read, refusal):
    torn = "id\tremoval\na\t1,250\nb\t2,500\n"
    assert "--decimal" in refusal(torn)
    assert read(torn, decimal="comma").removal.tolist() == [1.25, 2.5]
    assert read(torn, decimal="point").removal.tolist() == [1250, 2500]
    assert read(torn + "c\t3,5\n").removal.tolist() == [1.25, 2.5, 3.5]
    assert read(torn.replace("\t", ";")).removal.tolist() == [1.25, 2.5]
    assert read("id;removal\na;1.250,5\nb;1.300\n").removal.tolist() == [1250.5, 1300]


def test_an_unquoted_decimal_comma_is_not_cut_short(refusal):
    assert "row 3, column 'column 3': '5'" in refusal("id,removal\na,1\nb,2,5\n")


def test_an_open_quote_does_not_swallow_rows(refusal):
    assert "Row 2" in refusal('removal,note\n1,"big\n2,x\n3,y\n')


def test_unnamed_and_repeated_columns_are_kept_apart(read):
    people = read("removal,,age,age\n1,x,3,4\n").people
    assert people.columns == {"column 2": ("x",), "age": ("3",), "age (4)": ("4",)}


@pytest.mark.parametrize(
    ("content", "cause"),
    [("", "empty"), ("id,removal\n", "no cases"), (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not text")],
)
def test_files_without_data(refusal, content, cause):
    assert cause in refusal(content)


def test_errors_name_several_cells_at_once(refusal):
    message = refusal("title\nid,onset,removal\na,1,soon\nb,x,3\nc,5,4\na,1,2\n")
    assert "row 3, column 'removal': 'soon'" in message
    assert "row 4, column 'onset': 'x'" in message
    assert "row 5, column 'removal': '4' puts the removal before the onset" in message
    assert "row 6, column 'id': 'a' repeats the id in row 3" in message
    assert "and 20 more" in refusal("id,removal\n" + "".join(f"{n},x{n}\n" for n in range(30)))
