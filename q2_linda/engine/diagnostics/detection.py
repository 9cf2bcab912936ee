"""The features whose effects the detection limit has shrunk, and warnings of it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from q2_linda.engine.caveats import Caveat
from q2_linda.engine.design.coding import Variable
from q2_linda.engine.errors import count_of, listing, quote
from q2_linda.engine.inference.known_scale import detection
from q2_linda.engine.study.prepare import Study

#: The column of `features`.
NEAR_LIMIT = "near_limit"
# A feature below the limit in more than this share of the samples loses much of its effect.
_BELOW_LIMIT = 0.1
_HEAVY_RATE = 0.2


def judge_detection(study: Study, zero_rule: str) -> tuple[np.ndarray, list[Caveat]]:
    """Mark the rows of the filtered table that lie near the limit, and warn of heavy thinning."""
    detected, rates = detection(study, zero_rule)
    near = 1 - detected > _BELOW_LIMIT + 1e-9
    if rates.min() >= _HEAVY_RATE or not study.scale.is_measured:
        return near, []
    where, cure = _least_sensitive(study, np.log2(rates))
    message = (
        f"To match the detection limit of {where}, {int((rates < _HEAVY_RATE).sum()):,} of "
        f"{len(rates):,} samples were thinned more than {1 / _HEAVY_RATE:g}-fold, to as little as "
        f"{100 * rates.min():.2g}% of their reads. That leaves {int(near.sum()):,} of "
        f"{count_of(len(near), 'feature')} near the limit, where every comparison loses power and "
        f"understates effects.{cure}"
    )
    return near, [Caveat("heavy-thinning", message)]


def _least_sensitive(study: Study, log_rates: np.ndarray) -> tuple[str, str]:
    """The samples that set the limit, by the variable that the rates follow most, and a cure."""
    model, centred = study.model, log_rates - log_rates.mean()

    def effects(variable: Variable) -> np.ndarray:
        values = model.values[variable.operand]
        if variable.levels:
            codes = values.astype(np.intp)
            return (np.bincount(codes, centred) / np.bincount(codes))[codes]
        values = values - values.mean()
        return values * (values @ centred) / (values @ values)

    variable = max(model.design.variables, key=lambda each: effects(each).var())
    values = model.values[variable.operand]
    worst = values[effects(variable).argmax()]
    if not variable.levels:
        end = "highest" if worst > values.mean() else "lowest"
        return f"the samples with the {end} {quote(variable.name)}", ""
    level = quote(variable.levels[int(worst)])
    cure = f" For comparisons that do not involve {level}, fit again without its samples."
    return f"the samples with {variable.column} = {level}", cure * (len(variable.levels) > 2)


def limit_caveats(
    coefficients: pd.DataFrame, features: pd.DataFrame, alpha: float
) -> Iterator[Caveat]:
    if NEAR_LIMIT not in features:
        return
    found = coefficients[coefficients["q_value"] <= alpha]
    near = found[features[NEAR_LIMIT][found["feature_id"]].to_numpy(dtype=bool)]
    if len(near):
        yield Caveat(
            "near-detection-limit",
            f"The size of {len(near):,} of the {len(found):,} discoveries is probably understated, "
            "because the feature lies near the detection limit "
            f"({listing(dict.fromkeys(near['feature_id']), 3)}). A change below the limit cannot "
            "be seen, so the estimate and its interval lie too near zero, often by half or more. "
            f"The feature column {NEAR_LIMIT} marks them.",
            tuple(dict.fromkeys(near["coefficient"])),
        )
