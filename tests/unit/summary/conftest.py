import pytest

from streamer._summary.state import rules


@pytest.fixture
def without_surplus_reserve(monkeypatch):
    """The plain reading is of the paper's part. The surplus reserve beside it has tests of its own."""
    monkeypatch.setattr(rules, "_surplus_sizes", lambda *_: (0, 0))
