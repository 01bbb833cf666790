"""The machine's Chromium, driven by Playwright."""

import shutil
from contextlib import contextmanager

from tests.support.environment import unavailable

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    path = next(filter(None, map(shutil.which, _NAMES)), None) or unavailable("chromium is not on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=[*_OFFLINE, "--no-proxy-server"])
        try:
            yield browser
        finally:
            browser.close()
