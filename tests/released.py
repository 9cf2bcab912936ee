"""The released interface, written out. Entries may be added at the end, and never changed."""

#: The options of `linda`, `fit` and `differential-abundance`, in order, with their defaults.
OPTIONS = [
    ("reference_levels", None),
    ("min_depth", 0),
    ("min_prevalence", 0.1),
    ("min_mean_abundance", 0.0),
    ("min_max_abundance", 0.0),
    ("winsor_quantile", 0.97),
    ("data_type", "auto"),
    ("zero_handling", "adaptive"),
    ("pseudocount", 0.5),
    ("depth_p_threshold", 0.1),
    ("standardize", True),
    ("inference", "published"),
    ("p_adjust_method", "BH"),
    ("alpha", 0.05),
    ("threads", 1),
]


def assert_starts_with(signature, released):
    """`released` has a name for each required parameter, and a name and default for the rest."""
    found = [
        p.name if p.default is p.empty else (p.name, p.default)
        for p in signature.parameters.values()
    ]
    assert found[: len(released)] == released
    assert all(isinstance(later, tuple) for later in found[len(released) :])
