"""A result in a few lines of text."""

from __future__ import annotations

from q2_linda.engine.caveats import concerning
from q2_linda.engine.checks.verdicts import SOLID
from q2_linda.engine.results.result import Result


def summary(result: Result) -> str:
    found = result.coefficients[result.coefficients["q_value"] <= result.options.alpha]
    lines = [
        f"LindaResult of {result.design.formula}",
        f"{result.samples['used'].sum():,} of {len(result.samples):,} samples used, "
        f"{len(result.tested_features):,} of {len(result.features):,} features tested",
        f"Effects are {result.scale.relative_to}",
        f"Discoveries at q <= {result.options.alpha:g}:",
    ]
    for comparison in result.comparisons:
        rows = found[found["coefficient"] == comparison.name]
        for rank in result.parts or [""]:
            own = rows[rows["rank"] == rank] if rank else rows
            name = f"{comparison.name}, {rank}" if rank else comparison.name
            line = f"  {name}: {(own['log2fc'] > 0).sum()} up, {(own['log2fc'] < 0).sum()} down"
            if result.presence is not None and len(own):
                solid = (own["support"] == SOLID).sum()
                line += f"; {solid} solid, {len(own) - solid} fragile"
            lines.append(line)
    caveats = concerning(result.warnings, result.descriptions)
    lines += [f"{'Note' if c.is_note else 'Warning'}: {c.message}" for c in caveats]
    return "\n".join(lines)
