"""Remake the manual's pictures of a report: python docs/images/make_pictures.py REPORT.qzv

Give it the report of docs/tutorial.md. Needs Playwright, and chromium on PATH.
"""

import io
import shutil
import sys
import tempfile
import zipfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page, sync_playwright

WIDTH = 1240
READY = "#chosen[aria-busy=false]"


def save(name: str, screenshot: bytes) -> None:
    picture = Image.open(io.BytesIO(screenshot)).convert("RGB")
    small = picture.quantize(256, method=Image.MAXCOVERAGE, dither=Image.NONE)
    small.save(Path(__file__).with_name(name), optimize=True)


def show_tab(page: Page, name: str) -> None:
    page.get_by_role("tab", name=name).click()
    page.wait_for_selector(READY)
    page.wait_for_load_state("networkidle")


def take_pictures(page: Page) -> None:
    page.wait_for_selector(READY)
    option = page.locator("#comparison option", has_text="tongue against gut")
    page.select_option("#comparison", option.get_attribute("value"))
    show_tab(page, "Effects")
    figures = page.locator("#pane-effects").bounding_box()
    height = figures["y"] + figures["height"] + 14
    save("report.png", page.screenshot(clip={"x": 0, "y": 0, "width": WIDTH, "height": height}))

    show_tab(page, "For the paper")
    save("paper.png", page.locator("#pane-paper").screenshot())

    show_tab(page, "Tree")
    save("tree.png", page.locator("#pane-tree").screenshot())

    page.locator("#results tbody").get_by_text("Streptococcus").last.click()
    page.wait_for_selector("#card svg")
    save("card.png", page.locator("#card").screenshot())


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        with zipfile.ZipFile(sys.argv[1]) as archive:
            archive.extractall(folder)
        (index,) = Path(folder).glob("*/data/index.html")
        flags = ["--disable-background-networking", "--disable-lcd-text"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        page = browser.new_page(viewport={"width": WIDTH, "height": 2000})
        page.goto(index.as_uri())
        take_pictures(page)


if __name__ == "__main__":
    main()
