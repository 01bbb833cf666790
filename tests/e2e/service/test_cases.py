"""The reference cases, from a file through a broker to answers over HTTP."""

import json

import pytest

from tests.support import plain
from tests.support.service import run_streamer, running_service
from tests.support.shared import CASES
from tests.support.shop import ids, problem_flags

MOST_KEPT = 750


@pytest.mark.parametrize("name", CASES)
def test_answers_are_feasible_truly_valued_and_near_the_best_known(
    name, broker, topic, case_file, expected, tmp_path
):
    case, path = expected[name], case_file(name)
    # Each case runs once in the file's order, and once in whatever order three partitions are read.
    in_order = name.endswith("-1") == (broker.kind == "apache")
    broker.create_topic(topic, partitions=1 if in_order else 3)
    source = ["--bootstrap-servers", broker.address, "--topic", topic]
    problem = [*problem_flags(case), "--robustness", case["robustness"]]
    with running_service(tmp_path, *source, *problem, wait=False) as service:
        run_streamer("produce", path, *source)
        service.wait_listening()
        snapshot = service.snapshot(timeout=300)
        answers = [service.recommend(remove=step["remove"]) for step in case["steps"]]
        greedy = [service.recommend(remove=step["remove"], solver="greedy") for step in case["steps"]]

    assert snapshot["elements_seen"] == case["elements"]
    assert snapshot["size"] <= MOST_KEPT
    wanted = {element_id for answer in answers + greedy for element_id in ids(answer)}
    with path.open() as lines:
        elements = {e["id"]: e for e in map(json.loads, lines) if e["id"] in wanted}
    for found, share in (answers, 0.99 if in_order else 0.93), (greedy, 0.93 if in_order else 0.9):
        for step, answer in zip(case["steps"], found, strict=True):
            chosen = [elements[element_id] for element_id in ids(answer)]
            assert len(set(ids(answer))) == len(chosen)
            assert not set(ids(answer)) & set(step["remove"])
            assert plain.fits(case, chosen)
            assert answer["value"] == pytest.approx(plain.value(case, chosen))
            assert answer["value"] >= share * step["best_known"]
            assert answer["upper_bound"] >= step["best_known"] * (1 - 1e-9)
            assert answer["guaranteed"]
