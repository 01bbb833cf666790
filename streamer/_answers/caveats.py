"""What an answer must not claim, because of its objective."""

from dataclasses import replace

from streamer._answers.prepared_snapshot import PreparedSnapshot
from streamer._model.answer import Answer
from streamer._model.request import Request
from streamer._model.setting_checks import MAX_AUTO_TARGETS
from streamer._optimize.objectives.custom import LARGEST_VALUE


def with_caveats(answer: Answer, request: Request, prepared: PreparedSnapshot) -> Answer:
    problem = prepared.problem
    if flaw := prepared.flaw:
        note = f"{flaw} So nothing is proved, and upper_bound is only the largest value allowed."
        return replace(answer, upper_bound=LARGEST_VALUE, guaranteed=False, note=note)
    is_short = len(answer.items) < answer.max_items and not answer.binding and request.min_value is None
    has_more = prepared.contents.elements_seen > (
        found := 0 if problem.targets is None else len(problem.targets)
    )
    if problem.auto_targets and is_short and has_more and 2 * len(answer.items) >= found > 0:
        enough = min(4 * answer.max_items, MAX_AUTO_TARGETS)
        note = (
            f"The targets ran out: each of the {found:,} has its best item, and the bound is for those "
            f"targets alone. For more items, summarise with targets auto:{enough}."
        )
        return replace(answer, note=note)
    return answer
