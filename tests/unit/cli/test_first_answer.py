"""From a user's own file to an answer that can be read, with the commands that the errors suggest."""

import shlex
from pathlib import Path

import pandas as pd
import pytest
from scipy import sparse

from streamer import InputError, Snapshot, Summary
from streamer._kafka.tether import free_port


def summarize(cli, text, *options):
    Path("my file").write_text(text, encoding="utf-8")
    return cli("summarize", "my file", *options, "-o", "s")


def shown(cli, text, *options):
    made = summarize(cli, text, *options)
    assert made.code == 0, made.err
    return " ".join(cli("recommend", "s").out.replace("─", "").split())


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ('Title,Pages,Tags\nA,5,"x, y"\nB,6,z\n', "--features-column Tags --label-separator ,"),
        ("name;topics\nA;size:10|colour:red\n", "--features-column topics --plain-labels"),
        ("id,color,size\na,red,S\nb,blue,S\n", "--features-column color --features-column size"),
        ("id,d0,d1,d2,year\na,1,0,2,1999\n", "--vector-columns 'd*' --objective feature-sqrt"),
        ('id,embedding\na,"[0.5, 1]"\n', "--vector-column embedding --objective feature-sqrt"),
        ("0.5 1.5 2 3 4\n1.5 0.5 2 3 4\n", "--vector-columns '*' --delimiter space --objective feature-sqrt"),
        ("who,review\nAl,it was a fine day out\n", "--text-column review"),
        ("It rained, and we stayed in.\nThe sun came out again.\n", "--format text"),
        ('{"products": [{"name": "A", "tags": ["x", "y"]}]}', "--features-column tags"),
    ],
)
def test_the_command_that_an_error_suggests_works(cli, text, options):
    refused = summarize(cli, text)
    command = refused.err.partition("\nTry: ")[2].strip()
    assert (refused.code, command) == (2, f"streamer summarize 'my file' -o s {options}")
    assert cli(*shlex.split(command)[1:]).code == 0
    assert cli("recommend", "s", "--json").json()["value"] > 0


def test_a_suggested_command_shows_no_password(cli):
    Path("f").write_text("id,tags\na,x|y\n")
    for secret in (["--sasl-password", "hunter2"], ["--sasl-password=hunter2"]):
        refused = cli(
            "produce",
            "f",
            "--bootstrap-servers",
            f"127.0.0.1:{free_port()}",
            "--security-protocol",
            "SASL_PLAINTEXT",
            "--sasl-username",
            "u",
            *secret,
        )
        assert "--features-column tags" in refused.err
        assert "hunter2" not in refused.err


def test_durations_are_shown_as_times(cli):
    text = "id,Length,features\na,2:05,x|y\nb,3:50,z\nc,1:00:00,v|w|u\n"
    assert "length 5:55 of 6:00" in shown(cli, text, "--budget", "length=6:00")
    assert "length 5:55:00 of 6:00:00" in shown(
        cli, text.replace("1:00:00", "9:00"), "--budget", "length=6:00", "--clock", "h:mm"
    )


def test_items_with_no_title_show_their_fields_or_their_text(cli):
    assert "Author Pages gain Emma Austen 474 1" in shown(
        cli, "id,Author,Pages,features\nEmma,Austen,474,x\n"
    )
    line = "a sentence that is a good deal longer than the sixty letters that a title gets"
    assert "a title gets" in shown(cli, line, "--format", "text").replace(" 13 ", " ")


@pytest.mark.parametrize(
    ("text", "warns"), [("vector\n1|2", True), ("features\nx:2", True), ("vector\n1|0", False)]
)
def test_coverage_says_when_it_ignores_weights(cli, text, warns):
    assert ("coverage takes" in summarize(cli, text).err) == warns
    assert "coverage takes" not in summarize(cli, text, "--objective", "feature-sqrt").err


def test_a_variable_names_one_column_though_it_has_a_space(cli, monkeypatch):
    monkeypatch.setenv("STREAMER_FEATURES_COLUMN", "My Tags")
    assert "Value 2," in shown(cli, "id,My Tags\na,x|y\n")


def test_workers_refuse_to_number_the_rows_of_several_files(cli):
    Path("other").write_text("features\nx\n")
    assert "cannot number" in summarize(cli, "features\ny\n", "other", "--workers", "2").err


def test_a_data_frame_takes_the_same_options_and_its_errors_name_them_as_keywords():
    table = pd.DataFrame({"Price": ["$2", "$3"], "Tags": ["tea, milk", "milk"]}, index=[10, 20])
    summary = Summary(budgets={"price": 5})
    with pytest.raises(
        InputError, match=r"summary.add\(table, features_column='Tags', label_separator=','\)"
    ):
        summary.add(table)
    with pytest.warns(UserWarning, match="known by their index.*id_column="):
        summary.add(table.assign(Tags=table["Tags"].str.split(",")), features_column="tags")
    answer = summary.recommend()
    assert (answer.ids, answer.value) == (["10"], 2)


def test_a_data_frames_bad_row_is_named_by_its_position_though_rows_were_left_out():
    table = pd.DataFrame({"id": [*"aabc"], "price": [1, 1, "n/a", 1], "features": [*"wxyz"]})
    summary = Summary(budgets={"price": 5})
    with pytest.raises(InputError, match='At position 2, "price" is "n/a"'):
        summary.add(table, repeated_ids="first")
    assert summary.recommend().ids == ["a"]


def test_a_limit_that_is_a_duration_says_how_it_meets_plain_numbers(cli):
    assert "1h is 3,600 seconds" in summarize(cli, "id,time,features\na,45,x\n", "--budget", "time=1h").err
    assert (
        "minutes and seconds"
        in summarize(cli, "id,minutes,features\na,45,x\n", "--budget", "minutes=1:30").err
    )


def test_automatic_targets_take_a_sparse_matrix_and_nothing_is_said_of_publishing(cli):
    sparse.save_npz("m.npz", sparse.csr_array([[1.0, 0], [1, 0], [0, 1]]))
    made = cli("summarize", "m.npz", "--targets", "auto", "--max-items", 2, "-o", "s")
    assert (made.code, "second file" in made.err) == (0, False)
    assert "2" in [item["id"] for item in cli("recommend", "s", "--json").json()["items"]]


def test_a_column_of_labels_that_is_grouped_by_can_be_filtered_by(cli):
    summarize(cli, "id,genres\na,x|y\nb,z\n", "--features-column", "genres", "--group-by", "genres")
    assert Snapshot.load("s").recommend(where={"genres": "z"}).ids == ["b"]
    summary = Summary(group_by=["genres"])
    summary.add(pd.read_csv("my file"), features_column="genres")
    assert summary.recommend(where={"genres": "y"}).ids == ["a"]
