"""Settings are checked once, with the reason, and compared in words."""

import pytest

from streamer._model.errors import InputError
from streamer._model.problem import Problem


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"objective": "facility_location"}, 'Did you mean "facility-location"'),
        ({"budgets": {"price": 0}}, 'budget "price" is 0'),
        ({"budgets": {"price": float("nan")}}, 'budget "price" is NaN'),
        ({"budgets": [10]}, "budgets must map"),
        ({"max_items": 0}, "max_items is 0"),
        ({"robustness": 1.5}, "robustness is 1.5, not a whole number"),
        ({"epsilon": 0}, "epsilon is 0"),
        ({"max_memory": 10}, "max_memory"),
        ({"algorithm": "algnum", "budgets": {"a": 1, "b": 1}}, "one knapsack, and there are 2"),
        ({"algorithm": "algsize", "budgets": {"a": 1, "b": 1}, "removal_cost": 1}, "one knapsack"),
        ({"algorithm": "algsize"}, "algsize and removal_cost go together"),
        ({"removal_cost": 3}, "algsize and removal_cost go together"),
        ({"targets": [[1, 2], [3]]}, "all of one length"),
        ({"targets": [[1, 2], [3, float("inf")]]}, "row 2, column 2"),
        ({"label_weights": {"jazz": -1}}, 'label "jazz" is -1'),
        ({"objective": "log-det", "label_weights": {}}, "label_weights goes with"),
        ({"saturation": 2}, "saturation goes with"),
    ],
)
def test_bad_settings_are_refused_with_the_reason(settings, message):
    with pytest.raises(InputError, match=message):
        Problem(**settings)


def test_differences_name_what_changed_and_ignore_what_may():
    before = Problem(budgets={"a": 1, "b": 2}, targets=[[1, 2]])
    assert (
        Problem(budgets={"b": 2, "a": 1}, targets=[[1, 2]], prune=True, max_memory=2**20).differences(before)
        == []
    )
    robustness, targets = Problem(budgets={"a": 1, "b": 2}, targets=[[1, 3]], robustness=5).differences(
        before
    )
    assert robustness == "robustness is 5, and was 20"
    assert targets.startswith("targets is")
