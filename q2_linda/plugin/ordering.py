"""The orders in which QIIME 2 lists an action's arguments, where a signature's own will not do.

A signature keeps the order of its first release, since callers may give arguments by position.
"""

from __future__ import annotations

from functools import partial
from typing import Any

#: What most analyses need comes first on a form, and the rest follows in the signature's order.
FIRST_ON_FORMS = (
    *("metadata", "formula", "reference_levels", "compare", "within", "rank", "focus"),
    *("inference", "alpha", "min_depth", "min_prevalence", "total_load", "reference_features"),
    "check",
)


def order_form(action: Any) -> None:
    """Galaxy's forms follow `parameters`. Calls and the CLI's help follow `signature_order`."""
    parameters = action.signature.parameters
    first = [name for name in FIRST_ON_FORMS if name in parameters]
    for name in [*first, *(name for name in parameters if name not in first)]:
        parameters[name] = parameters.pop(name)


def allow_recycling(action: Any) -> None:
    """Let a resumed pipeline find the result of an action that has an input after a parameter.

    QIIME 2 looks a call up by its arguments in the signature's order, in an index that lists the
    inputs first. Releases before 2023.5 recycle nothing.
    """
    signature = action.signature
    if hasattr(signature, "coerce_user_input"):
        signature.coerce_user_input = partial(_inputs_first, signature)


def _inputs_first(signature: Any, /, *args: Any, **kwargs: Any) -> dict[str, Any]:
    arguments = type(signature).coerce_user_input(signature, *args, **kwargs)
    return dict(sorted(arguments.items(), key=lambda item: item[0] not in signature.inputs))
