"""The command line. Each command is the function of that name in the module of that name.

A command's module imports its heavy parts inside the function, so that `--help` stays quick.
"""

import sys
from collections.abc import Sequence

import typer

from producers._model.errors import InputError, OperationalError
from streamer._cli.frame.app import build_app
from streamer._cli.frame.terminal import note

# In the order of `--help`, one to a line.
COMMANDS: list[str] = [
    "demo",
    "serve",
    "produce",
    "summarize",
    "recommend",
    "snapshot",
    "status",
    "rebuild",
    "filter",
    "broker",
    "experiment",
]  # fmt: skip


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. Return 0, 1 if something failed, 2 for bad usage or input, or 130 after Ctrl-C."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    app = build_app(COMMANDS, chosen=arguments[0] if arguments else None)
    try:
        code = app.main(arguments or ["--help"], prog_name="streamer", standalone_mode=False)
    except typer.TyperException as error:
        return _fail(error.format_message() + _usage_hint(error), error, error.exit_code)
    except typer.Abort:
        return 130
    except InputError as error:
        return _fail(str(error), error, 2)
    except OperationalError as error:
        return _fail(str(error), error, 1)
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error), error, 1)
    return (code or 0) if arguments else 2


def _usage_hint(error: typer.TyperException) -> str:
    context, option = getattr(error, "ctx", None), getattr(error, "param", None)
    if context is None:
        return ""
    if option is not None and getattr(context.get_parameter_source(option.name), "name", "") == "ENVIRONMENT":
        return f"\nThe value comes from the variable {option.envvar}."
    return f"\nSee: {context.command_path} --help"


def _fail(message: str, error: Exception, code: int) -> int:
    note("\n".join([f"Error: {message}", *getattr(error, "__notes__", [])]))
    return code
