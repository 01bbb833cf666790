"""Parquet read by whole columns gives what it gives row by row."""

import datetime

import pyarrow
import pyarrow.parquet
import pytest

from streamer._formats.files.formats import arrow, arrow_tables, parquet
from tests.support.files import read

COUNT = 50
CONTENTS = {
    "numbers": ("features", pyarrow.list_(pyarrow.int32()), lambda n: list(range(n % 4))),
    "huge numbers": (
        "features",
        pyarrow.list_(pyarrow.int64()),
        lambda n: [-5 if n == 9 else n, 2**62 * (n == 40)],
    ),
    "texts": ("features", pyarrow.large_list(pyarrow.string()), lambda n: ["e\u0301", f"0{n}", "7"][: n % 4]),
    "a missing list": ("features", pyarrow.list_(pyarrow.string()), lambda n: None if n == 9 else ["a"]),
    "vectors": ("vector", pyarrow.list_(pyarrow.float32(), 2), lambda n: [n, 0.25]),
    "ragged vectors": ("vector", pyarrow.list_(pyarrow.float64()), lambda n: [n, 1][: 1 + (n != 9)]),
    "a NaN": ("vector", pyarrow.list_(pyarrow.float64()), lambda n: [float("nan") if n == 9 else n]),
}


@pytest.mark.parametrize("content", CONTENTS)
@pytest.mark.parametrize("nested", [False, True], ids=["rows", "elements"])
@pytest.mark.parametrize("costs", [("price",), None], ids=["budgets", "no budgets"])
def test_columns_and_rows_give_the_same_elements(tmp_path, monkeypatch, content, nested, costs):
    name, kind, make = CONTENTS[content]
    rows = range(COUNT)
    prices = [{20: None, 30: -1.0}.get(n, n / 2) for n in rows]
    metas = [{"title": "1984" if n == 1 else f" é{n}", "day": datetime.date(2026, 1, 2)} for n in rows]
    columns = {"id": list(rows), name: pyarrow.array(map(make, rows), kind)}
    if nested:
        columns |= {"costs": [{"price": price, "other": 1} for price in prices], "meta": metas}
    else:
        columns |= {"Price": prices} | {key: [meta[key] for meta in metas] for key in metas[0]}
    path = tmp_path / "c.parquet"
    pyarrow.parquet.write_table(pyarrow.table(columns), path)
    monkeypatch.setattr(parquet, "_BATCH_ROWS", 7)

    direct, results = arrow.direct_batch, []
    monkeypatch.setattr(
        arrow_tables, "direct_batch", lambda *given: results.append(direct(*given)) or results[-1]
    )
    by_columns = read(path, costs, skip_invalid=True)
    monkeypatch.setattr(arrow_tables, "direct_batch", lambda *_: None)
    assert by_columns == read(path, costs, skip_invalid=True)
    assert 3 <= sum(map(bool, results)) < len(results)
