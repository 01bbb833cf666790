"""Write the manual's lists of options, request fields and metrics from their declarations.

Run it from the checkout after changing one of them: python -m scripts.update_reference
"""

import inspect
import json
import re
from collections import defaultdict
from pathlib import Path
from typing import Literal, get_args, get_origin

from streamer._cli import COMMANDS
from streamer._cli.frame.app import build_app
from streamer._cli.frame.settings import options_of
from streamer._model.declarations import declared
from streamer._model.request import ServiceRequest
from streamer._service import filter_monitor, metrics
from streamer._service.request_lanes import answer_seconds

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "reference"
NOTICE = "<!-- Written by `python -m scripts.update_reference`. Change the declarations, not this file. -->"


def table(heads, rows):
    def line(cells):
        return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"

    return "\n".join([line(heads), "|---" * len(heads) + "|", *map(line, rows)])


def sentence(words):
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def with_code(text):
    """Show flags and variables as code, where Markdown would take their dashes for punctuation."""
    return re.sub(r"(?<![\w`])(--[a-z][a-z-]*|STREAMER_[A-Z_]+)", r"`\1`", text)


def option_row(option):
    flags = ", ".join([*option.opts, *option.secondary_opts])
    kind = option.type_descriptor.annotation
    choices = get_args(kind) if get_origin(kind) is Literal else ()
    value = "" if option.is_flag else option.metavar or ("NAME" if choices else "N")
    text = option.help
    if not all(choice.lower() in text.lower() for choice in choices):
        text += f" One of {', '.join(f'`{choice}`' for choice in choices)}."
    default = option.default
    shown = "required" if option.required else "on" if default is True else ""
    if not (default is None or isinstance(default, bool)):
        shown = f"`{default:g}`" if isinstance(default, float) else f"`{default}`"
    return f"`{flags} {value}".strip() + "`", shown, with_code(text)


def options_page():
    commands = build_app(COMMANDS).commands
    takers, sections = defaultdict(lambda: defaultdict(list)), []
    for name, command in commands.items():
        own, panels = [], {}
        for key, option in options_of(command).items():
            if panel := option.rich_help_panel:
                takers[panel][option_row(option)].append(f"`{name}`")
                panels[f"[{panel}](#{panel.lower().replace(' ', '-')}-options)"] = None
            elif key != "config":
                own.append(option_row(option))
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        names = [one.metavar or one.name.upper() for one in arguments]
        usage = " ".join(["streamer", name, *names])
        rows = [
            (f"`{n}`", "required" * one.required, one.help) for n, one in zip(names, arguments, strict=True)
        ]
        sections += [f"## {name}", f"`{usage}`", with_code(inspect.cleandoc(command.help))]
        sections += [table(["option", "default", "meaning"], rows + own)] if rows + own else []
        sections += [f"It takes these shared options: {sentence([*panels])}."] if panels else []
    for panel, rows in takers.items():
        by_commands = defaultdict(list)
        for row, names in rows.items():
            by_commands[sentence(names)].append(row)
        sections.append(f"## {panel} options")
        for names, some in by_commands.items():
            sections += [f"These are for {names}.", table(["option", "default", "meaning"], some)]
    start = (
        "This page lists every option, as `streamer COMMAND --help` does. Each can also be given as a "
        "variable, or in the file that `--config` names. [The command line](cli.md) explains that, and how "
        "values are written."
    )
    return ["# Commands and options", start, *sections]


def request_page():
    flags = {one.name: max(one.opts, key=len) for one in build_app(COMMANDS).commands["recommend"].params}
    rows = [
        (
            f"`{field.name}`",
            f"`{flags[field.name]}`",
            f"`{json.dumps(field.default)}`" if field.default else "",
            field.about.help,
            field.about.expected,
        )
        for field in declared(ServiceRequest)
    ]
    start = (
        "Each field is a key of the body of `POST /v1/recommendations`, a keyword of `recommend` in Python, "
        "and a flag of `streamer recommend`. All are optional, and an unknown one is refused. [Requests and "
        "answers](requests.md) explains them with examples."
    )
    return ["# Request fields", start, table(["field", "flag", "default", "meaning", "as JSON"], rows)]


def metrics_page():
    def rows(*groups):
        return [
            (f"`{one.name}{f'{{{one.label}}}' if one.label else ''}`", one.kind, one.help)
            for group in groups
            for one in group
        ]

    (seconds,) = answer_seconds().describe()
    histogram = f"`{seconds.name}{{solver}}`", seconds.type, seconds.documentation
    topics = {
        "Queries": [histogram, *rows(metrics.QUERIES)],
        "Snapshots": rows(metrics.SNAPSHOTS),
        "The summary": rows(metrics.LIMITS, metrics.SUMMARY),
        "The topic": rows(metrics.TOPIC),
        "The state folder and rebuilds": rows(metrics.UPKEEP),
        "Processes": rows(metrics.PROCESSES),
        "A replica": rows(metrics.REPLICA),
        "A filter worker": rows(filter_monitor.FILTER_WORKER),
    }
    start = (
        "A service, a replica and a filter worker each serve Prometheus metrics at `/metrics`. Counters "
        "start at 0 with the process. A replica has none about the summary, the topic or the state folder. "
        "The figures for processes leave out the `exact` solver and the embedded broker. "
        "[Deployment](../running/deployment.md#monitoring) has alerts and a dashboard."
    )
    heads = ["metric", "type", "meaning"]
    return ["# Metrics", start, *(f"## {name}\n\n{table(heads, some)}" for name, some in topics.items())]


def pages():
    made = {"options.md": options_page(), "request-fields.md": request_page(), "metrics.md": metrics_page()}
    return {FOLDER / name: "\n\n".join([NOTICE, *parts]) + "\n" for name, parts in made.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
