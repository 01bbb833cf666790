"""An answer as a table and a few sentences."""

import json
from collections.abc import Iterator

from producers._model.wording import counted
from streamer._cli.frame.terminal import console, encodable, printable, say
from streamer._recovery.answer import Answer

_TITLE_KEYS = ("title", "name")
_TITLE_LENGTH = 60


def print_answer(answer: Answer) -> None:
    if answer.items:
        _print_items(answer)
    else:
        say("No items: nothing that is left in the summary fits the budgets and adds value.")
    for sentence in _sentences(answer):
        say(sentence)


def _print_items(answer: Answer) -> None:
    from rich.box import SIMPLE_HEAD
    from rich.table import Table
    from rich.text import Text

    titles = [_title(item.meta) for item in answer.items]
    table = Table(box=SIMPLE_HEAD, show_edge=False, pad_edge=False)
    # An id is folded, never cut, since it is what `--remove` takes.
    table.add_column("id", overflow="fold")
    if any(titles):
        table.add_column("title", overflow="fold")
    for name in ("gain", *answer.used):
        table.add_column(Text(encodable(printable(name))), justify="right", overflow="fold")
    for item, title in zip(answer.items, titles, strict=True):
        numbers = map(_number, (item.gain, *(item.costs[name] for name in answer.used)))
        cells = (item.id, *([title] if any(titles) else []), *numbers)
        table.add_row(*(Text(encodable(printable(cell))) for cell in cells))
    console().print(table)


def _sentences(answer: Answer) -> Iterator[str]:
    value, bound = _number(answer.value), _number(answer.upper_bound)
    if answer.value >= answer.upper_bound * (1 - 1e-9):
        yield f"Value {value}, which no set in the whole stream beats."
    else:
        percent = int(100 * answer.value / answer.upper_bound)
        yield f"Value {value}: at least {percent}% of the best in the whole stream (upper bound {bound})."
    uses = {
        name: f"{name} {_number(used)} of {_number(answer.budgets[name])}"
        for name, used in answer.used.items()
    }
    limits = [*uses.items(), ("max_items", f"{len(answer.items)} of {counted(answer.max_items, 'item')}")]
    yield (
        "Used: "
        + ", ".join(text + (" (binding)" if name in answer.binding else "") for name, text in limits)
        + "."
    )
    guarantee = "holds" if answer.guaranteed else "does not apply"
    yield f"Removed from the summary: {answer.removed_from_summary:,}. The worst-case guarantee {guarantee}."
    if not answer.finished:
        yield f"The {answer.solver} solver reached its time limit; this is the best that it had found."


def _title(meta: object) -> str:
    if isinstance(meta, dict):
        by_key = {str(key).lower(): value for key, value in meta.items()}
        meta = next((by_key[key] for key in _TITLE_KEYS if by_key.get(key)), meta or None)
    text = "" if meta is None else meta if isinstance(meta, str) else json.dumps(meta, ensure_ascii=False)
    return text if len(text) <= _TITLE_LENGTH else text[: _TITLE_LENGTH - 3] + "..."


def _number(value: float) -> str:
    if 1000 <= value < 1e15:
        return f"{value:,.2f}".rstrip("0").rstrip(".")
    return f"{value:.6g}"
