"""age_seconds, max_age and /readyz?max_lag="""

import time

from producers import Producer
from tests.support.service import running, running_service
from tests.support.shop import ROBUSTNESS, SETTINGS, problem_flags, shop, star


def refusal(service, **body):
    problem = service.http.post("/v1/recommendations", json=body).json()
    return problem.get("status"), problem.get("field")


def lag(service, max_lag=0):
    response = service.http.get("/readyz", params={"max_lag": max_lag})
    return "passes" if response.is_success else (response.status_code, response.json().get("lag"))


def test_age_and_lag_follow_what_answers_lack_in_a_service_and_its_replica(apache_kafka, tmp_path):
    with (
        shop(apache_kafka, tmp_path, "--snapshot-interval", 0, records=[star("first")]) as leader,
        running("serve", "--follow", leader.url) as replica,
    ):
        both, quiet_since = (leader, replica), time.monotonic()
        for server in both:
            # The age stays small although no snapshot is taken.
            server.wait_for(lambda server=server: server.age() + 1 < time.monotonic() - quiet_since)
            server.wait_for(lambda server=server: lag(server) == "passes")
            assert server.recommend(max_age=60)["items"]

        with Producer(apache_kafka.address, leader.topic) as producer:
            for number in range(3):
                producer.send_batch([star(f"late-{number}")])
                producer.flush()
        published = time.monotonic()
        for server in both:
            assert (lag(server), lag(server, 2), lag(server, 3)) == ((503, 3), (503, 3), "passes")
        time.sleep(1.5)
        for server in both:
            assert time.monotonic() - published <= server.age() <= server.status()["age_seconds"]
            assert server.metrics()["streamer_answer_age_seconds"] >= 1.5
            assert refusal(server, max_age=1) == (503, "max_age")
            assert server.http.get("/readyz").is_success

        older, asked = leader.status()["snapshot"]["id"], time.monotonic()
        leader.snapshot()
        assert leader.age() <= time.monotonic() - asked + 0.1
        assert time.monotonic() - published <= leader.age(snapshot=older)
        replica.wait_for(lambda: lag(replica) == "passes")
        assert len(replica.recommend()["items"]) == 4

        leader.kill()
        killed = time.monotonic()
        assert lag(replica, 10**6) == (503, None)
        assert time.monotonic() - killed <= replica.age()

    # The age goes on across a restart, here with no broker to be had. A new service has none.
    apart = ["--bootstrap-servers", f"127.0.0.1:{leader.http.base_url.port}", "--topic", leader.topic]
    flags = [*apart, *problem_flags(SETTINGS), "--robustness", ROBUSTNESS]
    with running_service(tmp_path, *flags) as again, running_service(tmp_path / "new", *flags) as new:
        assert time.monotonic() - killed <= again.age() <= time.monotonic() - asked + 0.1
        assert (new.age(), refusal(new, max_age=10**6), lag(new)) == (None, (503, "max_age"), (503, None))
        assert new.metrics()["streamer_answer_age_seconds"] == float("inf")


def test_limits_on_age_and_lag_must_not_be_negative(service):
    assert refusal(service, max_age=-1) == (422, "max_age")
    assert lag(service, -1) == (422, None)


def test_rebuild_refuses_a_body_that_it_would_ignore(service):
    before = service.status()["rebuild"]
    for body in b'{"budgets": {"price": 500}}', b"price=500", b" " * 5000 + b"1":
        problem = service.http.post("/v1/rebuilds", content=body).json()
        assert (problem["status"], problem["field"]) == (422, "body")
    assert service.status()["rebuild"] == before
