"""Plot the FDR and power of every cell beside the paper's curves."""

from __future__ import annotations

from matplotlib.figure import Figure

from q2_linda.simulation import SETTINGS

from .scenarios import EFFECTS
from .scoring import ALPHA

_STYLES = {
    "paper": {"color": "0.45", "linestyle": "--", "label": "Zhou et al. (2022)"},
    "published": {"color": "#D55E00", "label": "published"},
    "calibrated": {"color": "#0072B2", "label": "calibrated"},
}
_STRIDE = len(EFFECTS) + 1


def plot_grid(grid, paper, path):
    curves = {"paper": paper, **dict(iter(grid.groupby("procedure", sort=False)))}
    figure = Figure(figsize=(13, 14), layout="constrained")
    axes = figure.subplots(7, 4).reshape(-1, 2)
    for (name, setting), panels in zip(SETTINGS.items(), axes):
        for panel, measure in zip(panels, ("fdr", "power")):
            for source, cells in curves.items():
                _draw(panel, cells[cells["setting"] == name], measure, _STYLES[source])
        panels[0].axhline(ALPHA, color="black", linewidth=0.7)
        panels[0].set(ylim=(0, max(0.15, panels[0].get_ylim()[1])), ylabel="FDR")
        panels[0].set_title(f"{name}: {setting.description}", loc="left", fontsize=10)
        panels[1].set(ylim=(0, 1.02), ylabel="Power")
    for panel in axes[-1]:
        panel.set_axis_off()
    handles, labels = axes[0, 0].get_legend_handles_labels()
    entries = dict(zip(labels, handles))
    axes[-1, 0].legend(entries.values(), entries.keys(), loc="center", frameon=False)
    key = (
        "Each curve runs over six effect sizes,\nfor one number of samples (n) and\n"
        "one share of differential taxa.\nBands are two standard errors wide\non each side."
    )
    axes[-1, 1].text(0, 0.5, key, va="center")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)


def _draw(panel, cells, measure, style):
    ticks = {}
    for place, ((n, density), curve) in enumerate(
        cells.sort_values("mu").groupby(["n", "density"])
    ):
        x = [place * _STRIDE + step for step in range(len(curve))]
        y, margin = curve[measure].to_numpy(), 2 * curve[f"{measure}_se"].to_numpy()
        panel.plot(x, y, linewidth=1.3, **style)
        if "linestyle" not in style:
            panel.fill_between(x, y - margin, y + margin, color=style["color"], alpha=0.15, lw=0)
        ticks[sum(x) / len(x)] = f"n = {n}\n{density:.0%}"
    panel.set_xticks(list(ticks), list(ticks.values()), fontsize=8)
    panel.spines[["top", "right"]].set_visible(False)
