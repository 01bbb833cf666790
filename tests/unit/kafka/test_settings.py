import subprocess
import sys

import pytest

from producers import InputError, KafkaSettings
from tests.support.environment import CHECKOUT

LOGIN = {"security_protocol": "SASL_SSL", "sasl_username": "ada", "sasl_password": "hunter2"}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"bootstrap_servers": ""}, "HOST:PORT"),
        ({"bootstrap_servers": "broker:port"}, "HOST:PORT"),
        ({"bootstrap_servers": "a:1,b:99999"}, '"b:99999"'),
        ({"bootstrap_servers": "ada:hunter2@broker:1"}, "SASL settings"),
        ({"security_protocol": "TLS"}, "one of PLAINTEXT, SSL"),
        ({"security_protocol": "SSL"}, "needs the security protocol SASL_SSL"),
        ({"sasl_mechanism": "NTLM"}, "one of PLAIN, SCRAM"),
        ({"sasl_mechanism": "GSSAPI"}, "takes no username or password"),
        ({"sasl_mechanism": "OAUTHBEARER"}, "either an OAuth token URL or an OAuth provider"),
        ({"oauth_token_url": "https://login.example/token"}, "need the SASL mechanism OAUTHBEARER"),
        ({"sasl_mechanism": "OAUTHBEARER", "oauth_token_url": "https://a:hunter2@b/"}, "no login in it"),
        ({"sasl_mechanism": "OAUTHBEARER", "oauth_provider": "nowhere:token"}, "cannot be loaded"),
        ({"sasl_mechanism": "OAUTHBEARER", "oauth_provider": str, "oauth_extension": ["x"]}, "name=value"),
        ({"sasl_password": None}, "needs a SASL username and a SASL password"),
        ({"security_protocol": "SASL_PLAINTEXT", "ssl_cafile": "ca.pem"}, "Certificates need"),
        ({"ssl_cafile": "missing.pem"}, "missing.pem: cannot read"),
        ({"ssl_certfile": __file__}, "cannot load this certificate"),
        ({"ssl_keyfile": "key.pem"}, "needs its certificate"),
    ],
)
def test_settings_that_cannot_work_are_refused_before_connecting(changes, words):
    with pytest.raises(InputError, match=words) as caught:
        KafkaSettings(**{"bootstrap_servers": "broker:1", **LOGIN, **changes})
    assert "hunter2" not in str(caught.value)


def test_the_usual_ways_to_write_addresses_are_taken():
    addresses = ["kafka-1.example.com:9093", "[::1]:1", "PLAINTEXT://my_broker:2", "broker"]
    assert KafkaSettings(", ".join(addresses)).client_options()["bootstrap_servers"] == addresses


def test_printed_settings_hold_no_secret():
    settings = KafkaSettings("broker:1", **LOGIN, ssl_password="hunter3")
    assert "hunter" not in f"{settings} {settings!r} {settings.client_options()}"


def test_importing_the_package_and_its_settings_loads_neither_kafka_nor_numpy():
    code = "import sys; from producers import KafkaSettings; print({'kafka', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=CHECKOUT, text=True) == "set()\n"
