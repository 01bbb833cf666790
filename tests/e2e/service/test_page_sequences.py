"""Sequences of actions on the page: in Chromium, behind a proxy with a path prefix, and in Firefox."""

import re
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta
from itertools import count, permutations
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from tests.support.browser import browsers, expect_answer, proxy_to, strict_page
from tests.support.ingest import element, publish
from tests.support.kafka.brokers import unique_topic
from tests.support.service import running_service
from tests.support.shop import ids

KINDS = {"mask": 9, "cream": 6, "soap": 3}
WAYS = {
    "chromium": ("chromium", False),
    "chromium-proxied": ("chromium", True),
    "firefox-proxied": ("firefox", True),
}
proxied = pytest.mark.parametrize("tab", ["chromium-proxied", "firefox-proxied"], indirect=True)


@pytest.fixture(scope="module")
def browser_named():
    with browsers() as named:
        yield named


@pytest.fixture(params=["chromium", "firefox-proxied"])
def tab(request, browser_named):
    """A page, with `.open(service)`, which returns the proxy if there is one."""
    name, is_proxied = WAYS[request.param]
    with ExitStack() as proxies, strict_page(browser_named(name)) as page:

        def open_page(service):
            service.snapshot()
            proxy = proxies.enter_context(proxy_to(service.url)) if is_proxied else None
            page.goto((proxy or service).url)
            expect_answer(page, service.recommend())
            return proxy

        page.open = open_page
        yield page


def gift(name, labels, kind, price=10):
    # The kind comes after more fields than a row has room for.
    meta = {"title": name.title(), "Price": price, "a": 1, "b": 2, "c": 3, "d": 4, "kind": kind}
    return element(name, labels, costs={"price": price}, meta=meta)


@contextmanager
def small_service(broker, state_dir, *problem):
    """Give a service with `.send(*records)`, which returns once answers reflect them."""
    topic = unique_topic()
    source = "--bootstrap-servers", broker.address, "--topic", topic, "--no-auto-rebuild"
    with running_service(state_dir, *source, *problem) as service:

        def send(*records):
            publish(broker, topic, *records)
            service.snapshot()

        service.send = send
        yield service


@pytest.fixture(scope="module")
def gifts(embedded, tmp_path_factory):
    """A service with groups, whose best set holds only masks."""
    problem = "--budget", "price=100", "--max-items", 3, "--robustness", 2, "--group-by", "kind"
    with small_service(embedded, tmp_path_factory.mktemp("state"), *problem) as service:
        service.send(
            *(gift(f"{kind} {n}", 10 * size + n, kind) for kind, size in KINDS.items() for n in range(4))
        )
        yield service


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def titles(page):
    return page.locator("#items .title bdi")


def type_over(box, text):
    """In Firefox, Playwright's `fill` adds to a number that is there."""
    box.press("ControlOrMeta+a")
    box.press_sequentially(text)


def open_form(page):
    page.locator("#adjust summary").click()


def dismiss_top(page):
    title = titles(page).first.text_content()
    page.locator("#items .dismiss").first.click()
    expect(page.locator("#change")).to_contain_text(f"Dismissed {title}.")
    return title


def undo(page, title):
    button(page, f"Undo the dismissal of {title}").click()
    expect(page.locator("#change")).to_contain_text(f"Restored {title}.")


def test_any_order_of_undoing_comes_back_to_the_first_list(tab, service):
    tab.open(service)
    first = service.recommend()
    # Each click in Firefox is slow.
    is_quick = tab.context.browser.browser_type.name == "chromium"
    for order in permutations(range(3)) if is_quick else [(0, 1)]:
        dismissed = [dismiss_top(tab) for _ in order]
        for place in order:
            undo(tab, dismissed[place])
        expect_answer(tab, first)
        expect(tab.locator("#guarantee")).to_have_text("Guarantee holds")


def test_undoing_beside_a_pin_comes_back_to_the_pinned_list(tab, service):
    tab.open(service)
    first = service.recommend()
    one, two = dismiss_top(tab), dismiss_top(tab)
    last = next(
        item for item in reversed(first["items"]) if item["meta"]["title"] in titles(tab).all_text_contents()
    )
    button(tab, f"Pin {last['meta']['title']}").click()
    undo(tab, one)
    three = titles(tab).nth(1).text_content()
    button(tab, f"Dismiss {three}").click()
    expect(tab.locator("#change")).to_contain_text(f"Dismissed {three}.")
    undo(tab, two)
    undo(tab, three)
    expect_answer(tab, service.recommend(include=[last["id"]], previous=ids(first)))
    expect(tab.locator(".meter.wide .reading")).to_have_text(f"{first['value']:g}")


# Playwright sends Firefox a double click as two single ones.
@pytest.mark.parametrize("tab", ["chromium"], indirect=True)
def test_a_double_click_dismisses_one_item(tab, service):
    tab.open(service)
    first = service.recommend()
    tab.locator("#items .dismiss").first.dblclick(delay=80)
    expect_answer(tab, service.recommend(remove=ids(first)[:1], previous=ids(first)))
    expect(tab.locator("#removed-items button")).to_have_count(1)


def test_the_keyboard_undoes_from_the_first_row(tab, service):
    tab.open(service)
    first = service.recommend()
    dismiss_top(tab)
    tab.keyboard.press("Control+z")
    expect_answer(tab, first)

    dismiss_top(tab)
    for _ in "pin", "undo":
        tab.keyboard.press("Shift+Tab")
    tab.keyboard.press("Enter")
    expect_answer(tab, first)


def test_a_box_at_fault_says_so_and_the_rest_of_the_form_counts(tab, service):
    tab.open(service)
    open_form(tab)
    price = tab.get_by_label("Most price")
    type_over(price, "900")
    tab.get_by_label("Filter by").select_option("year")
    tab.get_by_label("Least value").fill("2019")
    where = {"year": {"min": 2019}}
    expect_answer(tab, service.recommend(where=where))
    expect(price).to_have_accessible_description("The service allows at most 250, so that is used.")

    dismiss_top(tab)
    type_over(price, "1")
    expect(price).to_have_accessible_description("")
    expect(tab.locator("#no-items")).to_contain_text(re.compile("budget|limits"))
    type_over(price, "90")
    button(tab, "Restore all").click()
    expect_answer(tab, service.recommend(where=where, budgets={"price": 90}))

    tab.get_by_label("Least value").fill("soon")
    expect(tab.locator("#answer-error")).to_contain_text("Change the filter.")
    expect(titles(tab)).to_have_count(0)
    button(tab, "Reset all").click()
    expect_answer(tab, service.recommend())
    expect(price).to_have_value("250")


def test_pins_that_do_not_fit_are_named_and_can_be_dismissed(tab, gifts):
    tab.open(gifts)
    open_form(tab)
    error = tab.locator("#answer-error")
    for title in "Mask 3", "Mask 2":
        button(tab, f"Pin {title}").click()
    type_over(tab.get_by_label("Most price"), "15")
    expect(error).to_contain_text("The pinned items take 20 of price, and the budget is 15.")
    button(tab, "Reset all").click()
    type_over(tab.get_by_label("Most items", exact=True), "1")
    expect(error).to_contain_text("You pinned 2 items, and the list may hold 1.")
    button(tab, "Reset all").click()
    tab.get_by_label("Cap by").select_option("kind")
    expect(error).to_contain_text("The pinned items break the cap of 1 for each kind.")
    button(tab, "Reset all").click()
    tab.get_by_label("Group by kind").fill("soap")
    expect(error).to_contain_text("The pinned “Mask 3” does not have the kind that you chose.")

    button(tab, "Dismiss Mask 3").click()
    expect(titles(tab)).to_have_text(["Mask 2"])
    expect(error).to_contain_text("“Mask 2”")
    button(tab, "Pin Mask 2").click()
    expect(titles(tab)).to_have_text(["Soap 3", "Soap 2", "Soap 1"])
    expect(error).to_have_text("")
    expect(tab.locator("#items .facts").first).to_have_text(
        "price 10 · soap 3 · kind: soap · a: 1 · b: 2 · c: 3"
    )
    expect(tab.locator("#group-counts")).to_contain_text("3 groups: 3 kept whole, 0 summarised")


@proxied
def test_a_dismissal_in_an_outage_leaves_the_list_and_the_messages_end_with_it(tab, service):
    proxy = tab.open(service)
    first = service.recommend()
    proxy.broken = ("recommendations",)
    tab.locator("#items .dismiss").first.click()
    expect(tab.locator("#answer-error")).to_contain_text("could not be brought up to date")
    tab.locator("#items .dismiss").first.click()
    expect(titles(tab)).to_have_text([item["meta"]["title"] for item in first["items"][2:]])

    proxy.broken = ("status", "snapshots", "recommendations")
    button(tab, "Take a snapshot").click()
    expect(tab.locator("#snapshot-note")).to_contain_text("That failed")
    expect(tab.locator("#state")).to_have_text("Disconnected")
    proxy.broken = ()
    expect_answer(tab, service.recommend(remove=ids(first)[:2], previous=ids(first)))
    for message in "#answer-error", "#snapshot-note", "#notices":
        expect(tab.locator(message)).to_have_text("")


@proxied
def test_the_form_and_the_answer_agree_when_the_service_comes_back_with_other_settings(tab, service, gifts):
    proxy = tab.open(service)
    open_form(tab)
    for name, amount in {"price": "20", "minutes": "300", "items": "10"}.items():
        type_over(tab.get_by_label(f"Most {name}", exact=True), amount)
    expect_answer(tab, service.recommend(budgets={"price": 20, "minutes": 300}, max_items=10))
    proxy.target = gifts.url
    expect(titles(tab)).to_have_text(["Mask 3", "Mask 2"])
    expect(tab.get_by_label("Most price")).to_have_value("20")
    expect(tab.get_by_role("meter", name="price")).to_have_attribute("aria-valuetext", "20 of 20")
    expect(tab.get_by_label("Most minutes")).to_have_count(0)
    expect(tab.get_by_label("Most items", exact=True)).to_have_accessible_description(
        re.compile("at most 3,")
    )


def test_a_deleted_pin_is_named_and_let_go(tab, gifts):
    gifts.send(gift("mask deluxe", 200, "mask"))
    tab.open(gifts)
    button(tab, "Pin Mask Deluxe").click()
    gifts.send("mask deluxe")
    expect(tab.locator("#released")).to_contain_text("The pinned “Mask Deluxe” was deleted")
    expect(titles(tab)).to_have_text(["Mask 3", "Mask 2", "Mask 1"])


def test_minimums_combine_with_pins_and_dismissals_and_say_what_is_at_odds(tab, gifts):
    tab.open(gifts)
    open_form(tab)
    button(tab, "Add a minimum").click()
    tab.get_by_label("Field of the minimum").select_option("kind")
    tab.get_by_label("Value of the minimum").fill("soap")
    expect(titles(tab)).to_have_text(["Mask 3", "Mask 2", "Soap 3"])
    button(tab, "Add a minimum").click()
    tab.get_by_label("Value of the minimum").last.fill("cream")
    expect(titles(tab)).to_have_text(["Mask 3", "Cream 3", "Soap 3"])
    button(tab, "Dismiss Soap 3").click()
    expect(titles(tab)).to_have_text(["Mask 3", "Cream 3", "Soap 2"])

    button(tab, "Pin Mask 3").click()
    type_over(tab.get_by_label("Fewest items").last, "2")
    error = tab.locator("#answer-error")
    expect(error).to_contain_text(
        re.compile('^Change the minimums.*"cream".*pinned items.*the item limit is 3')
    )
    button(tab, "Remove the minimum").first.click()
    expect(titles(tab)).to_have_text(["Mask 3", "Cream 3", "Cream 2"])
    expect(error).to_have_text("")


@proxied
def test_the_answer_has_its_snapshot_and_an_age_that_grows_in_an_outage(tab, gifts):
    gifts.send((b"broken", b"{"))
    proxy = tab.open(gifts)
    expect(tab.locator("#source")).to_have_attribute("title", gifts.recommend()["snapshot"])
    expect(tab.locator("#provenance")).to_have_text(
        re.compile(r"From the snapshot of .*\. Up to date \d+ seconds? ago")
    )
    expect(tab.locator("#rejected")).to_have_text(re.compile(r"^\d+ rejected"))
    assert tab.locator("#rejected").bounding_box()["y"] < 100
    proxy.broken = ("status", "recommendations")
    tab.evaluate("() => { const now = Date.now; Date.now = () => now() + 600_000; }")
    expect(tab.locator("#age.old")).to_have_text(re.compile("Up to date 1[01] minutes ago"))
    proxy.broken = ()
    expect(tab.locator("#age")).to_contain_text("second")


@pytest.fixture(scope="module")
def news(embedded, tmp_path_factory):
    """A service with a window. Each of its `worths` is three times the one before."""
    problem = "--max-items", 2, "--robustness", 1, "--max-kept", 50, "--window", "1h", "--time-field", "at"
    with small_service(embedded, tmp_path_factory.mktemp("state"), *problem) as service:
        service.worths = (3**power for power in count())
        yield service


def story(title, worth, age=0, also=()):
    at = datetime.now(UTC) - timedelta(seconds=age)
    meta = {"title": title, "at": at.isoformat()}
    return {"id": title, "features": [*also, *(f"{title} {n}" for n in range(worth))], "meta": meta}


@proxied
def test_a_pin_outlasts_3000_better_items_until_it_is_deleted(tab, news):
    weak, strong = next(news.worths), next(news.worths)
    title = f"Old/story? {weak}"
    news.send(story(title, weak))
    labels = story(title, weak)["features"]
    tab.open(news)
    with tab.expect_response(lambda response: "v1/elements" in response.url):
        button(tab, f"Pin {title}").click()
    # These have its labels too, since a summary keeps the only holder of a label.
    news.send(*(story(f"Better {strong}-{n}", strong, also=labels) for n in range(3000)))
    assert news.http.get(f"/v1/elements/{quote(title, safe='')}").status_code == 404
    expect(titles(tab)).to_have_text([title, re.compile(f"Better {strong}-")])
    expect(tab.locator(".meter.wide .reading")).to_have_text(f"{weak + strong:,}")
    expect(tab.locator("#items .copied").first).to_have_text("no longer in the summary")

    news.send(title)
    expect(tab.locator("#released")).to_contain_text(f"The pinned “{title}” was deleted")
    expect_answer(tab, news.recommend())


@pytest.mark.parametrize("tab", ["chromium"], indirect=True)
def test_an_expired_pin_is_named_and_let_go(tab, news):
    worth = next(news.worths)
    news.send(story("Fading", worth))
    tab.open(news)
    button(tab, "Pin Fading").click()
    news.send(story("Fading", worth, age=3600 - 5))
    expect(tab.locator("#released")).to_contain_text("The pinned “Fading” has expired")
    expect(tab.locator("#items")).not_to_contain_text("Fading")
