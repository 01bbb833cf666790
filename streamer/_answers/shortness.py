"""Why an answer has fewer items than `max_items`."""

import numpy as np

from streamer._answers.prepared_snapshot import PreparedSnapshot
from streamer._answers.query import Query
from streamer._answers.solving import Solved
from streamer._model.request import Request
from streamer._model.wording import counted, listed, quoted, suggestion

_MOST_HINTED_LABELS = 20_000
_USE_FILL = " Ask for fill to go on all the same."


def why_short(
    request: Request, prepared: PreparedSnapshot, query: Query, solved: Solved, reached: bool | None
) -> str | None:
    rows = solved.rows
    if query.max_items == 0:
        return "No items were asked for: max_items is 0."
    if len(rows) >= query.max_items:
        return None
    if reached:
        return "No more items are needed to reach min_value."
    is_left = np.zeros(len(query.costs), bool)
    is_left[query.others], is_left[rows] = True, False
    left, other = np.flatnonzero(is_left), "other " * bool(len(rows))
    if not len(left):
        return _why_none_left(request, prepared, query, len(rows))
    if not request.fill and request.is_weighted and not prepared.singles[left].any():
        return _why_worthless(request, prepared, other)
    room, costs = query.limits - query.costs[rows].sum(axis=0), query.costs.take(left, axis=0)
    over, admitted = costs > room, query.caps.after(rows[len(query.included) :]).admit(left)
    fits = ~over.any(axis=1)
    useful = np.ones(len(left), bool) if request.fill else solved.at_answer.gains[left] > 0
    if (fits & admitted & useful).any():
        cause = "The list is kept as short as previous." if request.previous else "The search left some room."
        return cause + _USE_FILL
    if (fits & admitted).any() and not useful.any():
        return f"No {other}kept element{' that fits' * (prepared.core is not None)} adds value.{_USE_FILL}"
    which = " that adds value" if (fits & admitted).any() else ""
    kept_out = useful if which else np.ones(len(left), bool)
    if (fits & kept_out).any():
        fitting = " that fits and adds value" if which else " that fits"
        return f"The caps of max_per keep out every {other}kept element{fitting}."
    budgets = list(query.budgets.items())
    alone = np.flatnonzero(over[kept_out].all(axis=0)[:-1])
    if not len(alone):
        names = [name for (name, _), some in zip(budgets, over[kept_out].any(axis=0), strict=False) if some]
        return f"No {other}kept element{which} fits what is left of the budgets {listed(names)} together."
    (name, limit), cheapest = budgets[alone[0]], costs[kept_out, alone[0]].min()
    spare = max(0.0, round(limit - query.costs[rows, alone[0]].sum(), 9))
    budget = f"The budget of {limit:.12g} in {quoted(name)}" + (
        f" has {spare:.9g} left" if len(rows) else " is too low"
    )
    return f"{budget}: the cheapest {other}kept element{which} costs {cheapest:.12g}."


def _why_none_left(request: Request, prepared: PreparedSnapshot, query: Query, size: int) -> str:
    if request.where and not size and (cause := prepared.fields.why_none(request.where)):
        return cause
    if not len(query.costs) and not prepared.contents.elements_seen:
        return "The summary is empty: no element has arrived."
    if not len(query.costs):
        return "The summary is empty: every element was over a budget, of no value, deleted or expired."
    which = "kept element" + " that meets where" * bool(request.where)
    if not len(query.removed):
        return f"The answer has every {which}."
    gone = "was removed or deleted, or has expired" if prepared.problem.window else "was removed or deleted"
    return f"Every {'other ' * bool(size)}{which} {gone}."


def _why_worthless(request: Request, prepared: PreparedSnapshot, other: str) -> str:
    wanted = [label for label, weight in (request.weights or {}).items() if weight > 0]
    if not wanted:
        return f"The weights are 0 for every label that any {other}kept element has."
    labels = prepared.contents.kept.labels
    missing = [wanted[place] for place in np.flatnonzero(~np.isin(prepared.labels.keys(wanted), labels))]
    if not missing or request.other_weight > 0:
        return f"No {other}kept element that is allowed has a label with a weight over 0.{_USE_FILL}"
    names = prepared.contents.names
    hint = suggestion(missing[0], names.values()) if len(names) <= _MOST_HINTED_LABELS else ""
    which = "the label" if len(missing) == 1 else f"these {counted(len(missing), 'label')}:"
    among = " among those that meet where" * bool(request.where)
    return f"No kept element{among} has {which} {listed(missing)}, and other_weight is 0.{hint}"
