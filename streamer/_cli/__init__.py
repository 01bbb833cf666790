"""The command line. Each command is the function of that name in the module of that name.

A command's module imports its heavy parts inside the function, so that `--help` stays quick.
"""

import re
import shlex
import sys
from collections.abc import Sequence
from itertools import pairwise

import typer

from streamer._cli.frame.app import build_app
from streamer._cli.frame.terminal import note, printable
from streamer._model.errors import InputError, OperationalError

_IS_WINDOWS = sys.platform == "win32"
_NEED_POSIX = ("demo", "serve", "filter", "broker")
_SECRET = r"--[\w-]*(?:password|token|secret)"

# In the order of `--help`, one to a line.
COMMANDS: list[str] = [
    "demo",
    "serve",
    "produce",
    "summarize",
    "merge",
    "recommend",
    "snapshot",
    "status",
    "rebuild",
    "filter",
    "broker",
    "compile",
    "experiment",
]  # fmt: skip


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. Return 0, 1 if something failed, 2 for bad usage or input, or 130 after Ctrl-C."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    if (
        _IS_WINDOWS
        and arguments[:1]
        and arguments[0] in _NEED_POSIX
        and not {"--help", "-h"} & set(arguments)
    ):
        others = ", ".join(name for name in COMMANDS if name not in _NEED_POSIX)
        cause = (
            f"`streamer {arguments[0]}` does not run on Windows, since it needs POSIX processes and locks. "
            f"Use WSL or the container. The Python library needs neither, nor do: {others}."
        )
        return _fail(cause, OperationalError(), 1)
    app = build_app(COMMANDS, chosen=arguments[0] if arguments else None)
    try:
        code = app.main(arguments or ["--help"], prog_name="streamer", standalone_mode=False)
    except typer.TyperException as error:
        return _fail(error.format_message() + _usage_hint(error), error, error.exit_code)
    except typer.Abort:
        return 130
    except InputError as error:
        return _fail(str(error) + _command_to_try(arguments, getattr(error, "options", ())), error, 2)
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


def _command_to_try(arguments: Sequence[str], options: Sequence[tuple[str, str | None]]) -> str:
    """Return the user's command with the options that would read the file, and without its secrets."""
    words = ["streamer"]
    for before, word in pairwise(["", *arguments]):
        words.append("..." if re.fullmatch(_SECRET, before) else re.sub(f"^({_SECRET})=.*", r"\1=...", word))
    given = {word.partition("=")[0] for word in arguments}
    for name, value in options:
        if (flag := "--" + name.replace("_", "-")) not in given:
            words += [flag] if value is None else [flag, value]
    return f"\nTry: {printable(shlex.join(words))}" if options else ""


def _fail(message: str, error: Exception, code: int) -> int:
    note("\n".join([f"Error: {message}", *getattr(error, "__notes__", [])]))
    return code
