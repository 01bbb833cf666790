"""A test that cannot run fails in CI, and skips with the reason elsewhere."""

import pytest

from tests.support.environment import Missing, cached, required


@pytest.mark.parametrize(("ci", "outcome"), [("true", pytest.fail.Exception), ("", pytest.skip.Exception)])
def test_missing_part_is_never_passed_over_in_silence(monkeypatch, ci, outcome):
    monkeypatch.setenv("CI", ci)
    with pytest.raises((pytest.fail.Exception, pytest.skip.Exception), match="no Java") as raised, required():
        raise Missing("no Java")
    assert raised.type is outcome


def test_interrupted_download_is_not_taken_for_a_whole_one(monkeypatch, tmp_path):
    def interrupted(path):
        path.write_text("half")
        raise Missing("the network went away")

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    with pytest.raises(Missing):
        cached("jars", interrupted)
    assert cached("jars", lambda path: path.write_text("whole")).read_text() == "whole"
    assert cached("jars", interrupted).read_text() == "whole"
