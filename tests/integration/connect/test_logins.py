"""OAUTHBEARER and Kerberos against Apache Kafka, which checks the tokens and the tickets itself."""

import logging
import time
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from producers import BrokerError, KafkaSettings, Producer
from streamer._kafka.connection import check_connection
from streamer._model.errors import BrokerRefused
from tests.support.connect.logins import Issuer, broker_options, kerberos
from tests.support.environment import required
from tests.support.ingest import element, publish, read_topic
from tests.support.kafka.apache_kafka import ApacheKafka
from tests.support.kafka.kafka_jars import QUICK_JVM
from tests.support.service import run_streamer, running_service


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logins")
    with ExitStack() as stack:
        with required():
            issuer = stack.enter_context(Issuer().running())
            tickets = stack.enter_context(kerberos(folder))
            properties, java = broker_options(folder, issuer)
            kafka = stack.enter_context(ApacheKafka(properties, sasl=True, jvm=(*QUICK_JVM, *java)))
        flags = ["--bootstrap-servers", kafka.sasl.address, "--security-protocol", "SASL_SSL"]
        flags += ["--ssl-cafile", kafka.sasl.ca_file]
        yield SimpleNamespace(kafka=kafka, issuer=issuer, tickets=tickets, flags=flags)


def login(cluster, mechanism="OAUTHBEARER", **options):
    sasl = cluster.kafka.sasl
    return KafkaSettings(sasl.address, "SASL_SSL", mechanism, ssl_cafile=sasl.ca_file, **options)


def by_url(cluster, scope, **options):
    """Each scope has a token of its own."""
    issuer = cluster.issuer
    client = {"sasl_username": issuer.client, "sasl_password": issuer.secret, "oauth_scope": scope}
    return login(cluster, oauth_token_url=issuer.url, **client | options)


def test_service_outlives_its_tokens_and_shows_no_secret(cluster, topic, tmp_path, monkeypatch):
    kafka, issuer = cluster.kafka, cluster.issuer
    monkeypatch.setattr(issuer, "seconds", 4)
    monkeypatch.setattr(issuer, "tokens", [])
    publish(kafka, kafka.create_topic(topic), element("early"))
    flags = [*cluster.flags, "--sasl-mechanism", "OAUTHBEARER", "--oauth-token-url", issuer.url]
    flags += ["--sasl-username", issuer.client, "--oauth-extension", "logicalCluster=one"]
    flags += ["--topic", topic, "--max-items", 5, "--log-level", "debug"]
    with running_service(tmp_path, *flags, env={"STREAMER_SASL_PASSWORD": issuer.secret}) as service:
        assert service.snapshot()["elements_seen"] == 1
        expired_at = time.time() + issuer.seconds
        service.wait_for(lambda: time.time() > expired_at, "the first tokens to expire")
        publish(kafka, topic, element("late"))
        assert service.snapshot()["elements_seen"] == 2
        assert service.http.delete("/v1/elements/early").is_success
        shown = service.log() + service.http.get("/v1/status").text + service.http.get("/metrics").text
        assert service.terminate() == 0
    everything = shown.encode() + b"".join(
        path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()
    )
    assert len(issuer.tokens) > 1
    for secret in issuer.secret[:24], *(token.rpartition(".")[2] for token in issuer.tokens):
        assert secret.encode() not in everything


def test_provider_may_return_a_token_with_its_expiry_as_msks_signer_does(cluster, topic, caplog):
    settings = login(cluster, oauth_provider=lambda: (cluster.issuer.token(), 900_000))
    with caplog.at_level(logging.DEBUG), Producer(settings, topic) as producer:
        producer.send(element("a"))
    assert len(read_topic(cluster.kafka, topic, 1)) == 1
    assert not any(token in caplog.text for token in cluster.issuer.tokens)


def test_provider_is_found_in_the_current_folder(cluster, topic, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "signer.py").write_text(f"def token():\n    return {cluster.issuer.token()!r}\n")
    (tmp_path / "rows.csv").write_text("id,features\na,x|y\n")
    flags = ["--sasl-mechanism", "oauthbearer", "--oauth-provider", "signer:token"]
    run_streamer("produce", "rows.csv", "--topic", topic, *cluster.flags, *flags)
    assert len(read_topic(cluster.kafka, topic, 1)) == 1


def test_failing_provider_is_named_without_its_message(cluster):
    with pytest.raises(BrokerError, match="The OAuth provider raised KeyError") as raised:
        check_connection(login(cluster, oauth_provider=lambda: {}["hunter2"]), timeout=1)
    assert "hunter2" not in str(raised.value)


def test_wrong_secret_is_refused_at_once_and_not_quoted(cluster):
    with pytest.raises(BrokerRefused, match=r"gave no token \(invalid_client\)") as raised:
        check_connection(by_url(cluster, "wrong", sasl_password="hunter2"))
    assert "hunter2" not in str(raised.value)


def test_token_for_another_audience_is_refused_by_kafka(cluster, monkeypatch):
    monkeypatch.setattr(cluster.issuer, "audience", "other")
    for _ in range(6):  # On a busy machine the connection may end before the refusal is read.
        with pytest.raises(BrokerError) as raised:
            check_connection(by_url(cluster, "audience"))
        if isinstance(raised.value, BrokerRefused):
            break
    assert isinstance(raised.value, BrokerRefused)
    assert "refused the OAuth token" in str(raised.value)


def test_token_url_that_is_down_is_an_outage_and_one_token_serves_many_logins(cluster, monkeypatch):
    issuer, settings = cluster.issuer, by_url(cluster, "outage")
    monkeypatch.setattr(issuer, "failure", 503)
    with pytest.raises(BrokerError, match="answered 503") as raised:
        check_connection(settings, timeout=1)
    assert not isinstance(raised.value, BrokerRefused)
    monkeypatch.setattr(issuer, "failure", None)
    monkeypatch.setattr(issuer, "takes_basic", False)
    before = len(issuer.tokens)
    check_connection(settings)
    check_connection(settings)
    assert len(issuer.tokens) == before + 1


def test_service_reads_with_a_kerberos_keytab(cluster, topic, tmp_path):
    publish(cluster.kafka, cluster.kafka.create_topic(topic), element("a"), element("b"))
    flags = [*cluster.flags, "--sasl-mechanism", "GSSAPI", "--topic", topic, "--max-items", 5]
    with running_service(tmp_path, *flags, env=cluster.tickets) as service:
        assert service.snapshot()["elements_seen"] == 2


@pytest.mark.parametrize(
    ("keytab", "name", "cause"), [(False, "kafka", "No Kerberos credentials"), (True, "other", "other/")]
)
def test_kerberos_failure_gives_its_cause(cluster, tmp_path, monkeypatch, keytab, name, cause):
    missing = {} if keytab else {"KRB5_CLIENT_KTNAME": str(tmp_path / "none")}
    for variable, value in (cluster.tickets | {"KRB5CCNAME": f"FILE:{tmp_path}/tickets"} | missing).items():
        monkeypatch.setenv(variable, value)
    with pytest.raises(BrokerRefused, match=f"Kerberos gave no ticket.*{cause}"):
        check_connection(login(cluster, "GSSAPI", kerberos_service_name=name))
