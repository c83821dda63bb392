"""Opening a page in headless Chromium, noting every console message and request."""

import os
import shutil
from contextlib import contextmanager

import pytest

OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def opened(path, width=1200):
    """The page once every chart is drawn. On leaving, nothing may have gone wrong or been fetched."""
    from playwright.sync_api import sync_playwright

    program = os.environ.get("CHROMIUM") or next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Chromium on PATH, or its path in CHROMIUM")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=OFFLINE)
        page, problems, requests = browser.new_page(viewport={"width": width, "height": 900}), [], []
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]", timeout=180_000)
        marks = page.eval_on_selector_all(
            ".chart", "all => all.map(c => c.querySelectorAll('svg .role-mark > *').length)"
        )
        assert marks and min(marks) > 0, (marks, problems)
        yield page
        assert problems == [] and requests == [path.as_uri()]
        browser.close()
