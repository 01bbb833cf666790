"""The one place that builds TLS contexts: for brokers, the token URL and the schema registry."""

import ssl
from dataclasses import dataclass, field
from os import PathLike

from streamer._model.errors import InputError


@dataclass(frozen=True)
class Certificates:
    cafile: str | PathLike[str] | None = None
    certfile: str | PathLike[str] | None = None
    keyfile: str | PathLike[str] | None = None
    password: str | None = field(default=None, repr=False)

    def for_brokers(self) -> ssl.SSLContext:
        """A CA file takes the place of the system's certificates."""
        return self._context(trusts_system=not self.cafile)

    def for_https(self) -> ssl.SSLContext:
        """A hosted service may stand beside private brokers, so the system's certificates count too."""
        return self._context(trusts_system=True)

    def _context(self, trusts_system: bool) -> ssl.SSLContext:
        # From Python 3.13, `create_default_context` refuses a CA that plain `openssl req -x509` has made.
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        try:
            if trusts_system:
                context.load_default_certs()
            if self.cafile:
                context.load_verify_locations(self.cafile)
        except OSError as error:
            raise InputError(f"{self.cafile}: cannot read PEM certificates: {error.strerror}.") from None
        try:
            if self.certfile:
                # With no password at all, OpenSSL would wait for one on the terminal.
                context.load_cert_chain(self.certfile, self.keyfile, self.password or "")
        except OSError as error:
            raise InputError(
                f"{self.certfile}: cannot load this certificate and its key: {error.strerror}. "
                "Check the key's file and password."
            ) from None
        return context
