"""streamer summarize"""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamer._cli.frame.progress import input_share, progress
from streamer._cli.frame.saving import check_paths, save_and_report
from streamer._cli.frame.terminal import note, printable, warn
from streamer._cli.options.cluster import ClusterOptions
from streamer._cli.options.problem import ProblemOptions
from streamer._cli.options.reading import Files, InputOptions
from streamer._cli.options.values import parse_budgets
from streamer._formats.files.options import ReadOptions
from streamer._formats.files.report import Report
from streamer._formats.files.rows.durations import duration_in, has_two_readings, unit_in
from streamer._model.errors import InputError
from streamer._model.objective_checks import check_quality_column
from streamer._model.wording import quoted

if TYPE_CHECKING:
    from streamer._model.batch import Batch
    from streamer._model.problem import Problem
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
    check_paths([*files, *map(str, filter(None, (problem.targets, problem.label_weights)))], output)
    check_quality_column(built, options.quality_column)
    options = options.keeping(built.meta_fields)
    built = _with_clock(built, problem.budgets or (), options.clock)
    if not cluster.given:
        save_and_report(_one_pass(files, built, options, report), report.skipped, output, as_json)
        return
    built = _checked_for_workers(files, built, options)
    outcome = cluster.run(files, built, options, report)
    sampled, returned = sum(outcome.sampled), outcome.returned
    note(f"The sample had {sampled:,} elements, and the workers returned {returned:,}.")
    save_and_report(outcome.summary, report.skipped, output, as_json, sampled=sampled, returned=returned)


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


def _checked_for_workers(files: Sequence[str], problem: "Problem", options: ReadOptions) -> "Problem":
    from streamer._cli.frame.label_weights import with_numbered_weights
    from streamer._formats.files.reading import numbers_its_rows, read_batches

    if len(files) > 1 and options.repeated_ids == "merge":
        raise InputError("Workers cannot merge rows across files. Leave out --workers and --scheduler.")
    regular, peek = list(filter(os.path.isfile, files)), Report(lambda _: None)
    if len(regular) > 1 and sum(numbers_its_rows(file, options) for file in regular) > 1:
        raise InputError(
            "Several files have no ids, and workers cannot number rows across files. Name a column with "
            "--id-column, join the files, or leave out --workers and --scheduler."
        )
    first = next(filter(os.path.isdir, files), None) if not regular else regular[0]
    if first and (problem.objective == "coverage" or problem.label_weights):
        with suppress(InputError):  # the workers tell the file's faults
            unmerged = replace(options, repeated_ids=None)
            for batch in islice(read_batches(first, unmerged, problem.schema, peek), 1):
                _warn_of_ignored_weights(batch, problem, Report(warn))
    return with_numbered_weights(problem, peek.vector_names)


def _warn_of_ignored_weights(batch: "Batch", problem: "Problem", report: Report) -> None:
    from streamer._formats.files.rows.likely_mistakes import ignored_weights

    if (
        problem.objective == "coverage"
        and "weights" not in report.told
        and (warning := ignored_weights(batch))
    ):
        report.warn_once("weights", warning)


def _one_pass(
    files: Sequence[str], problem: "Problem", options: ReadOptions, report: Report
) -> "LiveSummary":
    from streamer._api.compiling import compile_solvers_meanwhile
    from streamer._cli.frame.label_weights import UnmatchedWeights, with_numbered_weights
    from streamer._formats.files.reading import read_all
    from streamer._summary.elements.width import commonest_length
    from streamer._summary.failing_rows import admitting
    from streamer._summary.opening import open_summary

    compile_solvers_meanwhile()
    batches = read_all(files, options, problem.schema, report)
    if problem.label_weights:  # They may name a vector's columns, which the first rows show.
        batches = chain(list(islice(batches, 1)), batches)
        problem = with_numbered_weights(problem, report.vector_names)
    unmatched = UnmatchedWeights(problem, report.vector_names)
    summary, share = open_summary(problem, tell=warn), input_share(files)
    if problem.window and not problem.time_field:
        warn("with no --time-field, each element's time is the moment when it is read.")
    summary.foresee(partial(_sample, files, problem, options))
    admit = admitting(summary, skips_failing=options.skip_invalid)
    with progress("Summarizing") as update:
        if problem.looks_at_first_vectors and summary.width.length is None:
            summary.width.length, batches = commonest_length(batches)
        for batch in batches:
            unmatched.see(batch)
            _warn_of_ignored_weights(batch, problem, report)
            batch, refused = admit(batch)
            for found in refused:
                report.bad_row(partial(_place, files, found.id), found.detail, options.skip_invalid)
            summary.add(batch)
            update(summary.elements_seen, share(summary.elements_seen, report.bytes_read))
    if summary.elements_seen and (warning := unmatched.warning()):
        warn(warning)
    return summary


def _place(files: Sequence[str], element_id: str | None) -> str:
    name = "standard input" if files[0] == "-" else files[0]
    return f"{name + ', ' if len(files) == 1 else ''}element {quoted(element_id)}"


def _sample(files: Sequence[str], problem: "Problem", options: ReadOptions) -> Any:
    """Read the files once for a sample of their vectors, unless one is a pipe, which gives its data once."""
    from streamer._formats.files.reading import read_all
    from streamer._summary.found_targets import sample_batches

    if any(f == "-" or (os.path.exists(f) and not (os.path.isfile(f) or os.path.isdir(f))) for f in files):
        note("A pipe cannot be read twice, so the targets come from its first elements.")
        return None
    with progress("Finding targets"), suppress(InputError):  # The second pass reports it, with its warnings.
        return sample_batches(read_all(files, options, problem.schema, Report(lambda _: None)), problem)
    return None
