// The figures with a row for each feature, as in effects.py and heatmap.py.
"use strict";

(() => {
  const { Drawing, Panel, figures, style } = linda;
  const { INK, MUTED, GREY, FAINT, MARGIN, textWidth, fitted } = linda.draw;
  const { clip, count } = style;
  const MOST_NAMED = 70;
  const byEffect = (f, features) => [...features].sort((i, j) => f.log2fc[j] - f.log2fc[i]);

  function scope({ discoveries: { length }, rule, solid }, shown) {
    if (!length) return `no discoveries at ${rule}; the ${shown} smallest p-values`;
    if (shown < length && solid < length) return `${shown} of ${count(length)} discoveries at ${rule}, solid ones first`;
    if (shown < length) return `the ${shown} most significant of ${count(length)} discoveries at ${rule}`;
    return `${length} ${length === 1 ? "discovery" : "discoveries"} at ${rule}`;
  }

  const interval = (f, panel, y) => (i) => [f.ci_lower, f.ci_upper].flatMap((end) => [panel.x(clip(end[i], panel.xLimits)), y(i)]);

  function intervalPlot(f, { title }) {
    const found = f.discoveries.length;
    const shown = byEffect(f, f.ranked.slice(0, found > MOST_NAMED ? 30 : found || 10));
    if (!shown.length) return null;
    const pitch = clip(400 / shown.length, [8.6, 16]);
    const left = MARGIN + 5 + style.widest(shown.map(f.view.label));
    const drawing = new Drawing(title, Math.max(left + 220, 360));
    const top = drawing.heading(f.heading, scope(f, shown.length));
    const limits = style.aboutZero(f, shown, ["log2fc", "ci_lower", "ci_upper", ...(f.corrected ? ["log2fc_uncorrected"] : [])]);
    const panel = new Panel(drawing, left, top + 2, drawing.width - left - 10, pitch * shown.length, limits, [shown.length - 0.5, -0.5]);
    const size = Math.min(pitch / 13, 1);
    const x = (i) => panel.x(f.log2fc[i]);
    const y = (i) => panel.y(shown.indexOf(i));
    const high = (i) => y(i) - (f.corrected ? 2.2 * size : 0);

    drawing.boxes(shown.filter((_, row) => row % 2 === 0).map((i) => [MARGIN - 2, y(i) - pitch / 2, panel.right - 4, pitch]), FAINT);
    panel.vertical(0, MUTED, false);
    style.sizeThresholds(panel, f);
    if (f.corrected) {
      const across = shown.map((i) => panel.x(f.log2fc_uncorrected[i]));
      drawing.dots(across, shown.map((i) => y(i) + 3.2 * size), MUTED, 1.6 * size, { shape: "cross" });
    }
    for (const [direction, color] of style.DIRECTIONS) {
      const these = shown.filter((i) => f.found[i] === direction);
      drawing.lines(these.map(interval(f, panel, high)), color, 1);
      style.dots(drawing, these, x, high, color, 2.5 * size, f.doubted);
    }
    for (const i of shown) drawing.text(left - 5, y(i) + 2.5, f.view.label(i), { anchor: "end", italic: f.view.italic(i) });
    drawing.height = drawing.legend(style.effectAxis(panel, f), [
      { text: `${f.corrected ? "Corrected" : "Estimate"}, with 95% interval`, color: found ? INK : GREY, shape: "interval" },
      ...(f.corrected ? [{ text: "Uncorrected", color: MUTED, shape: "cross" }] : []),
      ...style.doubtKeys(f, shown),
    ]);
    drawing.caption = "Dots are estimates with 95% confidence intervals, which are not adjusted for multiple testing."
      + (found && shown.some((i) => f.absent?.[i]) ? " Where a feature has no reads in a group, the size of its change comes from how zeros were replaced." : "")
      + (found ? "" : " These features come closest, and none of them is a discovery.");
    drawing.targets = style.targets(shown, x, y, { reach: "row", cell: [drawing.width, pitch] });
    return drawing;
  }
  figures.effects = intervalPlot;
  figures["presence-effects"] = (f, about) => intervalPlot(style.presence(f, f.view), about);

  figures["all-effects"] = (f, { title, caption }) => {
    const shown = byEffect(f, f.discoveries);
    if (!shown.length) return null;
    const drawing = Object.assign(new Drawing(title, 360), { caption });
    const top = drawing.heading(f.heading, `all ${count(shown.length)} discoveries at ${f.rule}`);
    const limits = style.aboutZero(f, shown, ["log2fc", "ci_lower", "ci_upper"]);
    const panel = new Panel(drawing, 48, top + 4, 302, 170, limits, [1.015 * shown.length, -0.01 * shown.length]);
    const ranks = new Map(shown.map((i, place) => [i, place + 1]));
    const x = (i) => panel.x(f.log2fc[i]);
    const y = (i) => panel.y(ranks.get(i));
    for (const [direction, tint] of [[-1, "#a6cee4"], [1, "#ecc2a6"]]) {
      const these = shown.filter((i) => f.found[i] === direction);
      drawing.lines(these.map(interval(f, panel, y)), tint, clip(130 / shown.length, [0.2, 1]));
      style.dots(drawing, these, x, y, style.color(direction), 1.3, f.doubted);
    }
    panel.vertical(0, MUTED, false);
    style.sizeThresholds(panel, f);
    panel.yAxis("Rank", null, true);
    drawing.height = style.effectAxis(panel, f);
    const keys = style.doubtKeys(f, shown);
    if (keys.length) drawing.height = drawing.legend(drawing.height, keys);
    drawing.targets = style.targets(shown, x, y);
    return drawing;
  };

  const byKeys = (a, b) => a.reduce((order, key, k) => order || key - b[k], 0);

  // Each comparison's best discovery, then each one's second best; ordered by their largest.
  function heatRows(columns) {
    const turns = columns.flatMap((f) => f.ranked.slice(0, 40).map((i, place) => [!f.found[i], place, i])).sort(byKeys);
    const found = new Set(turns.filter(([missed]) => !missed).map(([, , i]) => i)).size;
    const keyed = Array.from(new Set(turns.map(([, , i]) => i))).slice(0, clip(found, [10, 40])).map((i, place) => {
      const none = !columns.some((f) => f.found[i]);
      const sizes = columns.map((f) => (none || f.found[i] ? Math.abs(f.log2fc[i]) : 0));
      const column = sizes.indexOf(Math.max(...sizes));
      return [none, columns[column].log2fc[i] < 0, column, -sizes[column], place, i];
    });
    return keyed.sort(byKeys).map((keys) => keys.at(-1));
  }

  figures["heat-map"] = ({ view, rule }, { title, live: { axis, colors, most } }) => {
    const totals = view.all.map(({ found }) => found.reduce((sum, direction) => sum + Math.abs(direction), 0));
    const chosen = Array.from(totals.keys()).sort((a, b) => totals[b] - totals[a]).slice(0, most).sort((a, b) => a - b);
    const columns = chosen.map((k) => style.findings(view.all[k], view));
    const shown = heatRows(columns);
    const [cell, pitch] = [clip(240 / columns.length, [12, 30]), 9.5];
    const headers = columns.map(({ name }) => fitted(name, 7, 220));
    const slants = headers.map((header) => textWidth(header, 7) * Math.SQRT1_2);
    const [left, top] = [MARGIN + 4 + style.widest(shown.map(view.label)), Math.max(...slants) + 16];
    const centre = (column) => left + cell * (column + 0.5);
    const width = Math.max(...slants.map((slant, column) => centre(column) + slant), left + cell * columns.length, left + 140);
    const drawing = new Drawing(title, width + 12);
    const cells = shown.flatMap((i, row) => columns.map((f, column) => ({ f, i, x: centre(column), y: top + pitch * (row + 0.5) })));
    const reach = Math.max(1e-3, ...cells.map(({ f, i }) => Math.abs(f.log2fc[i])));
    const last = colors.length - 1;

    for (const { f, i, x, y } of cells) {
      const share = f.log2fc[i] / reach;
      drawing.boxes([[x - cell / 2 + 0.3, y - pitch / 2 + 0.3, cell - 0.6, pitch - 0.6]], colors[Math.round(((share + 1) / 2) * last)]);
      if (f.found[i]) drawing.dots([x], [y], Math.abs(share) > 0.6 ? "#ffffff" : INK, 1.5, { shape: f.fragile?.[i] ? "ring" : "dot" });
    }
    shown.forEach((i, row) => drawing.text(left - 4, top + pitch * (row + 0.5) + 2.5, view.label(i), { anchor: "end", italic: view.italic(i) }));
    headers.forEach((header, column) => drawing.text(centre(column), top - 3, header, { angle: 45 }));
    const bar = new Panel(drawing, left, top + pitch * shown.length + 10, 135, 6, [-reach, reach], [0, 1]);
    colors.forEach((color, shade) => {
      const start = bar.x(Math.max((2 * (shade - 0.5)) / last - 1, -1) * reach);
      drawing.boxes([[start, bar.top, bar.right - start, bar.height]], color);
    });
    const within = view.taxon ? `${rule}, in ${view.taxon}` : rule;
    drawing.height = drawing.legend(bar.xAxis(axis), columns[0].fragile
      ? [{ text: `Solid at ${within}`, color: INK }, { text: "Fragile", color: INK, shape: "ring" }]
      : [{ text: within, color: INK }]);
    drawing.caption = `The ${shown.length} features with the strongest evidence, taking the columns in turn. `
      + "Red is a positive effect, blue a negative one, and a dot marks a discovery.";
    const notes = cells.map(({ f, i }) => `${f.name}\n${style.numbers(f, i)}\n${style.verdict(f, f.found[i], f.fragile?.[i])}`);
    const [x, y, feature] = ["x", "y", "i"].map((name) => cells.map((each) => each[name]));
    drawing.targets = { x, y, feature, notes, reach: "cell", cell: [cell, pitch] };
    return drawing;
  };
})();
