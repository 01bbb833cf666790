"""The two kinds of error that are reported to a user without a traceback."""


class InputError(ValueError):
    """Bad input or settings. The message names the place, the cause and, where there is one, the fix."""


class OperationalError(RuntimeError):
    """A broker, a service or a disk failed. The input may be fine, and a second try may work."""
