"""Warnings about an input that was read without fault, but will give no answer."""

from collections.abc import Mapping

from producers._model.wording import counted
from streamer._cli.frame.terminal import warn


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


def skipped_text(count: int) -> str:
    return f" Skipped {counted(count, 'invalid row')}." if count else ""
