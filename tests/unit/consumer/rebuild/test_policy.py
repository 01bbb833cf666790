"""When a rebuild starts by itself."""

from types import SimpleNamespace

import pytest

from streamer._consumer.rebuild.control import Rebuilds
from streamer._consumer.state import ConsumerState
from streamer._kafka.probe import TopicView
from streamer._kafka.retention import Retention
from streamer._model.problem import Problem
from streamer._model.validation.validate import build_batches
from streamer._summary.ladder import Ladder
from tests.support.environment import wait_for
from tests.support.ingest import element, ids_in, settings_for

# A topic with no message, which a rebuild needs no broker to read.
EMPTY = TopicView(0.0, "", {0: 0}, {0: 0}, {0: 0})
PROBLEM = Problem(robustness=8)


def worn_by(deletions):
    names = [f"e{number}" for number in range(9)]
    ladder = Ladder(PROBLEM)
    ladder.add(build_batches([element(name) for name in names])[0][0])
    ladder.delete(names[:deletions])
    return ConsumerState(ladder, "topic", offsets={0: 0})


@pytest.fixture
def rebuilds(tmp_path):
    nowhere = SimpleNamespace(address="broker.invalid:1")
    options = {"auto_rebuild": True, "rebuild_on": "robustness"}
    return Rebuilds(settings_for(nowhere, "topic", tmp_path, problem=PROBLEM, **options), PROBLEM)


@pytest.mark.parametrize(("deletions", "phase"), [(0, "idle"), (5, "idle"), (6, "waiting")])
def test_rebuild_starts_when_a_quarter_of_the_robustness_is_left(rebuilds, deletions, phase):
    rebuilds.advance(worn_by(deletions), EMPTY)
    assert rebuilds.status.phase == phase


def test_summary_that_is_worn_again_at_once_is_not_rebuilt_at_once(rebuilds):
    worn = worn_by(9)
    rebuilt = wait_for(lambda: rebuilds.advance(worn, EMPTY), "the rebuild")
    assert (rebuilt.summary.stats().robustness_left, rebuilt.summary.elements_seen) == (8, 9)
    rebuilds.advance(worn, EMPTY)
    assert (rebuilds.status.phase, rebuilds.status.completed) == ("done", 1)


def test_automatic_rebuild_that_is_refused_says_so_once(rebuilds, caplog):
    worn = worn_by(9)
    for _ in range(5):
        rebuilds.advance(worn, EMPTY._replace(starts={0: 7}))
    assert rebuilds.status.phase == "refused"
    assert caplog.text.count("before offset 7") == 1


def shop(tmp_path, **options):
    """A summary of 2,000 elements, all worth the same, of which few are kept."""
    problem = Problem(max_items=5, robustness=2)
    state = ConsumerState(Ladder(problem), "topic", offsets={0: 0})
    state.summary.add(build_batches([element(f"e{n}", 5) for n in range(2000)])[0][0])
    nowhere = SimpleNamespace(address="broker.invalid:1")
    rebuilds = Rebuilds(settings_for(nowhere, "topic", tmp_path, problem=problem, **options), problem)
    return state, rebuilds


def measured(rebuilds, state):
    before = rebuilds.wear.measured_at
    wait_for(
        lambda: rebuilds.meter.update(state, behind=False) or rebuilds.wear.measured_at != before, "wear"
    )
    rebuilds.advance(state, EMPTY)
    rebuilds.warn_ahead(state, EMPTY, Retention())
    return rebuilds.wear


def sell_all_but(state, count):
    state.summary.delete(sorted(ids_in(state.summary.contents()), key=lambda name: int(name[1:]))[count:])


def test_rebuild_waits_for_answers_to_suffer_however_much_robustness_is_spent(tmp_path):
    state, rebuilds = shop(tmp_path, auto_rebuild=True)
    assert measured(rebuilds, state).lost == 0
    sell_all_but(state, 5)
    assert state.summary.stats().robustness_left == 0
    assert (measured(rebuilds, state).lost, rebuilds.status.phase) == (pytest.approx(0, abs=0.005), "idle")
    sell_all_but(state, 4)
    assert (measured(rebuilds, state).lost, rebuilds.status.phase) == (
        pytest.approx(0.2, abs=0.01),
        "waiting",
    )


def test_worn_summary_that_no_rebuild_will_mend_says_to_publish_again(tmp_path):
    state, rebuilds = shop(tmp_path)
    measured(rebuilds, state)
    assert rebuilds.status.warning is None
    sell_all_but(state, 0)
    assert measured(rebuilds, state).lost == 1
    assert "Publish the live catalogue again" in rebuilds.status.warning
