"""What the audit found, in a user's words. Only names and counts leave the metadata."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from q2_linda.engine.caveats import FORMULA_LEAD, Caveat
from q2_linda.engine.checks.audit.candidates import HARMFUL, Kind, Shape
from q2_linda.engine.checks.audit.findings import Audit, Finding
from q2_linda.engine.data.metadata import column_names
from q2_linda.engine.data.unused import MISSING
from q2_linda.engine.design.comparisons import Comparison
from q2_linda.engine.design.partitions import count_groups, is_constant_within
from q2_linda.engine.errors import count_of, join_words, listing, quote
from q2_linda.engine.formula.writing import write_formula
from q2_linda.engine.results.replication import Replication, Unit
from q2_linda.engine.study.prepare import Study


def describe_replication(study: Study, audit: Audit) -> Replication:
    model = study.model
    # A cage at one visit is a term of the model, but no unit that anybody would count.
    cells = [f for f in audit.findings if f.candidate.kind is Kind.CELLS and _is_course(f)]
    courses = {finding.candidate.grouping.columns for finding in cells}
    ordered = sorted(
        (u for u in audit.units if u.columns not in courses),
        key=lambda unit: count_groups(unit.codes),
    )
    own = {term.grouping for term in study.formula.random}
    own |= {(factor.column,) for factor in model.design.factors}
    # Beside cage, the groups of cage:mouse are mice.
    taken = {unit.columns[0] for unit in ordered if len(unit.columns) == 1}
    fixed = {variable.column for variable in model.design.variables}
    units = []
    for unit in ordered:
        rest = [column for column in unit.columns if column not in taken]
        name = rest[0] if len(rest) == 1 and rest[0] not in fixed else ":".join(unit.columns)
        units.append(Unit(name, count_groups(unit.codes), unit.columns in own))
    levels = []
    for variable in model.design.variables:
        if all(variable.column != unit.name for unit in units):
            values = model.values[variable.operand]
            holding = (
                u.name for u, g in zip(units, ordered) if is_constant_within(values, g.codes)
            )
            levels.append((variable.name, next(holding, "")))
    return Replication(len(model.basis), tuple(units), tuple(levels))


def design_caveats(
    study: Study, audit: Audit, comparisons: Sequence[Comparison]
) -> Iterator[Caveat]:
    """One warning of each code at most."""
    names = np.array([comparison.name for comparison in comparisons], dtype=object)
    weights = np.array([comparison.weights for comparison in comparisons])
    unharmed = ~audit.harmed(weights)
    by_code: dict[str, list[Finding]] = {}
    for finding in audit.findings:
        matters = finding.harms(weights) | finding.pairs(weights) & unharmed
        if matters.any() or finding.candidate.kind is Kind.NUMBER:
            code = "missing-slope" if _is_course(finding) else "related-samples"
            by_code.setdefault(code, []).append(finding)
    for code, findings in by_code.items():
        harms = np.any([finding.harms(weights) for finding in findings], axis=0)
        pairs = np.any([finding.pairs(weights) for finding in findings], axis=0) & unharmed
        sentences = [_what_was_found(finding) for finding in findings]
        if harms.any():
            sentences.append(
                f"The formula takes {listing(names[harms], 3)} to have more replicates than it "
                "has, so many of its discoveries may be false."
            )
        elif any(finding.effect.largest >= HARMFUL for finding in findings):
            sentences.append("A contrast that pools such samples would make false discoveries.")
        if pairs.any():
            sentences.append(
                f"For {listing(names[pairs], 3)}, ignoring this pairing only costs power."
            )
        sentences += (text for finding in findings for text in _cautions(finding, audit))
        sentences.append(FORMULA_LEAD + _mended_formula(study, audit))
        yield Caveat(code, " ".join(sentences), tuple(names[harms | pairs]))


def _is_course(finding: Finding) -> bool:
    return finding.candidate.kind in (Kind.SLOPE, Kind.CELLS) and not finding.renumbered


def _what_was_found(finding: Finding) -> str:
    kind, grouping, variable = (
        finding.candidate.kind,
        finding.candidate.grouping,
        finding.candidate.variable,
    )
    groups, count = join_words(map(quote, grouping.columns)), count_groups(grouping.codes)
    if variable is None or kind is Kind.UNUSED:
        return (
            f"Samples with the same {groups} are alike: the {len(grouping.codes):,} samples come "
            f"from {count:,} such groups."
        )
    name = quote(variable.column)
    if kind is Kind.NUMBER:
        return (
            f"{name} is fitted as a quantity, but its {count:,} numbers seem to name subjects or "
            "batches: samples with the same number are alike, and there is no trend along it."
        )
    if kind is Kind.SLOPE:
        return f"Each {quote(grouping.columns[-1])} follows its own course along {name}."
    unit = quote(grouping.columns[-1])
    if finding.renumbered:
        return (
            f"Samples with the same {unit} are alike only if they also have the same {name}, as "
            f"when each group counts from 1. That makes {count:,} subjects or other groups."
        )
    return f"Each {unit} has its own response to {name}, which its repeated samples share."


def _cautions(finding: Finding, audit: Audit) -> Iterator[str]:
    name = finding.candidate.grouping.columns[-1]
    if finding.candidate.shape in (Shape.LARGE, Shape.ONE_SIDED, Shape.STEPS):
        cure = (
            "keep your formula. The verdicts take that to be so."
            if finding.in_doubt
            else f"keep your formula, and take {quote(name)} out of the metadata."
        )
        yield f"If these are kinds or doses, and not subjects, cages, plots or runs, {cure}"
    codes = dict(zip(audit.unused.names, audit.unused.codes)).get(name, np.zeros(0))
    if gaps := np.count_nonzero(codes == MISSING):
        yield (
            f"First fill in {quote(name)} for the {count_of(gaps, 'sample')} without it, with a "
            "label of its own for any that stands alone."
        )


def _mended_formula(study: Study, audit: Audit) -> str:
    numbers = [f.candidate.variable for f in audit.findings if f.candidate.kind is Kind.NUMBER]
    names = {(variable.operand,) for variable in numbers if variable is not None}
    fixed = [term for term in study.formula.fixed if term not in names] or study.formula.fixed
    return write_formula(fixed, audit.offered.terms, column_names(study.metadata))
