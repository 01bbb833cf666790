"""The one error for input that a user can fix."""


class InputError(ValueError):
    """Bad input or settings. The message names the place, the cause and, where there is one, the fix."""
