"""A small study whose IDs and labels are those that files and parsers tend to change."""

import numpy as np
import pandas as pd

#: IDs that QIIME 2's Metadata allows.
IDS = ["001", "1e5", "1.10", "1.1", "NA", "None", "nan", "True", "=SUM(A1)", 'a "b"', "é'µ", "a#b"]
#: IDs that only the Python entry point can be given.
RAW_IDS = ["#x", "tab\there", "two\nlines", "cr\rlf\r\n", '"', " padded ", "back\\slash", "\u2028"]
LEVELS = ["NA", "Crohn's <b>", 'é/ü: [1] "x"']


def awkward_study(ids=IDS, levels=LEVELS):
    """A table with samples as rows, and metadata with `my-group`, `age` and `cage`."""
    rng = np.random.default_rng(1)
    samples = [*ids, *(f"S{i}" for i in range(36 - len(ids)))]
    features = [*ids, *(f"F{i}" for i in range(60 - len(ids)))]
    group = np.arange(36) % len(levels)
    means = np.exp(rng.normal(4, 0.6, (36, 60)))
    means[group == 1, :6] *= 12
    metadata = pd.DataFrame(
        {
            "my-group": np.array(levels, dtype=object)[group],
            "age": rng.uniform(20, 70, 36).round(1),
            "cage": [f"{i // 3:03d}" for i in range(36)],
        },
        index=pd.Index(samples, name="sample-id"),
    )
    return pd.DataFrame(rng.poisson(means), index=metadata.index, columns=features), metadata
