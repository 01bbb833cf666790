"""A SASL_SSL listener for Apache Kafka, with one user and certificates made for this run."""

import secrets

import trustme
from cryptography.hazmat.primitives import serialization

from streamer._kafka.tether import LOOPBACK, free_port

MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")


class SaslListener:
    """Clients need `address`, `ca_file`, `username` and `password`, with any of MECHANISMS."""

    def __init__(self, folder):
        self.address = f"{LOOPBACK}:{free_port()}"
        self.username = "streamer"
        self.password = secrets.token_hex(12)
        self.ca_file = folder / "ca.pem"
        self._keystore = folder / "broker.pem"
        authority = trustme.CA()
        authority.cert_pem.write_to_path(self.ca_file)
        certificate = authority.issue_cert(LOOPBACK, "localhost")
        self._keystore.write_bytes(
            _pkcs8(certificate.private_key_pem) + certificate.cert_chain_pems[0].bytes()
        )

    def format_arguments(self):
        """SCRAM users live in the cluster's metadata, so they go in when its storage is formatted."""
        user = f"[name={self.username},password={self.password}]"
        return [f"--add-scram={mechanism}={user}" for mechanism in MECHANISMS if mechanism != "PLAIN"]

    def properties(self):
        security = "org.apache.kafka.common.security"
        plain = f'{security}.plain.PlainLoginModule required user_{self.username}="{self.password}";'
        scram = f"{security}.scram.ScramLoginModule required;"
        return {
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": self._keystore,
            "sasl.enabled.mechanisms": ",".join(MECHANISMS),
            "listener.name.sasl_ssl.plain.sasl.jaas.config": plain,
            "listener.name.sasl_ssl.scram-sha-256.sasl.jaas.config": scram,
            "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": scram,
        }


def _pkcs8(key):
    """Kafka reads a private key in no other form."""
    return serialization.load_pem_private_key(key.bytes(), None).private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
