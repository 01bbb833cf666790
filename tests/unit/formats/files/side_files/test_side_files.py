"""Removal lists, targets and label weights."""

import json

import numpy as np
import pytest

from streamer._formats.files.report import Report
from streamer._formats.files.side_files.ids import read_ids, with_other_accents
from streamer._formats.files.side_files.targets import read_named_targets
from streamer._formats.files.side_files.weights import read_label_weights
from tests.support.files import refusal, write, write_parquet, write_workbook

IDS = ["007", "NA", "é 1", "#2"]
TARGETS = [[0.5, 1, -0.25], [1200.5, 0, 2]]
WEIGHTS = {"jazz": 2.5, "007": 1, "café": 1200.5}


def read_targets(*arguments):
    return read_named_targets(*arguments)[0]


def each_saving(tmp_path, text):
    for encoding in "utf-8", "utf-8-sig", "utf-16", "cp1252":
        yield write(tmp_path, text.replace("\n", "\r\n").encode(encoding), "file"), Report(lambda _: None)


@pytest.mark.parametrize(
    "text",
    [
        "007\nNA\né 1\n#2",
        '# watched, "so far\n\n 007 \n"NA"\né 1,\n#2\n,,\n',
        "ID\n007\nNA\né 1\n#2\n",
        'Watched\n\nwhy;Id\n"a;b";007\n;NA\nc;é 1\nd;#2\n',
        json.dumps(IDS, indent=1),
        json.dumps({"remove": IDS}),
        json.dumps({"snapshot": "s", "items": [{"id": id_, "gain": 1} for id_ in IDS]}),
        "\n".join(json.dumps({"id": id_}) for id_ in IDS),
    ],
)
def test_a_removal_list_gives_its_ids_as_text(tmp_path, text):
    for path, report in each_saving(tmp_path, text):
        assert read_ids(path, report) == IDS


def test_ids_come_from_a_sheet_parquet_or_an_array(tmp_path):
    assert read_ids(write_workbook(tmp_path, {"S": [["007"], [12], [13.0]]})) == ["007", "12", "13"]
    assert read_ids(write_parquet(tmp_path, [{"why": "x", "id": id_} for id_ in IDS])) == IDS
    np.save(tmp_path / "ids.npy", np.array([3, 4]))
    assert read_ids(str(tmp_path / "ids.npy")) == ["3", "4"]


def test_lines_that_may_be_several_cells_are_refused_until_an_option_settles_it(tmp_path):
    path = write(tmp_path, "movieId,rating\n1,4.0\n2,3.5\n")
    assert "--id-column" in refusal(read_ids, path)
    assert read_ids(path, column="movieId") == ["1", "2"]
    assert 'Did you mean "movieId"?' in refusal(read_ids, path, column="movie")
    path = write(tmp_path, "a,b,c\n")
    assert "--whole-lines" in refusal(read_ids, path)
    assert read_ids(path, whole_lines=True) == ["a,b,c"]


def test_a_plain_list_needs_no_header_though_a_column_is_named(tmp_path):
    assert read_ids(write(tmp_path, "1\n2\n"), column="movieId") == ["1", "2"]


def test_a_fraction_is_no_id(tmp_path):
    assert "line 3" in refusal(read_ids, write(tmp_path, '[\n"a",\n1.5\n]'))


def test_an_id_is_removed_however_its_accent_was_saved():
    assert with_other_accents(["a", "e\u0301"]) == ["a", "e\u0301", "\u00e9"]


@pytest.mark.parametrize(
    "text",
    [
        "0.5,1,-0.25\n1200.5,0,2\n",
        "5e-1 1.0  -0.25\n# saved by numpy\n1200.5 0 2\n",
        "0,5;1;-0,25\n\n1.200,5;0;2\n",
        "My targets,,\n,,\n0.5,1,-0.25\n1200.5,0,2\n",
        "x\ty\tz\n0.5\t1\t-0.25\n1200.5\t0\t2\n",
        "name,x,y,z\ncafé,0.5,1,-0.25\nb,1200.5,0,2\nTotal,1201,1,1.75\n",
        "id,x,y,z\n1,0.5,1,-0.25\n2,1200.5,0,2\n",
        ",0,1,2\n0,0.5,1.0,-0.25\n1,1200.5,0.0,2.0\n",
        "0,1,2\n0.5,1.0,-0.25\n1200.5,0.0,2.0\n",
        "id,vector\na,0.5|1|-0.25\nb,1200.5|0|2\n",
        json.dumps(TARGETS),
        json.dumps({"targets": TARGETS}),
        json.dumps(dict(zip("ab", TARGETS, strict=True))),
        "\n".join(map(json.dumps, TARGETS)),
        "\n".join(json.dumps({"id": 1, "vector": row}) for row in TARGETS),
    ],
)
def test_targets_are_the_numbers_whatever_is_around_them(tmp_path, text):
    for path, report in each_saving(tmp_path, text):
        assert read_targets(path, report).tolist() == TARGETS


def test_targets_come_from_arrays_sheets_and_parquet(tmp_path):
    np.save(tmp_path / "t.npy", np.asfortranarray(TARGETS, np.float32))
    np.savez(tmp_path / "t.npz", targets=TARGETS)
    for path in (
        tmp_path / "t.npy",
        tmp_path / "t.npz",
        write_workbook(tmp_path, {"S": [["x", "y", "z"], *TARGETS]}),
        write_parquet(tmp_path, [{"id": 1, "embedding": row} for row in TARGETS], "a"),
        write_parquet(tmp_path, [dict(zip("012", row, strict=True)) for row in TARGETS], "b"),
    ):
        assert read_targets(str(path)).tolist() == TARGETS


def test_whole_numbers_that_count_up_are_a_target_and_one_list_is_one_target(tmp_path):
    assert read_targets(write(tmp_path, "0,1\n1,0\n")).tolist() == [[0, 1], [1, 0]]
    assert read_targets(write(tmp_path, "[1, 0]")).tolist() == [[1, 0]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,2,3\n4,5\n", "line 2: this target has 2 numbers"),
        ("1,2\n4,5,6\n7,8\n", "line 2: this target has 3 numbers"),
        (",2,3\n4,5,6\n", "line 1: entry 1 is empty"),
        ("n/a,2,3\n4,5,6\n7,8,9\n", 'line 1: entry 1 is "n/a"'),
        ("[[1, 2],\n[3, NaN]]", "line 2: entry 2"),
        ("x,y\n", "no rows of numbers"),
    ],
)
def test_a_faulty_target_is_refused_and_never_dropped(tmp_path, text, words):
    assert words in refusal(read_targets, write(tmp_path, text))


def test_a_pickled_array_is_never_loaded(tmp_path):
    np.save(tmp_path / "t.npy", np.array([{}], object))
    assert "plain values" in refusal(read_targets, str(tmp_path / "t.npy"))


@pytest.mark.parametrize(
    "text",
    [
        "jazz,2.5\n007,1\ncafé,1200.5\n",
        "jazz 2.5\n007 1\ncafé 1200.5\n",
        "jazz = 2.5\n007 = 1\ncafé = 1200.5\n",
        "Genre;Importance\njazz;2,5\n007;1\ncafé;1.200,5\nTotal;1.204,0\n",
        "Weights\n\nnote,Weight,Label\n,2.5,jazz\nx,1,007\n,1200.5,café\n",
        json.dumps(WEIGHTS),
        json.dumps(list(WEIGHTS.items())),
        json.dumps([{"label": label, "weight": weight} for label, weight in WEIGHTS.items()]),
    ],
)
def test_label_weights_are_read_from_pairs_in_any_form(tmp_path, text):
    for path, report in each_saving(tmp_path, text):
        assert read_label_weights(path, report) == WEIGHTS


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,1\nb,lots\n", 'line 2: the weight of "b" is "lots"'),
        ("a,1\nb,-1\n", "below 0"),
        ("a,1\na,2\n", "2 here and 1 above"),
        ("a,1,5\nb,2,5\n", "not a label and a weight"),
        ("label,weight\na,1,5\n", "not a label and a weight"),
    ],
)
def test_a_faulty_weight_is_refused_with_its_line(tmp_path, text, words):
    assert words in refusal(read_label_weights, write(tmp_path, text))


def test_a_removal_list_with_ids_that_a_spreadsheet_rounded_gets_a_warning(tmp_path):
    told = []
    read_ids(write(tmp_path, "17\n9.78031E+12\n"), Report(told.append))
    assert "rounded" in told[0]


def test_a_first_target_with_gaps_is_refused_and_not_taken_for_a_header(tmp_path):
    assert "line 1" in refusal(read_targets, write(tmp_path, "nan,nan,0.3\n0.1,0.2,0.3\n0.4,0.5,0.6\n"))


def test_a_column_named_vector_holds_the_targets_whatever_numbers_are_beside_it(tmp_path):
    path = write(tmp_path, "id,price,vector\na,1,0.5 2\nb,2,3 4\n")
    assert read_targets(path).tolist() == [[0.5, 2], [3, 4]]


def test_a_first_target_that_may_number_the_columns_gets_a_warning(tmp_path):
    told = []
    assert len(read_targets(write(tmp_path, "0,1,2\n1,0,0\n"), Report(told.append))) == 2
    assert "header" in told[0]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("id,name,x,y\n7,jazz,1,0\n8,folk,0,1\n", ("jazz", "folk")),
        ("vector,label\n1|0,jazz\n0|1,folk\n", ("jazz", "folk")),
        ('{"jazz": [1, 0], "folk": [0, 1]}', ("jazz", "folk")),
        ('{"id": 7, "vector": [1, 0]}\n{"id": 8, "vector": [0, 1]}', ("7", "8")),
        ("jazz,1,0\njazz,0,1\n", None),
        ("1,0\n0,1\n", None),
    ],
)
def test_targets_have_names_if_each_has_its_own(tmp_path, text, names):
    targets, found = read_named_targets(write(tmp_path, text))
    assert (targets.tolist(), found) == ([[1, 0], [0, 1]], names)
