"""The page, in Chromium."""

import csv
import re

import pytest
from playwright.sync_api import expect

from streamer import Client, Snapshot
from tests.support.browser import browsers, expect_answer, strict_page
from tests.support.ingest import element, publish
from tests.support.service import run_streamer, running_service
from tests.support.shop import RECORDS, ids, shop, star

PHONE = {"width": 340, "height": 700}


@pytest.fixture(scope="module")
def browser():
    with browsers() as named:
        yield named("chromium")


@pytest.fixture
def page(browser):
    with strict_page(browser) as opened:
        yield opened


def test_page_shows_the_answer_the_charts_and_the_ladder_from_its_own_files(page, service):
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    service.snapshot()
    status, answer = service.status(), service.recommend()
    assert "default-src 'none'" in page.goto(service.url).headers["content-security-policy"]
    expect_answer(page, answer)
    expect(page.locator("#state")).to_have_text("Live")
    expect(page.get_by_role("meter", name="price")).to_have_attribute("aria-valuetext", re.compile("of 250$"))
    expect(page.locator("#size .reading")).to_have_text(f"{status['summary']['size']:,}")
    expect(page.locator("#size")).to_contain_text(re.compile(r"; wear \d+\.\d%"), timeout=60_000)
    expect(page.locator("#memory .line")).to_have_attribute("d", re.compile(r"^M[\d. ]+L"))
    partitions = [partition for guess in status["ladder"] for partition in guess["partitions"]]
    expect(page.locator("#guesses")).to_be_hidden()
    page.get_by_text("How the summary chooses").click()
    expect(page.locator("#guesses")).to_be_visible()
    expect(page.locator("#guesses tr")).to_have_count(len(status["ladder"]))
    expect(page.locator("#guesses .bucket")).to_have_count(sum(len(p["buckets"]) for p in partitions))
    assert all(url.startswith(service.url) for url in requested)


def test_keyboard_dismisses_an_item_shows_what_replaces_it_and_undoes_that(page, service):
    service.snapshot()
    whole = service.recommend()
    without = service.recommend(remove=ids(whole)[:1], previous=ids(whole))
    left = service.status()["summary"]["robustness_left"]
    page.goto(service.url)
    expect_answer(page, whole)

    for _ in "controls", "pin", "dismiss":
        page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect_answer(page, without)
    expect(page.locator("#items .new")).to_have_count(len(set(ids(without)) - set(ids(whole))))
    expect(page.locator("#change")).to_contain_text(
        f"Dismissed {whole['items'][0]['meta']['title']}. In came"
    )
    robustness = page.get_by_role("meter", name="robustness left")
    expect(robustness).to_have_attribute("aria-valuetext", f"{left - 1:g} of 60")
    expect(page.locator("#items .dismiss").first).to_be_focused()

    page.get_by_role("button", name="Undo").focus()
    page.keyboard.press("Enter")
    expect_answer(page, whole)
    expect(page.locator("#removed")).to_be_hidden()
    expect(robustness).to_have_attribute("aria-valuetext", f"{left:g} of 60")


def test_controls_and_pins_give_the_answers_of_the_same_requests(page, service):
    service.snapshot()
    page.goto(service.url)
    first = service.recommend(explain=True)["items"][0]
    expect(page.locator("#items .why").first).to_have_text(f"Adds {', '.join(first['covers'])}")
    page.get_by_text("Budgets, filter, cap and minimums").click()
    page.get_by_label("Most price").fill("90")
    page.get_by_label("Filter by").select_option("year")
    page.get_by_label("Least value").fill("2019")
    page.get_by_label("Cap by").select_option("year")
    terms = {"budgets": {"price": 90}, "where": {"year": {"min": 2019}}, "max_per": {"year": 1}}
    expect_answer(page, narrow := service.recommend(**terms))

    page.locator("#items .pin").last.click()
    expect_answer(page, service.recommend(**terms, include=ids(narrow)[-1:], previous=ids(narrow)))
    page.get_by_label("Value to match").fill("1066")
    expect(page.locator("#answer-error")).to_contain_text("does not have the year that you chose")
    page.get_by_role("button", name="Pin", pressed=True).click()
    expect(page.locator("#no-items")).to_contain_text('No kept element\'s "year" is "1066"')
    page.get_by_role("button", name="Reset all").click()
    expect_answer(page, service.recommend())


def test_in_the_export_users_text_stays_text(page, service):
    titles = {"007": "=1+1", "-2": ' @SUM(A1), "so"\nÉté', "plain": "Blue Hour"}
    service.publish(*(star(id_, {"title": title, "=x": -5}) for id_, title in titles.items()))
    page.goto(service.url)
    expect(page.locator("#items")).to_contain_text("=1+1")
    with page.expect_download() as download:
        page.get_by_role("button", name="Export CSV").click()
    with download.value.path().open(encoding="utf-8-sig", newline="") as file:
        rows = {row["id"]: row for row in csv.DictReader(file)}
    assert len(rows) == len(service.recommend()["items"])
    assert [rows[id_]["title"] for id_ in ("'007", "'-2", "plain")] == [
        "'=1+1",
        f"'{titles['-2']}",
        "Blue Hour",
    ]
    assert [rows["plain"][name] for name in ("gain", "price", "'=x")] == ["40", "1", "-5"]
    with Client(service.url) as client:
        for element_id in titles:
            client.delete(element_id)
    service.snapshot()


def test_with_a_token_snapshots_are_taken_chosen_and_downloaded(page, guarded, token):
    page.goto(guarded.url)
    page.get_by_label("Token").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.locator("#token-error")).to_contain_text("did not accept")
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")
    with page.expect_response(lambda response: response.status == 201) as taking:
        page.get_by_role("button", name="Take a snapshot").click()
    taken = taking.value.json()["id"]

    guarded.publish(star("late", {"title": "Late Arrival"}))
    expect(page.locator("#items")).to_contain_text("Late Arrival")
    row = page.locator(".snapshot", has=page.locator(f'[value="{taken}"]'))
    row.get_by_role("radio").check()
    expect_answer(page, guarded.recommend(snapshot=taken))
    with page.expect_download() as download:
        row.get_by_role("button").click()
    assert Snapshot.load(download.value.path()).recommend().snapshot == taken

    page.reload()
    expect(page.locator("#items")).to_contain_text("Late Arrival")
    with Client(guarded.url, token) as client:
        client.delete("late")
    expect(page.locator("#items")).not_to_contain_text("Late Arrival")


def test_ids_and_meta_stay_text_and_fit_a_phone(page, service):
    markup = "<img src=x><b>bold</b>"
    metas = {
        markup: None,
        "tagged": {"title": markup},
        "long": {"title": "W" * 5000},
        "list": [1, {"a": None}],
    }
    metas |= {"__proto__": "Only text", "nested": {"title": {"en": "Deep"}, "x" * 300: "y" * 300}}
    service.publish(*(star(element_id, meta) for element_id, meta in metas.items()))
    page.set_viewport_size(PHONE)
    page.goto(service.url)
    titles = page.locator("#items .title bdi")
    expect(titles.filter(has_text=markup)).to_have_count(2)
    assert {"list", "Only text", '{"en":"Deep"}'} <= set(titles.all_text_contents())
    assert titles.first.bounding_box()["y"] < PHONE["height"] * 0.75
    page.get_by_text("Budgets, filter, cap and minimums").click()
    for name in markup, "WWW":
        page.get_by_role("button", name=f"Dismiss {name}").first.click()
        expect(page.locator("#change")).to_contain_text(name)
    assert page.locator("main img, main b").count() == 0
    assert page.evaluate("() => document.documentElement.scrollWidth") <= PHONE["width"]
    with Client(service.url) as client:
        for element_id in metas:
            client.delete(element_id)
    service.snapshot()


def test_dark_mode_has_light_text_on_a_dark_page(page, service):
    def brightness(name):
        colour = page.evaluate("(name) => getComputedStyle(document.body)[name]", name)
        return sum(map(int, re.findall(r"\d+", colour))) / 3

    page.goto(service.url)
    assert brightness("color") < 60 < 200 < brightness("backgroundColor")
    page.emulate_media(color_scheme="dark")
    assert brightness("backgroundColor") < 60 < 200 < brightness("color")


def test_page_goes_from_empty_through_a_rising_ladder_to_disconnected(page, embedded, tmp_path):
    with shop(embedded, tmp_path, "--robustness", 2, records=[]) as service:
        page.goto(service.url)
        expect(page.locator("#no-items")).to_contain_text("No elements have arrived yet.")
        page.get_by_text("How the summary chooses").click()
        expect(page.locator("#no-ladder")).to_be_visible()

        service.publish(*list(RECORDS.values())[:50])
        expect_answer(page, service.recommend())
        service.publish(*(star(f"star-{n}", {"title": f"Star {n}"}, labels=500) for n in range(200)))
        expect(page.locator("#guesses .retired")).not_to_have_count(0)
        expect(page.locator("#guesses .closed")).to_have_count(1)

        page.context.set_offline(True)
        expect(page.locator("#state")).to_have_text("Disconnected")
        page.context.set_offline(False)
        expect(page.locator("#state")).to_have_text("Live")
    expect(page.locator("#notices")).to_contain_text("The service does not answer. What you see is from")
    expect(page.locator("#items")).to_contain_text("Star")


def test_a_capped_window_is_named_and_raises_no_alarm(page, embedded, topic, tmp_path):
    options = "--bootstrap-servers", embedded.address, "--topic", topic, "--max-items", 2
    with running_service(tmp_path, *options, "--window", "90m", "--max-kept", 20) as service:
        publish(embedded, topic, *(element(f"e{number}") for number in range(200)))
        service.snapshot()
        assert service.status()["summary"]["shed"]
        page.goto(service.url)
        expect(page.locator("#items .title")).to_have_count(2)
        expect(page.locator("#settings")).to_contain_text("from the last 90 minutes")
        for alarm in page.locator("#guarantee"), page.locator(".notice"), page.get_by_text("robustness left"):
            expect(alarm).to_be_hidden()
        status = run_streamer("status", service.url).stdout
        assert "the last 1:30:00" in status
        assert "Robustness" not in status
        metrics = service.http.get("/metrics").text.splitlines()
        assert {"streamer_robustness 0.0", "streamer_summary_max_elements 20.0"} <= set(metrics)
