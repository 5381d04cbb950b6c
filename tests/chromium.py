"""Real Chromium, for the pages' tests."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

PATH = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
needed = pytest.mark.skipif(not PATH, reason="Chromium is not installed")
expect.set_options(timeout=30_000)


@contextmanager
def opened(url, *flags, width=900, height=800, script=""):
    """Fails on a script error, and on any request that leaves the server."""
    with sync_playwright() as playwright:
        args = [*QUIET, "--use-fake-device-for-media-stream", *flags]
        browser = playwright.chromium.launch(
            executable_path=PATH, args=args, chromium_sandbox=False
        )
        page, faults = browser.new_page(viewport={"width": width, "height": height}), []
        page.on("pageerror", lambda error: faults.append(error))
        page.on(
            "request",
            lambda own: own.url.startswith((url, "data:", "blob:")) or faults.append(own.url),
        )
        page.add_init_script(script)
        page.goto(url)
        yield page
        assert not faults
        browser.close()
