"""Read the manual's pages."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
_FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def code_blocks(page, language):
    blocks = _FENCE.findall((ROOT / page).read_text(encoding="utf-8"))
    return [code for name, code in blocks if name == language]


def qiime_script(page):
    """The page's blocks of `qiime` commands. The others install, download or measure things."""
    return "".join(block for block in code_blocks(page, "sh") if block.startswith("qiime"))


def prose(page):
    return _FENCE.sub("", (ROOT / page).read_text(encoding="utf-8"))
