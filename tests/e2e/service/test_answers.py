"""POST /v1/recommendations."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from streamer import Client, Snapshot
from tests.support import plain
from tests.support.shop import RECORDS, SETTINGS, ids, star


@pytest.mark.parametrize("solver", ["fast", "greedy", "enumerate", "exact"])
def test_answer_carries_each_items_costs_and_meta_and_the_true_value(service, solver):
    answer = service.recommend(solver=solver, max_items=3, time_limit=0.5)
    chosen = [RECORDS[element_id] for element_id in ids(answer)]
    assert answer["solver"] == solver
    assert len(chosen) == 3
    assert [(item["costs"], item["meta"]) for item in answer["items"]] == [
        (record["costs"], record["meta"]) for record in chosen
    ]
    assert answer["value"] == plain.value(SETTINGS, chosen) <= answer["upper_bound"]
    assert answer["used"]["price"] == pytest.approx(sum(record["costs"]["price"] for record in chosen))


@pytest.mark.parametrize("body", [b"", b"{}", b'\xef\xbb\xbf{"remove": null, "solver": null}'])
def test_all_fields_are_optional_and_so_is_the_body(service, body):
    response = service.http.post("/v1/recommendations", content=body)
    assert ids(response.json()) == ids(service.recommend(solver="fast", remove=[]))


def test_removals_count_when_the_client_offers_http2_as_javas_does(service):
    offer = {"Connection": "Upgrade, HTTP2-Settings", "Upgrade": "h2c", "HTTP2-Settings": ""}
    removed = ids(service.recommend())[:2]
    response = service.http.post("/v1/recommendations", json={"remove": removed}, headers=offer)
    assert response.json()["removed_from_summary"] == 2


def test_a_hundred_thousand_removals_count_only_those_in_the_summary(service):
    removed = ids(service.recommend())[:4]
    answer = service.recommend(remove=[*range(50_000), *(f"gone-{n}" for n in range(50_000)), *removed])
    assert not set(removed) & set(ids(answer))
    assert answer["removed_from_summary"] == 4
    assert answer["guaranteed"]


def test_smaller_budgets_and_included_items_are_honoured(service):
    wanted = min(ids(service.recommend()), key=lambda element_id: RECORDS[element_id]["costs"]["price"])
    answer = service.recommend(budgets={"price": 40}, include=[wanted])
    assert ids(answer)[0] == wanted
    assert plain.fits({"budgets": {"price": 40}}, [RECORDS[element_id] for element_id in ids(answer)])
    assert not answer["guaranteed"]


def test_heavy_solve_holds_up_no_other_request_and_one_too_many_is_refused(service):
    refused_before = service.metrics()["streamer_heavy_solves_refused_total"]
    with ThreadPoolExecutor() as pool:
        heavy = pool.submit(service.recommend, solver="enumerate", time_limit=3)
        service.wait_for(lambda: service.metrics()["streamer_heavy_solves"] == 1)
        refusal = service.http.post("/v1/recommendations", json={"solver": "exact"})
        quick = service.recommend()
        assert not heavy.done()
    assert (refusal.status_code, refusal.headers["retry-after"]) == (429, "1")
    assert refusal.json()["field"] == "solver"
    assert not heavy.result()["finished"]
    assert heavy.result()["value"] >= quick["value"]
    metrics = service.metrics()
    assert metrics["streamer_heavy_solves"] == 0
    assert metrics["streamer_heavy_solves_refused_total"] == refused_before + 1


def test_concurrent_queries_get_the_answers_that_they_would_get_alone(service):
    removals = [[element_id] for element_id in ids(service.recommend())]
    # The padding makes a body large enough to be solved on a thread.
    padding = [f"unknown-{number}" for number in range(4000)]
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(lambda remove: service.recommend(remove=remove + padding), removals))
    assert [ids(answer) for answer in together] == [ids(service.recommend(remove=r)) for r in removals]


def test_the_client_and_a_downloaded_file_agree_under_every_term(service, tmp_path):
    held = star("held", {"year": 2000, "artist": "Nobody"}, labels=3)
    terms = {
        "weights": {"jazz": 5, "piano": np.float32(2)},
        "other_weight": 0.5,
        "where": {"year": {"min": 1980}},
        "max_per": {"artist": 1},
        "include": [held | {"costs": {"price": np.int64(1), "minutes": 1}}],
        "previous": list(RECORDS)[:200],
        "min_value": 30,
        "explain": True,
    }
    with Client(service.url) as client:
        taken = client.snapshot()["id"]
        client.download(tmp_path / "file", taken)
        answer = client.recommend(snapshot=taken, **terms)
    assert answer == Snapshot.load(tmp_path / "file").recommend(**terms)
    assert (answer.ids[0], answer.reached, sorted(answer.items[0].covers)) == ("held", True, held["features"])


def test_a_kept_element_can_be_read_until_it_is_deleted(service):
    element, path = star("a/b c", {"title": "Kept"}), "/v1/elements/a%2Fb%20c"
    assert service.http.get(path).status_code == 404
    snapshot = service.publish(element)
    features = dict.fromkeys(element["features"], 1)
    assert service.http.get(path).json() == element | {"features": features, "snapshot": snapshot["id"]}
    service.http.delete(path)
    gone = service.http.get(path)
    assert (gone.status_code, "deleted" in gone.json()["detail"]) == (404, True)
