import json
import tracemalloc

import pytest

from streamer._formats.files import source, text
from streamer._formats.files.options import ReadOptions
from streamer._formats.files.reading import read_batches
from streamer._model.batch import Schema
from streamer._model.errors import InputError
from tests.support.files import plain, read, refusal, write


def element(id_):
    return {"id": id_, "costs": {"price": 1}, "features": ["x"]}


GOOD = json.dumps(element("a"))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (b'{"id": "b", "costs": {"price": 1}', "not valid JSON at column 34"),
        (b'{"id": "b", "costs": {"price": NaN}, "features": []}', '"price" is NaN'),
        (b'{"id": "b", "costs": {"prize": 1}, "features": []}', 'Did you mean "prize"?'),
        (b'{"id": "b", "costs": {"price": 1}, "feature": []}', 'Did you mean "feature"?'),
        (b'{"id": "\\ud800", "costs": {"price": 1}, "features": []}', "not valid Unicode"),
        (b'{"id": "\x81\x81"}', "--encoding"),
        (b"[1, 2]", "not a map"),
        (b'{"a":' * 5000, "nested too deeply"),
    ],
    ids=range(8),
)
@pytest.mark.parametrize("position", [0, 1])
def test_a_bad_line_is_named_or_skipped(tmp_path, line, cause, position):
    lines = [GOOD.encode(), GOOD.encode()]
    lines.insert(position, line)
    path = write(tmp_path, b"\n".join(lines), "catalog.jsonl")
    message = refusal(read, path)
    assert message.startswith(f"{path}, line {position + 1}: ")
    assert cause in message
    assert read(path, skip_invalid=True).ids == ["a", "a"]


def test_all_elements_before_a_bad_row_come_before_the_error_and_none_after(tmp_path):
    lines = [json.dumps(element(str(number))) for number in range(30_000)]
    lines[20_000] = "{oops"
    batches = []
    with pytest.raises(InputError, match="line 20001"):
        batches.extend(read_batches(write(tmp_path, "\n".join(lines))))
    assert [e["id"] for e in plain(batches)] == list(map(str, range(20_000)))


def test_a_list_names_the_line_of_a_bad_element_and_the_column_of_a_syntax_error(tmp_path):
    assert "line 3: " in refusal(read, write(tmp_path, f'[\n{GOOD},\n{{"id": "b"}}\n]'))
    assert "line 3: not valid JSON at column 3" in refusal(read, write(tmp_path, f"[\n{GOOD}\n  {GOOD}\n]"))


@pytest.mark.parametrize("indent", [None, 1])
def test_a_list_reads_the_same_wherever_its_blocks_end(tmp_path, monkeypatch, indent):
    elements = [element(f"é, {n}") | {"meta": {"list": [n, 1.5e3, None, 'a,"]}']}} for n in range(20)]
    path = write(tmp_path, json.dumps({"items": elements}, indent=indent, ensure_ascii=False))
    for size in range(9, 60, 5):
        monkeypatch.setattr(source, "CHUNK_BYTES", size)
        monkeypatch.setattr(text, "CHUNK_BYTES", size)
        assert read(path).elements == [e | {"features": {"x": 1}} for e in elements]


def test_a_flat_record_among_elements_keeps_its_costs(tmp_path):
    path = write(tmp_path, GOOD + '\n{"id": "b", "price": 2, "features": ["x"]}\n')
    assert [element["costs"] for element in read(path, None).elements] == [{"price": 1}, {"price": 2}]


def test_other_names_for_id_and_features_work_in_json_too(tmp_path):
    path = write(tmp_path, '{"sku": 7, "tags": ["x"], "price": 2, "meta": {"title": "T"}, "year": 1999}')
    assert read(path, id_column="sku", features_column="tags").elements == [
        {"id": "7", "costs": {"price": 2}, "features": {"x": 1}, "meta": {"title": "T", "year": 1999}}
    ]


@pytest.mark.parametrize("layout", ["csv", "lines", "list"])
def test_memory_does_not_grow_with_the_file(tmp_path, layout):
    def peak(count):
        records = [{"id": str(number), "features": "x", "note": "n" * 2000} for number in range(count)]
        content = {
            "csv": "id,features,note\n" + "".join(",".join(record.values()) + "\n" for record in records),
            "lines": "\n".join(map(json.dumps, records)),
            "list": json.dumps(records),
        }
        path = write(tmp_path, content[layout], "catalog")
        tracemalloc.start()
        try:
            assert sum(map(len, read_batches(path, ReadOptions(), Schema(())))) == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(10_000) < 1.25 * peak(2500)
