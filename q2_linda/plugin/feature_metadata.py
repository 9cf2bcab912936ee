"""Results with a row per feature, in the form that QIIME 2's Metadata accepts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

import pandas as pd
from qiime2.metadata.base import is_id_header

from q2_linda.engine.checks import verdicts
from q2_linda.engine.errors import LindaError, listing

_COEFFICIENT_PREFIXES = {
    "log2fc": "log2fc",
    "se": "se",
    "ci_lower": "ci_lower",
    "ci_upper": "ci_upper",
    "p_value": "p",
    "q_value": "q",
    "q_value_overall": "q_overall",
}
_GLOBAL_PREFIXES = {"p_value": "global_p", "q_value": "global_q"}
_VERDICT_PREFIXES = {name: name for name in verdicts.COLUMNS}
_PRESENCE_PREFIXES = {
    "log2_odds_ratio": "presence_log2_odds_ratio",
    "se": "presence_se",
    "ci_lower": "presence_ci_lower",
    "ci_upper": "presence_ci_upper",
    "p_value": "presence_p",
    "q_value": "presence_q",
}
#: SQLite, which evaluates `--p-where`, takes 2,000 columns. One is the ID.
_MOST_COLUMNS = 1999

Column = tuple[str, pd.Series]


def statistics_by_feature(
    coefficients: pd.DataFrame, global_tests: pd.DataFrame, presence: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Columns such as `log2fc_body-site::gut` and `q_body-site::gut`, for the tested features.

    If they would be too many, the details give way, and what `check` added never displaces a
    column that the unchecked result has.
    """
    others = list(_columns(global_tests, "term", _GLOBAL_PREFIXES))
    if "rank" in coefficients:
        others.append(("rank", coefficients.groupby("feature_id", sort=False)["rank"].first()))
    columns = [*_columns(coefficients, "coefficient", _COEFFICIENT_PREFIXES), *others]
    if len(columns) > _MOST_COLUMNS:
        essential = {"log2fc": "log2fc", "q_value": "q"}
        columns = [*_columns(coefficients, "coefficient", essential), *others]
    if presence is not None:
        choices = _checked_columns(coefficients, presence)
        columns += next((c for c in choices if len(columns) + len(c) <= _MOST_COLUMNS), [])
    return _assemble(columns)


def _checked_columns(coefficients: pd.DataFrame, presence: pd.DataFrame) -> Iterator[list[Column]]:
    """What `check` adds, and then ever less of it."""
    keys = ["feature_id", "coefficient"]
    # Metadata has no empty text. Every coefficient gets presence columns, even if they are empty.
    table = coefficients.filter([*keys, *verdicts.COLUMNS])
    texts = table.filter(["doubts", "explained_by"]).astype(object)
    table = table.assign(**texts.where(texts != ""))
    table = table.merge(presence[[*keys, *_PRESENCE_PREFIXES]], "left", keys)
    prefixes = {**_VERDICT_PREFIXES, **_PRESENCE_PREFIXES}
    earlier = [name for name in prefixes if name != "explained_by"]
    for kept in (
        prefixes,
        earlier,
        ["support", "doubts", "log2_odds_ratio", "q_value"],
        ["support"],
    ):
        yield list(_columns(table, "coefficient", {name: prefixes[name] for name in kept}))


def effects_by_feature(coefficients: pd.DataFrame) -> pd.DataFrame:
    """Only the `log2fc_` columns."""
    return _assemble(list(_columns(coefficients, "coefficient", {"log2fc": "log2fc"})))


def _columns(table: pd.DataFrame, key: str, prefixes: dict[str, str]) -> Iterator[Column]:
    for name, rows in table.set_index("feature_id").groupby(key, sort=False):
        for statistic, prefix in prefixes.items():
            if statistic in rows:
                yield f"{prefix}_{name}", rows[statistic]


def _assemble(columns: Sequence[Column]) -> pd.DataFrame:
    names = _distinct([name for name, _ in columns])
    frame = pd.concat([values for _, values in columns], axis=1, keys=names)
    frame.index = pd.Index(frame.index, dtype=object, name="feature-id")
    _check_ids(frame.index)
    return frame


def _distinct(names: Sequence[str]) -> list[str]:
    """Number the names that Metadata or SQLite would confuse: `q_group::A (1)`, `q_group::a (2)`.

    Each one of a clash is numbered. If one kept its plain name, a query for another would match
    it, and select the wrong features without a word.
    """
    names = [name.strip() for name in names]
    while clashes := {key for key, n in Counter(map(str.lower, names)).items() if n > 1}:
        seen: Counter[str] = Counter()
        for position, name in enumerate(names):
            if name.lower() in clashes:
                seen[name.lower()] += 1
                names[position] = f"{name} ({seen[name.lower()]})"
    return names


def _check_ids(ids: pd.Index) -> None:
    # Metadata would refuse most of these in its own words, but trim the padded ones silently.
    refused = [i for i in ids if not i or i != i.strip() or i.startswith("#") or is_id_header(i)]
    if refused:
        raise LindaError(
            f"These results cannot be used as QIIME 2 Metadata, because of the feature ID "
            f"{listing(refused)}. Metadata allows no ID that starts with #, starts or ends with a "
            'space, or is a header such as "id". Rename those features in the table and fit '
            "again, or use `qiime tools export` and read coefficients.tsv."
        )
