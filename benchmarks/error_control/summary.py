"""The tables of `docs/reference/evidence.md`, from stored results."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .scoring import ALPHA

CELL = ["setting", "n", "density", "mu"]


def paper_results(shared):
    table = pd.read_csv(shared / "simulation" / "published.tsv", sep="\t")
    return table[table["method"] == "LinDA"]


def _is_over(cells):
    return cells["fdr"] > ALPHA + 2 * cells["fdr_se"]


def _markdown(table):
    rows = [[table.index.name, *table.columns], *table.itertuples()]
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in rows]
    return "\n".join([lines[0], "|" + " --- |" * len(rows[0]), *lines[1:]])


def _by_setting(values, how):
    """Aggregate a column that is indexed by cell, and add a row for the whole grid."""
    settings = values.groupby(level="setting", sort=False).agg(how)
    return pd.concat([settings, pd.Series({"All": values.agg(how)})]).rename_axis("Setting")


def _cells(grid, procedure):
    return grid[grid["procedure"] == procedure].set_index(CELL)


def grid_table(grid):
    old, new = _cells(grid, "published"), _cells(grid, "calibrated")

    def pair(measure, how, style):
        before, after = (_by_setting(measure(c), how).map(style.format) for c in (old, new))
        return before + " → " + after

    def ratio(column):
        return _by_setting(new[column], "mean") / _by_setting(old[column], "mean")

    table = {
        "Mean FDR": pair(lambda cells: cells["fdr"], "mean", "{:.3f}"),
        "Cells over": pair(_is_over, "sum", "{}"),
        "Mean power": pair(lambda cells: cells["power"], "mean", "{:.3f}"),
        "Power kept": ratio("power").map("{:.0%}".format),
        "Time": ratio("seconds").map("{:.1f}×".format),
    }
    return _markdown(pd.DataFrame(table))


def agreement_table(grid, paper):
    """How far `published` is from the paper, in standard errors of the difference."""
    ours = _cells(grid, "published")
    theirs = paper.set_index(CELL).loc[ours.index]
    table = {}
    for measure, title in (("fdr", "FDR"), ("power", "Power")):
        difference = ours[measure] - theirs[measure]
        variance = ours[f"{measure}_se"] ** 2 + theirs[f"{measure}_se"] ** 2
        error = np.sqrt(_by_setting(variance, "sum")) / _by_setting(variance, "count")
        mean = _by_setting(difference, "mean")
        table[f"{title} − paper's"] = mean.map("{:+.4f}".format) + error.map(" ± {:.4f}".format)
        beyond = (_by_setting(difference**2 > k**2 * variance, "sum").astype(str) for k in (2, 3))
        table[f"{title} cells beyond 2, 3 SE"] = next(beyond) + ", " + next(beyond)
    return _markdown(pd.DataFrame(table))


def _wide(results, index, columns, text):
    table = results.assign(text=text).pivot(index=index, columns=columns, values="text")
    return table.loc[results[index].unique(), results[columns].unique()]


def _rates(results):
    power = results["power"].map(" / {:.2f}".format).where(results["power"].notna(), "")
    return results["fdr"].map("{:.3f}".format) + power


def _alarm_pairs(results, index, columns):
    shares = results.assign(share=results["fdr"].map("{:.1%}".format))
    pairs = shares.groupby([index, columns], sort=False)["share"].agg(" → ".join).reset_index()
    return _wide(pairs, index, columns, pairs["share"])


def shuffle_table(shuffles):
    table = _alarm_pairs(shuffles, "study", "shuffle")
    return _markdown(table.rename(index=str.upper).rename_axis("Study"))


def spread_table(spreads):
    return _markdown(_alarm_pairs(spreads, "design", "zeros").rename_axis("Sizes, spread"))


def limits_table(limits):
    return _markdown(_wide(limits, "scenario", "procedure", _rates(limits)).rename_axis("Scenario"))


def ablation_table(results):
    table = _wide(results, "procedure", "scenario", _rates(results))
    return _markdown(table.rename_axis("Procedure"))


def large_table(large):
    named = large.assign(study=large["setting"] + large["n"].map(", {:,} samples".format))
    seconds = large["seconds"].map("{:.2f} s".format)
    return _markdown(_wide(named, "study", "procedure", seconds).rename_axis("5,000 taxa"))


TABLES = {
    "grid": grid_table,
    "shuffles": shuffle_table,
    "spreads": spread_table,
    "limits": limits_table,
    "ablation": ablation_table,
    "large": large_table,
}
