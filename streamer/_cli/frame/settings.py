"""Options from a TOML file and from variables. A flag beats a variable, and a variable beats the file."""

import json
import os
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import typer
from typer.core import TyperGroup, TyperOption

from streamer._cli.frame.terminal import warn
from streamer._formats.files.report import Report
from streamer._model.errors import InputError
from streamer._model.setting_checks import AUTO
from streamer._model.wording import quoted, suggestion

_ALIASES = {"budgets": "budget"}


def options_of(command: Any) -> dict[str, TyperOption]:
    """Return a command's options by their long flags, without the dashes in front."""
    options = [parameter for parameter in command.params if isinstance(parameter, TyperOption)]
    return {max(option.opts, key=len).lstrip("-"): option for option in options}


def variable_for(key: str) -> str:
    return "STREAMER_" + key.upper().replace("-", "_")


def apply_settings(context: typer.Context, path: Path | None, whole_app: Callable[[], TyperGroup]) -> None:
    """Make the file's values the command's defaults. Keys that only other commands take are passed over."""

    @cache
    def keys_by_command() -> dict[str, set[str]]:
        return {name: set(options_of(command)) for name, command in whole_app().commands.items()}

    options = options_of(context.command)
    _warn_of_misspelt_variables(options, keys_by_command)
    if path is None:
        return
    values = _values_for(str(context.command.name), _read(path), keys_by_command(), path)
    _refuse_settings_among_budgets(values.get("budget"), keys_by_command(), path)
    context.default_map = {
        str(options[key].name): _checked(context, options[key], value, path, key)
        for key, value in values.items()
        if key in options
    }


def _read(path: Path) -> dict[str, Any]:
    import tomllib

    from streamer._formats.files.text import read_text

    try:
        return tomllib.loads(read_text(str(path), Report(warn)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write one name = value to a line, with text in straight "
            "quotes ('single' ones around a Windows path) and numbers with a decimal point."
        ) from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a settings file.") from None


def _values_for(
    command: str, document: Mapping[str, Any], keys: Mapping[str, set[str]], path: Path
) -> dict[str, Any]:
    """Return the file's top-level values, overridden by those of the table named after `command`."""
    tables = {name: table for name, table in document.items() if _key(name) in keys and type(table) is dict}
    shared = {name: value for name, value in document.items() if name not in tables}
    values = _known(shared, set().union(*keys.values()), str(path))
    for name, table in tables.items():
        own = _known(table, keys[_key(name)], f"{path}, [{name}]")
        if _key(name) == command:
            values |= own
    return values


def _key(name: str) -> str:
    key = "-".join(name.lower().replace("_", " ").replace("-", " ").split())
    return _ALIASES.get(key, key)


def _known(table: Mapping[str, Any], keys: set[str], place: str) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, value in table.items():
        key = _key(name)
        if key == "config":
            raise InputError(f"{place}: a settings file cannot name another one.")
        if key not in keys:
            hint = suggestion(key, sorted(keys)) or " Settings have the names of the options in --help."
            raise InputError(f"{place}: unknown setting {quoted(name)}.{hint}")
        if key in values:
            raise InputError(f"{place}: {quoted(key)} is set twice, in two spellings.")
        values[key] = value
    return values


def _refuse_settings_among_budgets(budgets: object, keys: Mapping[str, set[str]], path: Path) -> None:
    """In TOML, all that follows [budget] is in that table. A cost may well be named "rate", though."""
    for name, limit in budgets.items() if isinstance(budgets, dict) else ():
        key = _key(name)
        is_odd = "-" in key or key in ("robustness", "epsilon", "reserve") or type(limit) not in (int, float)
        if is_odd and any(key in own for own in keys.values()):
            raise InputError(
                f"{path}: {quoted(name)} is a setting, not a cost. Move it above the [budget] line."
            )


def _checked(context: typer.Context, option: TyperOption, value: Any, path: Path, key: str) -> Any:
    """Return `value` as it would be typed after the flag, once the option has accepted it."""
    if isinstance(value, dict) and key in ("where", "weights"):
        value = json.dumps(value, default=str)
    elif isinstance(value, dict) and option.multiple:
        value = [f"{name}={item}" for name, item in value.items()]
    items = value if isinstance(value, list) else [value]
    if any(isinstance(item, dict | list) for item in items):
        raise InputError(f"{path}: {quoted(key)} takes plain values, not a table or nested lists.")
    texts = [str(item).lower() if isinstance(item, bool) else str(item) for item in items]
    names_file = key == "weights" and all(os.path.isfile(path.parent / text) for text in texts)
    if names_file or (
        option.type_descriptor.is_path and not (key == "targets" and AUTO.fullmatch(str(value)))
    ):
        texts = [text if text == "-" else str(path.parent / os.path.expanduser(text)) for text in texts]
    if key == "bootstrap-servers":
        texts = [",".join(texts)]
    if not option.multiple and len(texts) != 1:
        raise InputError(f"{path}: {quoted(key)} takes one value, not a list.")
    typed = texts if option.multiple else texts[0]
    try:
        option.process_value(context, typed)
    except typer.BadParameter as error:
        raise InputError(f"{path}: {quoted(key)} has an invalid value: {error.message}") from None
    return typed


def _warn_of_misspelt_variables(
    options: Mapping[str, TyperOption], keys_by_command: Callable[[], Mapping[str, set[str]]]
) -> None:
    # Only a warning, and only for near misses: Kubernetes, for one, sets STREAMER_* variables of its own.
    own = [variable_for(key) for key in options]
    for name in os.environ:
        if name.startswith("STREAMER_") and name not in own and (hint := suggestion(name, own, cutoff=0.92)):
            known = {variable_for(key) for keys in keys_by_command().values() for key in keys}
            if name not in known:
                warn(f"the variable {name} is not used.{hint}")
