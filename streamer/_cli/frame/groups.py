"""Groups of options, declared once as a dataclass and taken by a command as one parameter."""

import inspect
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Any, get_type_hints

_KEYWORD = inspect.Parameter.KEYWORD_ONLY


def with_groups(command: Callable[..., None], added: inspect.Parameter) -> Callable[..., None]:
    """Return `command` as typer needs it: with each dataclass parameter spread into its fields.

    The `added` parameter is parsed too, but not passed on.
    """
    own = _parameters(command)
    groups: dict[str, Any] = {p.name: p.annotation for p in own if is_dataclass(p.annotation)}
    spread = [q for p in own for q in (_parameters(p.annotation) if p.name in groups else [p])] + [added]

    def run(**values: Any) -> None:
        built = {
            name: group(**{field.name: values.pop(field.name) for field in fields(group)})
            for name, group in groups.items()
        }
        del values[added.name]
        command(**values, **built)

    run.__doc__ = command.__doc__
    run.__annotations__ = {p.name: p.annotation for p in spread}
    run.__signature__ = inspect.Signature(spread)  # type: ignore[attr-defined]
    return run


def _parameters(source: Callable[..., Any]) -> list[inspect.Parameter]:
    hints = get_type_hints(source, include_extras=True)
    parameters = inspect.signature(source).parameters.values()
    return [p.replace(kind=_KEYWORD, annotation=hints[p.name]) for p in parameters]
