"""Parameters that are declared once, as the fields of a dataclass: a summary's settings, and a request's.

The checks, the Python signatures, the flags and the HTTP schema are all made from those fields.
"""

import functools
import inspect
from collections.abc import Callable
from dataclasses import MISSING, dataclass, fields
from typing import Annotated, Any, Concatenate, NamedTuple, ParamSpec, TypeVar, get_args, get_origin

P = ParamSpec("P")
R = TypeVar("R")


@dataclass(frozen=True)
class About:
    """The first annotation of a field, as in `Annotated[int, About("The most items.", "K", check)]`."""

    help: str
    metavar: str | None = None
    check: Callable[[str, Any], object] | None = None
    """Takes the name and a value other than the default. Returns the value to keep, or raises."""
    expected: str = ""
    """What a JSON value must be, for the error that one of a wrong type gets."""


class Declared(NamedTuple):
    name: str
    type: Any
    default: Any
    about: About
    constraints: list[Any]
    """The other annotations, which are msgspec's."""

    @property
    def plain_type(self) -> Any:
        """The type without `| None`."""
        parts = get_args(self.type)
        return parts[0] if parts[1:] == (type(None),) else self.type


@functools.cache
def declared(kind: Any) -> tuple[Declared, ...]:
    found = []
    for field in (field for field in fields(kind) if get_origin(field.type) is Annotated):
        type_, about, *constraints = get_args(field.type)
        default = field.default if field.default_factory is MISSING else field.default_factory()
        found.append(Declared(field.name, type_, default, about, constraints))
    return tuple(found)


def check_fields(instance: Any) -> None:
    kind: Any = type(instance)
    for name, _, default, about, _ in declared(kind):
        value = getattr(instance, name)
        if getattr(value, "shape", None) == ():  # It is one of numpy's scalars.
            object.__setattr__(instance, name, value := value.item())
        if about.check and value is not default:
            object.__setattr__(instance, name, about.check(name, value))


def takes(kind: Callable[P, object]) -> Callable[[Callable[..., R]], Callable[Concatenate[Any, P], R]]:
    """Show `help` and type checkers that a method passes its arguments on to the dataclass `kind`."""

    def decorate(method: Any) -> Any:
        own, theirs = inspect.signature(method), inspect.signature(kind).parameters
        shown = [theirs[d.name].replace(annotation=d.type, default=d.default) for d in declared(kind)]
        method.__signature__ = own.replace(parameters=[own.parameters["self"], *shown])
        lines = [f"{d.name}: {d.about.help}" for d in declared(kind)]
        method.__doc__ = "\n".join([inspect.cleandoc(method.__doc__ or ""), "", *lines])
        return method

    return decorate
