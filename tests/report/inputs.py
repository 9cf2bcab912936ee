"""Small simulated studies for the report's tests."""

import warnings
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from q2_linda import LindaResult, LindaWarning, linda

SCRIPT = "<script>window.broken = 1</script>"
IMAGE = "<img src=x onerror='window.broken = 1'>"
HOSTILE_IDS = [SCRIPT, "$x^2$", "=SUM(A1)", "-2+3", '"quoted"\ttab', "腸内", "001", "-1", "NA"]
#: This feature has no reads in gut.
ABSENT = "f020"


class Study(NamedTuple):
    result: LindaResult
    table: pd.DataFrame
    metadata: pd.DataFrame
    taxonomy: pd.Series

    @property
    def extras(self):
        return {"table": self.table, "metadata": self.metadata, "taxonomy": self.taxonomy}

    def rows(self, coefficient):
        table = self.result.coefficients
        return table[table["coefficient"] == coefficient].set_index("feature_id")


def simulate(n_features=120, changed=20, levels=("tongue", "gut", "palm"), n_samples=36):
    """The first `changed` features go up and down in turn in the second level."""
    rng = np.random.default_rng(5)
    order = np.arange(n_samples)
    metadata = pd.DataFrame(
        {
            "site": np.array(levels, dtype=object)[order % len(levels)],
            "age": rng.uniform(20, 70, n_samples).round(1),
            "visit": np.where(order // len(levels) % 2, "late", "early"),
            "subject": [f"p{i // 3}" for i in order],
        },
        index=[f"s{i:02d}" for i in order],
    )
    effects = np.zeros(n_features)
    effects[:changed] = np.resize([1, -1], changed) * rng.uniform(2, 5, changed)
    logs = rng.uniform(5, 9, n_features) + rng.normal(0, 0.8, (n_samples, n_features))
    logs += np.outer(metadata["site"] == levels[1], effects)
    ids = [f"f{i:03d}" for i in range(n_features)]
    table = pd.DataFrame(rng.poisson(2**logs), metadata.index, ids)
    table.iloc[::7, -1] = 0
    lineages = [f"k__Bacteria; f__Family{i % 4}; g__Genus{i % 30}; s__" for i in range(n_features)]
    return table, metadata, pd.Series(lineages, ids)


def fit(table, metadata, taxonomy, formula="site", **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LindaWarning)
        return Study(linda(table, metadata, formula, **options), table, metadata, taxonomy)


@cache
def sites(formula="site + age + (1 | subject)", **options):
    """With one feature absent from gut, one too rare to test, and one shallow sample."""
    table, metadata, taxonomy = simulate()
    table.loc[metadata["site"] == "gut", ABSENT] = 0
    table.insert(3, "rare", [1] + [0] * (len(table) - 1))
    table.loc["s35"] //= 100
    options = {"min_depth": 2000, "reference_levels": ["site::tongue"], **options}
    return fit(table, metadata, taxonomy, formula, **options)


@cache
def hostile():
    table, metadata, taxonomy = simulate(levels=("$a_1$ & b", IMAGE, "=1+1"))
    ids = HOSTILE_IDS + list(table.columns[len(HOSTILE_IDS) :])
    table.columns = taxonomy.index = ids
    taxonomy = taxonomy.drop(HOSTILE_IDS)
    taxonomy["f009"] = "k__Bacteria; g__</svg><b>bold"
    taxonomy["f010"] = "@cmd; \\frac{1}\x07"
    table.index = metadata.index = [f"+{i}<i>" for i in table.index]
    metadata = metadata.rename(columns={"site": "=</title><u>site"})
    references = {"=</title><u>site": "$a_1$ & b"}
    return fit(table, metadata, taxonomy, "`=</title><u>site`", reference_levels=references)


@cache
def crowded():
    """Enough features for the volcano plot to hold an image, and 3,000 discoveries."""
    return fit(*simulate(10_000, 3_000, ("a", "b"), 24))


@cache
def nothing_changed():
    return fit(*simulate(changed=0, levels=("before", "later")))


@cache
def lineages(n_features, changed, genera=None, suffix="", **options):
    """Full lineages, down to a genus for each feature or to so many `genera`."""
    table, metadata, _ = simulate(n_features, changed, ("a", "b"))
    genus = np.arange(n_features) % (genera or n_features)
    family = genus * 37 % 101 // 3 if genera else genus // 8 * 2 + genus % 2
    path = "k__Bacteria; p__Phy{}; c__Cla{}; o__Ord{}; f__Fam{}; g__Gen{}" + suffix
    taxonomy = [path.format(f % 3, f % 6, f % 12, f, g) for f, g in zip(family, genus)]
    taxonomy = pd.Series(taxonomy, table.columns)
    if "rank" in options:
        options["taxonomy"] = taxonomy
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LindaWarning)
        return Study(linda(table, metadata, "site", **options), table, metadata, taxonomy)


@cache
def checked():
    """Some features are lost from many samples of gut, and one from all of them."""
    table, metadata, taxonomy = lineages(120, 20)[1:]
    metadata = metadata.assign(site=metadata["site"].map({"a": "tongue", "b": "gut"}))
    gut = (metadata["site"] == "gut").to_numpy()[:, None]
    missing = np.where(gut & (np.arange(120) >= 110), 0.9, 0.15) * (np.arange(120) >= 12)
    table = table.mask(np.random.default_rng(3).random(table.shape) < missing, 0)
    table.loc[metadata["site"] == "gut", ABSENT] = 0
    study = fit(table, metadata, taxonomy, "site + age", reference_levels=["site::tongue"])
    return study._replace(result=study.result.check(table, metadata))


@cache
def measured(**options):
    """The load is four times as high in b."""
    table, metadata, taxonomy = simulate(levels=("a", "b"))
    noise = np.random.default_rng(4).lognormal(0, 0.3, len(table))
    metadata["cells"] = 1e10 * np.where(metadata["site"] == "b", 4, 1) * noise
    return fit(table, metadata, taxonomy, "site + age", **options)
