import re
from contextlib import closing

import pytest
from playwright.sync_api import expect

from dispatch.storage.database import RECORDS_DOUBT
from dispatch.web.app import line_app
from firmware.telemetry.formats import State
from tests.browser import DESKTOP, PHONE, chromium, fits_its_width, serving, visit
from tests.dispatch.rehearsal import PASSWORD, Office
from tests.firmware.telemetry.network import an_alarm, an_event

WAIT_MS = 30_000
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser(need):
    with chromium(need) as running:
        yield running


@pytest.fixture
def line(tmp_path):
    rehearsal = Office(tmp_path, name=MARKUP, inspection={})
    with serving(line_app(rehearsal)) as rehearsal.url:
        yield rehearsal
    rehearsal.store.close()


def shows(page, selector, text):
    expect(page.locator(selector)).to_contain_text(text, timeout=WAIT_MS)


def test_the_page_follows_an_earthquake_a_silence_and_a_stalled_server(browser, line):
    with visit(browser, line.url) as page:
        shows(page, "#banner", "NO RESTRICTION")
        expect(page.locator("#map > svg .marker.RUN")).to_have_count(3)
        line.wait(10, west={"peaks": {"ri": 0.0}})
        shows(page, "#banner", "NOT ALL WATCHED")
        shows(page, "#gateways", "its messages lack ri_matched")
        line.send("west", State(state="FAULT", relays={"stop": False}, faults=["bus:main"]))
        line.wait(1)
        shows(page, "#banner", "1 stopping trains, 1 faulty")
        page.get_by_role("button", name="Silence here").click()
        expect(page.locator(".alert")).to_have_count(0)
        line.send("west", State(state="RUN"))

        line.send("east", an_alarm(time_s=line.now_s))
        line.send("east", State(state="STOP", reason=MARKUP))
        line.wait(2, east={"intensity": 5.2}, middle={"intensity": 3.0}, west={"intensity": 2.0})
        shows(page, "#notices", "PROVISIONAL")
        shows(page, "#banner", "m–78k000m")
        expect(page.locator("#list tbody .chip")).to_have_text(["Pending", "Slow", "Inspect"])
        expect(page.locator("#map > svg .track.inspect")).to_have_count(1)
        expect(page.locator("#profile > svg .dot")).to_have_count(3)
        shows(page, "#gateways", MARKUP)
        shows(page, "#name", MARKUP)
        assert page.locator("img").count() == 0

        line.wait(6, west=None)
        shows(page, "#list", "Data missing from west")
        line.age_s = 60.0
        shows(page, "#banner", "NO DATA")
        expect(page.locator("#live")).to_have_class(re.compile("stale"))
        shows(page, "#banner", "m–78k000m")
        shows(page, "#as-of", "As of 2027-01-15")
        shows(page, "#alerts", "Connection lost west, the server")


WORDS = {
    "en-GB": (
        "Log in",
        "Acknowledge",
        "Sign off",
        "Lowered to slow",
        "Inspected, clear",
        "Reset",
        "SLOW",
        "NO RESTRICTION",
    ),
    "ja-JP": ("ログイン", "確認", "登録", "徐行に緩和", "点検済み", "復帰", "徐行", "規制なし"),
}
COUNT_TONES = """() => {
    const start = OscillatorNode.prototype.start;
    window.tones = 0;
    OscillatorNode.prototype.start = function (at) { window.tones += 1; start.call(this, at); };
}"""


@pytest.mark.parametrize(("locale", "viewport"), [("en-GB", DESKTOP), ("ja-JP", PHONE)])
def test_from_earthquake_through_acknowledgement_sign_off_and_reset_to_green(browser, line, locale, viewport):
    log_in, acknowledge, sign_off, lowered, inspected, reset, slow, green = WORDS[locale]
    line.restart(inspection={"method": "section"})
    line.add_account("佐藤")
    line.stop("east")
    line.stop("west", "other")
    line.earthquake()
    with visit(browser, line.url, viewport, locale=locale) as page:
        dialog = page.locator("dialog[open]")

        def press(name, within=page):
            within.get_by_role("button", name=name).first.click()

        def confirm(name):
            press(name, dialog)
            expect(dialog).to_have_count(0, timeout=WAIT_MS)

        page.evaluate(COUNT_TONES)
        shows(page, "#banner", "55k000m")
        expect(page.locator("#live [data-act]")).to_have_count(0)
        press(log_in)
        dialog.locator("[name=name]").fill("佐藤")
        dialog.locator("[name=password]").fill(PASSWORD)
        confirm(log_in)
        page.wait_for_function("() => tones > 0")
        press(acknowledge)
        expect(page.locator(".alert")).to_have_count(0, timeout=WAIT_MS)

        press(sign_off)
        dialog.locator("[name=from]").fill("６０ｋ０００ｍ")
        dialog.locator("[name=note]").fill(MARKUP)
        dialog.get_by_label(inspected).check()
        confirm(sign_off)
        shows(page, "#list", "佐藤")
        assert line.ranges[1:] == [(55, 60, "inspect"), (60, 78, "clear")] and fits_its_width(page)
        press(sign_off)
        dialog.get_by_label(lowered).check()
        dialog.locator("[name=speed]").fill("25")
        confirm(sign_off)
        shows(page, "#banner", f"{slow} 55k000m")

        press(reset)
        confirm(reset)
        assert [(order.gateway, order.latch_id) for order in line.orders] == [
            ("west", "other"),
            ("east", "first"),
        ]
        assert {order.by for order in line.orders} == {"佐藤"}
        for order in line.orders:
            line.obey(order)
        expect(page.locator("#banner")).to_have_attribute("data-state", "CAUTION", timeout=WAIT_MS)
        press(re.compile("Raise or lift|速度変更"))
        dialog.locator("[value=inspected]").check()
        confirm(sign_off)
        shows(page, "#banner", green)
        expect(page.locator("#banner")).to_have_attribute("data-state", "RUN")

        page.goto(line.url + page.locator("#earthquakes a").get_attribute("href"))
        for text in (MARKUP, lowered, "佐藤", "1 min 11 s" if locale == "en-GB" else "1 分 11 秒"):
            shows(page, "#report", text)
        assert page.locator("img").count() == 0 and fits_its_width(page)


def test_japanese_on_a_phone_one_past_earthquake_and_print(browser, line):
    line.earthquake()
    with visit(browser, line.url, PHONE, locale="ja-JP") as page:
        shows(page, "#banner", "点検")
        shows(page, "#profile", "計測震度")
        assert fits_its_width(page)
        # Clear as far as km 64.7: the names stop at Yamate, km 57.
        expect(page.locator("#list tbody tr").first).to_contain_text("Nishihama〜Yamate")
        expect(page.locator("#list tbody tr").nth(1)).to_contain_text("の一部")
        page.locator("#earthquakes button").last.click()
        shows(page, "#notices", "1 つの地震のみ")
        table = page.request.get(line.url + page.locator("#list a").get_attribute("href")).text()
        assert table.startswith("station,lat,lon,intensity") and table.endswith(",5.0\r\n")

        expect(page.get_by_text("点検者")).to_be_hidden()
        page.emulate_media(media="print")
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        expect(page.get_by_text("点検者")).to_be_visible()
        shows(page, "#printed", "印刷：20")
        expect(page.locator("#gateways")).to_be_hidden()


class Seat:
    """A dispatcher at a page, logged in."""

    def __init__(self, page, line, name):
        self.line, self.page, self.dialog = line, page, page.locator("dialog[open]")
        self.press("Log in")
        self.submit(name=name, password=PASSWORD)

    def press(self, name, within="body"):
        if name in ("Sign off", "Raise or lift"):  # not before the page has the latest list
            self.page.locator(f"[data-about*='{self.line.current['basis']}']").first.wait_for()
        self.page.locator(within).get_by_role("button", name=name).first.click()

    def submit(self, refusal=None, outcome=None, **fields):
        if outcome:
            self.dialog.locator(f"[value={outcome}]").check()
        for name, text in fields.items():
            self.dialog.locator(f"[name={name}]").fill(text)
        self.dialog.locator("[type=submit]").click()
        if refusal:
            shows(self.page, "dialog[open]", refusal)
        else:
            expect(self.dialog).to_have_count(0, timeout=WAIT_MS)


def test_two_dispatchers_work_through_a_swarm(browser, line):
    line.restart(inspection={"method": "section"})
    line.add_account("sato"), line.add_account("ito")
    line.stop("east"), line.stop("middle")
    line.earthquake(4.5, middle={"intensity": 3.0}, west={"intensity": 2.5})
    with visit(browser, line.url) as first, visit(browser, line.url) as second:
        sato, ito = Seat(first, line, "sato"), Seat(second, line, "ito")
        sato.press("Acknowledge")
        expect(second.locator(".alert")).to_have_count(0, timeout=WAIT_MS)

        # A dialog that was opened before a colleague's slow order.
        sato.press("Sign off")
        ito.press("Sign off")
        ito.submit(outcome="slow", speed="25", note="rail kinked", **{"from": "60", "to": "62"})
        sato.submit("things have changed", outcome="inspected")
        sato.press("Close")
        for left in ("62k000m–78k000m", "55k000m–60k000m"):
            shows(first, "#list", "rail kinked")
            sato.press("Sign off", f"#list tr:has(.span:has-text('{left}'))")
            sato.submit(outcome="inspected")
        shows(first, "#banner", "SLOW 60k000m–62k000m")

        # A past earthquake gives way to an aftershock, whose row shows the order and does not take it along.
        second.locator("#earthquakes button").last.click()
        shows(second, "#notices", "NOT THE CURRENT LIST")
        expect(second.locator("#live [data-act]")).to_have_count(0)
        line.wait(100)
        start_s = line.now_s
        line.earthquake(4.46, middle={"intensity": 3.0}, west={"intensity": 2.5})
        shows(second, "#alerts", "New restriction")
        shows(second, "#list tr:has(.span:has-text('55k000m–78k000m'))", "rail kinked")
        shows(second, "#banner", "Intensity 4.4 at east")
        ito.press("Sign off")
        shows(second, "dialog[open]", "This slow order stays")
        ito.submit(outcome="inspected")
        shows(first, "#banner", "SLOW 60k000m–62k000m")

        # Behind an open "Reset all", a late report reopens track.
        expect(first.locator("[data-act=reset][data-about*=confirm]")).to_have_count(0, timeout=WAIT_MS)
        sato.press("Reset all")
        line.send("east", an_event(5.0, id="late", time_s=start_s, age_s=50.0))
        line.wait(1)
        sato.submit("the track to be inspected has changed")
        shows(first, "dialog[open] .notice", "55k000m–78k000m")
        assert {order.gateway for order in line.orders} == {"middle"}
        sato.dialog.get_by_label("no relay will hold").check()
        sato.submit()
        for order in line.orders:
            line.obey(order)
        shows(second, "#banner", "No relay holds 55k000m–78k000m")
        shows(second, "#history", "confirmed over uninspected track: 55k000m–78k000m")

        # A mistake is withdrawn from the history, and then everything is put right.
        ito.press("Sign off")
        ito.submit(outcome="inspected", note="by mistake")
        sato.press("Withdraw", "#history tr:has-text('by mistake')")
        sato.submit()
        shows(second, "#history", "Sign-off withdrawn")
        shows(second, "#banner", "INSPECT 55k000m–78k000m")
        ito.press("Sign off")
        ito.submit(outcome="inspected")
        ito.press("Slow order")
        ito.submit(speed="15", note=MARKUP, **{"from": "5", "to": "6"})
        shows(first, "#list", MARKUP)
        sato.press("Raise or lift")
        sato.submit(outcome="slow", speed="45")
        for speed in ("45", "25"):
            ito.press("Raise or lift", f".order:has-text('{speed} km/h')")
            ito.submit(outcome="inspected")
        shows(first, "#banner", "NO RESTRICTION")
        assert first.locator("img").count() == 0


def test_a_new_database_is_not_green_until_somebody_has_checked_it(browser, line):
    line.store.save([], [], memory={RECORDS_DOUBT: {"why": "new"}})
    line.add_account()
    line.wait(1)
    with visit(browser, line.url) as page:
        shows(page, "#banner", "RECORDS MAY BE MISSING")
        sato = Seat(page, line, "sato")
        sato.press("Check the records")
        sato.submit()
        shows(page, "#banner", "NO RESTRICTION")


def test_a_junctions_earthquake_goes_to_green_on_both_lines_and_a_gateway_goes_out_of_service(
    browser, tmp_path
):
    line = Office(tmp_path, branch={})
    line.add_account()
    with closing(line.store), serving(line_app(line)) as url, visit(browser, url) as page:
        seat, names = Seat(page, line, "sato"), page.locator("#lines a")
        expect(names).to_have_text(["Main", "Branch"])
        line.stop("east")
        line.earthquake(5.0)
        shows(page, "#banner", "INSPECT Main, Branch")
        expect(page.locator("#map > svg .track.inspect")).to_have_count(2)
        seat.press("Acknowledge")
        seat.press("Sign off")
        shows(page, "dialog[open]", "Inspect Main 55k000m–78k000m")
        seat.submit(outcome="inspected")
        expect(names).to_have_text(["Branch", "Main"], timeout=WAIT_MS)
        seat.press("Reset")
        shows(page, "dialog[open]", "Branch 100k000m–110k008m")
        page.keyboard.press("Escape")

        names.first.click()
        shows(page, "#way-back", "Branch")
        expect(page.locator("#profile > svg .dot")).to_have_count(1)
        seat.press("Sign off")
        seat.submit(outcome="inspected")
        shows(page, "#banner", "TRAINS STOPPED")
        page.get_by_role("link", name="All lines").click()
        seat.press("Reset")
        seat.submit()
        line.obey()
        shows(page, "#banner", "NO RESTRICTION")
        expect(page.locator("#lines .chip")).to_have_text(["Clear", "Clear"])

        seat.press("Out of service")
        seat.dialog.locator("select").select_option("west")
        seat.submit("too far from any gateway", hours="2", note=MARKUP)
        seat.dialog.locator("select").select_option("middle")
        seat.submit()
        line.send("middle", State(state="OFFLINE", time_s=line.now_s))
        line.wait(7, middle=None)
        shows(page, "#gateways", "its stop relay is open")
        shows(page, "#banner", "GATEWAY OUT OF SERVICE")
        shows(page, "#notices", MARKUP)
        line.send("west", State(state="RUN", warnings=["bypassed", "isolated:spare"]))
        line.wait(1, middle=None)
        shows(page, "#banner", "NOT ALL PROTECTED")
        shows(page, "#banner", "A sensor is isolated")
        seat.press("Back in service")
        seat.submit()
        shows(page, "#list", "Data missing from middle")

        page.goto(f"{url}static/report.html?id={line.current['earthquakes'][0]['id']}")
        expect(page.locator(".of-line h3")).to_have_text(["Main", "Branch"], timeout=WAIT_MS)
