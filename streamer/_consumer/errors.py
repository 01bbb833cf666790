"""Why the consumer could not do what it was asked. Each message gives the cause."""

from streamer._model.errors import OperationalError


class IngestError(OperationalError):
    """The base of the errors below. By itself: the consumer is not running."""


class LagTimeout(IngestError):
    """The consumer did not catch up in time. `lag` is the number of messages still unread."""

    def __init__(self, message: str, lag: int = 0) -> None:
        super().__init__(message)
        self.lag = lag


class BrokerUnavailable(IngestError):
    """The broker did not answer in time, or refused."""


class DiskError(IngestError):
    """The state folder could not be written."""


class RebuildRefused(IngestError):
    """A rebuild would lose elements."""


class HistoryLost(IngestError):
    """Messages that the summary has not seen are gone from the topic."""
