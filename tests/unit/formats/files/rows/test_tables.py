"""What a table's cells mean, and what is said when that is not clear."""

import csv
import datetime
import decimal
import gzip
import subprocess
import sys

import openpyxl
import pytest

from tests.support.files import read, refusal, write, write_parquet, write_workbook


def prices(path, **options):
    return [element["costs"]["price"] for element in read(path, **options).elements]


def features(tmp_path, *cells, **options):
    rows = "".join(f'e{number},"{cell}"\n' for number, cell in enumerate(cells))
    return [e["features"] for e in read(write(tmp_path, "id,features\n" + rows), (), **options).elements]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("b,n/a,x,T", '"price" is "n/a", not a number'),
        ("b,nan,x,T", '"price" is "nan", not a number'),
        ("b,1_0,x,T", '"price" is "1_0", not a number'),
        ("b,,x,T", '"price" is empty'),
        ("b,-1,x,T", '"price" is -1'),
        (",1,x,T", '"id" is empty'),
        ("b,1,x:-2,T", 'the weight of "x" in "features" is -2'),
        ("b,1,x:1|y:lots,T", 'the weight of "y" in "features" is "lots"'),
        ("b,1,5,x,T", "5 cells and the header has 4"),
        ("b,1", '"features" is missing'),
        ('b,1,x,"12 inch', "opens a quote"),
    ],
)
def test_a_bad_row_is_named_by_file_line_and_column_or_skipped_and_counted(tmp_path, row, cause):
    path = write(tmp_path, f'Title\nid,price,features,title\na,1,x,"two\nlines"\n{row}\nc,1,x,"T"\n')
    message = refusal(read, path)
    assert message.startswith(f"{path}, line 5: ")
    assert cause in message
    assert "--skip-invalid" in message
    result = read(path, skip_invalid=True)
    assert (result.ids, result.skipped) == (["a", "c"], 1)


def test_many_skipped_rows_are_counted_but_not_all_shown(tmp_path):
    result = read(write(tmp_path, "id,price,features\n" + "a,?,x\n" * 500), skip_invalid=True)
    assert result.skipped == 500
    assert len(result.warnings) < 20


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("id,prize,features", 'no column "price". Did you mean "prize"?'),
        ("id,price,genres", "--features-column"),
        ("id,Price,PRICE,features", 'columns 2 and 3 are both named "price"'),
    ],
)
def test_a_missing_or_doubled_column_is_refused_at_the_header(tmp_path, header, words):
    message = refusal(read, write(tmp_path, f"My list\n{header}\na,1,x\n"), skip_invalid=True)
    assert "line 2" in message
    assert words in message


@pytest.mark.parametrize(("cell", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)])
def test_a_number_with_two_readings_needs_decimal_or_a_neighbour_that_settles_it(
    tmp_path, cell, point, comma
):
    text = f"id;price;features\na;{cell};x\n"
    assert "--decimal" in refusal(read, write(tmp_path, text))
    assert prices(write(tmp_path, text), decimal="point") == [point]
    assert prices(write(tmp_path, text), decimal="comma") == [comma]
    assert prices(write(tmp_path, text + "b;2,5;x\n")) == [comma, 2.5]
    assert prices(write(tmp_path, text + "b;2.5;x\n")) == [point, 2.5]


def test_a_number_against_the_stated_decimal_mark_is_refused(tmp_path):
    assert "comma" in refusal(read, write(tmp_path, "id;price;features\na;1.5;x\n"), decimal="comma")


def test_mixed_currencies_are_refused(tmp_path):
    assert "line 3" in refusal(read, write(tmp_path, "id,price,features\na,$1,x\nb,€1,x\n"))


def test_colons_start_weights_only_before_numbers_and_never_with_plain_labels(tmp_path):
    assert features(tmp_path, "genre:jazz|b") == [{"genre:jazz": 1, "b": 1}]
    assert features(tmp_path, "genre:jazz:2|b") == [{"genre:jazz": 2, "b": 1}]
    assert "--plain-labels" in refusal(features, tmp_path, "size:10", "colour:red")
    assert features(tmp_path, "a.py:1|a.py:2", plain_labels=True) == [{"a.py:1": 1, "a.py:2": 1}]


def test_labels_joined_by_commas_need_the_separator_named(tmp_path):
    assert "--label-separator" in refusal(features, tmp_path, "jazz, live", "pop")
    assert features(tmp_path, "jazz, live", label_separator=",") == [{"jazz": 1, "live": 1}]
    assert features(tmp_path, "jazz, live", label_separator="|") == [{"jazz, live": 1}]


@pytest.mark.parametrize("cell", ["0.5|2", "[0.5, 2]", "0,5|2", "[0.5 2. ]", "0,5 2"])
def test_a_vector_column_is_read_however_its_numbers_are_joined(tmp_path, cell):
    assert read(write(tmp_path, f'id,vector\na,"{cell}"\n'), ()).elements[0]["vector"] == [0.5, 2]


def test_an_id_that_starts_like_a_comment_is_kept_and_the_options_settle_it(tmp_path):
    path = write(tmp_path, "id,price,features\n#1,1,x\n# 2,1,x\n")
    assert read(path).ids == ["#1"]
    assert len(read(path).warnings) == 2
    assert read(path, comments=True).ids == []
    assert read(path, comments=False).ids == ["#1", "# 2"]


@pytest.mark.parametrize(
    ("text", "ids", "words"),
    [
        ("id,price,features\na,1,x\na,1,y\n", ["a", "a"], "comes again"),
        ("id,price,features\na,1,x\nTotal,1,\n", ["a"], "totals"),
        ("b,1,x\nid,price,features\na,1,x\n", ["a"], "above the header"),
        ("id,price,features,title\na,1,x\n", ["a"], "taken to be empty"),
        ("id,price,features\na,1,f.py:1|f.py:2\n", ["a"], "--plain-labels"),
        ("id,price,features\n1.23457E+12,1,x\n", ["1.23457E+12"], "rounded"),
        ("id,price,features\na,1,#REF!\n", ["a"], "error of a spreadsheet"),
        ("id,price,features\na,1,jazz live\n", ["a"], "--label-separator"),
        ("id,features,price,\na,x,1,5\n", ["a"], "no heading"),
        ("id,price,features\na,1,NULL\n", ["a"], "leave the cell empty"),
        ("id,price,features\na,1,09:00|11:30\n", ["a"], "--plain-labels"),
        ("id,price,features\n#1,1,x,\na,1,x\n", ["a"], "--no-comments"),
    ],
)
def test_a_doubtful_reading_is_not_silent(tmp_path, text, ids, words):
    result = read(write(tmp_path, text))
    assert result.ids == ids
    assert words in result.warnings[0]


def test_without_budgets_columns_of_numbers_are_costs_under_each_likely_name_and_stay_in_meta(tmp_path):
    text = "id,Unit Price,features,title,year\na,2.5,x,Up,\nb,3,y,1984,1999\nc,1,z,It,2001\n"
    result = read(write(tmp_path, text), None)
    assert result.elements[1]["costs"] == {"Unit Price": 3, "unit price": 3, "unit_price": 3, "year": 1999}
    assert result.elements[1]["meta"] == {"Unit Price": "3", "title": "1984", "year": "1999"}
    assert "year" not in result.elements[0]["costs"]
    assert 'line 2: "year" is empty' in result.warnings[0]


def test_without_budgets_a_word_among_numbers_is_a_bad_row_that_names_the_way_out(tmp_path):
    message = refusal(read, write(tmp_path, "id,price,features\na,1,x\nb,n/a,x\nc,2,x\n"), None)
    assert 'line 3: "price" is "n/a"' in message
    assert "--budget" in message


def test_a_sheet_gives_ids_as_the_user_sees_them_and_dates_as_text(tmp_path):
    rows = [["id", "price", "features", "added"], [7, 1, 5, datetime.date(2026, 1, 2)], [8.0, "2,5", "x"]]
    path = write_workbook(tmp_path, {"Data": rows})
    book = openpyxl.load_workbook(path)
    book.active["A2"].number_format = "000"
    book.save(path)
    assert read(path).elements == [
        {"id": "007", "costs": {"price": 1}, "features": {"5": 1}, "meta": {"added": "2026-01-02"}},
        {"id": "8", "costs": {"price": 2.5}, "features": {"x": 1}, "meta": {"added": ""}},
    ]


def test_an_id_that_a_spreadsheet_turned_into_a_date_is_refused(tmp_path):
    path = write_workbook(tmp_path, {"Data": [["id", "features"], [datetime.date(2026, 3, 1), "x"]]})
    assert 'sheet "Data", row 2: "id" is the datetime' in refusal(read, path, ())


def test_two_sheets_with_a_table_need_one_chosen(tmp_path):
    path = write_workbook(tmp_path, {name: [["id", "features"], [name, "x"]] for name in ("May", "June")})
    assert "--sheet" in refusal(read, path, ())
    assert read(path, (), sheet="june").ids == ["June"]
    assert 'Did you mean "June"?' in refusal(read, path, (), sheet="Juen")


def test_parquet_types_become_costs_labels_and_json(tmp_path):
    record = {"id": 7, "price": decimal.Decimal("1.50"), "features": [3, 4], "day": datetime.date(2026, 1, 2)}
    path = write_parquet(tmp_path, [record, record | {"price": None}])
    assert 'row 2: "price" is empty' in refusal(read, path)
    assert read(path, skip_invalid=True).elements == [
        {"id": "7", "costs": {"price": 1.5}, "features": {"3": 1, "4": 1}, "meta": {"day": "2026-01-02"}}
    ]


def test_a_file_cut_short_is_refused_whatever_its_format(tmp_path):
    rows = [{"id": str(number), "price": 1, "features": "x"} for number in range(50)]
    write_parquet(tmp_path, rows, "a")
    write_workbook(tmp_path, {"Data": [list(rows[0]), *(list(row.values()) for row in rows)]}, "b")
    write(tmp_path, gzip.compress(b"id,price,features\n" + b"a,1,x\n" * 50), "c")
    write(tmp_path, '[{"id": "a", "price": 1, "features": "x"}, {"id": "b", "price": 1', "d")
    for name, word in zip("abcd", ["Parquet", "xlsx", "cut short", "JSON"], strict=True):
        path = write(tmp_path, (tmp_path / name).read_bytes()[:-10], name)
        assert word in refusal(read, path, skip_invalid=True)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "Save it as xlsx"),
        (b"<!DOCTYPE html><html>", "a web page"),
        (bytes(range(256)), "not text"),
        (b"id,features\na," + b"x" * (17 << 20), "line 2 is longer than the limit"),
    ],
    ids=["xls", "html", "binary", "endless line"],
)
def test_what_is_no_table_is_refused_with_the_reason(tmp_path, content, words):
    assert words in refusal(read, write(tmp_path, content), ())


def test_a_missing_extra_names_its_install_command(tmp_path, monkeypatch):
    path = write_parquet(tmp_path, [{"id": "a", "features": "x"}])
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert 'pip install ".[tables]"' in refusal(read, path, ())


@pytest.mark.parametrize(
    ("cell", "labels"),
    [
        ('{""hip hop"",jazz}', ["hip hop", "jazz"]),
        ("{jazz}", ["jazz"]),
        ("[hip hop, jazz]", ["hip hop", "jazz"]),
        ("[hip hop|jazz]", ["hip hop", "jazz"]),
        ("[ 1 20\n 3]", ["1", "20", "3"]),
        ("[live]|[remix]", ["[live]", "[remix]"]),
        ("hip hop\njazz", ["hip hop", "jazz"]),
        ("set()", []),
        ("('hip hop', 'jazz')", ["hip hop", "jazz"]),
        ("(no genres listed)", ["(no genres listed)"]),
    ],
)
def test_a_list_as_another_program_prints_it_is_not_one_long_label(tmp_path, cell, labels):
    assert features(tmp_path, cell) == [dict.fromkeys(labels, 1)]


@pytest.mark.parametrize("cell", ["['a' 'b' ... 'z']", "[1 2 ... 9]", "['a', 'b", "[open('a')]"])
def test_a_list_that_is_cut_short_or_holds_code_is_refused(tmp_path, cell):
    assert "cut short" in refusal(features, tmp_path, cell)


def test_labels_joined_by_commas_in_typed_records_get_a_warning(tmp_path):
    lines = write(tmp_path, '{"id": "a", "price": 1, "features": "jazz, live"}\n')
    for path in lines, write_parquet(tmp_path, [{"id": "a", "price": 1, "features": "jazz, live"}]):
        assert "--label-separator ','" in read(path).warnings[0]
        assert read(path, label_separator=",")[:2] == (
            [{"id": "a", "costs": {"price": 1}, "features": {"jazz": 1, "live": 1}}],
            [],
        )


def test_a_point_before_three_digits_is_doubted_in_euros(tmp_path):
    assert "--decimal" in refusal(read, write(tmp_path, "id,price,features\na,1.234 €,x\n"))


def test_a_comma_in_a_vector_with_decimal_points_groups_thousands(tmp_path):
    assert read(write(tmp_path, 'id,vector\na,"1,200|2.5"\n'), ()).elements[0]["vector"] == [1200, 2.5]


def test_a_missing_column_is_reported_at_the_header_though_a_row_has_more_bars_than_it_has_commas(tmp_path):
    path = write(tmp_path, "movieId,title,genres\n1,Up,Drama\n2,It,Action|Crime|Drama|Horror|War\n")
    assert 'line 1: there is no column "features". The columns are "movieId", "title"' in refusal(
        read, path, ()
    )


def test_a_program_that_reads_no_file_keeps_its_limit_on_csv_fields():
    program = """
import csv
import pandas
csv.field_size_limit(1000)
import streamer._formats.files.reading
from streamer._api.elements import table_chunks
from streamer._model.problem import Problem
table = pandas.DataFrame({"id": ["a"], "features": ['{x,"y z"}']})
[chunk] = table_chunks(table, Problem(max_items=1), {})
print(len(chunk.faults()), csv.field_size_limit())
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == ["0", "1000"]


def test_a_quoted_cell_may_be_longer_than_the_limit_that_the_process_had(tmp_path):
    before = csv.field_size_limit(1000)
    try:
        [labels] = features(tmp_path, "|".join(map(str, range(2000))))
    finally:
        csv.field_size_limit(before)
    assert len(labels) == 2000
