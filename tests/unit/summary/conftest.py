import pytest

from streamer._summary.state import rules


@pytest.fixture
def without_priced_reserve(monkeypatch):
    """The plain reading is of the paper's part. The priced reserve beside it has tests of its own."""
    monkeypatch.setattr(rules, "_priced_sizes", lambda *_: (0, 0))
