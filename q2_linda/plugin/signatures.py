"""Give an action the engine's options as parameters of its own.

QIIME 2 reads each action's defaults and view types from its signature, and refuses `**options`.
Its wrappers mishandle `__signature__`, so the function is really built, by the `decorator`
library. Only the names declared in this package go into it.
"""

from __future__ import annotations

import inspect
from typing import Any, Callable, Optional

from decorator import FunctionMaker

from q2_linda.engine.options import DECLARED

# The option that each keyword-only parameter of an action follows. At the very end, each new option
# would move them, and callers may give them by position.
_FOLLOWS = {"taxonomy": "threads", "check": "threads", "compare": "reading", "within": "reading"}


def with_options(action: Callable[..., Any]) -> Callable[..., Any]:
    """Replace the action's `**options` by a parameter for each option."""
    own = inspect.getfullargspec(action)
    keywords = own.kwonlydefaults or {}
    defaults = {}
    for name, option in DECLARED.items():
        defaults[name] = None if option.default == () else option.default
        defaults.update({key: value for key, value in keywords.items() if _FOLLOWS[key] == name})
    names = [*own.args, *defaults]
    derived = FunctionMaker.create(
        f"{action.__name__}({', '.join(names)})",
        f"return action({', '.join(f'{name}={name}' for name in names)})",
        {"action": action},
        defaults=(*(own.defaults or ()), *defaults.values()),
        module=action.__module__,
        addsource=False,
    )
    if own.annotations:  # a pipeline has none, and must get none
        optional = {tuple: Optional[list[str]], type(None): Optional[str]}
        views = {n: optional.get(type(o.default), type(o.default)) for n, o in DECLARED.items()}
        derived.__annotations__ = {**own.annotations, **views}
        del derived.__annotations__["options"]
    return derived
