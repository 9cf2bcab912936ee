"""Bring a result's caveats to the user of a QIIME 2 interface."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import qiime2.core.exceptions

from q2_linda.engine.caveats import Caveat, announce
from q2_linda.engine.errors import LindaWarning
from q2_linda.plugin.formats import LinDADifferentialsDirectoryFormat


def on_galaxy() -> bool:
    """Whether q2galaxy is running a tool, or writing its form."""
    return "q2galaxy" in sys.modules


def unmute_on_galaxy() -> None:
    """Galaxy runs each job with all warnings ignored, and only some tools make a report."""
    if on_galaxy():
        warnings.simplefilter("default", LindaWarning)


@contextmanager
def caveats_shown() -> Iterator[None]:
    """Raise the `LindaWarning`s of the block as a kind that the CLI shows without `--verbose`.

    Only QIIME 2 releases that have `RachisWarning` have such a kind. In earlier ones the CLI
    hides all that an action prints, and the caveats are read in the report.
    """
    always_shown = getattr(qiime2.core.exceptions, "RachisWarning", None)
    if always_shown is None:
        yield
        return
    both = type("LindaWarning", (LindaWarning, always_shown), {})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", LindaWarning)
        yield
    for warning in caught:
        category = both if issubclass(warning.category, LindaWarning) else warning.category
        warnings.warn_explicit(str(warning.message), category, warning.filename, warning.lineno)


@contextmanager
def caveats_withheld() -> Iterator[None]:
    """For a pipeline's steps, whose warnings are lost if they run elsewhere or are recycled."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LindaWarning)
        yield


def show(caveats: Iterable[Caveat]) -> None:
    with caveats_shown():
        announce(caveats)


def stored_caveats(differentials: Any) -> tuple[Caveat, ...]:
    """The caveats that an artifact holds. In a parallel pipeline, this waits for it."""
    from q2_linda.storage.folder import load_warnings

    return load_warnings(str(differentials.view(LinDADifferentialsDirectoryFormat)))
