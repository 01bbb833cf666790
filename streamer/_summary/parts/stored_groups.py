"""Groups as documents of plain arrays, and back: the live ones in a state, and the index in a snapshot."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from streamer._model.batch import Floats, Ints
from streamer._model.budgets import ROUNDING
from streamer._summary.contents import Certificate, GroupIndex, GroupRecords, LadderRecord
from streamer._summary.elements import kept as kept_rows
from streamer._summary.ladder import Ladder
from streamer._summary.parts import group_store
from streamer._summary.parts.group_store import Block, Packed
from streamer._summary.parts.groups import Groups
from streamer._summary.parts.membership import IN_LADDER, OUT, SHARED, WAITING
from streamer._summary.stored_arrays import array, names_of, offsets, require, within


def groups_to_document(groups: Groups) -> dict[str, Any]:
    packed, counts = groups.packed(), groups.members.counts[0]
    kept, values, entry_starts, keys = packed.block
    return {
        "elements": kept_rows.to_document(kept, binary=groups.rules.formula.binary),
        "names": groups.names.among(kept.labels),
        "values": values,
        "entry_starts": entry_starts,
        "entry_keys": keys,
        "standings": packed.standings,
        "keys": packed.groups,
        "cuts_at": packed.cuts_at,
        "densities": packed.densities,
        "others": groups.members.others.copy(),
        "ladders": {key: ladder.state() for key, ladder in sorted(groups.ladders.items())},
        "shared": groups.shared,
        "most_each": int(counts["most_each"]),
        "is_full": bool(counts["is_full"]),
    }


def read_groups(groups: Groups, document: Mapping[str, Any]) -> None:
    """Fill empty groups. The kernels trust their indices, so all is checked."""
    rules = groups.rules
    kept = kept_rows.from_document(document["elements"], len(rules.limits))
    require(
        within(kept.costs, 0, rules.limits * ROUNDING) and within(kept.weights, 5e-324, 1e200), "elements"
    )
    values = array(document, "values", np.float64, (kept.size,))
    entry_starts, entry_keys = _entries(document, kept.size)
    standings = array(document, "standings", np.int32, entry_keys.shape)
    keys, densities, others = _records(document, len(rules.averages))
    cuts_at, most_each = array(document, "cuts_at", np.int64, keys.shape), document["most_each"]
    require(
        within(values, 5e-324, 1e200) and np.isin(standings, [OUT, WAITING, IN_LADDER, SHARED]).all(),
        "groups",
    )
    require(type(most_each) is int and 0 <= most_each < 2**31 and type(document["is_full"]) is bool, "groups")
    ladders = list(document["ladders"])
    require(
        np.isin(entry_keys[standings == IN_LADDER], ladders).all() and np.isin(ladders, keys).all(), "ladders"
    )
    require(not (most_each and ladders), "ladders")

    groups.members.counts["most_each"], groups.members.counts["is_full"] = most_each, document["is_full"]
    groups.members.others[:], groups.shared = others, array(document, "shared", np.int64, (None,))
    groups.names.add(names_of(document, kept.labels, needed=rules.formula.custom).items())
    groups.lay_out(Packed(Block(kept, values, entry_starts, entry_keys), standings, keys, cuts_at, densities))
    require((group_store.rows_of_ids(groups.members, kept.ids) == np.arange(kept.size)).all(), "ids")
    for key, state in document["ladders"].items():
        groups.ladders[key] = Ladder.restore(groups.problem, state, small=True)
        groups.count_ladder_bytes(groups.ladders[key].bytes)


def _entries(document: Mapping[str, Any], size: int) -> tuple[Ints, Ints]:
    keys = array(document, "entry_keys", np.int64, (None,))
    return offsets(
        array(document, "entry_starts", np.int64, (size + 1,)), len(keys), "groups"
    ).copy(), keys.copy()


def _records(document: Mapping[str, Any], averages: int) -> tuple[Ints, Floats, Floats]:
    keys, others = (
        array(document, "keys", np.int64, (None,)),
        array(document, "others", np.float64, (averages,)),
    )
    densities = array(document, "densities", np.float64, (len(keys), averages))
    require(
        (keys[:-1] < keys[1:]).all() and within(densities, 0, np.inf) and within(others, 0, np.inf), "groups"
    )
    return keys.copy(), densities, others


def index_to_document(index: GroupIndex, write: Callable[[Certificate], Any]) -> dict[str, Any]:
    def ladders(records: GroupRecords) -> dict[int, Any]:
        return {key: [write(certificate), *rest] for key, (certificate, *rest) in records.ladders.items()}

    listed = [records._asdict() | {"ladders": ladders(records)} for records in index.records]
    return {"entry_starts": index.indptr, "entry_keys": index.keys, "records": listed}


def read_index(
    document: Mapping[str, Any], size: int, averages: int, read: Callable[[Any], Certificate]
) -> GroupIndex:
    def ladder(certificate: Any, spent: Any, shed: Any) -> LadderRecord:
        require(type(spent) is float and 0 <= spent < np.inf and type(shed) is bool, "ladders")
        record = LadderRecord(read(certificate), spent, shed)
        require(len(record.certificate.densities) == averages, "ladders")
        return record

    def records(listed: Mapping[str, Any]) -> GroupRecords:
        keys, densities, others = _records(listed, averages)
        ladders = {key: ladder(*parts) for key, parts in listed["ladders"].items()}
        return GroupRecords(keys, densities, ladders, others, bool(listed["is_full"]))

    return GroupIndex(*_entries(document, size), tuple(map(records, document["records"])))
