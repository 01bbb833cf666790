# ruff: noqa: RUF001
import datetime

import openpyxl
import pytest

from streamer._cli.options.values import parse_budgets
from streamer._formats.wire.decoder import decode_messages
from streamer._model.batch import Schema
from tests.support.files import plain, read, refusal, write, write_parquet, write_workbook


def column(folder, *cells, name="price"):
    rows = "".join(f"e{number}\t{cell}\tx\n" for number, cell in enumerate(cells))
    return write(folder, f"id\t{name}\tfeatures\n{rows}")


def costs(path, name="price", budgets=True, **options):
    return [
        element["costs"][name] for element in read(path, (name,) if budgets else None, **options).elements
    ]


def sheet(folder, *cells):
    rows = [["id", "price", "features"], *([at, value, "x"] for at, (value, _) in enumerate(cells))]
    book = openpyxl.load_workbook(path := write_workbook(folder, {"Data": rows}))
    for row, (_, style) in enumerate(cells, 2):
        book.active.cell(row, 2).number_format = style
    book.save(path)
    return path


@pytest.mark.parametrize("budgets", [True, False])
@pytest.mark.parametrize(
    ("cell", "price"),
    [
        ("12.50 USD", 12.5),
        ("usd12.50", 12.5),
        ("US $1,299.00", 1299),
        ("$1,299", 1299),
        ("$.99", 0.99),
        ("$5.00 CAD", 5),
        ("R$ 1.234,50", 1234.5),
        ("1\u202f234,50\u00a0€", 1234.5),
        ("CHF 1'234.50", 1234.5),
        ("Fr. 12.-", 12),
        ("kr. 1.234,50", 1234.5),
        ("99,- Kč", 99),
        ("1 234,50 zł", 1234.5),
        ("1 500 руб.", 1500),
        ("Rs.1,23,456", 123_456),
        ("Rp15.000", 15_000),
        ("￥1,200", 1200),
        ("1,200円", 1200),
        ("\u200f١٢٫٥ د.إ", 12.5),
    ],
)
def test_a_price_with_its_currency_on_either_side(tmp_path, cell, price, budgets):
    assert costs(column(tmp_path, cell), budgets=budgets) == [price]


@pytest.mark.parametrize(
    "cell", ["5 k€", "$5k", "5 apples", "$5 EUR 3", "€5 USD", "5 - 10 USD", "-$5", "1.234 kr", '12"']
)
def test_what_is_no_plain_price_is_refused(tmp_path, cell):
    assert "line 2" in refusal(costs, column(tmp_path, cell))


def test_one_currency_may_be_spelled_in_several_ways(tmp_path):
    assert costs(column(tmp_path, "€1", "2 EUR", "3")) == [1, 2, 3]


@pytest.mark.parametrize("budgets", [True, False])
def test_two_currencies_are_refused_wherever_the_second_comes(tmp_path, budgets):
    records = [
        {"id": str(at), "price": price, "features": "x"} for at, price in enumerate(["1 USD", "2 CAD"])
    ]
    paths = (
        lambda: column(tmp_path, *["1"] * 1100, "1 USD", "2 CAD"),
        lambda: write(tmp_path, str(records).replace("'", '"')),
        lambda: write_parquet(tmp_path, records),
        lambda: sheet(tmp_path, (1, '"$"#,##0.00'), (2, "[$CAD] #,##0.00")),
    )
    for path in paths:
        assert "in CAD, but earlier ones are in USD" in refusal(costs, path(), budgets=budgets)


def test_a_point_before_three_digits_of_dollars_is_not_silent(tmp_path):
    assert "--decimal comma" in read(column(tmp_path, "$9.990")).warnings[0]


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("3:10", 190),
        ("75:00.5", 4500.5),
        ("1:02:10", 3730),
        ("1h 30m", 5400),
        ("1h30", 5400),
        ("1 hr 5 mins", 3900),
        ("1,5 h", 5400),
        ("142 min", 8520),
        ("3'45", 225),
        ("PT1H2M3S", 3723),
        ("0 days 00:01:32", 92),
        ("1 day, 0:00:01", 86_401),
    ],
)
def test_a_duration_is_the_same_in_a_cell_and_in_a_limit(tmp_path, text, seconds):
    path = column(tmp_path, text)
    assert costs(path) == costs(path, budgets=False) == [seconds]
    assert parse_budgets([f"length={text}"]) == {"length": seconds}
    assert "minutes and seconds" in read(path).warnings[0]


@pytest.mark.parametrize(
    ("name", "clock", "expected"), [("Time (min)", None, 3.5), ("hours", None, 3.5), ("x", "h:mm", 12_600)]
)
def test_the_costs_name_gives_the_unit_and_clock_says_what_comes_first(tmp_path, name, clock, expected):
    assert costs(column(tmp_path, "3:30", name=name), name, clock=clock) == [expected]
    assert parse_budgets([f"{name}=3:30"], clock) == {name: expected}


@pytest.mark.parametrize("cells", [["3:10", "90"], ["1:00", "3:75"], ["1h", "5m 1h"], ["1h", "9:30 PM"]])
def test_what_could_be_misread_among_durations_is_refused(tmp_path, cells):
    assert "line 3" in refusal(costs, column(tmp_path, *cells))


def test_a_time_cell_is_read_as_the_sheet_shows_it(tmp_path):
    day = 86_400
    path = sheet(
        tmp_path,
        (92 / day, "mm:ss"),
        (5520 / day, "h:mm"),
        (3730 / day, "h:mm:ss"),
        (1.25, "[h]:mm:ss"),
        (1.25, "h:mm"),
    )
    assert costs(path) == [92, 92, 3730, 108_000, 1800]
    assert costs(path, clock="h:mm") == [92, 5520, 3730, 108_000, 108_000]


def test_parquets_durations_are_seconds(tmp_path):
    assert costs(
        write_parquet(tmp_path, [{"id": 1, "price": datetime.timedelta(minutes=2), "features": "x"}])
    ) == [120]


def test_times_of_day_and_codes_beside_words_do_not_stop_a_producer(tmp_path):
    assert len(read(column(tmp_path, "09:00", "R1", "closed"), None).ids) == 3


def test_a_cost_in_another_letter_case_meets_its_budget_in_files_and_messages(tmp_path):
    lines = [
        b'{"id": "%b", "costs": {"%b": 2}, "features": ["x"]}' % (name, name)
        for name in (b"UnitPrice", b"unit_price")
    ]
    assert costs(write(tmp_path, b"\n".join(lines)), "unit_price") == [2, 2]
    decoded = decode_messages(lines, Schema(("unit_price",)))
    assert [element["costs"] for element in plain(decoded.batches)] == [{"unit_price": 2}] * 2
