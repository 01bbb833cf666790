"""streamer recommend"""

import os
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamer._cli.frame.groups import option
from streamer._cli.frame.terminal import print_json, warn
from streamer._cli.frame.verdicts import warn_of_rejections
from streamer._cli.options.problem import importable
from streamer._cli.options.request import RequestOptions
from streamer._cli.options.service import Token
from streamer._formats.files.report import Report
from streamer._model.errors import InputError
from streamer._model.request import ServiceRequest
from streamer._model.wording import quoted

if TYPE_CHECKING:
    from streamer._model.answer import Answer

_URL = re.compile(r"\w+://.*|(\[[0-9a-fA-F:]+\]|[\w.-]+):\d+/?")

_option = partial(option, panel="Lists of ids")


@dataclass(frozen=True, kw_only=True)
class IdListOptions:
    remove_file: Annotated[
        list[Path] | None,
        _option("Ids, one to a line, or a table, a JSON list or an earlier answer. Repeatable.", "FILE"),
    ] = None
    previous_file: Annotated[
        Path | None, _option("An earlier answer, or any list of ids, as --previous.", "FILE")
    ] = None
    id_column: Annotated[str, _option("The column of ids, in a file that has several.", "NAME")] = "id"
    whole_lines: Annotated[bool, _option("Each line of the file is one id, whatever it holds.")] = False
    encoding: Annotated[str | None, _option("The file's code page, such as cp1251.", "NAME")] = None

    def ids(self, paths: Iterable[Path]) -> list[str]:
        ids: list[str] = []
        for path in paths:
            from streamer._formats.files.side_files.ids import read_ids

            settings: dict[str, Any] = {"column": self.id_column, "encoding": self.encoding}
            ids += read_ids(str(path), Report(warn), whole_lines=self.whole_lines, **settings)
        return ids

    def added_to(self, fields: dict[str, Any]) -> dict[str, Any]:
        if self.remove_file:
            from streamer._formats.files.side_files.ids import with_other_accents

            fields["remove"] = [*fields.get("remove", ()), *with_other_accents(self.ids(self.remove_file))]
        if self.previous_file:
            fields["previous"] = [*fields.get("previous", ()), *self.ids([self.previous_file])]
        return fields


def recommend(
    source: Annotated[str, typer.Argument(help="A snapshot file, or a service's URL.", metavar="SOURCE")],
    asked: RequestOptions,
    lists: IdListOptions,
    function: Annotated[str | None, option("The objective of a custom snapshot file.", "MODULE:NAME")] = None,
    token: Token = None,
    as_json: Annotated[bool, option("Print the answer as JSON.", None, "--json")] = False,
) -> None:
    """Print the best set that is left after removals, from a snapshot file or a service."""
    from streamer._cli.frame.answers import print_answer

    is_void = False
    request = ServiceRequest(**lists.added_to(asked.values()))
    if _URL.fullmatch(source) and not os.path.exists(source):
        from streamer._api.client import Client

        with Client(source, token) as client:
            answer = client.recommend(**request.given())
            if not answer.items:
                is_void = warn_of_rejections(
                    client.status(), client.describe(answer.snapshot)["elements_seen"]
                )
    else:
        answer = _from_file(source, importable(function), request)
    _warn_of_near_misses(request.remove, answer)
    if as_json:
        print_json(answer.to_dict())
    elif not is_void:
        print_answer(answer, request.min_value)


def _from_file(path: str, function: str | None, request: ServiceRequest) -> "Answer":
    from streamer._summary.snapshots.snapshot import StoredSnapshot

    if request.max_age is not None:
        raise InputError(f"--max-age needs a service. The file {path} cannot tell what its topic holds now.")
    snapshot = StoredSnapshot.load(path, function)
    if request.snapshot not in ("latest", snapshot.id):
        raise InputError(f"--snapshot is {request.snapshot}, but {path} is the snapshot {snapshot.id}.")
    if snapshot.problem.objective == "custom" and function is None:
        raise InputError(f"{path} has a custom objective. Name it with --function MODULE:NAME.")
    from streamer._answers.answering import Answerer

    return Answerer(snapshot).recommend(request)


def _warn_of_near_misses(removed: Collection[str | int], answer: "Answer") -> None:
    """Ids are compared exactly, and an unknown one is no error. Say if one seems meant for an item."""
    if answer.removed_from_summary >= len(set(removed)):
        return
    by_look = {_look(id_): id_ for id_ in answer.ids}
    for text in map(str, removed):
        for look in map(_look, [text, *re.findall(r"[^\s,;]+", text)]):
            if look in by_look:
                warn(
                    f"{quoted(by_look[look])} is in the answer, since the id to remove is {quoted(text)}. "
                    "Ids are compared exactly. For several, repeat --remove or give each its own line."
                )
                return


def _look(id_: str) -> str:
    return id_.strip(" '\"").casefold().removesuffix(".0").lstrip("0") or "0"
