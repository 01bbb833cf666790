"""An answer as a table and a few sentences."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain

from streamer._cli.frame.terminal import console, encodable, printable, say
from streamer._formats.files.rows.durations import clock_text, duration_text, unit_in
from streamer._model.answer import Answer
from streamer._model.names import spelled_in
from streamer._model.wording import counted

_TITLE_KEYS = ("title", "name")
_TITLE_LENGTH = 60
_TEXT_LENGTH = 300
_FIELDS_SEARCHED = 200
_FIELDS_SHOWN = 3


def print_answer(answer: Answer, min_value: float | None = None) -> None:
    if answer.items:
        _print_items(answer)
    else:
        usual = (
            "none are needed."
            if answer.reached
            else "nothing that is left in the summary fits the budgets and adds value."
        )
        say(f"No items. {answer.note}" if answer.note else f"No items: {usual}")
    for sentence in _sentences(answer, min_value):
        say(sentence)


def _print_items(answer: Answer) -> None:
    from rich.box import SIMPLE_HEAD
    from rich.table import Table
    from rich.text import Text

    fields, amounts = _shown_fields(answer), _amount_formats(answer)
    table = Table(box=SIMPLE_HEAD, show_edge=False, pad_edge=False)
    # An id is folded, never cut, since it is what `--remove` takes.
    for name in ("id", *fields):
        table.add_column(Text(encodable(printable(name))), overflow="fold")
    for name in ("gain", *answer.used):
        table.add_column(Text(encodable(printable(name))), justify="right", overflow="fold")
    if explained := answer.items[0].covers is not None:
        table.add_column("covers", overflow="fold")
    for row, item in enumerate(answer.items):
        covers = [", ".join(item.covers or ())] if explained else []
        costs = (amounts[name](item.costs[name]) for name in answer.used)
        cells = (item.id, *(texts[row] for texts in fields.values()), _number(item.gain), *costs, *covers)
        table.add_row(*(Text(encodable(printable(cell))) for cell in cells))
    console().print(table)


def _sentences(answer: Answer, min_value: float | None) -> Iterator[str]:
    value, bound = _number(answer.value), _number(answer.upper_bound)
    if min_value is not None and not answer.reached:
        proved = (
            "No set in the whole stream reaches"
            if answer.upper_bound < min_value
            else "No set was found that reaches"
        )
        yield f"{proved} {_number(min_value)} within these limits. This is the best one found."
    if min_value is not None and answer.reached:
        yield f"Value {value}, which reaches {_number(min_value)}."
    elif answer.value >= answer.upper_bound * (1 - 1e-8):  # The bound has a margin of 1e-9 for rounding.
        yield f"Value {value}, which no set in the whole stream beats."
    else:
        percent = int(100 * answer.value / answer.upper_bound)
        yield f"Value {value}: at least {percent}% of the best in the whole stream (upper bound {bound})."
    amounts = _amount_formats(answer)
    uses = {
        name: f"{name} {amounts[name](used)} of {amounts[name](answer.budgets[name])}"
        for name, used in answer.used.items()
    }
    limits = [*uses.items(), ("max_items", f"{len(answer.items)} of {counted(answer.max_items, 'item')}")]
    yield (
        "Used: "
        + ", ".join(text + (" (binding)" if name in answer.binding else "") for name, text in limits)
        + "."
    )
    if "max_per" in answer.binding:
        yield "The cap of --max-per is binding."
    guarantee = "holds" if answer.guaranteed else "does not apply"
    yield f"Removed from the summary: {answer.removed_from_summary:,}. The worst-case guarantee {guarantee}."
    # A budget that cut the list short is already marked as binding.
    if (
        answer.items
        and answer.note
        and not answer.reached
        and not (answer.finished and answer.note.startswith("The budget of"))
    ):
        yield answer.note
    if not answer.finished:
        yield f"The {answer.solver} solver stopped early; this is the best that it had found."


def _shown_fields(answer: Answer) -> dict[str, list[str]]:
    """Return the columns that tell a reader what each item is: its title or text, or else a few fields."""
    metas = [item.meta if isinstance(item.meta, dict) else {"title": item.meta} for item in answer.items]
    keys = [key for key in dict.fromkeys(chain(*metas)) if spelled_in(answer.used, key) is None]
    texts = {key: [_text(meta.get(key)) for meta in metas] for key in keys[:_FIELDS_SEARCHED]}
    texts = {key: column for key, column in texts.items() if any(column)}
    prose = max(texts, key=lambda key: sum(text.count(" ") for text in texts[key]), default="")
    titles = [texts[key] for name in _TITLE_KEYS for key in texts if key.lower() == name]
    if titles:
        return {
            "title": [_cut(next(filter(None, row), ""), _TITLE_LENGTH) for row in zip(*titles, strict=True)]
        }
    if len(texts) == 1 or (texts and sum(text.count(" ") for text in texts[prose]) >= 4 * len(metas)):
        return {prose: [_cut(text, _TEXT_LENGTH) for text in texts[prose]]}
    chosen = sorted(texts, key=lambda key: not key.lower().endswith((*_TITLE_KEYS, "text")))[:_FIELDS_SHOWN]
    return {key: [_cut(text, _TITLE_LENGTH) for text in texts[key]] for key in chosen}


def _text(value: object) -> str:
    if isinstance(value, list) and not any(isinstance(entry, list | dict) for entry in value):
        return ", ".join(map(_text, value))
    return "" if value is None else value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _cut(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 3] + "..."


def _amount_formats(answer: Answer) -> dict[str, Callable[[float], str]]:
    """A cost shows as a time if an item's meta has it as one, as a table's reader leaves it."""

    def as_time(name: str, amount: float) -> str:
        return clock_text(amount * (unit_in(name) or 1)) if amount < 1e15 else _number(amount)

    metas = [item.meta for item in answer.items if isinstance(item.meta, dict)]
    return {
        name: partial(as_time, name)
        if any(duration_text(meta.get(spelled_in(meta, name))) for meta in metas)
        else _number
        for name in answer.used
    }


def _number(value: float) -> str:
    if 1000 <= value < 1e15:
        return f"{value:,.2f}".rstrip("0").rstrip(".")
    return f"{value:.6g}"
