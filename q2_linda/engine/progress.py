"""One line of progress for a person who is waiting. It names the innermost step under way."""

from __future__ import annotations

import os
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import IO

_SECONDS_BEFORE_PROGRESS = 1.5
_SECONDS_BETWEEN_DRAWS = 0.2
#: QIIME 2's command line, under its old and its new name.
_COMMAND_LINES = ("q2cli", "rachis_cli")


@dataclass
class Step:
    label: str
    total: int | None
    unit: str
    done: int = 0
    started: float = field(default_factory=time.monotonic)

    def advance(self, amount: int = 1) -> None:
        self.done += amount


_under_way: ContextVar[list[Step] | None] = ContextVar("steps", default=None)


@contextmanager
def step(label: str, total: int | None = None, unit: str = "features") -> Iterator[Step]:
    """Show `label` while the block runs: with a bar if it has a `total`, or else with a clock.

    Steps nest, and nothing shows until the outermost has run for a while. Also a decorator.
    """
    current, steps = Step(label, total, unit), _under_way.get()
    with ExitStack() as stack:
        if steps is None:
            steps = [current]
            stack.callback(_under_way.reset, _under_way.set(steps))
            if (terminal := _terminal(stack)) is not None:
                finished = threading.Event()
                drawer = threading.Thread(target=_draw, args=(steps, terminal, finished))
                drawer.daemon = True
                drawer.start()
                stack.callback(drawer.join)
                stack.callback(finished.set)
        else:
            steps.append(current)
            stack.callback(steps.pop)
        yield current


def _draw(steps: list[Step], terminal: IO[str], finished: threading.Event) -> None:
    if finished.wait(_SECONDS_BEFORE_PROGRESS):
        return
    from tqdm import tqdm

    # A terminal that has gone away is no reason to stop an analysis.
    with suppress(OSError, ValueError):
        width = min(_columns(terminal), 100) - 1
        while True:
            now = steps[-1]
            counts = "{percentage:3.0f}%|{bar}| {n:,}/{total:,} {unit} [{elapsed}<{remaining}]"
            line = tqdm.format_meter(
                now.done,
                now.total,
                time.monotonic() - now.started,
                ncols=width,
                prefix=f"LinDA: {now.label}",
                ascii=" #",
                unit=now.unit,
                bar_format="{desc} " + (counts if now.total else "[{elapsed}]"),
            )
            print(f"\r{line:{width}}", end="", file=terminal, flush=True)
            if finished.wait(_SECONDS_BETWEEN_DRAWS):
                break
        print(f"\r{'':{width}}\r", end="", file=terminal, flush=True)


def _columns(terminal: IO[str]) -> int:
    with suppress(OSError, ValueError):
        return os.get_terminal_size(terminal.fileno()).columns or 80
    return shutil.get_terminal_size().columns


def _terminal(stack: ExitStack) -> IO[str] | None:
    with suppress(AttributeError, OSError, ValueError):
        if sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel"):
            return sys.stderr
        # Without --verbose, QIIME 2 sends stderr to a log file although a person is waiting.
        if any(name in sys.modules for name in _COMMAND_LINES) and os.tcgetpgrp(0) == os.getpgrp():
            return stack.enter_context(open(os.ttyname(0), "w"))
    return None
