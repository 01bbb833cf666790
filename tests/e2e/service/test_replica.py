"""streamer serve --follow"""

import pytest

from streamer import Client, InputError
from streamer._service.replica import Replica, ReplicaSettings
from streamer._summary.snapshots.snapshot import StoredSnapshot
from tests.support.ingest import ids_in
from tests.support.offers import metric_offers, released
from tests.support.service import running
from tests.support.shop import ids, shop, star


def test_replica_follows_snapshots_and_deletions_and_outlives_its_leader(embedded, tmp_path, token):
    # With no automatic snapshots, a deletion can reach the replica only as a deletion.
    with (
        shop(embedded, tmp_path, "--snapshot-interval", 0, "--keep-requested", 2, token=token) as leader,
        running("serve", "--follow", leader.url, token=token) as replica,
    ):
        assert not replica.children()
        assert released("metric streamer_leader_") <= set(metric_offers(replica.http))
        assert replica.recommend() == leader.recommend()

        taken = leader.publish(star("one"), star("two"))
        replica.wait_for(lambda: replica.status()["snapshot"] == taken)
        assert {"one", "two"} <= set(ids(replica.recommend()))
        file = f"/v1/snapshots/{taken['id']}/file"
        assert replica.http.get(file).content == leader.http.get(file).content

        with Client(leader.url, token) as client:
            client.delete("one")
        replica.wait_for(lambda: "one" not in ids(replica.recommend(snapshot=taken["id"])))
        assert "one" not in ids(replica.recommend())
        for server in leader, replica:
            downloaded = ids_in(StoredSnapshot.from_bytes(server.http.get(file).content, "it").contents)
            assert downloaded & {"one", "two"} == {"two"}

        for _ in range(6):
            leader.snapshot()
        listed = leader.http.get("/v1/snapshots").json()
        assert taken not in listed
        replica.wait_for(lambda: replica.http.get("/v1/snapshots").json() == listed)

        for method, path in (
            ("DELETE", "/v1/elements/two"),
            ("POST", "/v1/snapshots"),
            ("POST", "/v1/rebuilds"),
        ):
            problem = replica.http.request(method, path).json()
            assert problem["status"] == 409
            assert leader.url in problem["detail"]

        answer = leader.recommend()
        leader.kill()
        replica.wait_for(lambda: replica.metrics()["streamer_leader_connected"] == 0)
        assert replica.recommend() == answer
        assert replica.http.get("/readyz").status_code == 200
        assert replica.terminate() == 0
        assert token not in replica.log()


def test_replica_with_a_wrong_token_gives_up_with_the_reason(guarded):
    replica = Replica(ReplicaSettings(url=guarded.url, token="wrong"), on_change=lambda: None)
    with pytest.raises(InputError, match="not this service's token"):
        replica.start()
