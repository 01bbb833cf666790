import random

import pytest

from streamer import InputError, Summary
from streamer._model.problem import Problem
from streamer._summary.ladder import Ladder
from tests.support.answers import as_custom
from tests.support.generated.churn import churning_settings, random_events
from tests.support.ladders import feed, kept_ids, random_stream, summarise


@pytest.mark.parametrize("seed", range(24))
def test_the_cap_holds_after_every_element(seed):
    rng = random.Random(seed)
    settings = churning_settings(rng, reserve=rng.choice([0, 5, None]), robustness=rng.choice([0, 2, 30]))
    settings["max_kept"] = cap = settings["max_items"] + rng.choice([0, 1, 7, 20])
    custom = {name: value for name, value in as_custom(settings).items() if name != "champions"}
    ladder, most = Ladder(Problem(**custom if seed % 6 == 0 else settings)), 0
    for event in random_events(rng, settings, 150):
        ladder.delete([event]) if isinstance(event, str) else feed(ladder, [event])
        most = max(most, ladder.stats().size)
        assert most <= cap
    assert most >= settings["max_items"]
    assert kept_ids(Ladder.restore(ladder.problem, ladder.state())) == kept_ids(ladder)


def test_the_guarantee_goes_only_once_the_cap_has_taken_buckets():
    settings = {"max_items": 5, "robustness": 3, "budgets": {}, "objective": "coverage"}
    elements = random_stream(random.Random(0), settings, 3000, labels=500)
    answers = {}
    for cap in (None, 2000, 60):
        summary = Summary(**settings, max_kept=cap)
        summary.add(elements)
        answers[cap] = summary.recommend()
    assert [answer.guaranteed for answer in answers.values()] == [True, True, False]
    assert kept_ids(summarise(settings | {"max_kept": 2000}, elements)) == kept_ids(
        summarise(settings, elements)
    )
    assert answers[60].value >= 0.97 * answers[None].value


def test_a_cap_too_small_for_one_answer_is_refused_with_the_least_that_would_do():
    with pytest.raises(InputError, match=r"max_kept is 99, too few for one answer .* at least 100"):
        Summary(max_kept=99)


@pytest.mark.parametrize(
    "settings", [{"reserve": 0, "max_kept": 30}, {"max_kept": 10}, {"max_kept": 13}], ids=str
)
def test_a_summary_at_a_tight_cap_still_takes_better_elements(settings):
    summary = Summary(max_items=10, **settings)
    summary.add({"id": k, "features": [3 * k + j for j in range(1 + k // 100)]} for k in range(1000))
    summary.add({"id": -k, "features": [f"{k} {j}" for j in range(90)]} for k in range(1, 11))
    assert summary.recommend().value == 900
