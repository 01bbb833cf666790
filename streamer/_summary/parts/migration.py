"""Groups as version 2 of the snapshot and the ladder's state stored them.

One ladder then kept the densest elements of each group. For each group's key it had a density, of value over
the largest normalised cost, that no dropped element of the group passed.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from streamer._model.problem import Problem
from streamer._summary.contents import Contents, GroupIndex, GroupRecords
from streamer._summary.ladder import Ladder
from streamer._summary.parts.group_keys import GroupReader
from streamer._summary.reserve.admission import LOWEST
from streamer._summary.state.max_dropped import OTHERS, ByLabel
from streamer._summary.state.rules import rules_of
from streamer._summary.stored_arrays import are_json, require


def with_index(problem: Problem, contents: Contents, densest: ByLabel) -> Contents:
    certificate, keys = contents.certificate, densest.keys[densest.keys != OTHERS]
    found = densest.at(np.append(keys, OTHERS))
    densities = np.outer(found > LOWEST, np.ones(len(certificate.densities)))
    densities[found > LOWEST] = certificate.densities
    # The last average is the mean of all normalised costs, and their sum is at least the largest.
    densities[:, -1] = np.minimum(densities[:, -1], found * certificate.averages.shape[1])
    records = GroupRecords(keys, densities[:-1], {}, densities[-1], is_full=False)
    return replace(
        contents, groups=GroupIndex(*GroupReader(problem.group_by)(contents.kept.metas), (records,))
    )


def split_ladder(problem: Problem, whole: Problem, state: Mapping[str, Any]) -> tuple[Ladder, Contents]:
    """Return the ladder of the whole stream, with the settings `whole`, and the contents for the groups."""
    old = Ladder.restore(replace(problem, prune=False), state)
    require(are_json(old.metas()), "metas")
    densest = ByLabel.from_document(state["reserves"]["bars"][3])
    densest = densest.highest(ByLabel.from_document(state["reserves"]["past"]["groups"]))
    contents = with_index(problem, old.contents(), densest)
    old.cut_champions()
    state, rules = old.state(), rules_of(whole)
    for key, most in ("most_priced", rules.by_surplus), ("priced_at", rules.surplus_cut_at):
        state["tally"][key] = np.minimum(state["tally"][key], most)
    is_in_range = state["tally"]["most_reserved"] <= max(rules.reserve, whole.max_kept or 0)
    return Ladder.restore(
        whole if is_in_range else replace(whole, max_kept=problem.max_kept), state
    ), contents
