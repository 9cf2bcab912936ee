"""Reports that several tests read, and a browser that watches for errors and requests."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from q2_linda.report import write_report
from tests.report import inputs
from tests.report.reading import program

_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="session")
def reports(tmp_path_factory):
    return tmp_path_factory.mktemp("reports")


def _report(name):
    @pytest.fixture(scope="session", name=name)
    def written(reports):
        study = getattr(inputs, name)()
        write_report(reports / name, study.result, **study.extras)
        return reports / name

    return written


sites, hostile, crowded, nothing_changed = map(
    _report, ("sites", "hostile", "crowded", "nothing_changed")
)


@pytest.fixture(scope="session")
def server(reports):
    handler = partial(SimpleHTTPRequestHandler, directory=reports)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as httpd:
        threading.Thread(target=httpd.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{httpd.server_port}"
        httpd.shutdown()


@pytest.fixture(scope="module")
def chromium():
    path = program("chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_QUIET)
        yield browser
        browser.close()


@pytest.fixture
def faults():
    """Console errors, and requests for anything outside the report's folder."""
    found = []
    yield found
    assert found == []


@pytest.fixture
def visit(chromium, reports, server, faults):
    """Open a report from its file, or over HTTP in a frame as view.qiime2.org does."""
    context = chromium.new_context(viewport={"width": 1280, "height": 900})
    context.set_default_timeout(20_000)

    def open_report(folder, framed=False, width=1280):
        base = f"{server}/{folder.name}/" if framed else f"{folder.as_uri()}/"
        address = f"{server}/frame-{folder.name}.html" if framed else f"{base}index.html"

        def inside(url):
            return url.startswith((base, address, "data:", "blob:"))

        def refuse(route):
            faults.append(route.request.url)
            route.abort()

        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.on("console", lambda m: m.type in ("error", "warning") and faults.append(m.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.route(lambda url: not inside(url), refuse)
        (reports / f"frame-{folder.name}.html").write_text(
            '<!doctype html><link rel="icon" href="data:,"><body style="margin: 0">'
            f'<iframe src="{folder.name}/index.html" style="width: 90vw; height: 90vh"></iframe>'
        )
        page.goto(address)
        frame = page.frames[-1]
        frame.wait_for_selector("#chosen[aria-busy=false]")
        return frame

    yield open_report
    context.close()
