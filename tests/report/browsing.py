"""Use the page as a person would."""

import numpy as np

from tests.report.reading import Svg


def settled(frame):
    frame.wait_for_selector("#chosen[aria-busy=false]")


def choose(frame, index):
    frame.select_option("#comparison", str(index))
    settled(frame)


def set_view(frame, **values):
    for name, value in values.items():
        frame.fill(f"#{name}", str(value))
        frame.press(f"#{name}", "Enter")
    settled(frame)


def unfold(frame, section):
    frame.click(f"nav a[href='#{section}']")


def open_card(frame, feature):
    frame.fill("#table [type=search]", feature)
    frame.locator("#table tbody button").first.click()
    frame.wait_for_selector("#card[aria-busy=false]")


def point_at(frame, kind, svg, x, y):
    """Move the pointer to a place in a figure's own units, and read the tooltip."""
    plot = frame.locator(f"figure[data-kind={kind}] .plot")
    plot.evaluate("plot => plot.scrollIntoView({block: 'center'})")
    box = plot.locator("img").bounding_box()
    place = box["x"] + x * box["width"] / svg.width, box["y"] + y * box["height"] / svg.height
    frame.page.mouse.move(*place)
    tooltip = frame.locator("#tooltip")
    return tooltip.inner_text() if tooltip.is_visible() else ""


def volcano_place(svg, row):
    return svg.x(row["log2fc"]), svg.y(-np.log10(row["q_value"]))


def listed(frame, table="#table"):
    return frame.locator(f"{table} tbody .id").all_text_contents()


def cells(frame, table="#table"):
    rows = frame.locator(f"{table} tbody:not([hidden]) tr")
    return rows.evaluate_all("rows => rows.map(row => Array.from(row.cells, c => c.textContent))")


def counts(frame):
    """The numbers in each row of the summary."""
    rows = frame.locator("#discoveries tbody:not([hidden]) tr[data-index]")
    read = "rows => rows.map(row => Array.from(row.querySelectorAll('b'), b => b.textContent))"
    return [[int(text.replace(",", "")) for text in row] for row in rows.evaluate_all(read)]


def save(frame, link):
    """Click a link, and give the name and the bytes of the file that the browser saves."""
    # Chromium drops downloads that come faster than ten a second.
    frame.wait_for_timeout(110)
    with frame.page.expect_download() as started:
        link.click()
    return started.value.suggested_filename, started.value.path().read_bytes()


def shown_figure(frame, kind):
    """The figure on the page, read from its SVG download."""
    _, content = save(frame, frame.locator(f"figure[data-kind={kind}] a").first)
    return Svg(content=content)
