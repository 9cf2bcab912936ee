// Draws again the figures that depend on the reader's thresholds and taxon.
// The redraw_*.js files follow report/figures/, and tests/report/test_redraw.py holds them to it.
"use strict";

(() => {
  const { INK, UP, DOWN, GREY, textWidth, wrapped } = linda.draw;
  const count = (number) => number.toLocaleString("en-US");
  const minus = (text) => text.replaceAll("-", "−");

  // One comparison under a view. `ranked` and `discoveries` hold only the features of the view's taxon.
  function findings(rows, view) {
    const { found, fragile, absent, p_value: p } = rows;
    const ranked = linda.ranked(rows).filter((i) => p[i] <= 1 && (!view.kept || view.kept[i]));
    const discoveries = ranked.filter((i) => found[i]);
    const up = discoveries.filter((i) => found[i] > 0).length;
    const level = `${view.symbol} ≤ ${view.alpha}`;
    return {
      ...rows, view, ranked, discoveries, up, level,
      down: discoveries.length - up,
      solid: discoveries.filter((i) => !fragile?.[i]).length,
      rule: level + (view.log2fc ? ` and |log₂ fold change| ≥ ${view.log2fc}` : ""),
      heading: view.taxon ? `${rows.name}, in ${view.taxon}` : rows.name,
      corrected: rows.log2fc_uncorrected?.some((value, i) => Math.abs(value - rows.log2fc[i]) > 1e-9 * Math.abs(value)),
      doubted: (i) => Boolean(fragile ? fragile[i] && found[i] : absent?.[i]),
    };
  }

  function presence({ name, presence: rows }, view) {
    const p = rows.p_value.map((value) => (Number.isNaN(value) ? 2 : value));
    const axis = "Log₂ odds ratio of detection";
    return findings({ ...rows, name, axis, p_value: p, log2fc: rows.log2_odds_ratio }, { ...view, log2fc: 0 });
  }

  // What the figures share, as in style.py.
  const style = {
    count, findings, presence,
    DIRECTIONS: [[0, GREY], [-1, DOWN], [1, UP]],
    color: (direction) => [DOWN, GREY, UP][direction + 1],
    countOf: (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`,
    clip: (value, [low, high]) => Math.min(Math.max(value, low), high),
    lowered: (keys) => keys.map((key) => ({ ...key, text: key.text.toLowerCase() })),

    dots(drawing, features, x, y, color, radius, hollow) {
      const [open, filled] = [true, false].map((wanted) => features.filter((i) => hollow(i) === wanted));
      drawing.dots(open.map(x), open.map(y), "#ffffff", 0.92 * radius);
      drawing.dots(open.map(x), open.map(y), color, 0.92 * radius, { shape: "ring" });
      drawing.dots(filled.map(x), filled.map(y), color, radius);
    },

    doubtKeys(f, shown) {
      const open = shown.filter(f.doubted).length;
      if (!f.fragile) return open ? [{ text: "Absent from a group", color: INK, shape: "ring" }] : [];
      const solid = shown.filter((i) => f.found[i]).length - open;
      if (!solid && !open) return [];
      return [{ text: `Solid (${count(solid)})`, color: INK }, { text: `Fragile (${count(open)})`, color: INK, shape: "ring" }];
    },

    aboutZero(f, shown, columns, stretch = 1) {
      let reach = Math.max(f.view.log2fc, 1e-3);
      for (const column of columns) {
        for (const i of shown) if (Number.isFinite(f[column][i])) reach = Math.max(reach, stretch * Math.abs(f[column][i]));
      }
      return [-1.06 * reach, 1.06 * reach];
    },

    effectAxis(panel, f) {
      const { drawing } = panel;
      const [level, zero] = [panel.xAxis() + 1, panel.x(0)];
      let bottom = level + 10;
      for (const [words, side, anchor] of [[f.negative, -1, "end"], [f.positive, 1, "start"]]) {
        const [color, start, tip] = [style.color(side), zero + 6 * side, zero + 46 * side];
        drawing.lines([[start, level, tip, level], ...[-2, 2].map((dy) => [tip - 3.5 * side, level + dy, tip, level])], color, 0.8);
        wrapped(words, 7.5, panel.width / 2 + 2, 4).forEach((line, i) => {
          drawing.text(start, level + 10 + 9 * i, line, { size: 7.5, color, anchor });
          bottom = Math.max(bottom, level + 10 + 9 * i);
        });
      }
      const lines = wrapped(f.axis, 8, 2 * Math.min(zero, drawing.width - zero) - 4);
      lines.forEach((line, i) => drawing.text(zero, bottom + 12 + 10 * i, line, { size: 8, anchor: "middle" }));
      return bottom + 8 + 10 * lines.length;
    },

    sizeThresholds(panel, { view: { log2fc } }) {
      if (log2fc) for (const side of [-1, 1]) panel.vertical(side * log2fc);
    },

    widest: (labels) => Math.max(...labels.map((label) => textWidth(label, 7))),
    targets: (feature, x, y, more) => ({ x: feature.map(x), y: feature.map(y), feature, notes: null, reach: "point", cell: [0, 0], ...more }),

    // For a tooltip.
    verdict(f, found, fragile) {
      const kind = f.fragile ? `${fragile ? "Fragile" : "Solid"} discovery` : "Discovery";
      return found ? `${kind}: ${found > 0 ? f.positive : f.negative}` : "Not a discovery";
    },
    numbers: (f, i) => `log₂FC ${linda.format.effect(f, "log2fc", i)}, ${f.view.symbol} = ${minus(f.q_value[i].toPrecision(3))}`,
  };
  linda.style = style;

  // Each kind of figure: (findings, about) gives a drawing, or null if it has nothing to show.
  linda.figures = {};

  linda.redraw = (about, view) => {
    if (!(about.kind in linda.figures)) return null;
    const f = findings(view.rows, view);
    let drawing = f.ranked.length ? linda.figures[about.kind](f, about) : null;
    if (!drawing) {
      drawing = new linda.Drawing(about.title, 360);
      drawing.height = drawing.heading(f.heading, `nothing to show at ${f.rule}`) + 4;
    }
    const { width, height, caption, targets } = drawing;
    return { ...about, width, height, caption, targets, svg: drawing.svg(), pdf: () => drawing.pdf() };
  };

  // The figures of a comparison that has none stored.
  linda.undrawn = (rows) => [
    { kind: "effects", title: "Effect sizes" },
    { kind: "volcano", title: "Volcano plot" },
    ...(rows.presence ? [{ kind: "presence-effects", title: "Presence" }] : []),
  ];
})();
