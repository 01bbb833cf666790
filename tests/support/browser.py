"""The machine's browsers, driven by Playwright, and a proxy that puts a service under a path."""

import shutil
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import httpx
from playwright.sync_api import expect, sync_playwright

from tests.support.environment import unavailable

PATIENCE_MILLISECONDS = 60_000
_PROGRAMS = {
    "chromium": ("chromium", "chromium-browser", "google-chrome"),
    "firefox": ("firefox-esr", "firefox"),
}
_OPTIONS = {
    "chromium": {
        "args": [
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            "--disable-quic",
            "--no-proxy-server",
        ]
    },
    # This channel drives a stock Firefox, over WebDriver BiDi. The default needs Playwright's own build.
    "firefox": {"channel": "moz-firefox", "firefox_user_prefs": {"network.proxy.type": 0}},
}

expect.set_options(timeout=PATIENCE_MILLISECONDS)


@contextmanager
def browsers():
    """Give a function from "chromium" or "firefox" to that browser, which starts when first asked for."""
    launched = {}

    def named(name):
        if name not in launched:
            found = filter(None, map(shutil.which, _PROGRAMS[name]))
            path = next(found, None) or unavailable(f"{name} is not on the PATH")
            launched[name] = playwright[name].launch(executable_path=path, **_OPTIONS[name])
        return launched[name]

    with sync_playwright() as playwright:
        try:
            yield named
        finally:
            for browser in launched.values():
                browser.close()


@contextmanager
def strict_page(browser):
    """Give a page that fails its test on a script's error, or on anything that the CSP blocks."""
    faults = []
    with browser.new_context() as context:
        page = context.new_page()
        page.set_default_timeout(PATIENCE_MILLISECONDS)
        page.on("pageerror", lambda error: faults.append(error))
        page.on(
            "console",
            lambda line: (
                "Content Security Policy" in line.text.replace("-", " ") and faults.append(line.text)
            ),
        )
        yield page
    assert faults == []


def expect_answer(page, answer):
    titles = [item["meta"]["title"] for item in answer["items"]]
    expect(page.locator("#items .title bdi")).to_have_text(titles)
    expect(page.locator(".meter.wide .reading")).to_have_text(f"{answer['value']:,.10g}")


class Proxy(ThreadingHTTPServer):
    """Serves `target` under a path, and nothing outside it. Paths that end in one of `broken` get a 502."""

    PREFIX = "/tools/streamer/"

    def __init__(self, target):
        super().__init__(("127.0.0.1", 0), _Forwarder)
        self.target, self.broken, self.strays = target, (), []
        self.url = f"http://127.0.0.1:{self.server_port}{self.PREFIX}"
        self.client = httpx.Client(trust_env=False, timeout=PATIENCE_MILLISECONDS / 1000)


class _Forwarder(BaseHTTPRequestHandler):
    def do_GET(self):
        response = self._forwarded(self.rfile.read(int(self.headers.get("Content-Length", 0))))
        with suppress(ConnectionError):  # The page was closed.
            self.send_response_only(response.status_code)
            for name, value in response.headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(response.content)

    do_POST = do_GET

    def _forwarded(self, body):
        proxy = self.server
        if not self.path.startswith(proxy.PREFIX):
            proxy.strays.append(self.path)
            return httpx.Response(404)
        url = f"{proxy.target.rstrip('/')}/{self.path.removeprefix(proxy.PREFIX)}"
        if not self.path.endswith(proxy.broken):
            with suppress(httpx.TransportError, RuntimeError):  # The second is from a closed client.
                return proxy.client.request(self.command, url, headers=self.headers.items(), content=body)
        return httpx.Response(502)


@contextmanager
def proxy_to(target):
    with Proxy(target) as proxy, proxy.client:
        Thread(target=proxy.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield proxy
        finally:
            proxy.shutdown()
    assert proxy.strays == []
