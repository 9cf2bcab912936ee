"""Which scale the options ask for."""

from __future__ import annotations

from q2_linda.engine.options import Options
from q2_linda.engine.scales.absolute import OwnAmounts
from q2_linda.engine.scales.load import Load
from q2_linda.engine.scales.mode import FEATURES, Carried, Mode
from q2_linda.engine.scales.references import References
from q2_linda.engine.scales.scale import Scale


def choose_scale(options: Options, carried_from: str = "") -> Scale:
    """`carried_from` is the finer rank that gave the samples their sizes, if one did."""
    if options.total_load is not None:
        return Load(options.total_load)
    if options.reference_features:
        return References(options.reference_features)
    if options.data_type == "absolute":
        return OwnAmounts()
    return Carried(carried_from) if carried_from else Mode(options.rank or FEATURES)
