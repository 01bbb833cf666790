"""Snapshots, deletions, rebuilds, status and metrics."""

import psutil
import pytest

from streamer import Client, InputError, Snapshot
from tests.support.shop import ROBUSTNESS, ids, star


@pytest.fixture
def client(service):
    with Client(service.url) as connected:
        yield connected


def test_requested_snapshot_is_the_latest_and_can_be_listed_described_and_downloaded(
    service, client, tmp_path
):
    response = service.http.post("/v1/snapshots")
    taken = response.json()
    assert service.http.get(response.headers["location"]).json() == taken
    assert taken in client.snapshots()
    assert service.recommend()["snapshot"] >= taken["id"]

    client.download(tmp_path / "copy", taken["id"])
    assert (tmp_path / "copy").stat().st_size == taken["bytes"]
    assert Snapshot.load(tmp_path / "copy").recommend() == client.recommend(snapshot=taken["id"])


def test_older_snapshot_keeps_its_answer_and_is_loaded_once(service, client):
    older = service.snapshot()["id"]
    service.publish(star("newcomer"))
    assert "newcomer" in client.recommend().ids
    assert "newcomer" not in client.recommend(snapshot=older).ids
    loads = service.metrics()["streamer_snapshot_loads_total"]
    for _ in range(20):
        client.recommend(snapshot=older)
        client.recommend()
    # An automatic snapshot may come in between.
    assert service.metrics()["streamer_snapshot_loads_total"] <= loads + 1
    client.delete("newcomer")
    service.snapshot()


def test_deletion_takes_exactly_its_id_out_of_new_and_old_snapshots(service, client):
    odd = ["a\n", "a/", "a/b", "a%2Fb", "/", "..", "?x=1#y", "é 日本語 🎷", "007", "a"]
    older = service.publish(*map(star, odd))["id"]
    left = service.status()["summary"]["robustness_left"]
    for place, element_id in enumerate(odd):
        client.delete(element_id)
        for snapshot in "latest", older:
            assert set(ids(service.recommend(snapshot=snapshot))) & set(odd) == set(odd[place + 1 :])
    service.snapshot()
    assert service.status()["summary"]["robustness_left"] == left - len(odd)
    assert service.metrics()["streamer_robustness_left"] == left - len(odd)


def test_rebuild_restores_the_robustness_that_deletions_spent(service, client):
    service.publish(star("short-lived"))
    client.delete("short-lived")
    assert client.status()["summary"]["robustness_left"] < ROBUSTNESS
    before = client.rebuild()["completed"]
    service.wait_for(lambda: client.status()["rebuild"]["completed"] > before)
    assert client.status()["summary"]["robustness_left"] == ROBUSTNESS
    assert "short-lived" not in client.recommend().ids


def test_client_raises_the_services_own_words(client):
    with pytest.raises(InputError, match=r"budgets.*prize"):
        client.recommend(budgets={"prize": 5})
    with pytest.raises(InputError, match="not kept"):
        client.describe("..")


def test_rejected_element_shows_in_status_and_metrics(service):
    name = 'streamer_messages_rejected_total{reason="missing_cost"}'
    before = service.metrics()[name]
    service.publish({"id": "no-price", "costs": {"minutes": 3}, "features": ["x"]})
    assert service.metrics()[name] == before + 1
    assert "price" in service.status()["recent_rejections"][-1]["detail"]


def test_measured_wear_is_that_of_a_plain_request(service):
    service.snapshot()
    answer = service.recommend()
    share = pytest.approx(answer["value"] / answer["upper_bound"])
    service.wait_for(lambda: service.metrics()["streamer_proved_share"] == share, "the measurement")
    wear = service.status()["wear"]
    assert wear["lost"] == pytest.approx(1 - wear["proved"] / wear["proved_fresh"])


def test_metrics_agree_with_the_snapshot_the_ladder_and_the_queries_made(service):
    snapshot, before = service.snapshot(), service.metrics()
    service.recommend(solver="greedy")
    metrics, ladder = service.metrics(), service.status()["ladder"]
    assert (
        metrics["streamer_elements_total"]
        == metrics["streamer_summary_elements_seen"]
        == snapshot["elements_seen"]
    )
    assert metrics["streamer_summary_elements"] == snapshot["size"]
    assert metrics["streamer_summary_bytes"] > snapshot["bytes"]
    assert metrics["streamer_guesses"] == len(ladder) > 0
    assert metrics["streamer_buckets"] == sum(p["opened"] for guess in ladder for p in guess["partitions"])
    assert metrics["streamer_consumer_lag"] == 0
    assert 0 <= metrics["streamer_snapshot_age_seconds"] < 300
    count = 'streamer_recommendation_seconds_count{solver="greedy"}'
    assert metrics[count] == before[count] + 1


def test_resident_memory_counts_the_consumers_process_too(service):
    service.snapshot()
    pids = service.process.pid, service.status()["consumer"]["pid"]
    resident = sum(psutil.Process(pid).memory_info().rss for pid in pids)
    assert service.metrics()["process_resident_memory_bytes"] == pytest.approx(resident, rel=0.15)
