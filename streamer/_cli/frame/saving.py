"""How a command that makes a summary checks its paths, saves the result and reports it."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from streamer._cli.frame.terminal import note, print_json, say, size_text, warn
from streamer._cli.frame.verdicts import skipped_text, warn_if_useless, warn_of_missing_groups
from streamer._model.errors import InputError
from streamer._model.wording import groups_text

if TYPE_CHECKING:
    from streamer._summary.interface import LiveSummary
    from streamer._summary.snapshots.snapshot import StoredSnapshot


def check_paths(files: Sequence[str], output: Path | None) -> None:
    """Refuse now what would otherwise fail, or do harm, after a long run."""
    from producers._generated import generated_count
    from streamer._formats.files.source import is_generated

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


def save_and_report(
    summary: "LiveSummary", skipped: int, output: Path | None, as_json: bool, **figures: int
) -> "StoredSnapshot":
    from streamer._summary.snapshots.snapshot import StoredSnapshot

    stats, snapshot = summary.stats(), StoredSnapshot.take(summary, resumable=True)
    if output:
        snapshot.save(output)
    warn_if_useless(stats.elements_seen, stats.over_budget, stats.zero_value, summary.problem.budgets)
    warn_of_missing_groups(snapshot.problem, snapshot.contents.kept)
    if stats.shed and summary.problem.max_kept:
        note("Under --max-kept, answers have their bound but no worst-case guarantee.")
    elif stats.shed:
        warn("the summary reached --max-memory and shed some of its state, so answers have no guarantee.")
    if bandwidth := summary.problem.found_bandwidth:
        note(f"The bandwidth is {bandwidth:g}, half the median distance. --bandwidth sets another.")
    if summary.problem.group_by:
        note(f"Groups: {groups_text(vars(stats))}.")
    saved = f"Saved {output}." if output else "Nothing was saved, since there is no --output."
    note(saved + skipped_text(skipped))
    if as_json:
        figures |= {"over_budget": stats.over_budget, "zero_value": stats.zero_value, "skipped": skipped}
        print_json(snapshot.describe() | figures)
    else:
        counts = ((stats.over_budget, "over budget"), (stats.zero_value, "of no value"), (stats.late, "late"))
        unfit = ", ".join(f"{count:,} {what}" for count, what in counts if count)
        say(snapshot_text(snapshot.describe(), unfit))
    return snapshot


def snapshot_text(described: Mapping[str, Any], unfit: str = "") -> str:
    kept = f"{described['size']:,} of {described['elements_seen']:,} elements kept"
    aside = f" ({unfit})" if unfit else ""
    return f"Snapshot {described['id']}: {kept}{aside}, {size_text(described['bytes'])}."
