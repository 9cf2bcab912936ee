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
# As in view.qiime2.org, the files under /_/ exist only for requests that reach the worker.
_WORKER = """
addEventListener("install", (event) => event.waitUntil(skipWaiting()));
addEventListener("activate", (event) => event.waitUntil(clients.claim()));
addEventListener("fetch", (event) => {
  const { pathname } = new URL(event.request.url);
  if (!pathname.startsWith("/_/")) return;
  event.respondWith(fetch(pathname.slice(2)).then(async (file) => new Response(await file.blob())));
});
"""
_FRAME = """<!doctype html><link rel="icon" href="data:,"><body style="margin: 0">
<iframe style="width: 90vw; height: 90vh"></iframe>"""
_START_WORKER = """() => new Promise((started) => {
    navigator.serviceWorker.oncontrollerchange = () => started();
    navigator.serviceWorker.register("worker.js");
})"""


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


sites, hostile, crowded, nothing_changed, checked = map(
    _report, ("sites", "hostile", "crowded", "nothing_changed", "checked")
)


@pytest.fixture(scope="session")
def server(reports):
    (reports / "frame.html").write_text(_FRAME)
    (reports / "worker.js").write_text(_WORKER)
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
    """Open a report from its file, or in a frame: over HTTP, or from a service "worker"."""
    context = chromium.new_context(viewport={"width": 1280, "height": 900})
    context.set_default_timeout(20_000)

    def open_report(folder, framed=False, width=1280, height=900):
        path = f"{'_/' if framed == 'worker' else ''}{folder.name}/"
        base = f"{server}/{path}" if framed else f"{folder.as_uri()}/"
        address = f"{server}/frame.html" if framed else f"{base}index.html"

        def inside(url):
            return url.startswith((base, address, "data:", "blob:"))

        def refuse(route):
            faults.append(route.request.url)
            route.abort()

        page = context.new_page()
        page.set_viewport_size({"width": width, "height": height})
        page.on("console", lambda m: m.type in ("error", "warning") and faults.append(m.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.route(lambda url: not inside(url), refuse)
        page.goto(address)
        if framed == "worker":
            page.evaluate(_START_WORKER)
        frame = page.frames[-1]
        if framed:
            frame.goto(f"{base}index.html")
        frame.wait_for_selector("#chosen[aria-busy=false]")
        return frame

    yield open_report
    context.close()
