"""LinDA differential abundance. Importing this package loads neither QIIME 2 nor numpy."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from q2_linda.engine.errors import LindaError, LindaWarning
from q2_linda.engine.results.result import Result
from q2_linda.result import LindaResult

if TYPE_CHECKING:
    from q2_linda import plot as plot
    from q2_linda.api import linda
    from q2_linda.readers import read_metadata, read_table, read_taxonomy

__version__ = "2026.12.1"
__all__ = [
    "LindaError",
    "LindaResult",
    "LindaWarning",
    "__version__",
    "linda",
    "read_metadata",
    "read_table",
    "read_taxonomy",
]

# Every `qiime` command imports every plugin, so the engine loads on first use.
_LAZY = {
    "linda": "q2_linda.api",
    **dict.fromkeys(("read_metadata", "read_table", "read_taxonomy"), "q2_linda.readers"),
}


def _html_view(result: Result) -> str:
    from q2_linda.report.notebook import result_html

    return result_html(result)


LindaResult.html_view = _html_view


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(import_module(_LAZY[name]), name)
    if name == "plot":
        return import_module("q2_linda.plot")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "plot"})
