"""Warnings about a study: the analysis can run, but a reader of its results should know."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from q2_linda.engine.comparisons import at_baseline
from q2_linda.engine.design import Variable
from q2_linda.engine.errors import Caveat, count_of, join_words, listing, quote
from q2_linda.engine.filtering import EMPTIED_FEATURE, tally
from q2_linda.engine.fit import Fitted
from q2_linda.engine.labels import as_label, natural_order
from q2_linda.engine.metadata import column_labels, is_numeric, numeric_cure, text_among_numbers
from q2_linda.engine.study import Study

_FEW_FEATURES = 50
# Calibrated inference holds its error rate with 20 features, and not with 10.
_FEWEST_TO_CALIBRATE = 20
_SMALL_GROUP = 5
_UNEQUAL_RATIO = 4
_DEPTH_P = 0.01
_SHALLOW_DEPTH = 1000
_FEW_CLUSTERS = 10
_FEW_VALUES = 5
_MISSING_WORDS = re.compile(
    r"#?n/?a|nan|null|[-.?]|unknown|missing(:.*)?|not (applicable|collected|provided|available)"
)


def study_caveats(study: Study, fitted: Fitted, input_depth_p: np.ndarray) -> list[Caveat]:
    return [
        *_dropped_samples(study),
        *_column_caveats(study),
        *_group_sizes(study),
        *_centring_caveats(study),
        *_table_caveats(study, input_depth_p),
        *_feature_caveats(study, fitted),
        *_random_caveats(study, fitted),
    ]


def _try_calibrated(study: Study, but: str = "") -> str:
    """`but` names what keeps calibrated inference from being a cure here."""
    effect = f"only lessens this {but}" if but else "guards against this"
    if study.options.inference == "calibrated":
        return f" Calibrated inference, which was used, {effect}."
    return f' Consider setting inference to "calibrated", which {effect}.'


def _factors(study: Study) -> list[Variable]:
    return [variable for variable in study.model.design.variables if variable.levels]


def _dropped_samples(study: Study) -> Iterator[Caveat]:
    samples = study.filtered.samples
    dropped = samples.reasons != ""
    if not dropped.any():
        return
    message = f"Left out {dropped.sum():,} of {len(dropped):,} samples: {tally(samples.reasons)}."
    vanished = []
    for factor in _factors(study):
        labels = column_labels(study.columns[factor.column])
        total, lost = Counter(labels), Counter(labels[dropped])
        levels = natural_order(set(lost) - {None})
        if levels:
            shares = (
                f"{lost[level]:,} of {total[level]:,} from {quote(level)}" for level in levels
            )
            message += f" By {factor.column}: {join_words(shares, 8)}."
        if gone := [level for level in levels if level not in factor.levels]:
            text = (
                f"Every sample with {factor.column} = {listing(gone)} was left out "
                f"({tally(samples.reasons[[label in gone for label in labels]])}), so the results "
                f"say nothing about it. The reference level is {quote(factor.levels[0])}."
            )
            vanished.append(Caveat("level-vanished", text))
    yield Caveat("samples-left-out", message)
    yield from vanished


def _column_caveats(study: Study) -> Iterator[Caveat]:
    kept = study.filtered.samples.kept
    modelled = {variable.column for variable in study.model.variables.values()}
    for variable in study.model.variables.values():
        if variable.levels or variable.function:
            continue
        values = np.unique(study.columns[variable.column][kept])
        if len(values) <= _FEW_VALUES and (values == np.rint(values)).all():
            yield Caveat(
                "few-numeric-values",
                f"{quote(variable.column)} is treated as a number, but has only the values "
                f"{join_words(map(as_label, values))}. If these are codes for groups, write "
                f"factor({variable.column}) in the formula.",
            )
    for name, column in study.columns.items():
        if not is_numeric(column):
            yield from _label_caveats(name, column[kept], name in modelled)
        elif name not in modelled and (column[kept] != np.rint(column[kept])).any():
            yield Caveat(
                "decimal-groups",
                f"The grouping column {quote(name)} was read as decimal numbers, so labels such as "
                "1.1 and 1.10 would be one group. If these are labels, declare the column "
                "categorical in the metadata.",
            )


def _label_caveats(name: str, labels: np.ndarray, modelled: bool) -> Iterator[Caveat]:
    spellings = defaultdict(list)
    for label in sorted(set(labels)):
        spellings["".join(unicodedata.normalize("NFKC", label).casefold().split())].append(label)
    if alike := [listing(same) for same in spellings.values() if len(same) > 1]:
        yield Caveat(
            "similar-levels",
            f"Some levels of {quote(name)} differ only by case or spacing, and are treated as "
            f"different groups: {'; '.join(alike[:5])}. Correct the metadata if they are the same.",
        )
    distinct = [label for same in spellings.values() for label in same]
    if modelled and text_among_numbers(labels):
        yield Caveat("numbers-as-categories", numeric_cure(name, labels))
    elif gaps := [label for label in distinct if _MISSING_WORDS.fullmatch(label.strip().lower())]:
        yield Caveat(
            "missing-as-level",
            f"In {quote(name)}, {listing(gaps)} is treated as a group like any other. If it marks "
            "missing values, leave those cells empty.",
        )


def _group_sizes(study: Study) -> Iterator[Caveat]:
    for factor in _factors(study):
        sizes = np.bincount(study.model.values[factor.operand])
        smallest, largest = (
            f"{quote(factor.levels[i])} has {count_of(int(sizes[i]), 'sample')}"
            for i in (sizes.argmin(), sizes.argmax())
        )
        if sizes.min() < _SMALL_GROUP:
            yield Caveat(
                "small-group",
                f"{quote(factor.column)} has a very small group: {smallest}. Its estimates rest on "
                "few samples, and one odd sample can make a discovery.",
            )
        if sizes.max() >= _UNEQUAL_RATIO * sizes.min():
            yield Caveat(
                "unequal-groups",
                f"The groups of {quote(factor.column)} are very unequal: {smallest} and {largest}. "
                "With the published method, rare features then give more false discoveries than "
                "the q-values promise." + _try_calibrated(study),
            )


def _centring_caveats(study: Study) -> Iterator[Caveat]:
    """Without its lower-order term, an interaction depends on where a number has its zero."""
    terms = {frozenset(c.variables): c.term for c in study.model.design.coefficients}
    for variables, term in terms.items():
        for number in sorted(variables, key=lambda variable: variable.name):
            if number.center and variables - {number} not in terms:
                lower = ":".join(sorted(v.operand.label for v in variables - {number}))
                yield Caveat(
                    "centred-interaction",
                    f"The formula has {quote(term)} but not {quote(lower)}, so it assumes that "
                    f"{quote(lower)} has no effect where {at_baseline(number)}. Add that term, or "
                    f"turn standardize off to assume this where {number.name} is 0.",
                )


def _table_caveats(study: Study, depth_p: np.ndarray) -> Iterator[Caveat]:
    if not study.counts:
        yield from study.type_caveats
        return
    table = study.filtered
    if not study.whole:
        rounded = " Winsorization rounded them." if study.options.winsor_quantile < 1 else ""
        yield Caveat(
            "fractional-counts",
            f"The table has fractional values, but data_type says that they are counts.{rounded} "
            'If they are not numbers of reads, set data_type to "proportions".',
        )
    tests = zip(study.model.design.names[1:], depth_p)
    if tied := [f"{quote(name)} (p = {p:.2g})" for name, p in tests if p <= _DEPTH_P]:
        but = "" if study.whole else "while the counts are fractional"
        yield Caveat(
            "depth-confounded",
            f"Sequencing depth, before any filtering, is associated with {join_words(tied, 5)}. "
            "Rare features are seen more often in deeper samples, which can pass for a difference "
            "in abundance." + _try_calibrated(study, but),
        )
    depths = table.input_depths[table.samples.kept]
    if shallow := int((depths < _SHALLOW_DEPTH).sum()):
        yield Caveat(
            "shallow-samples",
            f"The analysis includes {count_of(shallow, 'shallow sample')} of fewer than "
            f"{_SHALLOW_DEPTH:,} reads (the shallowest has {depths.min():,.0f}). Their log ratios "
            "are noisy; min_depth leaves such samples out.",
        )


def _feature_caveats(study: Study, fitted: Fitted) -> Iterator[Caveat]:
    features = study.filtered.features
    if len(features.kept) <= _FEW_FEATURES:
        but = "with so few" if len(features.kept) < _FEWEST_TO_CALIBRATE else ""
        yield Caveat(
            "few-features",
            f"Only {len(features.kept)} features were tested. With {_FEW_FEATURES} or fewer, the "
            "bias correction is imprecise and false discoveries become more common."
            f"{_try_calibrated(study, but)} Use a finer taxonomic rank or a lower min_prevalence "
            "if you can.",
        )
    if emptied := int((features.reasons == EMPTIED_FEATURE).sum()):
        yield Caveat(
            "features-emptied",
            f"Winsorization removed every read of {count_of(emptied, 'rare feature')}, which went "
            "untested. To test such features, set winsor_quantile to 1.",
        )
    if failed := tally(fitted.failures):
        yield Caveat("features-not-fitted", f"Some features could not be tested: {failed}.")


def _random_caveats(study: Study, fitted: Fitted) -> Iterator[Caveat]:
    random = study.model.random
    for group, size in {effects.group: effects.n_groups for effects in random}.items():
        if size < _FEW_CLUSTERS:
            yield Caveat(
                "few-clusters",
                f"The random effects of {quote(group)} rest on only {size} groups. With so few "
                "clusters their variance is poorly known, and p-values are approximate.",
            )
    for effects in random:
        if effects.width > 1 and not effects.varies_within_groups():
            yield Caveat(
                "constant-slope",
                f"A random slope of {quote(effects.group)} never varies within its groups, so it "
                "only lets their variance differ. The tests hold, but the variance components may "
                f"be arbitrary. The usual model is (1 | {effects.group}).",
            )
    for i, first in enumerate(random):
        for second in random[i + 1 :]:
            alike = first.n_groups == second.n_groups and first.is_nested_in(second)
            if alike and set(first.names) & set(second.names):
                yield Caveat(
                    "same-grouping",
                    f"{quote(first.group)} and {quote(second.group)} group the samples in the same "
                    "way. The tests hold, but the split of the variance between the two is "
                    "arbitrary. Keep one of them.",
                )
    if random and (share := fitted.diagnostics["singular"][fitted.failures == ""].mean()) > 1 / 3:
        yield Caveat(
            "many-singular-fits",
            f"The fit is singular for {share:.0%} of the features: a random effect has an "
            "estimated variance of zero, or a correlation of 1 or -1. Such fits are valid, but the "
            "data may support only simpler random terms.",
        )
