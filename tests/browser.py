"""Headless Chromium for the tests of the pages.

with chromium(need) as browser, serving(app) as url, visit(browser, url, PHONE) as page: ...
"""

import shutil
import threading
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from firmware.web.server import address, listen, make_server

PHONE = {"width": 360, "height": 740}
DESKTOP = {"width": 1200, "height": 800}


@contextmanager
def chromium(need):
    """The system's browser; `need` is the fixture of that name."""
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    need(path, "no Chromium on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def serving(app):
    """Serve from a thread on a free loopback port; yields the URL."""
    with listen("127.0.0.1", 0) as listener:
        server = make_server(app)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        url = address(listener)
        thread.start()
        try:
            yield url
        finally:
            server.should_exit = True
            thread.join(10)


@contextmanager
def visit(browser, url, viewport=DESKTOP, **options):
    """Open a page. Leaving fails on a script error, a blocked inline style, or a request to another site."""
    origin, problems = "/".join(url.split("/")[:3]) + "/", []
    with browser.new_context(viewport=viewport, **{"locale": "en-GB"} | options) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("console", lambda line: "Content Security Policy" in line.text and problems.append(line.text))
        page.on("request", lambda request: request.url.startswith(origin) or problems.append(request.url))
        page.goto(url)
        yield page
    assert not problems


def fits_its_width(page):
    return page.evaluate("document.documentElement.scrollWidth <= document.documentElement.clientWidth")
