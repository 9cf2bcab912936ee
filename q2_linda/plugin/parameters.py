"""Each parameter's type, and its description for `--help` and for a Galaxy form.

Galaxy shows parameters by their Python names, so the descriptions use those and no CLI flags.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import qiime2.plugin
from qiime2.plugin import Bool, Choices, Float, Int, List, Metadata, Range, Str

from q2_linda.engine.options import CHOICES


class Parameter(NamedTuple):
    type: Any
    description: str


_SHARE = Float % Range(0, 1, inclusive_end=True)
_POSITIVE_SHARE = Float % Range(0, 1, inclusive_start=False, inclusive_end=True)
# Threads came in QIIME 2 2024.2.
_THREADS = getattr(qiime2.plugin, "Threads", Int % Range(0, None))

FIT = {
    "metadata": Parameter(
        Metadata,
        "The sample metadata. It needs a row for every sample in the table, and the columns that "
        "the formula names. Samples with an empty cell in one of those columns are left out.",
    ),
    "formula": Parameter(
        Str,
        "The metadata columns to test, joined by plus signs, as in: treatment + age. Write "
        "treatment * visit to let one effect depend on the other. If samples share a subject, a "
        "cage or a batch, add a random term, as in: treatment + (1 | subject-id). Write "
        "factor(dose) to treat numbers as groups, and put backticks around an unusual name.",
    ),
    "reference_levels": Parameter(
        List[Str],
        "The group that the others in a column are compared with, written column::level, as in "
        "treatment::placebo. Give one entry for each column that needs it. Otherwise it is the "
        "first in alphabetical order, with numbers in order of size (day6 before day11).",
    ),
    "min_depth": Parameter(
        Int % Range(0, None),
        "Leave out samples with fewer reads than this. The LinDA paper uses 1000. Keep it at 0 for "
        "a table of proportions.",
    ),
    "min_prevalence": Parameter(
        _SHARE,
        "Leave out features that are present in a smaller share of the samples: 0.1 means 10%. "
        "Very rare features give unreliable tests.",
    ),
    "min_mean_abundance": Parameter(
        _SHARE, "Leave out features whose mean proportion is lower than this: 0.001 means 0.1%."
    ),
    "min_max_abundance": Parameter(
        _SHARE,
        "Leave out features that do not reach this proportion in any sample: 0.001 means 0.1%.",
    ),
    "winsor_quantile": Parameter(
        _POSITIVE_SHARE,
        "Limit the pull of outliers by capping each feature's proportions at this quantile: 0.97 "
        "caps the highest 3% of samples. 1 turns this off.",
    ),
    "data_type": Parameter(
        Str % Choices(CHOICES["data_type"]),
        "What the table holds. 'auto' takes it for counts if every value is a whole number, and "
        "for proportions otherwise.",
    ),
    "zero_handling": Parameter(
        Str % Choices(CHOICES["zero_handling"]),
        "How zero counts are replaced before taking logs. 'pseudocount' adds a constant to every "
        "count. 'imputation' fills in zeros in proportion to each sample's depth. 'adaptive' "
        "imputes if depth is associated with the formula's columns, and adds the pseudocount if "
        "not. Does not apply to proportions.",
    ),
    "pseudocount": Parameter(
        Float % Range(0, None, inclusive_start=False),
        "The constant that is added to every count when zeros are handled with a pseudocount.",
    ),
    "depth_p_threshold": Parameter(
        _SHARE,
        "Adaptive zero handling imputes when sequencing depth is associated with any coefficient "
        "at this p-value or below.",
    ),
    "standardize": Parameter(
        Bool,
        "Centre and scale numeric columns, so that their effects are per standard deviation. Turn "
        "this off for effects per unit, such as per year of age.",
    ),
    "inference": Parameter(
        Str % Choices(CHOICES["inference"]),
        "'published' is LinDA as in the paper. 'calibrated' is this plugin's extension, with "
        "stricter control of false discoveries: consider it for few features, very unequal "
        "groups, or groups sequenced to different depths.",
    ),
    "p_adjust_method": Parameter(
        Str % Choices(CHOICES["p_adjust_method"]),
        "How p-values become q-values, across the features of each coefficient. 'BH' "
        "(Benjamini-Hochberg) and 'BY' (Benjamini-Yekutieli) control the false discovery rate. "
        "'holm', 'hochberg', 'hommel' and 'bonferroni' control the chance of any false discovery. "
        "'none' makes no adjustment.",
    ),
    "alpha": Parameter(
        _POSITIVE_SHARE, "A feature counts as significant when its q-value is at most this."
    ),
    "threads": Parameter(
        _THREADS,
        "The number of threads for a formula with random terms. 0 uses every core. Results do not "
        "depend on it.",
    ),
}

VISUALIZE = {
    "metadata": Parameter(
        Metadata,
        "The sample metadata that the model was fitted to. With the table, it adds plots of the "
        "top features' abundances.",
    ),
    "alpha": Parameter(
        _POSITIVE_SHARE,
        "Mark a feature as significant when its q-value is at most this. If not given, the alpha "
        "of the fit is used.",
    ),
    "log2fc_threshold": Parameter(
        Float % Range(0, None),
        "Mark a feature as significant only if its log2 fold change is also at least this large, "
        "up or down: 1 means doubled or halved. The q-values do not change.",
    ),
}

CONTRAST = {
    "column": Parameter(
        Str, "The categorical metadata column whose levels are compared. It must be in the formula."
    ),
    "kind": Parameter(
        Str % Choices("pairwise", "trend"),
        "'pairwise' compares every pair of levels. 'trend' tests for a steady rise or fall along "
        "the levels, taken as equal steps.",
    ),
    "within": Parameter(
        Str,
        "A second categorical column: the comparisons are made at each of its levels, such as "
        "treatments within each visit. The formula must have their interaction, as in "
        "treatment * visit. If not given, any such column is averaged over.",
    ),
    "order": Parameter(
        List[Str],
        "The levels to compare, first to last, with one level in each entry. A positive effect "
        "means more in the later level. Give it for a trend, which otherwise runs in alphabetical "
        "order.",
    ),
}


def registration(parameters: dict[str, Parameter]) -> dict[str, Any]:
    """The keywords that `register_function` takes for these parameters."""
    return {
        "parameters": {name: parameter.type for name, parameter in parameters.items()},
        "parameter_descriptions": {name: p.description for name, p in parameters.items()},
    }
