"""The gateway's page in headless Chromium."""

import re
import threading
import time
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from alarm.rules import Latch
from firmware.status.file import write_status
from firmware.status.waves import WAVES_FILE, RecentWaves
from firmware.web.app import gateway_app
from formats.whole_file import replace_file
from tests.browser import PHONE, chromium, fits_its_width, serving, visit
from tests.firmware.events.stream import SHORT, entry, save, shaking, stream
from tests.firmware.reports import a_status, configure, some_samples, wait_for

MARKUP = "<img src=x onerror=alert(1)>"
STOPPED = {
    "state": "STOP",
    "reason": "RI 2.3 reached 2",
    "relays": {"stop": False, "healthy": True},
    "latches": (Latch("stop", "shaking", "RI 2.3 reached 2", 1.8e9),),
}
# How many of a canvas's pixels are plainly of one primary colour: 0 red, 2 blue.
COUNT_PIXELS = """(canvas, primary) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((value, i) => i % 4 === primary && value > 150 && data[i - primary + 1] < 110).length;
}"""

expect.set_options(timeout=20_000)


class Gateway:
    """Stands in for the reporter: keeps the status fresh, with `changes` applied."""

    def __init__(self, config):
        self.changes = {}
        self.running = True
        self.thread = threading.Thread(target=self._report, args=(config.storage.runtime,))

    def _report(self, folder):
        while self.running:
            write_status(folder, a_status(**self.changes), {"main": {"si": 4.25}})
            time.sleep(0.05)


@pytest.fixture(scope="module")
def browser(need):
    with chromium(need) as browser:
        yield browser


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    _, config = configure(tmp_path_factory.mktemp("site"), 'label = "中原 <b>"\n' + SHORT)
    save(config, stream(shaking(100), entries=[entry(7, "note", "odd", MARKUP)]), test_input="emulated")
    with serving(gateway_app(config)) as url:
        yield config, url


@pytest.fixture
def gateway(site):
    gateway = Gateway(site[0])
    gateway.thread.start()
    yield gateway
    gateway.running = False
    gateway.thread.join()


def test_it_follows_the_gateway_in_both_languages_on_a_phone(browser, site, gateway):
    config, url = site
    waves = RecentWaves()
    waves.add(some_samples(shaking(100), ago_s=16))
    config.storage.runtime.mkdir(exist_ok=True)
    replace_file(config.storage.runtime / WAVES_FILE, waves.encode())
    with visit(browser, url, PHONE) as page:
        banner = page.locator("#banner")
        expect(banner.locator(".state")).to_have_text("RUN")
        expect(page.locator("#test-input")).to_be_hidden()
        expect(page.locator("[data-index=si]")).to_contain_text(re.compile(r"0\.1 / 6 kine.*4\.3"))
        wait_for(lambda: page.locator("#waves canvas").evaluate(COUNT_PIXELS, 2) > 500)

        gateway.changes = STOPPED | {"test_input": "injected", "warnings": {"new_kind:x": MARKUP * 9}}
        expect(banner).to_contain_text("STOPShaking reached a threshold")
        expect(page.locator("[data-relay=stop]")).to_contain_text("DROPPED")
        expect(page.locator("#test-input")).to_contain_text("injected")
        expect(page.locator("#attention")).to_contain_text(f"new kind (x) {MARKUP}")
        assert page.locator("img").count() == 0
        assert fits_its_width(page)

        page.click("#language")
        expect(banner).to_contain_text("停止揺れがしきい値に達しましたRI 2.3 reached 2")
        gateway.changes = {"state": "FAULT", "reason": "NS is stuck", "faults": {"stuck_axis:main": "NS"}}
        gateway.changes["relays"] = {"stop": False, "healthy": False}
        page.reload()  # the choice of language stays
        expect(banner).to_contain_text("故障・列車停止中軸の値が固着しています (main)")
        expect(page.locator("[data-relay=stop]")).to_contain_text("落下")
        expect(page.locator("#name")).to_have_text("中原 <b>")
        assert fits_its_width(page)


def test_it_never_shows_run_for_a_silent_gateway_or_a_hung_server(browser, site, gateway):
    with visit(browser, site[1]) as page:
        banner = page.locator("#banner")
        expect(banner).to_have_attribute("data-state", "RUN")
        gateway.changes = {"monotonic_s": time.monotonic() - 10}
        expect(banner).to_contain_text("NO DATAThe gateway is not reporting")
        expect(page.locator("[data-relay=stop] strong")).to_have_text("?")
        expect(page.locator("#live")).to_have_class("cards stale")
        assert "RUN" not in page.title() + page.inner_text("body")

        gateway.changes = {}
        expect(banner).to_have_attribute("data-state", "RUN")
        page.route("**/api/status", lambda route: None)  # never answered
        expect(banner).to_contain_text("NO DATANo answer")
        assert "RUN" not in page.title() + page.inner_text("body")


def test_a_bar_tells_70_gal_from_700(browser, site, gateway):
    with visit(browser, site[1]) as page:
        for gal, width in ((70, "41"), (700, "74")):
            (sensor,) = a_status().sensors
            gateway.changes = {"sensors": (replace(sensor, peaks={"pga_5hz": gal}),)}
            expect(page.locator("[data-index=pga_5hz] .now")).to_have_attribute(
                "style", re.compile(f" {width}")
            )


def test_a_past_event_opens_with_its_plot(browser, site):
    with visit(browser, site[1], PHONE) as page:
        expect(page.locator("#journal")).to_contain_text(MARKUP)
        expect(page.locator("#events")).to_contain_text("Stop Test input")
        page.click("#latest [data-event]")
        dialog = page.locator("dialog")
        expect(dialog).to_contain_text("TEST INPUT")
        expect(dialog).to_contain_text("5HzPGA98.3 Gal")
        red, blue = (dialog.locator("canvas").evaluate(COUNT_PIXELS, primary) for primary in (0, 2))
        assert min(red, blue) > 1000  # the open relay, and the waves
        assert dialog.evaluate("dialog => dialog.scrollWidth <= dialog.clientWidth")
        page.click("#close")
        expect(dialog).to_be_hidden()


def test_a_bypassed_gateway_is_never_green_and_never_says_that_trains_are_stopped(browser, site, gateway):
    gateway.changes = {"warnings": {"bypassed": "the bypass switch is on"}}
    with visit(browser, site[1], PHONE) as page:
        banner = page.locator("#banner")
        expect(banner).to_contain_text("RUN: BYPASSEDBypassed: this gateway is not protecting trains")
        expect(banner).to_have_attribute("data-state", "FAULT")
        assert fits_its_width(page)
        gateway.changes = gateway.changes | {"state": "FAULT", "relays": {"stop": False}}
        expect(banner.locator(".state")).to_have_text("FAULT: BYPASSED")
