"""A first set that meets `min_per`, or else an error that says which limit stands in its way."""

from dataclasses import replace

import numpy as np

from streamer._answers.prepared_snapshot import PreparedSnapshot
from streamer._answers.query import Query
from streamer._answers.solvers.exact import any_valid_set
from streamer._answers.solvers.minimums import stand_ins
from streamer._answers.terms.quotas import Minimum, minimums_of
from streamer._model.batch import Ints
from streamer._model.names import folded
from streamer._model.request import Request
from streamer._model.request_checks import RequestError
from streamer._model.wording import quoted, suggestion

_MINIMUMS_NAMED = 6
_ANY_STREAM = "This is proved for the whole stream, since the request contradicts itself."
_WHOLE_STREAM = "This is proved for the whole stream, apart from elements of no value, which are never kept."
_ONLY_KEPT = "This is proved only for what is kept: the summary may have dropped elements that would do."


def with_valid_set(
    prepared: PreparedSnapshot, request: Request, query: Query, is_whole: bool, deadline: float
) -> Query:
    """`is_whole` says that no element was dropped that counts for a minimum."""
    minimums = minimums_of(request)
    for minimum in minimums:
        if limit := _contradiction(request, query, minimum):
            raise RequestError("min_per", f"it asks for {minimum}, and {limit}. {_ANY_STREAM}")
    members = [query.caps.members(group, query.others) for group in range(len(minimums))]
    cause = _too_few(prepared, request, query, minimums, members) or _too_dear(query, minimums, members)
    if cause is None:
        found, is_proved = stand_ins(query), False
        if found is None:
            found, is_proved = any_valid_set(query, deadline)
        if found is not None:
            return replace(query, valid=found)
        cause = f"no set was found that has {_listed(minimums)} within {_limits_at_odds(request, query)}."
        if not is_proved:
            cause += " The search stopped early, so this is not proved even for what is kept."
            raise RequestError("min_per", " ".join([cause, *query.failures]))
    ungrouped = {folded(m.field) for m in minimums} - set(map(folded, prepared.problem.group_by))
    advice = " A summary with this field in group_by keeps the best of each value." if ungrouped else ""
    raise RequestError("min_per", f"{cause} {_WHOLE_STREAM if is_whole else _ONLY_KEPT + advice}")


def _contradiction(request: Request, query: Query, minimum: Minimum) -> str | None:
    if minimum.least > query.max_items:
        return f"max_items is {query.max_items}"
    for name, most in (request.max_per or {}).items():
        cap = most if isinstance(most, int) else most.get(minimum.value, minimum.least)
        if folded(name) == folded(minimum.field) and cap < minimum.least:
            return f"max_per allows {cap}"
    return None


def _too_few(
    prepared: PreparedSnapshot, request: Request, query: Query, minimums: list[Minimum], members: list[Ints]
) -> str | None:
    for group, (minimum, rows) in enumerate(zip(minimums, members, strict=True)):
        if (lacking := int(query.caps.need[group]) - len(rows)) > 0:
            kept = query.caps.members(group, np.arange(len(query.costs)))
            left, asked = minimum.least - lacking, f"it asks for {minimum}"
            if request.where and not len(kept) and prepared.fields.knows(minimum.field, minimum.value):
                return f"{asked}, and where leaves none."
            if not len(kept):
                hint = suggestion(minimum.value, prepared.fields.column("min_per", minimum.field).numbers)
                return f"{asked}, and no kept element has that value.{hint}"
            if left == len(kept):
                return f"{asked}, and the summary has only {left:,}."
            by = "where and the removals leave" if request.where else "the removals leave"
            return f"{asked}, and {by} {left:,} of the {len(kept):,} that are kept."
    return None


def _too_dear(query: Query, minimums: list[Minimum], members: list[Ints]) -> str | None:
    """Try each minimum alone, and then those of a field together.

    A row that counts for several is charged to each in equal parts, so that the sum is a lower bound.
    """
    lacking = [group for group in range(len(minimums)) if query.caps.need[group] > 0]
    fields = dict.fromkeys(minimums[group].field for group in lacking)
    by_field = [[group for group in lacking if minimums[group].field == field] for field in fields]
    for groups in [*([group] for group in lacking), *by_field]:
        parts = np.bincount(np.concatenate([members[group] for group in groups]))
        least = np.zeros(len(query.room))
        for group in groups:
            costs = query.costs[members[group]] / parts[members[group], None]
            least += np.sort(costs, axis=0)[: query.caps.need[group]].sum(axis=0)
        least[-1] = np.ceil(least[-1] - 1e-9)
        for sack in np.flatnonzero(least > query.room)[-1:]:
            total = least[sack] + query.costs[query.included, sack].sum()
            what = f"a set that has {_listed([minimums[group] for group in groups])}"
            what += ", beside the included items," if len(query.included) else ""
            if sack == len(query.budgets):
                return f"{what} needs at least {total:.0f} items, and max_items is {query.max_items}."
            name, budget = list(query.budgets.items())[sack]
            return f"{what} costs at least {total:.12g} in {quoted(name)}, over the budget of {budget:.15g}."
    return None


def _limits_at_odds(request: Request, query: Query) -> str:
    """Name the limits without any one of which a set is found. If there are none such, name all."""
    ample = np.minimum(query.costs.sum(axis=0), 1e300) + 1
    eased = {
        f"the budget of {limit:.15g} in {quoted(name)}": query.within(
            query.budgets | {name: float(most)}, query.max_items
        )
        for (name, limit), most in zip(query.budgets.items(), ample, strict=False)
    }
    eased[f"max_items of {query.max_items}"] = query.within(query.budgets, len(query.costs))
    if request.max_per:
        uncapped = replace(query, caps=query.caps._replace(room=query.caps.room + len(query.costs)))
        eased["the caps of max_per"] = uncapped.within(query.budgets, query.max_items)
    return " and ".join([name for name, other in eased.items() if stand_ins(other) is not None] or eased)


def _listed(minimums: list[Minimum]) -> str:
    names = [str(minimum) for minimum in minimums[:_MINIMUMS_NAMED]]
    names += [f"{len(minimums) - len(names)} more minimums"] * (len(minimums) > len(names))
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
