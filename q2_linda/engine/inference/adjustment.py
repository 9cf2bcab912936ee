"""P-values to q-values."""

from __future__ import annotations

import numpy as np

_STATSMODELS_METHODS = {
    "BH": "fdr_bh",
    "BY": "fdr_by",
    "holm": "holm",
    "hochberg": "simes-hochberg",
    "hommel": "hommel",
    "bonferroni": "bonferroni",
}


def adjust(p_values: np.ndarray, method: str) -> np.ndarray:
    """Adjust one family of p-values, as R's `p.adjust` does."""
    if method == "none":
        return p_values.copy()
    from statsmodels.stats.multitest import multipletests

    return multipletests(p_values, method=_STATSMODELS_METHODS[method])[1]
