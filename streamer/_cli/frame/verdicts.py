"""Warnings about an input that was read without fault, but will give no answer."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from producers._model.wording import counted
from streamer._cli.frame.terminal import warn

if TYPE_CHECKING:
    from streamer._problem import Problem
    from streamer._summary.state.contents import Kept


def warn_if_useless(seen: int, over_budget: int, worthless: int, budgets: Mapping[str, float]) -> None:
    limits = ", ".join(f"{name}={limit:g}" for name, limit in budgets.items())
    if not seen:
        warn("the input has no valid elements.")
    elif over_budget == seen:
        warn(f"every element is over budget ({limits}), so answers are empty. Check the limits' units.")
    elif worthless == seen:
        warn(
            "every element has no features, or only ones of weight 0, so answers are empty. "
            "Check --features-column, and any --targets or --label-weights."
        )
    elif over_budget + worthless >= seen:
        warn(
            f"every element is over budget ({limits}: {over_budget:,}) or has no features ({worthless:,}), "
            "so answers are empty."
        )


def warn_of_missing_groups(problem: "Problem", kept: "Kept") -> None:
    if problem.group_by:
        from streamer._recovery.checks import RequestError
        from streamer._recovery.terms.field_index import FieldIndex

        fields = FieldIndex(problem, kept)
        for name in problem.group_by:
            try:
                fields.column("--group-by", name)
            except RequestError as error:
                warn(str(error))


def warn_of_rejections(status: Mapping[str, Any], elements_seen: int) -> bool:
    """Tell what a service has rejected. Return True if that is all that was published."""
    count = sum((status.get("consumer") or {}).get("rejected", {}).values())
    if not count:
        return False
    which = (
        counted(count, "element") + " since its start"
        if elements_seen
        else f"all that was published ({count:,})"
    )
    cause = ""
    for latest in status.get("recent_rejections", [])[-1:]:
        cause = f" The latest: {latest['detail']}."
        if latest["reason"] == "missing_cost":
            cause += (
                " Each --budget of the service needs a column of its name. Rename one, and publish again."
            )
    warn(f"the service has rejected {which}{'' if elements_seen else ', so answers are empty'}.{cause}")
    return not elements_seen


def skipped_text(count: int) -> str:
    return f" Skipped {counted(count, 'invalid row')}." if count else ""
