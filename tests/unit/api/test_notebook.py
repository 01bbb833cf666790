"""Other libraries' tables and numbers go in, and an answer shows well."""

import pydoc
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import streamer

VECTORS = [[1.0, 0.0], [1.0, 0.1], [0.0, 1.0], [1.0, 0.2]]
COLUMNS = {"id": [7, 8, 9, 10], "embedding": VECTORS, "year": [1999, None, 2001, 2002]}


def table_of(library, columns):
    if library == "polars":
        return pytest.importorskip("polars").DataFrame(columns)
    if library == "datasets":
        backwards = {name: cells[::-1] for name, cells in columns.items()}
        dataset = pytest.importorskip("datasets").Dataset(pa.table(backwards), fingerprint="backwards")
        return dataset.select([3, 2, 1, 0], new_fingerprint="forwards")
    table = pa.table(columns)
    return {"pyarrow": table, "stream": table.to_reader(), "pandas": table.to_pandas()}[library]


@pytest.mark.parametrize("library", ["pandas", "pyarrow", "stream", "polars", "datasets"])
def test_select_and_add_take_any_table(library):
    answer = streamer.select(table_of(library, COLUMNS), 2)
    assert (answer.ids, answer.rows) == (["8", "9"], [1, 2])
    assert [item.meta for item in answer.items] == [{"year": None}, {"year": 2001}]
    if library != "stream":
        assert streamer.select(table_of(library, COLUMNS)["embedding"], 2).rows == [1, 2]
    summary = streamer.Summary(objective="facility-location", targets=np.eye(2), max_items=2)
    summary.add(table_of(library, COLUMNS), vector_column="embedding")
    assert summary.recommend().value == 2
    assert summary.recommend(include=["9"]).items[0].meta == {"year": 2001}


def test_a_tables_index_gives_the_ids_and_rows_stay_positions():
    answer = streamer.select(pd.DataFrame(VECTORS, index=[40, 30, 20, 10]), 2)
    assert (answer.ids, answer.rows) == (["30", "20"], [1, 2])


def test_tensors_go_in_with_gradients_and_short_floats():
    torch = pytest.importorskip("torch")
    tensor = torch.tensor(VECTORS, requires_grad=True)
    for vectors in tensor, tensor.bfloat16(), list(tensor):
        assert streamer.select(vectors, torch.tensor(2), sample_weight=tensor.sum(1) ** 0).rows == [1, 2]
    summary = streamer.Summary(objective="facility-location", targets=torch.eye(2, requires_grad=True))
    summary.add_matrix(tensor[:2], ids=torch.arange(2))
    summary.add({"id": "up", "vector": tensor[2]})
    assert summary.recommend().value == 2


def test_numpys_scalars_mean_what_pythons_do():
    def answers(whole, real, truth, text):
        summary = streamer.Summary(
            objective=text("coverage"),
            budgets={text("price"): real(9)},
            max_items=whole(3),
            robustness=whole(2),
            epsilon=real(0.25),
            max_kept=whole(500),
            max_memory=whole(2**26),
            threads=whole(1),
            label_weights={whole(1): real(2)},
        )
        summary.add(
            [
                {
                    "id": whole(n),
                    "costs": {"price": real(n)},
                    "features": [whole(n), text("all")],
                    "meta": {"t": whole(n), "odd": truth(n % 2), "kind": whole(n % 3)},
                }
                for n in range(8)
            ],
            skip_invalid=truth(False),
        )
        summary.delete([whole(0)])
        found = [
            summary.recommend(remove=[whole(2)], include=[whole(1)], max_items=whole(2), explain=truth(True)),
            summary.recommend(
                where={text("odd"): truth(True)},
                max_per={text("kind"): whole(1)},
                budgets={"price": whole(8)},
            ),
            summary.recommend(where={"t": {"min": real(3)}}, weights={whole(4): real(3)}, min_value=real(1)),
            summary.recommend(solver=text("exact"), time_limit=real(9), where={"kind": [whole(1)]}),
            streamer.select(
                VECTORS, whole(2), relevance=[1, 2, 3, 4], diversity=real(0.25), include=[whole(0)]
            ),
        ]
        return [(answer.ids, answer.value) for answer in found]

    assert streamer.Summary(window=np.int64(9), time_field=np.str_("t")).stats()["size"] == 0
    assert answers(np.int32, np.float32, np.bool_, np.str_) == answers(int, float, bool, str)


def test_unknown_keys_are_named_once():
    summary = streamer.Summary()
    with pytest.warns(UserWarning, match='ignored: "title"') as caught:
        summary.add({"id": 1, "features": ["a"], "title": "One"})
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        summary.add({"id": 2, "features": ["a"], "title": "Two"})


def test_an_answer_has_a_length_a_short_repr_and_tables():
    summary = streamer.Summary(budgets={"price": 99}, max_items=40)
    meta = {"<b>": "<script>alert(1)</script>", "gain": "mine"}
    summary.add({"id": f"<i>{n}", "costs": {"price": 1}, "features": [n], "meta": meta} for n in range(40))
    answer = summary.recommend()
    assert len(answer) == 40
    assert repr(answer).startswith("<Answer: 40 items")
    assert len(repr(answer)) < 160
    page = answer._repr_html_()
    assert "&lt;script&gt;" in page
    assert not any(tag in page for tag in ("<script", "<b>", "<i>"))
    table = answer.to_pandas()
    assert table.columns.tolist() == ["id", "gain", "price", "<b>", "meta.gain"]
    assert (table["id"].tolist(), table["gain"].sum()) == (answer.ids, answer.value)


def test_an_empty_answer_is_still_true():
    answer = streamer.select(VECTORS, 0)
    assert (len(answer), bool(answer), answer.to_pandas().shape) == (0, True, (0, 2))


def test_help_shows_readable_types():
    text = pydoc.render_doc(streamer.select)
    assert "ArrayLike" in text
    assert "_SupportsArray" not in text
