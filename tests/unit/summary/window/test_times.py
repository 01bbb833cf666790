"""What becomes of each kind of time."""

import time
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest

import streamer

NOON = datetime(2024, 3, 5, 12, tzinfo=UTC).timestamp()


def element(id_, when):
    return {"id": id_, "features": [id_], "meta": {"at": when}}


def windowed(window=60):
    return streamer.Summary(window=window, time_field="at")


@pytest.mark.parametrize(
    "written",
    [
        NOON,
        f" {NOON:.0f}",
        NOON * 1000,
        int(NOON) * 10**9,
        "2024-03-05T12:00:00Z",
        "2024-03-05t13:30:00.000+01:30",
        "2024-03-05 12:00",
        "2024-03-05 12:00:00 UTC",
        "2024-03-05T11:59:60Z",
    ],
)
def test_a_time_is_read_in_any_usual_form(written):
    summary = windowed()
    summary.add([element("a", written), element("b", NOON + 58)])
    assert sorted(summary.recommend().ids) == ["a", "b"]
    summary.add(element("c", NOON + 60))
    assert sorted(summary.recommend().ids) == ["b", "c"]


@pytest.mark.parametrize(
    ("meta", "cause"),
    [
        (None, 'no time in the field "at"'),
        ("text", 'no time in the field "at"'),
        ({"at": ""}, 'no time in the field "at"'),
        ({"at": "3/5/2024"}, "not a time such as"),
        ({"at": True}, "not a time such as"),
        ({"at": "inf"}, "not a time such as"),
        ({"at": "2999-01-01"}, "2999-01-01T00:00:00Z, is in the future"),
    ],
)
def test_a_missing_or_impossible_time_is_refused_and_empties_nothing(meta, cause):
    stream = [element("a", NOON), {"id": "bad", "features": ["x"], "meta": meta}, element("b", NOON + 1)]
    summary = windowed()
    with pytest.raises(streamer.InputError, match=f'At position 1, element "bad": .*{cause}'):
        summary.add(stream)
    assert summary.recommend().ids == ["a"]
    assert len(summary.add(stream, skip_invalid=True)) == 1
    assert sorted(summary.recommend().ids) == ["a", "b"]


def test_a_simulation_may_run_ahead_of_the_clock():
    summary = windowed("1h")
    summary.add(element(str(step), time.time() + 2000 * step) for step in range(50))
    assert sorted(summary.recommend().ids) == ["48", "49"]


def test_a_leap_and_a_flood_of_late_elements_each_get_a_warning():
    summary = windowed()
    with pytest.warns(UserWarning, match='Element "typo" .* All before it have expired'):
        summary.add([element("a", NOON), element("typo", NOON + 86_400)])
    with pytest.warns(UserWarning, match="Most elements are older than the window"):
        summary.add(element(id_, NOON + 1) for id_ in "bcd")
    assert summary.stats()["late"] == 3


def test_with_no_field_an_element_is_as_old_as_its_add(monkeypatch):
    summary = streamer.Summary(window=timedelta(minutes=1))
    for id_, now in ("a", NOON), ("b", NOON + 30), ("c", NOON + 70):
        monkeypatch.setattr(time, "time", lambda now=now: now)
        summary.add({"id": id_, "features": [id_]})
    assert sorted(summary.recommend().ids) == ["b", "c"]


def test_a_table_and_a_file_give_their_column_of_times(tmp_path, cli):
    table = pd.DataFrame({"id": list("abc"), "features": list("xyz"), "At": pd.date_range("2024", periods=3)})
    summary = windowed("36h")
    summary.add(table)
    assert sorted(summary.recommend().ids) == ["b", "c"]
    table.to_csv(tmp_path / "news.csv", index=False)
    cli("summarize", tmp_path / "news.csv", "--window", "36h", "--time-field", "at", "-o", tmp_path / "saved")
    assert sorted(streamer.Snapshot.load(tmp_path / "saved").recommend().ids) == ["b", "c"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"window": "soon"}, "not a duration"),
        ({"window": 0}, "seconds"),
        ({"time_field": "t"}, "with a window"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(streamer.InputError, match=message):
        streamer.Summary(**settings)
