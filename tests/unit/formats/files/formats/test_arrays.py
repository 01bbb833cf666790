import gzip
import io
import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from streamer._formats.files.formats import arrays, npy
from streamer._formats.files.reading import read_batches
from streamer._model.batch import Schema
from tests.support.files import plain, read, refusal, write

MATRIX = np.random.default_rng(0).integers(0, 4, (50, 3))


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(arrays, "_BATCH_BYTES", 200)
    monkeypatch.setattr(npy, "_TRANSPOSED_BYTES", 500)


def saved(save, *given, **named):
    save(stream := io.BytesIO(), *given, **named)
    return stream.getvalue()


@pytest.mark.parametrize("dtype", ["f2", "f4", ">f8", "u1", "i8"])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("form", ["npy", "npz", "gz"])
def test_a_matrix_gives_its_rows_under_their_numbers(tmp_path, dtype, order, form):
    data = saved(np.savez_compressed if form == "npz" else np.save, np.asarray(MATRIX, dtype, order))
    result = read(write(tmp_path, gzip.compress(data) if form == "gz" else data), ())
    assert [element["vector"] for element in result.elements] == MATRIX.tolist()
    assert result.ids == list(map(str, range(50)))


def test_a_sparse_matrix_gives_labels_or_for_targets_vectors_and_sums_repeated_entries(tmp_path):
    plain_matrix = sparse.csr_array(MATRIX)
    twice = sparse.csr_array(
        (plain_matrix.data.repeat(2) / 2, plain_matrix.indices.repeat(2), plain_matrix.indptr * 2)
    )
    path = write(tmp_path, saved(sparse.save_npz, twice))
    expected = [{str(at): value for at, value in enumerate(row) if value} for row in MATRIX.tolist()]
    assert [element["features"] for element in read(path, ()).elements] == expected
    with pytest.warns(UserWarning, match="numbered"):
        assert [e["vector"] for e in plain(read_batches(path, schema=Schema((), 3)))] == MATRIX.tolist()


def test_arrays_beside_the_matrix_are_its_columns(tmp_path):
    beside = {"ids": np.array(["é", "b"]), "price": [1, 2], "title": [b"A", b"B"], "model": "mini"}
    result = read(write(tmp_path, saved(np.savez, embeddings=MATRIX[:2], **beside)))
    assert result.elements[1] == {
        "id": "b",
        "costs": {"price": 2},
        "vector": MATRIX[1].tolist(),
        "meta": {"title": "B"},
    }
    assert '"model" is left out' in result.warnings[0]


def test_a_structured_array_is_a_table(tmp_path):
    rows = np.array([(7, 1.5, "a|b")], [("id", "i4"), ("price", "f4"), ("features", "U5")])
    assert read(write(tmp_path, saved(np.save, rows))).elements == [
        {"id": "7", "costs": {"price": 1.5}, "features": {"a": 1, "b": 1}}
    ]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (saved(np.save, np.array([{}, {}])), "never loaded"),
        (saved(np.savez, vector=MATRIX[:2], id=np.array(["a", "b"], object)), "never loaded"),
        (pickle.dumps(MATRIX), "never loaded"),
        (saved(np.save, MATRIX)[:-1], "cut short"),
        (saved(np.save, MATRIX.T.copy().T)[:-1], "cut short"),
        (saved(np.savez, MATRIX)[:-30], "cannot be read"),
        (saved(np.save, MATRIX).replace(b"(50, 3), }" + b" " * 10, b"(500000000000, 3), }"), "cut short"),
        (b"\x93NUMPY\x02\x00\xff\xff\xff\xff", "damaged"),
        (saved(np.save, np.ones((2, 2, 2))), "reshape"),
        (saved(np.save, np.ones((1, 70_000), "u1")), "limit"),
        (saved(np.savez, a=MATRIX, b=MATRIX), "--vector-column"),
        (saved(sparse.save_npz, sparse.csc_array(MATRIX)), "tocsr"),
        (saved(np.save, np.array([[1.0], [np.nan]])), "row 2"),
        (saved(np.save, -MATRIX), "--targets auto"),
    ],
    ids=range(14),
)
def test_what_cannot_be_read_is_refused_with_the_reason(tmp_path, data, words):
    assert words in refusal(read, write(tmp_path, data), ())


@pytest.mark.filterwarnings("ignore:.*numbered")
@pytest.mark.parametrize("order", "CF")
def test_memory_does_not_grow_with_the_matrix(tmp_path, monkeypatch, order):
    monkeypatch.setattr(arrays, "_BATCH_BYTES", 1 << 18)

    def peak(count):
        path = write(tmp_path, saved(np.savez, np.ones((count, 64), order=order)))
        tracemalloc.start()
        try:
            assert sum(map(len, read_batches(path))) == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(40_000) < 1.25 * peak(10_000)
