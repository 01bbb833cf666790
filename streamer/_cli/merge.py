"""streamer merge"""

from pathlib import Path
from typing import Annotated

import typer

from streamer._cli.frame.groups import option
from streamer._cli.frame.saving import check_paths, save_and_report
from streamer._cli.frame.terminal import note, warn
from streamer._cli.options.problem import importable
from streamer._model.errors import InputError


def merge(
    files: Annotated[
        list[str], typer.Argument(help="Two or more snapshots with the same settings.", metavar="SNAPSHOT...")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="Where to save the result.", metavar="SNAPSHOT")
    ],
    function: Annotated[str | None, option("For a custom objective: its function.", "MODULE:NAME")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print its description as JSON.")] = False,
) -> None:
    """Merge snapshots into one summary. Of an id that several keep, the last file's version wins."""
    from streamer._summary.merging import merge_into
    from streamer._summary.opening import open_summary
    from streamer._summary.snapshots.snapshot import StoredSnapshot

    if len(files) < 2:
        raise InputError("There is nothing to merge. Give two snapshots or more.")
    check_paths(files, output)
    first = StoredSnapshot.load(files[0], importable(function))
    if function and first.problem.objective != "custom":
        warn(f"--function has no effect, since the objective is {first.problem.objective}.")
    try:
        summary = open_summary(first.problem, first.ladder_state, tell=warn)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{files[0]} is damaged: {error}.") from None
    if first.ladder_state is None:
        merge_into(summary, first, files[0])
    for file in files[1:]:
        merge_into(summary, StoredSnapshot.load(file, function), file)
    if save_and_report(summary, 0, output, as_json).contents.shed:
        note("Answers from the result have their bound, but no worst-case guarantee.")
