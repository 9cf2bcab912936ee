"""A result as HTML for a notebook."""

from __future__ import annotations

from html import escape

from q2_linda.engine.results.result import LindaResult


def result_html(result: LindaResult) -> str:
    return f"<pre>{escape(repr(result))}</pre>"
