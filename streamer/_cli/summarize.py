"""streamer summarize"""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from producers._files.options import ReadOptions
from producers._files.report import Report
from producers._files.rows.durations import duration_in, has_two_readings, unit_in
from producers._model.errors import InputError
from producers._model.rejections import show
from streamer._cli.frame.progress import input_share, progress
from streamer._cli.frame.terminal import note, print_json, printable, say, size_text, warn
from streamer._cli.frame.verdicts import skipped_text, warn_if_useless, warn_of_missing_groups
from streamer._cli.options.cluster import ClusterOptions
from streamer._cli.options.problem import ProblemOptions
from streamer._cli.options.reading import Files, InputOptions
from streamer._cli.options.values import parse_budgets

if TYPE_CHECKING:
    from producers._model.batch import Batch
    from streamer._problem import Problem
    from streamer._summary.interface import LiveSummary


def summarize(
    files: Files,
    problem: ProblemOptions,
    reading: InputOptions,
    cluster: ClusterOptions,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Where to save the snapshot.", metavar="SNAPSHOT")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print its description as JSON.")] = False,
) -> None:
    """Summarize files in one pass, with no broker, and save a snapshot."""
    built, options, report = problem.build(), reading.build(), Report(warn)
    _check_paths([*files, *map(str, filter(None, (problem.targets, problem.label_weights)))], output)
    options = options.keeping(built.meta_fields)
    built = _with_clock(built, problem.budgets or (), options.clock)
    if not cluster.given:
        _finish(_one_pass(files, built, options, report), report.skipped, output, as_json)
        return
    _check_for_workers(files, built, options)
    outcome = cluster.run(files, built, options, report)
    sampled, returned = sum(outcome.sampled), outcome.returned
    note(f"The sample had {sampled:,} elements, and the workers returned {returned:,}.")
    _finish(outcome.ladder, report.skipped, output, as_json, sampled=sampled, returned=returned)


def _with_clock(problem: "Problem", budgets: Sequence[str], clock: str | None) -> "Problem":
    """Read a limit such as 5:30 as the file's cells are read, and say how: they may be plain numbers."""
    if clock:
        problem = replace(problem, budgets=parse_budgets(budgets, clock))
    for name, _, limit in (text.rpartition("=") for text in budgets):
        unit, amount = unit_in(name), duration_in(limit, name, clock)
        if amount is not None and unit is None:
            note(f"The limit {printable(limit)} is {amount:,.15g} seconds.")
        elif unit == 60 and has_two_readings(limit) and not clock:
            warn(f"the limit {limit} is minutes and seconds. For hours and minutes, pass --clock h:mm.")
    return problem


def _check_paths(files: Sequence[str], output: Path | None) -> None:
    """Refuse now what would otherwise fail, or do harm, after a long run."""
    from producers._datasets.generated import generated_count, is_generated

    for file in files:
        if is_generated(file) and generated_count(file) is None:
            raise InputError(f"{file} never ends. Add a count, as in {file.rstrip(':')}:100000.")
        if output and os.path.exists(output) and os.path.exists(file) and output.samefile(file):
            raise InputError(f"--output {output} is also an input, and would be overwritten.")
    if output is None:
        return
    if os.path.exists(output) and not os.path.isfile(output):
        raise InputError(f"--output {output} is not a file. Name one, such as summary.snapshot.")
    if not os.path.isdir(output.parent):
        raise InputError(f"--output {output}: there is no folder {output.parent}.")
    if not os.access(output.parent, os.W_OK):
        raise InputError(f"--output {output}: the folder {output.parent} cannot be written to.")


def _check_for_workers(files: Sequence[str], problem: "Problem", options: ReadOptions) -> None:
    from producers._files.reading import numbers_its_rows, read_batches

    regular = list(filter(os.path.isfile, files))
    if len(regular) > 1 and sum(numbers_its_rows(file, options) for file in regular) > 1:
        raise InputError(
            "Several files have no ids, and workers cannot number rows across files. Name a column with "
            "--id-column, join the files, or leave out --workers and --scheduler."
        )
    if regular and problem.objective == "coverage":
        with suppress(InputError):  # the workers tell the file's faults
            for batch in islice(read_batches(regular[0], options, problem.schema, Report(lambda _: None)), 1):
                _warn_of_ignored_weights(batch, problem, Report(warn))


def _warn_of_ignored_weights(batch: "Batch", problem: "Problem", report: Report) -> None:
    from producers._files.rows.likely_mistakes import ignored_weights

    if (
        problem.objective == "coverage"
        and "weights" not in report.told
        and (warning := ignored_weights(batch))
    ):
        report.warn_once("weights", warning)


def _one_pass(
    files: Sequence[str], problem: "Problem", options: ReadOptions, report: Report
) -> "LiveSummary":
    from producers._files.reading import read_all
    from streamer._select.auto_targets import AutoTargets
    from streamer._summaries import admit, open_summary

    ladder, share = open_summary(problem, tell=warn), input_share(files)
    if problem.window and not problem.time_field:
        warn("with no --time-field, each element's time is the moment when it is read.")
    if isinstance(ladder, AutoTargets) and (sample := _sample(files, problem, options)) is not None:
        ladder.decide(sample)
    with progress("Summarizing") as update:
        for batch in read_all(files, options, problem.schema, report):
            _warn_of_ignored_weights(batch, problem, report)
            batch, refused = admit(ladder, batch)
            for found in refused:
                report.bad_row(partial(_place, files, found.id), found.detail, options.skip_invalid)
            ladder.add(batch)
            update(ladder.elements_seen, share(ladder.elements_seen, report.bytes_read))
    return ladder


def _place(files: Sequence[str], element_id: str | None) -> str:
    name = "standard input" if files[0] == "-" else files[0]
    return f"{name + ', ' if len(files) == 1 else ''}element {show(element_id)}"


def _sample(files: Sequence[str], problem: "Problem", options: ReadOptions) -> Any:
    """Read the files once for a sample of their vectors, unless one is a pipe, which gives its data once."""
    from producers._files.reading import read_all
    from streamer._select.targets import sample_batches

    if any(f == "-" or (os.path.exists(f) and not (os.path.isfile(f) or os.path.isdir(f))) for f in files):
        note("A pipe cannot be read twice, so the targets come from its first elements.")
        return None
    with progress("Finding targets"), suppress(InputError):  # The second pass reports it, with its warnings.
        return sample_batches(read_all(files, options, problem.schema, Report(lambda _: None)), problem)
    return None


def _finish(ladder: "LiveSummary", skipped: int, output: Path | None, as_json: bool, **figures: int) -> None:
    from streamer._snapshots.snapshot import StoredSnapshot

    stats, snapshot = ladder.stats(), StoredSnapshot.take(ladder, resumable=True)
    if output:
        snapshot.save(output)
    warn_if_useless(stats.elements_seen, stats.over_budget, stats.zero_value, ladder.problem.budgets)
    warn_of_missing_groups(snapshot.problem, snapshot.contents.kept)
    if stats.shed and ladder.problem.max_kept:
        note("Under --max-kept, answers have their bound but no worst-case guarantee.")
    elif stats.shed:
        warn("the summary reached --max-memory and shed some of its state, so answers have no guarantee.")
    saved = f"Saved {output}." if output else "Nothing was saved, since there is no --output."
    note(saved + skipped_text(skipped))
    described = snapshot.describe()
    if as_json:
        figures |= {"over_budget": stats.over_budget, "zero_value": stats.zero_value, "skipped": skipped}
        print_json(described | figures)
        return
    counts = ((stats.over_budget, "over budget"), (stats.zero_value, "of no value"), (stats.late, "late"))
    unfit = ", ".join(f"{count:,} {what}" for count, what in counts if count)
    kept = f"{described['size']:,} of {stats.elements_seen:,} elements kept" + (
        f" ({unfit})" if unfit else ""
    )
    say(f"Snapshot {snapshot.id}: {kept}, {size_text(described['bytes'])}.")
