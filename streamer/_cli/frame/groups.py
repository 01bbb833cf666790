"""Groups of options, declared once as a dataclass and taken by a command as one parameter."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, fields, is_dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple, get_origin, get_type_hints

import typer

from streamer._model.declarations import declared

_KEYWORD = inspect.Parameter.KEYWORD_ONLY


def option(text: str, metavar: str | None = None, *flags: str, panel: str | None = None, **more: Any) -> Any:
    return typer.Option(
        *flags, help=text, metavar=metavar, rich_help_panel=panel, case_sensitive=False, **more
    )


class Written(NamedTuple):
    """How a declared field is written after its flag, if that is not a number, a word or a list of words."""

    type: Any
    read: Callable[[Any], object]
    flag: str | None = None
    default: str | None = None
    complete: Callable[[], list[str]] | None = None


Forms = Mapping[str, Written]


class DeclaredOptions:
    """A group with an option for each field of the dataclass `of`. Its own subclass may redefine some."""

    _written: ClassVar[Forms]

    def __init_subclass__(
        cls,
        of: Any = None,
        only: Collection[str] = (),
        panel: str | None = None,
        written: Forms | None = None,
    ) -> None:
        cls._written = written or cls._written
        for field in [d for d in declared(of) if d.name in only or not only] if of else ():
            is_list = isinstance(field.default, tuple)
            plain = (
                Written(list[str], list) if is_list else Written(field.plain_type, str, None, field.default)
            )
            kind, _, flag, default, complete = cls._written.get(field.name, plain)
            text = field.about.help + (" Repeatable." if get_origin(kind) is list else "")
            flags = filter(None, [flag])
            shown = option(text, field.about.metavar, *flags, panel=panel, autocompletion=complete)
            cls.__annotations__[field.name] = Annotated[kind | None, shown]
            setattr(cls, field.name, default)
        dataclass(frozen=True, kw_only=True)(cls)

    def values(self) -> dict[str, Any]:
        """Return the options that have a value, as the declaring class takes them."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        return given | {name: form.read(given[name]) for name, form in self._written.items() if name in given}

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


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
