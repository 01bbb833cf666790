"""`--targets auto` and sparse targets, in the library and in `summarize`."""

import json

import numpy as np
import pytest
import scipy.sparse

import streamer
from streamer._summary.snapshots.scrubbing import without
from streamer._summary.snapshots.snapshot import StoredSnapshot
from tests.support.environment import SAMPLES
from tests.support.generated.vectors import clustered, coverage, share_of_the_way


def sorted_by_cluster(count):
    """The first rows say little of the rest."""
    vectors = clustered(count, seed=3)
    return vectors[np.argsort(vectors[:, 0])]


def elements(vectors, start=0):
    return [{"id": str(row), "vector": vector} for row, vector in enumerate(vectors.tolist(), start)]


def test_a_matrix_is_read_twice_so_its_order_does_not_matter():
    vectors = sorted_by_cluster(2500)
    summary = streamer.Summary(targets="auto:120", max_items=12)
    summary.add_matrix(vectors, ids=range(len(vectors)))
    assert share_of_the_way(vectors, summary.recommend().rows) >= 0.95
    settings = summary.snapshot().settings
    assert (settings["objective"], settings["targets"]) == ("facility-location", "auto:120")


def test_a_file_is_read_twice_and_a_named_objective_stays(tmp_path, cli):
    vectors, file, saved = sorted_by_cluster(2500), tmp_path / "vectors.jsonl", tmp_path / "saved"
    file.write_text("\n".join(map(json.dumps, elements(vectors))))
    cli("summarize", file, "--targets", "auto:120", "--max-items", 12, "-o", saved)
    assert share_of_the_way(vectors, streamer.Snapshot.load(saved).recommend().rows) >= 0.95
    cli("summarize", file, "--targets", "auto:5", "--objective", "coverage", "-o", saved)
    assert streamer.Snapshot.load(saved).settings["objective"] == "coverage"


def test_few_elements_are_all_targets_and_a_deleted_one_is_none():
    vectors = clustered(30)
    summary = streamer.Summary(targets="auto", max_items=3)
    summary.add([*elements(vectors), {"id": "zero", "vector": [0] * 24}])
    assert summary.delete(["29", "other"]) == 1
    answer = summary.recommend()
    assert answer.value == pytest.approx(coverage(vectors[:29], answer.rows))


def test_queries_restarts_and_the_size_of_batches_change_nothing(tmp_path):
    stream, settings = elements(clustered(400)), {"targets": "auto:20", "max_items": 4, "robustness": 1}
    whole, pieces = streamer.Summary(**settings), streamer.Summary(**settings)
    whole.add(stream)
    for start in range(0, 400, 70):
        pieces.add(stream[start : start + 70])
        assert pieces.recommend().items
        pieces.save(tmp_path / "saved")
        pieces = streamer.Summary.load(tmp_path / "saved")
    assert pieces.snapshot().ids == whole.snapshot().ids
    assert pieces.recommend().items == whole.recommend().items


def test_elements_with_no_vector_or_another_length_are_refused():
    summary = streamer.Summary(targets="auto")
    stream = [{"id": "a", "vector": [1, -2]}, {}, {"id": "b", "vector": [1]}, {"id": "c", "features": ["x"]}]
    _, short, labelled = summary.add(stream, skip_invalid=True)
    assert short == 'At position 2, element "b": "vector" has 1 entries, but the first had 2.'
    assert labelled.startswith('At position 3, element "c": it has "features"')
    assert summary.recommend().ids == ["a"]


def test_a_stray_first_vector_is_the_one_that_is_refused(tmp_path, cli):
    stream = [{"id": "stray", "vector": [1, 2]}, *elements(clustered(200))]
    summary = streamer.Summary(targets="auto:5")
    (refusal,) = summary.add(stream, skip_invalid=True)
    assert refusal.startswith('At position 0, element "stray"')
    (file := tmp_path / "vectors.jsonl").write_text("\n".join(map(json.dumps, stream)))
    cli("summarize", file, "--targets", "auto:5", "--skip-invalid", "-o", tmp_path / "saved")
    assert StoredSnapshot.load(tmp_path / "saved").contents.elements_seen == 200


@pytest.mark.parametrize("count", [10, 400])
def test_no_target_keeps_the_vector_of_a_deleted_element(count, tmp_path):
    vectors = np.vstack([-np.ones(24), np.abs(clustered(count))])
    summary = streamer.Summary(targets="auto:40", max_items=5)
    summary.add(elements(vectors))
    summary.save(tmp_path / "saved")
    targets = without(StoredSnapshot.load(tmp_path / "saved"), {"0"}).problem.targets
    assert not np.isclose(targets, -(24**-0.5)).all(axis=1).any()
    assert targets.any(axis=1).sum() >= 10


@pytest.mark.parametrize("text", ["auto:0", "auto:many", "auto:99999", "automatic"])
def test_a_misspelt_auto_is_refused(text):
    with pytest.raises(streamer.InputError, match="auto:N"):
        streamer.Summary(targets=text)


@pytest.mark.parametrize("width", [40, 200_000])
def test_sparse_targets_score_sparse_rows_as_their_product_would(width, tmp_path):
    rng = np.random.default_rng(0)
    narrow = rng.normal(size=(90, 40)) * (rng.random((90, 40)) < 0.2)
    matrix = scipy.sparse.hstack([scipy.sparse.csr_matrix((90, width - 40)), narrow]).tocsr()
    summary = streamer.Summary(objective="facility-location", targets=matrix[:20], max_items=4)
    summary.save(tmp_path / "saved")
    summary = streamer.Summary.load(tmp_path / "saved")
    summary.add_matrix(matrix, ids=range(90))
    answer = summary.recommend()
    assert answer.value == pytest.approx((narrow[answer.rows] @ narrow[:20].T).max(axis=0, initial=0).sum())

    found = streamer.Summary(targets="auto:30", max_items=4)
    found.add_matrix(matrix, ids=range(90))
    filled = narrow.any(axis=1)
    assert share_of_the_way(narrow[filled], (filled.cumsum() - 1)[found.recommend().rows]) >= 0.7


def test_the_stored_sample_answers_and_goes_on():
    summary = streamer.Summary.load(SAMPLES / "auto-targets-v1.streamer")
    assert sorted(summary.recommend().ids) == ["east", "north"]
    summary.add({"id": "west", "vector": [-1, 0]})
    assert summary.recommend(remove=["east"]).value == pytest.approx(2)


@pytest.mark.parametrize(
    ("settings", "needing"),
    [({"targets": "auto:8"}, "automatic targets need"), ({"objective": "log-det"}, "log-det needs")],
)
def test_an_element_with_features_is_told_which_setting_needs_a_vector(settings, needing):
    summary, element = streamer.Summary(max_items=2, **settings), {"id": "a", "features": ["jazz"]}
    summary.add({"id": "east", "vector": [1, 0]})
    with pytest.raises(streamer.InputError, match=f'{needing} a "vector"'):
        summary.add(element)
    with pytest.raises(streamer.InputError, match=f'{needing} a "vector"'):
        summary.recommend(include=[element])
