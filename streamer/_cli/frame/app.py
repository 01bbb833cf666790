"""Builds the typer application from the commands' modules."""

import inspect
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Annotated, cast

import typer
from typer.core import TyperGroup

from streamer._cli.frame.groups import with_groups
from streamer._cli.frame.settings import apply_settings, options_of, variable_for


def build_app(commands: Sequence[str], chosen: str | None = None) -> TyperGroup:
    """Return the application. If `chosen` is a command, the others are not loaded."""
    app = typer.Typer(
        context_settings={"help_option_names": ["--help", "-h"]},
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
    )
    app.callback()(_root)
    config = _config_parameter(commands)
    for name in [chosen] if chosen in commands else commands:
        function = getattr(import_module(f"streamer._cli.{name}"), str(name))
        app.command(name)(with_groups(function, config))
    group = typer.main.get_group(app) if chosen in commands else typer.main.get_command(app)
    for command in cast(TyperGroup, group).commands.values():
        for key, option in options_of(command).items():
            option.envvar = option.envvar or variable_for(key)
            option.show_envvar = False
            if option.is_flag:
                option.metavar = ""  # Or the help would show <bool>, as if it took a value.
            if key.endswith("-column"):
                # A column's name may have spaces, at which a variable's list is otherwise split.
                vars(option)["envvar_list_splitter"] = "\n"
            if option.default is None and option.show_default is True:
                # Or the help would show what a settings file gives, a password included.
                option.show_default = False
    return cast(TyperGroup, group)


def _config_parameter(commands: Sequence[str]) -> inspect.Parameter:
    def load(context: typer.Context, path: Path | None) -> None:
        if not context.resilient_parsing:
            apply_settings(context, path, lambda: build_app(commands))

    option = typer.Option(
        callback=load,
        is_eager=True,
        metavar="FILE",
        help="A TOML file of options. Each option is also a variable: STREAMER_ and its name in capitals.",
    )
    return inspect.Parameter(
        "config", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[Path | None, option]
    )


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import PackageNotFoundError, version

        try:
            print(f"streamer {version('streamer')}")
        except PackageNotFoundError:
            print("streamer (a checkout that is not installed)")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Pick the best set under several budgets from a stream, and still answer well after removals."""
