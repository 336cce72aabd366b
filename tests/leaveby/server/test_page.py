"""The map page, in headless Chromium."""

import re
import shutil
from contextlib import contextmanager
from urllib.parse import parse_qs

import pytest
from playwright.sync_api import expect, sync_playwright

import leaveby
from leaveby.server.polling import Source
from leaveby.server.site import Look, Site
from tests.support.feeds import DAY, feed_tables, north, timetable, write_feed
from tests.support.maps import position, street_map
from tests.support.snapshots import alert, serving, snapshot, stop, update, with_alerts

OFFLINE = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
PATIENCE = 300_000  # milliseconds: the first answer may wait for the compiler
TAG = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("there is no chromium on the PATH")
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE)


@contextmanager
def opened(browser, client, query="", width=1280, also=()):
    """A page in a far time zone. It must raise no error, and ask nothing of any other server."""
    context = browser.new_context(
        viewport={"width": width, "height": 800}, timezone_id="Asia/Tokyo"
    )
    page, faults, own = context.new_page(), [], (str(client.base_url), *also)
    page.set_default_timeout(PATIENCE)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda line: "Content Security" in line.text and faults.append(line.text))
    page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
    try:
        response = page.goto(f"{client.base_url}{query}")
        assert "default-src 'self'" in response.headers["content-security-policy"]
        yield page
    finally:
        context.close()
    assert faults == []


def address(page):
    return {
        name: values[0] for name, values in parse_qs(page.evaluate("location.search")[1:]).items()
    }


def promise(town, page, reliability, words):
    asked = address(page)
    journey = town.network.route(
        asked["from"], asked["to"], arrive_by=town.arrive_by, reliability=reliability
    )
    return f"Leave by {journey.departure:%H:%M} to be there by 09:00, {words}"


def test_two_clicks_the_slider_and_an_error(browser, client, town):
    with opened(browser, client) as page:
        headline = page.locator("#headline h2")
        expect(headline).to_contain_text("to be there by 09:00, 19 days out of 20")
        expect(page.locator("#network-name")).to_contain_text("synthetic")

        page.mouse.click(600, 220)
        expect(page.locator("#headline")).to_contain_text("where are you going")
        page.mouse.click(1050, 430)
        expect(headline).to_have_text(promise(town, page, 0.95, "19 days out of 20"))
        expect(page.locator("#headline")).to_contain_text("Probabilities are assumed")
        expect(page.locator("#by-car")).to_contain_text(re.compile(r"Leave 08:\d\d"))
        expect(page.locator(".risk").first).to_contain_text(re.compile(r"% risk.*Backup: "))
        expect(page.locator("#chart .curve")).to_have_count(2)

        page.get_by_label("How sure must you be?").press("End")
        surer = promise(town, page, 0.99, "99 days out of 100")
        expect(headline).to_have_text(surer)
        page.get_by_label("Travel times to B").check()
        expect(page.locator(".leaflet-reach-pane path")).to_have_count(4)
        page.reload()
        expect(headline).to_have_text(surer)

        page.get_by_label("Date").fill("2015-01-01")
        expect(page.locator(".problem")).to_contain_text("no transit service on 2015-01-01")
        page.locator("#to").fill("Qqqq")
        page.locator("#to").press("Enter")
        expect(page.locator(".problem")).to_contain_text("No stop is named 'Qqqq'. Try another")


def test_a_late_answer_does_not_replace_a_newer_one(browser, client):
    with opened(browser, client, width=360) as page:
        headline, slider, held = page.locator("#headline h2"), page.locator("#reliability"), []
        expect(headline).to_contain_text("19 days out of 20")
        # Here even a cancelled request gets its answer, as one does that is already being read.
        page.evaluate("() => { const real = fetch; window.fetch = (url) => real(url); }")
        page.route(re.compile("alternatives.*reliability=0.99"), lambda route: held.append(route))
        slider.press("End")
        while len(held) < 2:
            page.wait_for_timeout(20)
        slider.press("Home")
        expect(headline).to_contain_text("if all runs on time")
        for route in held:
            with page.expect_event("requestfinished", lambda done, r=route: done == r.request):
                route.continue_()
        page.wait_for_timeout(100)
        assert "if all runs on time" in headline.text_content()
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_names_stay_text_and_the_keyboard_is_enough(browser, served):
    network = timetable(
        "line/bus A 08:00 B 08:10\n next/tram B 08:20 C 08:30",
        positions={"A": north(0), "B": north(3000), "C": north(6000)},
        stops=[{"stop_id": "B", "stop_name": TAG}],
        routes=[{"route_id": "line", "route_short_name": TAG, "route_type": "2"}],
        trips=[{"trip_id": "bus", "trip_headsign": TAG}],
    )
    site = Site(network, Look(TAG, tile_credit=TAG))
    with served(site) as client, opened(browser, client, f"?from=&depart_at={DAY}T07:50") as page:
        expect(page.locator(".map-label .station", has_text=TAG)).to_be_visible()
        page.keyboard.press("Tab")
        page.keyboard.type("stop:A")
        page.keyboard.press("Tab")
        page.keyboard.type("img")
        expect(page.get_by_role("option", name=TAG)).to_be_visible()
        page.keyboard.press("Enter")
        expect(page.locator(".legs .where").last).to_have_text(TAG)
        expect(page.locator(".legs .ride")).to_contain_text(f"toward {TAG}")
        expect(page.locator(".legs .ride time")).to_have_text("08:00")  # in Berlin, not Tokyo
        expect(page.locator(".map-label .badge")).to_have_text(TAG)
        page.locator("path.leaflet-interactive").last.dispatch_event("mouseover")
        expect(page.locator(".leaflet-tooltip")).to_have_text(TAG)
        page.locator("#to").fill(f"stop:{TAG}")
        page.keyboard.press("Enter")
        expect(page.locator(".problem")).to_contain_text(TAG)
        assert page.locator("img[src=x]").count() == 0

        page.locator("#map").press("Enter")
        assert re.fullmatch(r"52\.\d+,13\.\d+", address(page)["from"])


def test_tiles_and_the_age_of_stopped_updates(browser, served):
    replies = [snapshot(update("bus", stop("A", 300, 300))).SerializeToString(), b"<html>"]
    with serving(lambda handler: handler.send(replies.pop(0))) as feed, serving(b"") as tiles:
        look = Look("tiny", tiles=tiles + "/{z}/{x}/{y}.png", tile_credit="Test tiles")
        site = Site(timetable("bus A 08:00 B 08:30"), look, sources=[Source(None, feed)])
        site.live.poll()
        site.live.poll()
        query = f"?from=A&to=B&depart_at={DAY}T07:58"
        with served(site) as client, opened(browser, client, query, also=[tiles]) as page:
            expect(page.locator("#live")).to_contain_text(re.compile(r"have stopped.*\d.* old"))
            expect(page.locator(".legs")).to_contain_text("Live: timetabled for 08:00")
            expect(page.locator(".leaflet-control-attribution")).to_contain_text("Test tiles")
            assert page.locator(".leaflet-tile").first.get_attribute("src").startswith(tiles)


def village(folder):
    """Two buses from A to C, with a fare and platforms, beside a house and a landmark."""
    nodes = {"W": (0, -300), "N": (0, 6300)}
    nodes["house"] = (20, -200, "addr:street='Rua São João' addr:housenumber=7")
    nodes["mill"] = (20, 6100, f"name='Mill {TAG}' tourism=museum")
    nodes["district"] = (900, 3000, f"name='{TAG}' place=village")
    tables = feed_tables(
        "line/first A 08:00 B 08:10 C 08:20\n line/second A 08:30 B 08:40 C 08:50",
        positions={stop: position(0, 3000 * at) for at, stop in enumerate("ABC")},
        stops=[{"stop_id": "A", "platform_code": "2"}, {"stop_id": "B", "stop_name": TAG}],
        fare_attributes=[
            {"fare_id": "one", "price": "1.80", "currency_type": "EUR", "payment_method": "0"}
        ],
    )
    write_feed(folder / "feed.zip", tables)
    streets = street_map(nodes, {"W N": "name='Rua São João'"}).write(folder)
    return leaveby.build(osm=streets, gtfs=folder / "feed.zip")


def test_an_address_an_alternative_and_a_live_delay(browser, served, tmp_path):
    news = [snapshot(made="07:45")]
    with serving(lambda handler: handler.send(news[-1].SerializeToString())) as feed:
        site = Site(village(tmp_path), Look("village"), sources=[Source(None, feed)])
        site.live.poll()
        query = f"?from=&depart_at={DAY}T07:50&reliability=none"
        with served(site) as client, opened(browser, client, query) as page:
            expect(page.locator(".map-label .district")).to_have_text(TAG)
            page.locator("#from").fill("7 rua sao joao")
            page.get_by_role("option", name="Rua São João 7").click()
            page.locator("#to").fill("mil")
            page.get_by_role("option", name=f"Mill {TAG}").click()
            expect(page.locator(".legs .where").first).to_have_text("Rua São João 7")
            expect(page.locator(".choices .chance").nth(1)).to_contain_text("%")

            page.locator("#choice-1").click()
            ride = page.locator(".legs .ride")
            expect(ride.locator("time").first).to_have_text("08:30")
            expect(ride).to_contain_text("Platform 2")
            expect(page.locator(".fare")).to_contain_text("1.80 EUR")
            ride.get_by_text("1 stop between").click()
            before = page.locator("#choice-1 strong").text_content()

            lift = alert({"route_id": "line"}, effect="OTHER_EFFECT", text=TAG)
            late = update("second", stop("A", 300, 300))
            news.append(with_alerts(lift, updates=[late], made="07:49"))
            site.live.poll()
            page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
            expect(page.locator("#moved")).to_contain_text(f"5 min later than {before}")
            expect(ride.locator("time").first).to_have_text("08:35")
            expect(ride.locator(".delay").first).to_have_text("5 min late")
            expect(ride.locator(".between li")).to_be_visible()
            expect(ride.locator(".between li")).to_contain_text(f"08:45{TAG}")
            expect(ride.locator(".alert")).to_contain_text(TAG)
            assert page.locator("img[src=x]").count() == 0

            for name, words in (("Walk", "Walk 6."), ("Bike", "Cycle 6.")):
                page.locator("#modes").get_by_role("button", name=name, exact=True).click()
                expect(page.locator(".legs")).to_contain_text(words)
            expect(page.locator("#moved")).to_be_empty()
            lat, lon = position(0, -230)
            page.goto(f"{client.base_url}?from={lat},{lon}")
            expect(page.locator("#from")).to_have_value("Near Rua São João 7")
