"""Tables as users export them: no ids, several columns of labels, text, numbers and repeated rows."""

import csv
import json

import pandas as pd
import pytest

from streamer._api.elements import table_chunks
from streamer._formats.files.options import ReadOptions
from streamer._formats.files.parts import read_part, split
from streamer._formats.files.reading import read_all
from streamer._formats.files.report import Report
from streamer._formats.files.rows.words import words_in
from streamer._model.batch import Schema
from streamer._model.problem import Problem
from tests.support.files import Read, plain, read, refusal, write, write_parquet, write_workbook

FORMS = ["csv", "jsonl", "json", "parquet", "xlsx"]


def saved(folder, records, form, name="table"):
    if form == "csv":
        with open(folder / name, "w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([records[0], *(record.values() for record in records)])
        return str(folder / name)
    if form == "xlsx":
        return write_workbook(
            folder, {"Data": [list(records[0]), *(list(r.values()) for r in records)]}, name
        )
    if form == "parquet":
        return write_parquet(folder, records, name, row_group_size=20)
    return write(
        folder,
        "\n".join(map(json.dumps, records)) if form == "jsonl" else json.dumps({"rows": records}),
        name,
    )


@pytest.fixture(params=[*FORMS, "pandas"])
def table(request, tmp_path, recwarn):
    """Reads records in each form that a table can have."""

    def read_records(records, costs=(), **options):
        if request.param != "pandas":
            return read(saved(tmp_path, records, request.param), costs, **options)
        problem = Problem(objective="facility-location", budgets=dict.fromkeys(costs, 1))
        [chunk] = table_chunks(pd.DataFrame(records), problem, options)
        assert chunk.faults() == []
        return Read(plain(chunk.batches), [str(w.message).replace("_", "-") for w in recwarn], 0)

    return read_records


def labels(result):
    return [element["features"] for element in result.elements]


def test_rows_with_no_ids_are_numbered_from_0_with_a_note_that_names_the_option(table):
    result = table([{"sku": "x", "features": "a"}, {"sku": "y", "features": "b"}])
    assert result.ids == ["0", "1"]
    assert len(result.warnings) == 1
    assert "id-column" in result.warnings[0]


def test_several_columns_make_labels_that_keep_their_column_and_stay_fields(table):
    records = [
        {"id": "a", "Top": "red|blue", "Sole": "red", "Size": 42},
        {"id": "b", "Top": "", "Sole": " x ", "Size": 7},
    ]
    result = table(records, features_column=["top", "sole", "size"])
    assert [set(row) for row in labels(result)] == [
        {"top=red", "top=blue", "sole=red", "size=42"},
        {"sole=x", "size=7"},
    ]
    assert result.elements[0]["meta"]["Top"] == ["red", "blue"]
    assert result.elements[0]["meta"]["Sole"] == "red"


def test_a_single_column_of_labels_can_be_kept_as_a_field(table):
    result = table([{"id": "a", "Genres": "x|y"}], features_column="genres", keep_column="genres")
    assert (labels(result), result.elements[0]["meta"]) == ([{"x": 1, "y": 1}], {"Genres": ["x", "y"]})


@pytest.mark.parametrize(("pattern", "vector"), [("f*", [1, 2.5]), ("F2, f1", [2.5, 1]), ("*", [1, 2.5, 9])])
def test_columns_of_numbers_make_the_vector_without_ids_costs_or_text(table, pattern, vector):
    record = {"id": 5, "fee": 3, "file": "a.png", "f1": 1, "f2": 2.5, "year": 9}
    [element] = table([record], ("fee",), vector_columns=pattern).elements
    assert (element["vector"], element["costs"], element["meta"]["file"]) == (vector, {"fee": 3}, "a.png")


def test_quality_multiplies_labels_words_and_vectors(table):
    record = {"id": "a", "tags": "x:2|y", "note": "Hi, hi!", "f1": 4, "stars": 0.5}
    assert labels(table([record], features_column="tags", quality_column="stars")) == [{"x": 1, "y": 0.5}]
    assert labels(table([record], text_column="note", quality_column="stars")) == [{"hi": 0.5}]
    assert table([record], vector_columns="*", quality_column="stars").elements[0]["vector"] == [2]


def test_of_neighbouring_rows_with_one_id_the_first_or_last_counts_and_the_default_warns(table):
    records = [{"id": id_, "price": 1, "features": tag} for id_, tag in ("ax", "ay", "az", "bx")]
    assert "repeated-ids" in table(records).warnings[0]
    assert labels(table(records, repeated_ids="first")) == [{"x": 1}, {"x": 1}]
    assert labels(table(records, repeated_ids="last"))[2] == {"z": 1}


def test_a_variant_row_that_is_left_out_need_not_be_valid(tmp_path):
    assert read(write(tmp_path, "id,price,features\na,1,x\na,,\n"), repeated_ids="first").ids == ["a"]


@pytest.mark.parametrize("form", ["jsonl", "parquet"])
@pytest.mark.parametrize("costs", [{}, {"costs": {"price": 1}}], ids=["rows", "elements"])
def test_labels_in_lists_are_trimmed_and_empty_ones_dropped(tmp_path, form, costs):
    records = [
        {"id": "a", "features": [" tea", "tea\u00a0", "", "é "], **costs},
        {"id": "b", "features": [" "], **costs},
    ]
    assert labels(read(saved(tmp_path, records, form), tuple(costs.get("costs", ())))) == [
        {"tea": 1, "é": 1},
        {},
    ]


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("()", []),
        ("('c',)", ["c"]),
        ("(1, 2)", ["1", "2"]),
        ("(1999)", ["(1999)"]),
        ("frozenset({'a'})", ["a"]),
        ("array(['a', 'b'], dtype=object)", ["a", "b"]),
        ('c("a", "b")', ["a", "b"]),
        ("character(0)", []),
        ("[('a', 1.0)]", ["a"]),
    ],
)
def test_collections_as_python_and_r_print_them(tmp_path, cell, expected):
    path = saved(tmp_path, [{"id": "a", "features": cell}], "csv")
    assert labels(read(path, ())) == [dict.fromkeys(expected, 1)]


@pytest.mark.parametrize(
    ("cells", "is_doubted"),
    [
        (["a, b", "b, a", "a, R|B"], True),
        (["a;b", "b;a", "R|B"], True),
        (["a"] * 1500 + ["a, b"], True),
        (["a|b"] * 20 + ["Rock, Paper|x"], False),
    ],
    ids=range(4),
)
def test_commas_between_labels_never_pass_in_silence_unless_bars_rule(tmp_path, cells, is_doubted):
    path = saved(tmp_path, [{"id": at, "features": cell} for at, cell in enumerate(cells)], "csv")
    assert any("--label-separator" in warning for warning in read(path, ()).warnings) == is_doubted


@pytest.mark.parametrize("heading", ["", '""', "Unnamed: 0"])
def test_an_unnamed_first_column_gives_the_ids_unless_it_repeats(tmp_path, heading):
    assert read(write(tmp_path, f"{heading},features\n4,x\n9,y\n"), ())[:2][1] == []
    assert read(write(tmp_path, f"{heading},features\n4,x\n9,y\n"), ()).ids == ["4", "9"]
    assert read(write(tmp_path, f"{heading},features\n4,x\n4,y\n"), ()).ids == ["0", "1"]


def test_an_index_that_starts_again_far_down_gets_a_warning_whose_remedy_works(tmp_path):
    path = write(tmp_path, ",features\n" + "".join(f"{n % 1200},x\n" for n in range(1300)))
    assert "line 1202" in read(path, ()).warnings[0]
    assert len(set(read(path, (), id_column="").ids)) == 1300


@pytest.mark.parametrize("form", FORMS)
def test_numbers_go_on_through_several_files_and_a_producer_warns_of_a_later_one(tmp_path, form):
    paths, warnings = [saved(tmp_path, [{"features": "x", "n": 1}] * 2, form, name) for name in "ab"], []
    batches = read_all(
        paths, ReadOptions(publishing=True), Schema(for_producer=True), Report(warnings.append)
    )
    assert [element["id"] for element in plain(batches)] == ["0", "1", "2", "3"]
    assert "second file" in warnings[0]


@pytest.mark.parametrize("form", ["csv", "jsonl", "parquet"])
def test_parts_number_rows_as_the_whole_does_and_a_skipped_row_keeps_its_number(tmp_path, form):
    path = saved(tmp_path, [{"price": -1 if n == 30 else n, "features": ["x"]} for n in range(100)], form)
    options = ReadOptions(skip_invalid=True)
    parts = [
        read_part(part, options, Schema(("price",)), Report(print)) for part in split(path, options, 200)
    ]
    expected = [str(n) for n in range(100) if n != 30]
    assert [element["id"] for part in parts for element in plain(part)] == expected
    assert read(path, skip_invalid=True).ids == expected


def test_a_record_that_lacks_the_id_of_its_neighbours_is_a_bad_row(tmp_path):
    path = write(tmp_path, '{"features": ["x"]}\n{"id": "0", "features": ["y"]}\n')
    assert "line 1" in refusal(read, path, ())


def test_the_fields_of_a_vector_keep_their_order_and_may_be_nested(tmp_path):
    path = write(tmp_path, '{"k": {"id": 1}, "f1": 1, "f2": 2}\n{"f2": 4, "f1": 3, "k": {"id": 2}}\n')
    result = read(path, (), vector_columns="f*", id_column="k.id")
    assert [(element["id"], element["vector"]) for element in result.elements] == [
        ("1", [1, 2]),
        ("2", [3, 4]),
    ]


@pytest.mark.parametrize(
    "text",
    ["0.5,1\n2,0\n", "0,1\n0.5,1\n2,0\n", ",0,1\n0,0.5,1\n1,2,0\n", "a;b\n0,5;TRUE\n2;FALSE\nTotal;1\n"],
    ids=["no header", "numbered columns", "with an index", "a spreadsheet's"],
)
def test_a_matrix_saved_as_csv_keeps_all_its_rows_and_no_other(tmp_path, text):
    assert [e["vector"] for e in read(write(tmp_path, text), (), vector_columns="*").elements] == [
        [0.5, 1],
        [2, 0],
    ]


@pytest.mark.parametrize(("cell", "cause"), [("", "empty"), ("nan", "not a number"), ("1_0", "not a number")])
def test_a_gap_in_a_vectors_column_is_named(tmp_path, cell, cause):
    message = refusal(read, write(tmp_path, f"id,f1,f2\na,1,2\nb,1,{cell}\n"), (), vector_columns="f*")
    assert 'line 3: "f2" is' in message
    assert cause in message


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("The cat's mat, 2 cats.", "the cat's mat 2 cats"),
        ("Straße CAFE\u0301 l\u2019été", "strasse café l'été"),
        ("Привет, мир!", "привет мир"),
        ("हिन्दी भाषा।", "हिन्दी भाषा"),
        ("كَتَبَ الولد", "كتب الولد"),
        ("İstanbul", "istanbul"),
        ("한국어 문장", "한국어 문장"),
        ("東京の天気。iPhone買う、猫", "東京 京の の天 天気 iphone 買う 猫"),
        ("กินข้าว", "กิน นข้ ข้า าว"),
    ],
)
def test_words_in_any_script(text, words):
    assert words_in(text) == words.split()


def test_lines_of_text_are_known_by_their_place_and_cost_their_words(tmp_path):
    path = write(tmp_path, '{"a" b, b\r\n\r\n#tag\r\n'.encode("utf-16"))
    assert read(path, ("Words",), format="text").elements == [
        {"id": "0", "costs": {"Words": 3}, "features": {"a": 1, "b": 1}, "meta": {"text": '{"a" b, b'}},
        {"id": "2", "costs": {"Words": 1}, "features": {"tag": 1}, "meta": {"text": "#tag"}},
    ]
    assert '"characters"' in refusal(read, path, format="text")


def test_a_table_of_one_column_of_text_loses_no_line_in_silence(tmp_path):
    assert len(read(write(tmp_path, "text\n#tag day\nTotal\n"), (), text_column="text").ids) == 2


def test_a_row_of_totals_under_a_column_of_text_is_left_out(tmp_path):
    result = read(write(tmp_path, "note,price\nfine,1\ngood,2\nTotal,3\n"), text_column="note")
    assert (result.ids, "totals" in result.warnings[-1]) == (["0", "1"], True)


def test_a_list_with_a_word_processors_quotes_is_refused_and_one_with_its_spaces_is_read(tmp_path):
    assert "plain labels" in refusal(read, write(tmp_path, "id,features\na,[\u2018x\u2019]\n"), ())
    assert labels(read(write(tmp_path, "id;features\na;['x',\u00a0'y']\n"), ())) == [{"x": 1, "y": 1}]


MAPS, CUT_MAPS = '[{"name": "Drama"}]', '[{"name": "Drama"}, {"na'
DAMAGED = pytest.mark.parametrize(
    ("column", "good", "bad", "cause"),
    [
        ("genres.name", MAPS, CUT_MAPS, "not a whole list or map"),
        ("genres.all.name", json.dumps({"all": MAPS}), json.dumps({"all": CUT_MAPS}), "not a whole list"),
        ("genres", '["Drama"]', '["Drama", "Cri', "cut short"),
        ("genres", '["Drama"]', CUT_MAPS, "cut short"),
        ("genres", '["Drama"]', "[18, 8", "cut short"),
        ("genres", "{Drama}", "{Drama,Cri", "cut short"),
    ],
    ids=range(6),
)


@DAMAGED
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("position", [0, 1])
def test_a_damaged_cell_is_named_or_skipped(tmp_path, form, position, column, good, bad, cause):
    records = [{"id": "good", "genres": good}]
    records.insert(position, {"id": "bad", "genres": bad})
    path = saved(tmp_path, records, form)
    place = {
        "csv": f"line {position + 2}",
        "jsonl": f"line {position + 1}",
        "json": "line 1",
        "parquet": f"row {position + 1}",
        "xlsx": f"row {position + 2}",
    }[form]
    message = refusal(read, path, (), features_column=column)
    assert f'{place}: "{column}" ' in message
    assert cause in message
    result = read(path, (), features_column=column, skip_invalid=True)
    assert (labels(result), result.skipped) == ([{"Drama": 1}], 1)


@DAMAGED
def test_a_damaged_cell_of_a_data_frame_is_a_fault(column, good, bad, cause):
    frame = pd.DataFrame({"id": ["good", "bad"], "genres": [good, bad]})
    [chunk] = table_chunks(frame, Problem(max_items=1), {"features_column": column})
    [fault] = chunk.faults()
    assert fault.startswith(f'At position 1, "{column}" ')
    assert cause in fault


def test_a_damaged_cell_of_a_record_with_costs_is_a_bad_row(tmp_path):
    path = write(tmp_path, json.dumps({"id": "a", "costs": {"price": 1}, "genres": CUT_MAPS}))
    assert 'line 1: "genres.name" cannot be read' in refusal(read, path, features_column="genres.name")


@pytest.mark.parametrize("form", FORMS)
def test_an_empty_cell_is_not_damaged(tmp_path, form):
    records = [{"id": at, "genres": cell} for at, cell in enumerate([MAPS, "", "null", "[]", None])]
    result = read(saved(tmp_path, records, form), (), features_column="genres.name")
    assert labels(result) == [{"Drama": 1}, {}, {}, {}, {}]


@pytest.mark.parametrize("label", ["[0, 10)", "[0;10[", "[REC] 2", "["])
def test_a_label_may_start_with_a_bracket(tmp_path, label):
    assert labels(read(saved(tmp_path, [{"id": "a", "features": label}], "csv"), ())) == [{label: 1}]


@pytest.mark.parametrize("form", ["jsonl", "json", "parquet"])
@pytest.mark.parametrize("cell", [MAPS, json.loads(MAPS)], ids=["text", "list"])
def test_a_misspelt_nested_field_gets_a_warning(tmp_path, form, cell):
    path = saved(tmp_path, [{"id": "a", "genres": cell}, {"id": "b", "genres": None}], form)
    [warning] = read(path, (), features_column="genres.nmae").warnings
    assert '"genres" have no field "nmae"' in warning
    assert read(path, (), features_column="genres.name").warnings == []
