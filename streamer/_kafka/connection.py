"""A first connection that says why it failed. kafka-python's own only retries, then reports a timeout."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from kafka import KafkaAdminClient, errors

from streamer._kafka.private_api import connection_error, make_client
from streamer._kafka.settings import KafkaSettings
from streamer._model.errors import BrokerError, BrokerRefused
from streamer._model.wording import printable

CONNECT_SECONDS = 10.0
_RETRY_SECONDS = 0.2
UNREACHABLE = (
    errors.KafkaConnectionError,
    errors.KafkaProtocolError,
    errors.KafkaTimeoutError,
    errors.NodeNotReadyError,
    errors.RequestTimedOutError,
)


def check_connection(settings: KafkaSettings, timeout: float = CONNECT_SECONDS) -> None:
    """Return once some broker lets us in. Raise `BrokerRefused` at once, or `BrokerError` at the timeout."""
    options = settings.client_options()
    addresses = options.pop("bootstrap_servers")
    deadline = time.monotonic() + timeout
    while True:
        for address in addresses:
            error = connection_error(address, options, timeout / len(addresses))
            if error is None:
                return
            failure = explain(error, settings)
            if isinstance(failure, BrokerRefused):
                raise failure
        if time.monotonic() + _RETRY_SECONDS >= deadline:
            raise failure
        time.sleep(_RETRY_SECONDS)


@contextmanager
def admin_client(settings: KafkaSettings, timeout: float = CONNECT_SECONDS) -> Iterator[Any]:
    """Yield a connected `KafkaAdminClient`. Kafka's errors in the block become `BrokerError`s."""
    check_connection(settings, timeout)
    patience = {"bootstrap_timeout_ms": int(timeout * 1000)}
    patience["request_timeout_ms"] = int(max(timeout, CONNECT_SECONDS) * 1000)
    try:
        with connect(KafkaAdminClient, settings, **patience) as admin:
            yield admin
    except errors.KafkaError as error:
        raise explain(error, settings) from None


def connect(client_class: Any, settings: KafkaSettings, **options: Any) -> Any:
    """Make one of kafka-python's clients, so that a failed attempt leaves nothing behind."""
    usual = {"bootstrap_timeout_ms": 5000, "client_id": "streamer"}
    return make_client(client_class, **settings.client_options(), **usual | options)


def explain(error: BaseException, settings: KafkaSettings) -> BrokerError:
    """Put an error of kafka-python into words."""
    kafka, text = f"Kafka at {settings.bootstrap_servers}", printable(str(error)[:300])
    if failure := _login_failure(error, settings):
        return failure
    if isinstance(error, errors.SaslAuthenticationFailedError):
        return BrokerRefused(
            f"{kafka} refused the login of {settings.sasl_username!r}: authentication failed. "
            "Check the SASL username, password and mechanism."
        )
    if isinstance(error, errors.UnsupportedSaslMechanismError | errors.IllegalSaslStateError):
        return BrokerRefused(
            f"{kafka} offers no SASL {settings.sasl_mechanism or 'PLAIN'} on this port. "
            "Check the security protocol and the SASL mechanism."
        )
    if "CERTIFICATE_VERIFY_FAILED" in text:
        cause = text.partition("certificate verify failed: ")[2].partition(" (_ssl")[0].rstrip(".")
        return BrokerRefused(
            f"{kafka} has an untrusted TLS certificate ({cause}). Check the CA file and the host name."
        )
    if isinstance(error, errors.AuthorizationError):
        return BrokerRefused(f"{kafka} denied access ({type(error).__name__}). Check this user's ACLs.")
    if isinstance(error, UNREACHABLE):
        return BrokerError(f"Cannot reach {kafka}: {_connection_cause(text, settings)}.")
    if isinstance(error, errors.BrokerResponseError):
        return BrokerError(f"{kafka} answered {type(error).__name__}: {error.description}")
    return BrokerError(f"{kafka} failed: {text}")


def _login_failure(error: BaseException, settings: KafkaSettings) -> BrokerError | None:
    """Explain what only OAUTHBEARER and GSSAPI can meet."""
    kafka, refused = f"Kafka at {settings.bootstrap_servers}", errors.SaslAuthenticationFailedError
    if settings.sasl_mechanism == "OAUTHBEARER":
        from streamer._kafka.tokens import TokenRefused, TokenUnavailable

        if isinstance(error, TokenUnavailable):
            return (BrokerRefused if isinstance(error, TokenRefused) else BrokerError)(error.args[0])
        if isinstance(error, refused):
            return BrokerRefused(f"{kafka} refused the OAuth token. Check its audience, issuer and scope.")
    elif settings.sasl_mechanism == "GSSAPI":
        from gssapi.raw.misc import GSSError

        if isinstance(error, GSSError):
            cause = printable(str(error).rpartition("): ")[2][:300])
            return (BrokerError if "Cannot contact any KDC" in cause else BrokerRefused)(
                f"Kerberos gave no ticket for {kafka}: {cause}. Run kinit or set KRB5_CLIENT_KTNAME, and "
                f"check that the brokers' principals are {settings.kerberos_service_name}/HOST."
            )
        if isinstance(error, refused):
            return BrokerRefused(
                f"{kafka} refused the Kerberos ticket. Check the service name and the clocks."
            )
    return None


def _connection_cause(text: str, settings: KafkaSettings) -> str:
    if "ECONNREFUSED" in text:
        return "connection refused. Check the address, and that the broker is running"
    if "DNS" in text:
        return "the host name is unknown"
    return f"{text}. Check the address, and that its security protocol is {settings.security_protocol}"
