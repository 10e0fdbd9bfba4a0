#!/usr/bin/env python3
"""Loads a report in headless Chromium, wide and narrow: its plots are drawn and it asks for nothing outside.

    scripts/browser_test.py REPORT.html [FOLDER_FOR_SCREENSHOTS]

It needs playwright, and Chromium on the PATH or named by CHROMIUM.
"""

import os
import shutil
import sys
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
# Each plot's size on the page, and its lines and points that take up room.
MEASURE = """[...document.querySelectorAll('figure svg')].map(svg => [
    svg.getBoundingClientRect().width,
    [...svg.querySelectorAll('.line, .mark, .bound')].filter(shape => shape.getBBox().width > 0).length,
])"""


def check(browser: Browser, report: Path, width: int, screenshots: Path | None) -> None:
    page = browser.new_page(viewport={"width": width, "height": 900})
    requests: list[str] = []
    complaints: list[str] = []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(report.as_uri())
    plots = page.evaluate(MEASURE)
    assert plots and all(size > 300 and shapes > 0 for size, shapes in plots), f"plots are not drawn: {plots}"
    assert requests == [report.as_uri()] and not complaints, f"the page reaches outside: {requests} {complaints}"
    assert page.evaluate("document.documentElement.scrollWidth") <= width, "the page is wider than its window"
    if screenshots:
        page.screenshot(path=screenshots / f"{report.stem}-{width}.png", full_page=True)
    print(f"{len(plots)} plots are drawn at {width} pixels")


def main() -> None:
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium") or sys.exit("install chromium, or set CHROMIUM")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        for width in (1200, 390):
            check(browser, Path(sys.argv[1]).resolve(), width, Path(sys.argv[2]) if sys.argv[2:] else None)


if __name__ == "__main__":
    main()
