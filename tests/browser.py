"""The dashboard in a headless Chromium."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.needs import need

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
PATIENCE_MS = 60_000

expect.set_options(timeout=PATIENCE_MS)


def need_chromium():
    need(CHROMIUM, "needs chromium")


@contextmanager
def chromium():
    """It runs in the network namespace that this thread is in."""
    need_chromium()
    with sync_playwright() as playwright:
        options = ["--no-proxy-server", "--disable-gpu"]
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=options)


@contextmanager
def dashboard(browser, url, tolerated=()):
    """The page. Any console error fails the test, unless it holds one of the `tolerated` texts."""
    errors = []

    def logged(message):
        if message.type == "error" and not any(text in message.text for text in tolerated):
            errors.append(f"{message.text} at {message.location['url']}")

    def requested(request):
        if not request.url.startswith(url):
            errors.append(f"a request left for {request.url}")

    with browser.new_context(viewport={"width": 1280, "height": 800}) as context:
        page = context.new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.on("console", logged)
        page.on("pageerror", lambda error: errors.append(error.stack))
        page.on("request", requested)
        page.goto(url)
        yield page
        assert errors == []


def button(scope, name):
    return scope.get_by_role("button", name=name, exact=True)


def node(page, name):
    return page.locator(f'[data-node="{name}"]')


def apply(page, reason=None):
    """Accept the preview that is open. Playwright waits until the button is enabled."""
    if reason:
        page.get_by_label("Reason").fill(reason)
    button(page, "Apply").click()
    expect(page.locator("#change")).to_have_count(0)
