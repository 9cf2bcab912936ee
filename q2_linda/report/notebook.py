"""A result as HTML for a notebook: what was found, the strongest discoveries and the warnings."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape

from q2_linda.engine.caveats import concerning
from q2_linda.engine.checks.verdicts import DOUBTS, split_doubts
from q2_linda.engine.errors import LindaError
from q2_linda.engine.results.result import Result
from q2_linda.report.alerts import MOST_SHOWN
from q2_linda.report.figures.style import significant_digits
from q2_linda.report.findings import Findings, Thresholds, collect_findings
from q2_linda.report.methods import written_formula
from q2_linda.report.taxonomy import name_features
from q2_linda.summary import summary

_MOST_COMPARISONS = 20
_MOST_DISCOVERIES = 10
_CELL = "text-align: left; padding: 0.2em 0.6em"
# Notebooks read `$…$` in HTML as mathematics, except within these classes.
_OPENING = '<div class="tex2jax_ignore mathjax_ignore">'


def result_html(result: Result) -> str:
    thresholds = Thresholds.checked(result.options, None, 0.0)
    parts = result.by_rank
    try:
        found = {rank: collect_findings(part, thresholds) for rank, part in parts.items()}
    except LindaError:  # its tables were edited, which is no reason to fail to show it
        return f"{_OPENING}<pre>{escape(summary(result))}</pre></div>"
    rank, finest = list(parts.items())[-1]
    used = result.samples["used"]
    pieces = [
        f"<p><b>LindaResult</b> of <code>{escape(written_formula(result))}</code>, with "
        f"{result.options.inference} inference<br>{used.sum():,} of {len(used):,} samples used, "
        f"{len(result.tested_features):,} of {len(result.features):,} features tested. "
        f"Effects are {escape(result.scale.relative_to)}.</p>",
        _summary(found, thresholds),
        _strongest(finest, found[rank], rank),
    ]
    if result.presence is None:
        pieces.append(
            "<p><b>Not checked.</b> Report <code>result.check(table, metadata)</code>.</p>"
        )
    relevant = concerning(result.warnings, result.descriptions)
    warnings = sorted((c for c in relevant if not c.is_note), key=lambda c: c.importance)
    for title, caveats, shown in (
        ("Warnings", warnings[:MOST_SHOWN], " open"),
        ("More warnings", warnings[MOST_SHOWN:], ""),
        ("Notes", [c for c in relevant if c.is_note], ""),
    ):
        if items := "".join(f"<li>{escape(caveat.message)}</li>" for caveat in caveats):
            heading = f"<summary>{title} ({len(caveats)})</summary>"
            pieces.append(f"<details{shown}>{heading}<ul>{items}</ul></details>")
    return f"{_OPENING}{''.join(pieces)}</div>"


def _summary(found: dict[str, list[Findings]], thresholds: Thresholds) -> str:
    rows = []
    for rank, comparisons in found.items():
        for findings in comparisons[:_MOST_COMPARISONS]:
            comparison = findings.comparison
            row = {
                **({"Rank": rank} if rank else {}),
                "Comparison": findings.title,
                "Coefficient": comparison.name,
                "Up": f"{findings.up:,} {comparison.positive}",
                "Down": f"{findings.down:,} {comparison.negative}",
            }
            if findings.presence is not None:
                row["Solid"] = f"{findings.solid:,}"
                row["Fragile"] = f"{findings.count - findings.solid:,}"
                row["In presence"] = f"{findings.presence.count:,}"
            rows.append(row)
    title = f"Discoveries at {thresholds.level}"
    if len(comparisons) > _MOST_COMPARISONS:
        title += f", for the first {_MOST_COMPARISONS} of {len(comparisons):,} coefficients"
    return _table(title, rows)


def _strongest(result: Result, comparisons: Sequence[Findings], rank: str) -> str:
    candidates = [
        (findings, i)
        for findings in comparisons
        for i in findings.ranked[: min(findings.count, _MOST_DISCOVERIES)]
    ]
    candidates.sort(key=lambda pair: (pair[0].fragile[pair[1]], pair[0]["p_value"][pair[1]]))
    if not candidates:
        return ""
    labels, rows = name_features(result.tested_features, None).labels, []
    for findings, i in candidates[:_MOST_DISCOVERIES]:
        effect, lower, upper, q_value = (
            significant_digits(findings[column][i])
            for column in ("log2fc", "ci_lower", "ci_upper", "q_value")
        )
        row = {
            "Feature": labels[i],
            "Coefficient": findings.comparison.name,
            "Log₂ fold change": effect + (" (at least this large)" * int(findings.understated[i])),
            "95% interval": f"{lower} to {upper}",
            findings.thresholds.symbol: q_value,
        }
        if findings.checked:
            codes = split_doubts(findings.rows["doubts"].iloc[i])
            doubts = ", ".join(DOUBTS[c].label.lower() if c in DOUBTS else c for c in codes)
            row["Support"] = findings.rows["support"].iloc[i] + (doubts and f": {doubts}")
        rows.append(row)
    return _table(f"The strongest discoveries{rank and f' ({rank})'}", rows)


def _table(title: str, rows: Sequence[dict[str, str]]) -> str:
    def line(tag: str, cells: Iterable[str]) -> str:
        texts = (f'<{tag} style="{_CELL}">{escape(cell)}</{tag}>' for cell in cells)
        return f"<tr>{''.join(texts)}</tr>"

    body = "".join(line("td", row.values()) for row in rows)
    head = line("th", rows[0])
    return f"<p>{escape(title)}</p><table><thead>{head}</thead><tbody>{body}</tbody></table>"
