"""Files of every format to mutate, and what must hold however one is damaged."""

import io
import math
import warnings

import numpy as np
from scipy import sparse

from streamer._formats.files.options import ReadOptions
from streamer._formats.files.reading import read_batches
from streamer._formats.files.report import Report
from streamer._formats.files.rows.cells import vector_in
from streamer._formats.files.rows.durations import clock_text, seconds_in
from streamer._formats.files.rows.labels import LabelStyle
from streamer._formats.files.rows.words import words_in
from streamer._formats.files.side_files.targets import read_named_targets
from streamer._model.batch import Schema
from streamer._model.errors import InputError
from streamer._model.validation.validate import check_batch, elements_of
from streamer._model.written_numbers import NumberStyle
from tests.support.files import write_parquet, write_workbook

READINGS = [
    ({}, Schema()),
    ({"skip_invalid": True}, Schema(("price",))),
    ({"features_column": ["features", "note"], "repeated_ids": "first"}, Schema(("length",))),
    ({"text_column": "note", "quality_column": "price", "skip_invalid": True}, Schema(())),
    ({"vector_columns": "*", "skip_invalid": True}, Schema(for_producer=True)),
    ({"format": "text"}, Schema(("words",))),
    ({"id_column": "k.id", "keep_column": "features", "clock": "h:mm"}, Schema()),
    ({}, Schema((), 2)),
]
CELLS = [
    "US$ 1,299.50",
    "1 234,- Kč",
    "1 day, 2:03:04.5",
    "PT1H2M",
    "1h30",
    "('a', 'b')",
    "a:2|b",
    "東京 कि l'é",
    "[1 2]",
]


def seed_files(folder):
    def saved(save, *given, **named):
        save(stream := io.BytesIO(), *given, **named)
        return stream.getvalue()

    row = {"id": "a", "price": 1.5, "length": "3:10", "features": ["x", "y"], "note": "Hi there"}
    write_parquet(folder, [row, row | {"id": "b"}], "p", compression="none")
    write_workbook(folder, {"Data": [list(row), ["a", 1.5, "3:10", "x|y", "Hi"]]}, "x")
    matrix = np.array([[1, 0], [0.5, 2]], np.float32)
    return [
        b",price,length,features,note\n0,$1.50,3:10,\"('a', 'b')\",Hi there\n1,2 USD,1h,x:2|y,\"a, b\"\n",
        b"id;price;f1;f2\na;1,5;0,5;TRUE\na;2;1;0\nTotal;3,5;;\n",
        b'{"k": {"id": 1}, "price": "5 EUR", "length": "1:00", "features": [" a"], "note": "n"}\n',
        b'{"id": 1, "costs": {"Price": 1}, "features": {"a": 2}, "meta": {"x": 1}}\n',
        b'{"rows": [{"name": "a", "vector": [1, 2]}, {"name": "b", "vector": "3|4"}]}',
        saved(np.save, matrix),
        saved(np.save, matrix.T),
        saved(np.save, np.array([(1, 2.5, "a|b")], [("id", "i4"), ("price", "f4"), ("features", "U3")])),
        saved(np.savez, vector=matrix, ids=["a", "b"], price=[1, 2]),
        saved(sparse.save_npz, sparse.csr_array(matrix), compressed=False),
        (folder / "p").read_bytes(),
        (folder / "x").read_bytes(),
    ]


def check_file(path, data, choice):
    """A file gives valid elements or an InputError, and nothing else."""
    path.write_bytes(data)
    report = Report(lambda _: None)
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        try:
            if choice % (len(READINGS) + 1) == len(READINGS):
                targets, names = read_named_targets(str(path), report)
                assert np.isfinite(targets).all()
                assert names is None or len(names) == len(targets)
                return
            options, schema = READINGS[choice % (len(READINGS) + 1)]
            for batch in read_batches(str(path), ReadOptions(**options), schema, report):
                assert check_batch(batch, schema)[1] == []
                list(elements_of(batch))
        except InputError:
            pass


def check_cell(text):
    if (seconds := seconds_in(text)) is not None and seconds < 1e9:
        assert math.isclose(seconds_in(clock_text(seconds)), seconds, abs_tol=1e-5)
    assert all(word and not word.isspace() for word in words_in(text))
    for parse in (
        lambda: math.floor(NumberStyle(None, []).parse(text, "it")),
        lambda: LabelStyle().parse(text, "it", lambda _: None),
        lambda: vector_in(text, "it"),
    ):
        try:
            parse()
        except InputError:
            continue
