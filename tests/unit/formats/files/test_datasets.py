"""Edge lists, MovieLens folders and generated streams."""

import json

import pytest

from streamer._formats.files.datasets import edges as edge_lists
from tests.support.files import read, refusal, write

COVERS = {"1": {"1", "2", "10"}, "2": {"1", "2"}, "10": {"1", "10", "007"}, "007": {"10", "007"}}


def covers(result):
    return {element["id"]: set(element["features"]) for element in result.elements}


def by_id(elements):
    return {element["id"]: element for element in elements}


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n10 1\n10 007\n",
        "# Directed graph\n# FromNodeId\tToNodeId\n1\t2\n2\t1\n10 1\n10\t007\n1\t1\n",
        "id_1,id_2\n1,2\n10,1\n\n10,007\n",
        'My graph\n\nSource;Target;Weight\n"1";2;0,5\n10;1;1\n10;007;2\n',
        "%%MatrixMarket matrix coordinate pattern symmetric\n10 10 3\n1 2\n10 1\n10 007\n",
    ],
)
def test_a_vertex_covers_itself_and_its_neighbours_whatever_the_layout(tmp_path, text):
    result = read(write(tmp_path, text.replace("\n", "\r\n").encode("utf-16")), ("c1",))
    assert covers(result) == COVERS
    assert result.elements == read(write(tmp_path, "10 007\n1 10\n2 1\n"), ("c1",)).elements


def test_named_vertices_are_read_and_none_is_taken_for_a_header(tmp_path):
    assert covers(read(write(tmp_path, "u v\nv w\n"), ())) == {"u": {*"uv"}, "v": {*"uvw"}, "w": {*"vw"}}
    path = write(tmp_path, "Ann Lee,Bo\nBo,Cy\n")
    assert "--format edges" in refusal(read, path, ())
    assert sorted(read(path, (), format="edges").ids) == ["Ann Lee", "Bo", "Cy"]


def test_a_table_with_misnamed_columns_is_not_taken_for_a_graph(tmp_path):
    assert 'no column "features"' in refusal(read, write(tmp_path, "sku,tag\n1,5\n2,7\n"), ())


def test_a_line_that_is_no_edge_is_named(tmp_path):
    path = write(tmp_path, "1 2\n3\n4 5\n")
    assert "line 2" in refusal(read, path, ())
    assert read(path, (), skip_invalid=True).skipped == 1


def test_costs_are_uniform_seeded_and_the_same_for_any_number_of_knapsacks(tmp_path):
    path = write(tmp_path, "".join(f"{n} {n + 1}\n" for n in range(1999)))
    three = read(path, None, knapsacks=3).elements
    for name in "c1", "c2", "c3":
        costs = sorted(element["costs"][name] for element in three)
        assert costs == pytest.approx([1 + rank / 1000 for rank in range(2000)], abs=0.08)
    assert [e["costs"]["c1"] for e in read(path, ("c1",)).elements] == [e["costs"]["c1"] for e in three]
    assert by_id(read(path, None, knapsacks=3, seed=1).elements) != by_id(three)
    assert "named c1, c2" in refusal(read, path, ("price",))


def test_ego_facebook_has_the_reference_neighbourhoods_when_sorted_in_pieces(shared, case_file, monkeypatch):
    monkeypatch.setattr(edge_lists, "_EDGES_IN_MEMORY", 10_000)
    reference = map(json.loads, case_file("facebook-1").read_text().splitlines())
    result = read(shared / "data/graphs/facebook_combined.txt", ("c1",))
    assert len(result.elements) == 4039
    assert covers(result) == {e["id"]: set(map(str, e["features"])) for e in reference}


def test_movielens_has_the_reference_costs_and_similarities(shared, case_file):
    reference = by_id(map(json.loads, case_file("movies-2").read_text().splitlines()))
    elements = by_id(read(shared / "data/movielens", ("c1", "c2"), user=1).elements)
    assert elements.keys() == reference.keys()
    for id_, wanted in reference.items():
        ours, theirs = elements[id_]["features"], wanted["features"]
        assert elements[id_]["costs"] == wanted["costs"]
        assert elements[id_]["meta"]["title"] == wanted["meta"]["title"].strip()
        # The reference rounds to three places.
        assert all(abs(ours.get(label, 0) - theirs.get(label, 0)) < 0.0011 for label in ours.keys() | theirs)


def test_a_movielens_folder_says_what_it_lacks(tmp_path):
    assert "no movies.csv" in refusal(read, tmp_path, ())
    write(tmp_path, "movieId,title,genres\n1,Up,Comedy\n", "movies.csv")
    write(tmp_path, "userId,movieId,rating\n5,1,4.0\n5,1,good\n", "ratings.csv")
    assert 'ratings.csv, line 3: "rating" is "good"' in refusal(read, tmp_path, ())
    assert "no rating by user 1" in refusal(read, tmp_path, (), skip_invalid=True)
    assert read(tmp_path, (), skip_invalid=True, user=5).skipped == 1
    assert "up to 2 costs" in refusal(read, tmp_path, ("c3",))


def test_a_generated_stream_has_the_length_and_the_costs_asked_for():
    result = read("generated:skewed:50", ("c3",), seed=4)
    assert len(result.elements) == 50
    assert result.elements[0]["costs"].keys() == {"c3"}
    assert result.elements != read("generated:skewed:50", ("c3",), seed=5).elements
    assert '"price"' in refusal(read, "generated:catalogue:5", ("cost",))
    assert 'Did you mean "catalogue"?' in refusal(read, "generated:catalog:5")


def test_the_ends_of_an_edge_are_the_columns_that_the_header_names(tmp_path):
    rows = "5,1,2\n6,10,1\n7,10,007\n"
    assert covers(read(write(tmp_path, ",source,target\n" + rows), ())) == COVERS
    path = write(tmp_path, "trip,from,to\n" + rows)
    assert "--format edges" in refusal(read, path, ())
    assert covers(read(path, (), format="edges")) == COVERS


def test_a_first_edge_that_may_be_a_header_gets_a_warning(tmp_path):
    assert "header" in read(write(tmp_path, "follower followee\nann bo\nbo cy\n"), ()).warnings[0]
    assert not read(write(tmp_path, "cy ann\nann bo\nbo cy\n"), ()).warnings


def test_an_edge_that_starts_like_a_comment_is_not_dropped_in_silence(tmp_path):
    path = write(tmp_path, "# tags\n#source target\n#jazz live\nlive folk\n")
    assert ["line 3" in warning for warning in read(path, ()).warnings] == [True]
    assert sorted(read(path, (), comments=False).ids) == ["#jazz", "folk", "live"]
    assert not read(path, (), comments=True).warnings
