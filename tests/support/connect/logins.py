"""An OAuth issuer and a Kerberos KDC on loopback, and the broker's settings that trust them."""

import json
import secrets
import shutil
import subprocess
import time
from base64 import b64encode
from contextlib import contextmanager
from importlib.util import find_spec
from urllib.parse import parse_qsl, quote_plus

from joserfc import jwt
from joserfc.jwk import RSAKey

from streamer._kafka.tether import LOOPBACK, free_port, tethered, wait_until_listening
from tests.support.connect.registry import serving_json
from tests.support.environment import Missing

_OAUTH = "org.apache.kafka.common.security.oauthbearer"
_REALM = "STREAMER.TEST"


class Issuer:
    """A stand-in for a token URL, by RFC 6749. Its tokens are signed, and the broker checks them itself."""

    def __init__(self):
        self.client, self.secret = "reader", f"{secrets.token_hex(12)}+/="
        self.seconds, self.audience, self.failure, self.takes_basic = 600, "kafka", None, True
        self.tokens, self.url = [], None
        self._key = RSAKey.generate_key(2048, {"kid": "test", "alg": "RS256", "use": "sig"})

    @contextmanager
    def running(self):
        with serving_json(self._answer) as url:
            self.url = f"{url}/token"
            yield self

    def token(self, scope=None):
        now = int(time.time())
        claims = {
            "sub": self.client,
            "aud": self.audience,
            "iss": "test",
            "iat": now,
            "exp": now + self.seconds,
        }
        claims |= {"jti": secrets.token_hex(4), **({"scope": scope} if scope else {})}
        self.tokens.append(jwt.encode({"alg": "RS256", "kid": "test"}, claims, self._key))
        return self.tokens[-1]

    def write_public_keys(self, path):
        path.write_text(json.dumps({"keys": [self._key.as_dict(private=False)]}))
        return path.as_uri()

    def _answer(self, request, body):
        form = dict(parse_qsl(body.decode()))
        basic = "Basic " + b64encode(f"{self.client}:{quote_plus(self.secret)}".encode()).decode()
        in_header = self.takes_basic and request.headers["Authorization"] == basic
        if self.failure:
            return self.failure, {}
        if not in_header and (form.get("client_id"), form.get("client_secret")) != (self.client, self.secret):
            return 401, {"error": "invalid_client", "error_description": f"no such login: {form}"}
        if form.get("grant_type") != "client_credentials":
            return 400, {"error": "unsupported_grant_type"}
        return 200, {
            "access_token": self.token(form.get("scope")),
            "token_type": "Bearer",
            "expires_in": self.seconds,
        }


@contextmanager
def kerberos(folder):
    """Run MIT's KDC. Yields the variables of a client with a keytab; the broker's is broker.keytab."""
    programs = {
        name: shutil.which(name) or shutil.which(name, path="/usr/sbin")
        for name in ("krb5kdc", "kdb5_util", "kadmin.local")
    }
    if not all(programs.values()):
        raise Missing("MIT Kerberos's KDC and its admin tools are not installed")
    if find_spec("gssapi") is None:
        raise Missing("the kerberos extra is not installed")
    address, config = f"{LOOPBACK}:{(port := free_port())}", folder / "krb5.conf"
    config.write_text(
        f"""[libdefaults]
default_realm = {_REALM}
dns_lookup_kdc = false
dns_lookup_realm = false
dns_canonicalize_hostname = false
qualify_shortname = ""
rdns = false
udp_preference_limit = 1
[realms]
{_REALM} = {{
kdc = {address}
kdc_listen = {address}
kdc_tcp_listen = {address}
database_name = {folder}/principals
key_stash_file = {folder}/stash
}}
"""
    )
    server = {"KRB5_CONFIG": str(config), "KRB5_KDC_PROFILE": str(config)}
    options = {"env": server, "check": True, "capture_output": True}
    subprocess.run([programs["kdb5_util"], "create", "-s", "-P", secrets.token_hex(12)], **options)
    for name, principal in ("broker", f"kafka/{LOOPBACK}"), ("reader", "reader"):
        for query in f"addprinc -randkey {principal}", f"ktadd -k {folder}/{name}.keytab {principal}":
            subprocess.run([programs["kadmin.local"], "-p", "admin", "-q", query], **options)
    with tethered([programs["krb5kdc"], "-n"], env=server, stderr=subprocess.DEVNULL) as process:
        assert wait_until_listening(process, port, 60)
        yield {
            "KRB5_CONFIG": str(config),
            "KRB5CCNAME": f"FILE:{folder}/tickets",
            "KRB5_CLIENT_KTNAME": f"{folder}/reader.keytab",
        }


def broker_options(folder, issuer):
    """Return the properties and Java's options that make the SASL listener take both logins."""
    keys, listener = issuer.write_public_keys(folder / "keys.json"), "listener.name.sasl_ssl"
    keytab = (
        f'useKeyTab=true storeKey=true keyTab="{folder}/broker.keytab" principal="kafka/{LOOPBACK}@{_REALM}"'
    )
    kerberos_module = "com.sun.security.auth.module.Krb5LoginModule"
    validator = f"{_OAUTH}.OAuthBearerValidatorCallbackHandler"
    properties = {
        "sasl.enabled.mechanisms": "OAUTHBEARER,GSSAPI",
        "sasl.kerberos.service.name": "kafka",
        "connections.max.reauth.ms": 3_600_000,
        f"{listener}.gssapi.sasl.jaas.config": f"{kerberos_module} required {keytab};",
        f"{listener}.oauthbearer.sasl.jaas.config": f"{_OAUTH}.OAuthBearerLoginModule required;",
        f"{listener}.oauthbearer.sasl.server.callback.handler.class": validator,
        "sasl.oauthbearer.jwks.endpoint.url": keys,
        "sasl.oauthbearer.expected.audience": "kafka",
        "sasl.oauthbearer.expected.issuer": "test",
        "sasl.oauthbearer.clock.skew.seconds": 0,
    }
    java = (
        f"-Djava.security.krb5.conf={folder}/krb5.conf",
        f"-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls={keys}",
    )
    return properties, java
