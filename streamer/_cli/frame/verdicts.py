"""Warnings about an input that was read without fault, but will give no answer."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from streamer._cli.frame.terminal import warn
from streamer._model.wording import counted

if TYPE_CHECKING:
    from streamer._model.problem import Problem
    from streamer._summary.contents import Kept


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
    if problem.group_by or problem.bonus:
        from streamer._answers.terms.field_index import unused_fields

        for cause in unused_fields(problem, kept):
            warn("--" + cause.replace("group_by", "group-by", 1))


def warn_of_rejections(status: Mapping[str, Any], elements_seen: int) -> bool:
    """Tell what a service has rejected. Return True if that is all that was published."""
    consumer = status.get("consumer") or {}
    reasons = consumer.get("rejected", {})
    if not (count := sum(reasons.values())):
        # The counts start anew with the service, while its offsets go on.
        if not elements_seen and sum(consumer.get("offsets", {}).values()) > consumer.get("messages", 0):
            warn(
                "the service has no elements, although its topic had messages before it last started. If it "
                "rejected them, its earlier log says why, and a new --state-dir has them read again."
            )
        return False
    which = (
        counted(count, "element") + " since its start"
        if elements_seen
        else f"all that was published ({count:,})"
    )
    reason = max(reasons, key=reasons.get)
    cause = f" The most common reason is {reason} ({reasons[reason]:,})."
    for latest in [found for found in status.get("recent_rejections", []) if found["reason"] == reason][-1:]:
        cause += f" The latest such: {latest['detail']}."
        if latest["reason"] == "missing_cost":
            cause += (
                " Each --budget of the service needs a column of its name. Rename one, and publish again."
            )
    warn(f"the service has rejected {which}{'' if elements_seen else ', so answers are empty'}.{cause}")
    return not elements_seen


def skipped_text(count: int) -> str:
    return f" Skipped {counted(count, 'invalid row')}." if count else ""
