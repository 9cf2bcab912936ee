"""What a result's effects are relative to, in words."""

from __future__ import annotations

from typing import NamedTuple

from q2_linda.engine.errors import count_of, listing, quote
from q2_linda.engine.options import Options
from q2_linda.engine.study.zeros import Preparation


class Scale(NamedTuple):
    kind: str  # "mode", "load", "reference" or "carried"
    relative_to: str  # follows "Effects are"
    short: str  # for an axis
    methods: tuple[str, ...]  # sentences for a methods section; none where a mode is removed


def describe_scale(options: Options, preparation: Preparation) -> Scale:
    kind = preparation.scale
    if kind == "load":
        load = quote(options.total_load)
        methods = (
            "Each feature's share of its sample was multiplied by the sample's measured total "
            f"load ({load}), so effects are changes in absolute abundance, and no mode was removed."
        )
        phrase = f"changes in absolute abundance, as measured by the total load {load}"
        return Scale(kind, phrase, "absolute abundance", (methods,))
    if kind == "reference":
        ids = options.reference_features
        named = f"the reference feature {listing(ids)}"
        if len(ids) > 1:
            named = f"the sum of {count_of(len(ids), 'reference feature')} ({listing(ids, 3)})"
        methods = (
            f"Each feature was divided by {named}, which took no part in filtering, winsorization "
            "or sequencing depth. Effects are relative to that, and no mode was removed."
        )
        short = f"relative to the reference{'s' if len(ids) > 1 else ''}"
        return Scale(kind, f"relative to {named}", short, (methods,))
    if kind == "carried":
        unit = preparation.carried_from
        where = "the features as given" if unit == "feature" else f"the rank {quote(unit)}"
        methods = (
            f"The compositional bias was estimated once, from {where}. The size that it implies "
            "for each sample was carried to the coarser ranks, and its uncertainty was added to "
            "their standard errors."
        )
        return Scale(kind, _typical(unit), _typical(unit), (methods,))
    phrase = _typical(options.rank or "feature")
    return Scale(kind, phrase, phrase, ())


def _typical(unit: str) -> str:
    return f"relative to the typical {f'taxon of {unit}' if ' ' in unit else unit}"
