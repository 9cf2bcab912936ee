"""Gather the warnings about the tests of a set of comparisons, from a fit or from a contrast."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.design.coding import Design
from q2_linda.engine.design.comparisons import Comparison
from q2_linda.engine.diagnostics.absent_groups import direction_caveats
from q2_linda.engine.diagnostics.detection import limit_caveats
from q2_linda.engine.diagnostics.discoveries import discovery_caveats
from q2_linda.engine.diagnostics.zero_point import zero_point_caveats
from q2_linda.engine.inference.tester import Tester
from q2_linda.engine.options import Options


def comparison_caveats(
    tester: Tester,
    coefficients: pd.DataFrame,
    comparisons: Sequence[Comparison],
    features: pd.DataFrame,
    design: Design,
    options: Options,
) -> list[Caveat]:
    alpha = options.alpha
    return [
        *zero_point_caveats(tester, coefficients, comparisons, alpha),
        *discovery_caveats(coefficients, comparisons, options),
        *limit_caveats(coefficients, features, alpha),
        *direction_caveats(coefficients, comparisons, design, features["absent_in"], alpha),
    ]
