"""The errors that are reported to a user without a traceback."""


class InputError(ValueError):
    """Bad input or settings. The message names the place, the cause and, where there is one, the fix."""


class OperationalError(RuntimeError):
    """A broker, a service or a disk failed. The input may be fine, and a second try may work."""


class BadRow(InputError):
    """One row cannot be read, though the next may be. The message gives the cause but not the place."""


class BrokerError(OperationalError):
    """The broker could not be reached, or did not take a request."""


class BrokerRefused(BrokerError):
    """A login, a certificate or a permission was refused, so trying again will not help."""
