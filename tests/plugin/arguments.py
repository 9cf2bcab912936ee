"""A value other than the default for each option that can be combined with the others."""

CHANGED = {
    "reference_levels": ["treatment::low-dose", "visit::week8"],
    "min_depth": 12000,
    "min_prevalence": 0.3,
    "min_mean_abundance": 1e-5,
    "min_max_abundance": 1e-3,
    "winsor_quantile": 0.9,
    "data_type": "counts",
    "zero_handling": "pseudocount",
    "pseudocount": 2.0,
    "depth_p_threshold": 0.2,
    "standardize": False,
    "inference": "calibrated",
    "p_adjust_method": "holm",
    "alpha": 0.2,
    "threads": 2,
    "total_load": "age",
    "rank": "genus",
    "focus": ["treatment"],
    "reading": "literal",
}
