"""The manual hangs together. `tests/plugin/test_manual.py` runs its commands."""

import re

import pytest

from q2_linda.engine.caveats import REGISTRY
from q2_linda.engine.checks.verdicts import DOUBTS, NO_PRESENCE_TEST
from tests.markdown import PAGES, ROOT, code_blocks, prose

MANUAL = "".join(page.read_text(encoding="utf-8") for page in PAGES)


def links(page):
    targets = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page)))
    return [target for target in targets if "://" not in target]


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    return [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in links(page):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            assert anchor in anchors(target), link


def test_the_readme_lists_every_page():
    assert set(PAGES[1:]) <= {ROOT / link for link in links("README.md")}


def test_every_code_is_documented():
    assert [code for code in (*REGISTRY, *NO_PRESENCE_TEST) if f"`{code}`" not in MANUAL] == []
    for code, doubt in DOUBTS.items():
        assert f"| {doubt.label} | `{code}` |" in prose("docs/results.md")


def test_the_source_names_only_pages_that_exist():
    files = [*(ROOT / "q2_linda").rglob("*.py"), *(ROOT / "benchmarks").rglob("*.py")]
    source = "".join(path.read_text(encoding="utf-8") for path in files)
    named = set(re.findall(r"docs/[\w/-]+\.md", source))
    assert named and [page for page in named if not (ROOT / page).exists()] == []


def test_the_manual_names_only_files_that_exist():
    named = re.findall(r"\b(?:benchmarks|environment-files|scripts|tests)/[\w./-]*\w", MANUAL)
    named += [f"benchmarks/{name}" for name in re.findall(r"-m benchmarks\.(\w+)", MANUAL)]
    missing = [n for n in named if not (ROOT / n).exists() and not (ROOT / f"{n}.py").exists()]
    assert named and missing == []


def test_ci_runs_the_readmes_scripts():
    """They install things, and one runs this test, so no test can run them."""
    scripts = re.findall(r"^scripts/\w+", "".join(code_blocks("README.md", "sh")), re.MULTILINE)
    assert scripts == ["scripts/example", "scripts/test"]
    assert all(f"check {script}" in (ROOT / ".ci" / "run").read_text() for script in scripts)


def test_the_manual_asks_for_no_text_tools():
    assert not re.search(r"\b(sed|awk)\b", MANUAL)
