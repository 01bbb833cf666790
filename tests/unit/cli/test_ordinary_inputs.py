"""Files as other programs write them, each against the answer that can be read off it."""

import datetime
import json
import random

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.parquet
import pytest
import scipy.io
import scipy.sparse

from streamer._api.elements import table_chunks
from streamer._model.problem import Problem
from streamer._model.validation.validate import elements_of
from tests.support.files import read, refusal, write

SITES = "--id-column site --vector-columns north,south,east,centre --max-items 1"
PAIRS = "--id-column site --features-column area --max-items 2"


@pytest.fixture
def best(cli, shared):
    def run(line):
        words = [shared / "inputs" / word[1:] if word[0] == "@" else word for word in line.split()]
        made = cli("summarize", *words, "-o", "out.snapshot")
        assert made.code == 0, made.err
        answer = cli("recommend", "out.snapshot", "--json").json()
        return sorted(item["id"] for item in answer["items"]), answer["value"], " ".join(made.err.split())

    return run


@pytest.mark.parametrize(
    ("line", "ids", "value"),
    [
        (f"@site-matrix.csv {SITES} --label-weights @site-weights.csv", ["B"], 500),
        (f"@site-pairs.csv {PAIRS} --repeated-ids merge", None, 4),
        ("@baskets.txt --format text --label-separator , --max-items 1", ["1"], 3),
        ("@tests-by-lines.mtx --max-items 1", ["1"], 3),
        (
            "@mongoexport.jsonl --features-column tags --budget price=30",
            ["65a000000000000000000001", "65a000000000000000000002"],
            3,
        ),
        ("@list-of-maps.csv --features-column genres.name --budget price=10", ["1", "2"], 3),
        ("@bitstrings.csv --vector-column fp --max-items 2", ["m2", "m3"], 11),
        ("@rows.libsvm --max-items 1", ["1"], 3),
        ("@text-column.csv --text-column text --budget words=3", ["b"], 2),
    ],
)
def test_input_gives_its_right_answer(best, line, ids, value):
    found, worth, warnings = best(line)
    assert (found, worth) == (ids or found, value)
    assert "no effect" not in warnings
    assert "matched" not in warnings


def test_weights_may_still_name_columns_by_number(best, tmp_path):
    write(tmp_path, "3,500\n", "weights.csv")
    assert best(f"@site-matrix.csv {SITES} --label-weights weights.csv")[:2] == (["B"], 500)


def test_weights_that_match_no_label_get_the_nearest_name(best, tmp_path):
    warnings = best(f"@site-matrix.csv {SITES} --label-weights @site-weights-capitals.csv")[2]
    assert (
        'no weight of --label-weights matched a label. The first is "North". Did you mean "north"?'
        in warnings
    )
    write(tmp_path, "a2,5\nA4,2\n", "weights.csv")
    warnings = best(f"@site-pairs.csv {PAIRS} --label-weights weights.csv")[2]
    assert 'matched no label: "A4". Did you mean "a4"?' in warnings
    assert "--repeated-ids merge" in warnings


def test_merged_rows_have_all_their_labels_wherever_they_lie(tmp_path):
    rng, expected = random.Random(3), {}
    rows = [(rng.randrange(900), rng.choice("abcdefg"), rng.randint(1, 4)) for _ in range(5000)]
    for name, label, weight in rows:
        weights = expected.setdefault(str(name), {})
        weights[label] = max(weight, weights.get(label, 0))
    path = write(tmp_path, "id,price,features\n" + "".join(f"{n},2,{label}:{w}\n" for n, label, w in rows))
    found = read(path, repeated_ids="merge")
    assert [(element["id"], element["features"]) for element in found.elements] == list(expected.items())
    assert found.warnings == []


def test_rows_of_a_frame_are_merged_too():
    table = pd.DataFrame({"id": ["a", "b", "a", "c"], "features": [["x"], ["y"], ["z"], [1.5]]})
    (chunk,) = table_chunks(table, Problem(max_items=2), {"repeated_ids": "merge"})
    found = [element for batch in chunk.batches for element in elements_of(batch)]
    assert {element["id"]: element["features"] for element in found} == {"a": ["x", "z"], "b": ["y"]}
    assert [chunk.positions[rejection.index] for rejection in chunk.rejections] == [3]


def test_merging_tells_of_differing_costs_and_refuses_vectors(tmp_path):
    found = read(write(tmp_path, "id,price,features\na,1,x\na,2,y\n"), repeated_ids="merge")
    assert found.elements[0]["costs"] == {"price": 1}
    assert "differ in their costs" in found.warnings[0]
    assert "have vectors" in refusal(read, write(tmp_path, "id,vector\na,1|2\n"), (), repeated_ids="merge")


@pytest.mark.parametrize(
    ("content", "options", "flag"),
    [
        ('{"id": 1, "features": ["a"]}', {"delimiter": ";"}, "--delimiter"),
        ("id,features\n1,a", {"sheet": "one"}, "--sheet"),
        ("id,features\n1,a", {"knapsacks": 2}, "--knapsacks"),
        ("id,v\n1,1|2", {"vector_column": "v", "label_separator": ";"}, "--label-separator"),
        ("1 2\n2 3", {"format": "edges", "features_column": "a"}, "--features-column"),
    ],
)
def test_option_with_no_effect_is_warned_about(tmp_path, content, options, flag):
    (warning,) = read(write(tmp_path, content), (), **options).warnings
    assert warning.startswith(f"{flag} has no effect on")


@pytest.mark.parametrize("kind", [scipy.sparse.coo_array, np.asarray])
@pytest.mark.parametrize("shape", [(7, 12), (9, 9)])
def test_matrix_market_rows_are_the_rows_that_scipy_wrote(tmp_path, kind, shape):
    matrix = np.random.default_rng(1).choice([0, 0, 0.5, 2], shape)
    scipy.io.mmwrite(tmp_path / "m.mtx", kind(matrix))
    is_graph = shape == (9, 9) and kind is not np.asarray
    found = read(tmp_path / "m.mtx", (), format="mtx" if is_graph else None).elements
    assert {element["id"]: element["features"] for element in found} == {
        str(at): {str(column): one for column, one in enumerate(row, 1) if one}
        for at, row in enumerate(matrix.tolist(), 1)
    }
    if is_graph:
        assert set(read(tmp_path / "m.mtx", ("c1",)).elements[0]["costs"]) == {"c1"}


def test_matrix_in_utf_16_is_no_graph(shared, tmp_path):
    text = (shared / "inputs" / "tests-by-lines.mtx").read_text()
    assert read(write(tmp_path, text.encode("utf-16"), "m.mtx"), ()).ids == ["1", "2", "3"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("%%MatrixMarket matrix coordinate real general\n2 3 99999999999\n1 1 1\n", "too short"),
        ("%%MatrixMarket matrix coordinate real general\n2 3 1\n5 1 1\n", "cannot be read as Matrix Market"),
        ("1 1:2\n-1 2:1 x\n", 'line 2: "x" is not'),
    ],
)
def test_damaged_sparse_text_is_refused(tmp_path, content, cause):
    assert cause in refusal(read, write(tmp_path, content, "rows.txt"), ())


def test_list_of_maps_names_its_keys_and_reads_alike_from_json(shared, tmp_path):
    path = shared / "inputs" / "list-of-maps.csv"
    assert '"genres" is a list of maps with the keys "id", "name"' in refusal(
        read, path, features_column="genres"
    )
    assert 'no field "title"' in refusal(read, path, features_column="genres.title")
    cut = write(tmp_path, path.read_text().replace('Comedy""}]', "Com"))
    assert 'line 3: "genres.name" cannot be read' in refusal(read, cut, features_column="genres.name")
    row = {"id": 1, "price": 4, "genres": [{"name": "Drama"}, {"name": "Crime"}]}
    (element,) = read(write(tmp_path, json.dumps(row), "a.jsonl"), features_column="genres.name").elements
    assert element["features"] == {"Drama": 1, "Crime": 1}


@pytest.mark.parametrize("as_array", [False, True])
def test_mongodb_wrappers_may_be_in_only_some_rows(tmp_path, as_array):
    day = {"$date": {"$numberLong": "86400000"}}
    rows = [
        {"_id": "plain", "price": 1, "features": ["a"]},
        {"_id": {"$oid": "65a0"}, "price": {"$numberInt": "2"}, "features": ["b"], "day": day},
    ]
    text = json.dumps(rows, indent=1) if as_array else "\n".join(map(json.dumps, rows))
    first, second = read(write(tmp_path, text, "export")).elements
    assert (first["id"], second["id"], second["costs"]) == ("plain", "65a0", {"price": 2})
    assert second["meta"] == {"day": "1970-01-02T00:00:00+00:00"}


def test_lists_as_numpy_2_prints_them(shared, tmp_path):
    found = read(shared / "inputs" / "numpy2-list.csv", (), vector_column="embedding").elements
    assert np.allclose([element["vector"] for element in found], np.eye(3) + 0.01)
    path = write(tmp_path, f'id,features\n1,"{list(np.array(["a (b)", "c"]))}"\n')
    assert list(read(path, ()).elements[0]["features"]) == ["a (b)", "c"]


def frame(**more):
    return pd.DataFrame({"id": [1, 2, 3], "price": [1.0, 2, 3], "features": [["a"], ["b"], ["c"]], **more})


def test_index_that_pandas_saved_gives_the_ids(tmp_path):
    table, path = frame().drop(columns="id"), tmp_path / "t.parquet"
    table.set_index(pd.RangeIndex(1, 4, name="id")).to_parquet(path, row_group_size=2)
    assert read(path).ids == ["1", "2", "3"]
    table.set_index(pd.Index(["x", "y", "z"])).to_parquet(path)
    assert read(path).ids == ["x", "y", "z"]


def test_folder_is_read_with_its_partition_columns(tmp_path):
    frame(shop=["a/b", None, "c"]).to_parquet(tmp_path / "t", partition_cols=["shop", "price"])
    (tmp_path / "t" / "_temporary").mkdir()
    frame().to_parquet(tmp_path / "t" / "_temporary" / "part.parquet")
    found = sorted((e["id"], e["costs"]["price"], e["meta"]["shop"]) for e in read(tmp_path / "t").elements)
    assert found == [("1", 1, "a/b"), ("2", 2, None), ("3", 3, "c")]
    (tmp_path / "t" / "_delta_log").mkdir()
    assert "may hold deleted rows" in refusal(read, tmp_path / "t")


@pytest.mark.parametrize("writer", [pyarrow.ipc.new_file, pyarrow.ipc.new_stream])
def test_arrow_reads_as_parquet_does(tmp_path, writer):
    table = pyarrow.Table.from_pandas(frame(title=["x", "y", "z"]))
    pyarrow.parquet.write_table(table, tmp_path / "t.parquet")
    with writer(tmp_path / "t", table.schema) as file:
        file.write_table(table, max_chunksize=2)
    assert read(tmp_path / "t").elements == read(tmp_path / "t.parquet").elements != []
    cut = write(tmp_path, (tmp_path / "t").read_bytes()[:-40], "cut")
    assert "cannot be read as Arrow" in refusal(read, cut)


@pytest.mark.parametrize(
    "column",
    [
        pyarrow.array([0, 0, 2**31 - 1], pyarrow.date32()),
        pyarrow.array([0, -(2**63) + 1, 0], pyarrow.timestamp("us")),
        pyarrow.array([{"bytes": bytes(200_000 * n), "path": "a.png"} for n in (0, 1, 0)]),
    ],
)
def test_unused_column_that_cannot_be_meta_is_left_out(tmp_path, column):
    day = datetime.date(2024, 1, 31)
    table = pyarrow.Table.from_pandas(frame(day=[day] * 3)).append_column("odd", column)
    pyarrow.parquet.write_table(table, tmp_path / "t.parquet")
    found = read(tmp_path / "t.parquet")
    assert [element["meta"] for element in found.elements] == [{"day": "2024-01-31"}] * 3
    (warning,) = found.warnings
    assert '"odd" is left out' in warning


def test_ids_as_bytes_and_vectors_from_spark(tmp_path):
    vectors = [
        {"type": 0, "size": 3, "indices": [2], "values": [0.5]},
        {"type": 1, "size": None, "indices": None, "values": [1.0, 2.0, 3.0]},
    ]
    path = tmp_path / "t.parquet"
    pyarrow.parquet.write_table(pyarrow.table({"id": [b"sku-1", b"\x00\xff"], "features": vectors}), path)
    assert {element["id"]: element["features"] for element in read(path, ()).elements} == {
        "sku-1": {"2": 0.5},
        "00ff": {"0": 1, "1": 2, "2": 3},
    }
    found = read(path, (), vector_column="features").elements
    assert [element["vector"] for element in found] == [[0, 0, 0.5], [1, 2, 3]]


@pytest.mark.parametrize(
    ("dates", "expected"),
    [
        (["31/01/2024", "02/03/2024", "03/02/2024"], ["1"]),
        (["1/31/2024", "2/3/2024 1:05 PM", "3/2/2024"], ["2"]),
        (["31.12.2023", "01.03.2024 00:01", "2024/3/4"], ["1", "2"]),
        (["02/03/2024", "03/02/2024"], "has its day or its month first"),
        (["31/01/2024", "01/31/2024"], "has its day first, but"),
        (["31/01/24"], "which part is its year"),
    ],
)
def test_local_dates_are_compared_only_if_their_order_shows(cli, tmp_path, dates, expected):
    write(tmp_path, "id,features,Opened\n" + "".join(f"{n},x{n},{date}\n" for n, date in enumerate(dates)))
    assert cli("summarize", "catalog.csv", "--max-items", 3, "-o", "out.snapshot").code == 0
    outcome = cli("recommend", "out.snapshot", "--where", "Opened>=2024-03-01", "--json")
    if isinstance(expected, str):
        assert (outcome.code, expected in " ".join(outcome.err.split())) == (2, True)
    else:
        assert sorted(item["id"] for item in outcome.json()["items"]) == expected
