"""Remake report.png, the report of the simulated example: python docs/images/make_report_picture.py

Needs Playwright, and chromium on PATH.
"""

import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from q2_linda import linda
from q2_linda.report import write_report
from q2_linda.simulation import example_study


def screenshot(index: Path, coefficient: int) -> bytes:
    """From the top of the page to the foot of the two main figures."""
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-lcd-text"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        page = browser.new_page(viewport={"width": 1240, "height": 1800})
        page.goto(index.as_uri())
        page.wait_for_selector("#chosen[aria-busy=false]")
        page.select_option("#comparison", str(coefficient))
        page.wait_for_selector("#chosen[aria-busy=false]")
        page.evaluate("Promise.all(Array.from(document.images, (image) => image.decode()))")
        figures = page.locator("#pane-effects").bounding_box()
        height = figures["y"] + figures["height"] + 14
        return page.screenshot(clip={"x": 0, "y": 0, "width": 1240, "height": height})


def main() -> None:
    study = example_study()
    table, metadata = study.table, study.metadata
    result = linda(table, metadata, study.formula, reference_levels=study.reference_levels)
    result = result.check(table, metadata)
    with tempfile.TemporaryDirectory() as folder:
        write_report(folder, result, taxonomy=study.taxonomy, table=table, metadata=metadata)
        shown = list(result.descriptions).index("treatment::high-dose")
        picture = Image.open(io.BytesIO(screenshot(Path(folder, "index.html"), shown)))
    small = picture.convert("RGB").quantize(256, method=Image.MAXCOVERAGE, dither=Image.NONE)
    small.save(Path(__file__).with_name("report.png"), optimize=True)


if __name__ == "__main__":
    main()
