// The scatter plots and the curve of discoveries, as in volcano.py, presence.py and diagnostics.py.
"use strict";

(() => {
  const { Drawing, Panel, figures, style } = linda;
  const { INK, MUTED, UP, DOWN, GREEN, PURPLE, GREY, PALE, FAINT, textWidth, fitted } = linda.draw;
  const { count } = style;
  const radius = (features) => style.clip(9 / features ** 0.25, [0.8, 2.2]);
  const overlap = (a, b) => a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3];

  // A plainer search than that of callouts.py: each name takes the nearest place where it covers nothing.
  function labelPoints(panel, features, x, y, chosen, view, level) {
    const columns = Math.ceil(panel.right) + 1;
    const dotted = new Uint8Array(columns * (Math.ceil(panel.bottom) + 1));
    for (const i of features) dotted[Math.floor(y(i)) * columns + Math.floor(x(i))] = 1;
    const covers = ([left, top, right, bottom]) => {
      for (let row = Math.floor(top); row <= bottom; row++) {
        if (dotted.subarray(row * columns + left, row * columns + right + 1).includes(1)) return true;
      }
      return false;
    };
    const around = ([across, down], reach) => [across - reach, down - reach, across + reach, down + reach];
    const taken = [];
    const offsets = [7, 11, 16, 23, 32, 44, 58]
      .flatMap((reach) => Array.from({ length: 24 }, (_, k) => [Math.cos, Math.sin].map((f) => reach * f((k * Math.PI) / 12))))
      .sort((a, b) => Math.hypot(a[0], 1.2 * a[1]) - Math.hypot(b[0], 1.2 * b[1]));
    for (const i of chosen) {
      const width = textWidth(view.label(i), 6.5) + 2;
      for (const [dx, dy] of offsets) {
        const [endX, endY, length] = [x(i) + dx, y(i) + dy, Math.hypot(dx, dy)];
        const box = [endX - (dx < 0) * width - 2.5, endY - 5.5, endX + (dx >= 0) * width + 2.5, endY + 5.5];
        const path = Array.from({ length: length - 4 }, (_, k) => [x(i) + (dx * (k + 5)) / length, y(i) + (dy * (k + 5)) / length]);
        const inside = box[0] >= panel.left && box[2] <= panel.right && box[1] >= panel.top && box[3] <= panel.bottom;
        if (!inside || (box[1] < level && level < box[3]) || covers(box) || path.some((at) => covers(around(at, 2)))) continue;
        const needed = [[box[0], endY - 4.2, box[2], endY + 4.2], ...path.map((at) => around(at, 0.8))];
        if (needed.some((mine) => taken.some((other) => overlap(mine, other)))) continue;
        taken.push(...needed);
        panel.drawing.lines([[x(i), y(i), endX, endY]], MUTED, 0.4);
        panel.drawing.text(endX + (dx < 0 ? -1 : 1), endY + 2.3, view.label(i), { size: 6.5, anchor: dx < 0 ? "end" : "start", italic: view.italic(i) });
        break;
      }
    }
  }

  function scatter(drawing, features, x, y, color, size, hollow, opacity) {
    for (const [shape, wanted] of [["ring", true], ["dot", false]]) {
      const these = features.filter((i) => hollow(i) === wanted);
      drawing.dots(these.map(x), these.map(y), color, size, { shape, opacity });
    }
  }

  figures.volcano = (f, { title }) => {
    const { ranked, view } = f;
    const drawing = new Drawing(title, 360);
    const evidence = (i) => -Math.log10(Math.max(f.q_value[i], 2.2250738585072014e-308));
    const cut = -Math.log10(view.alpha);
    const highest = ranked.reduce((most, i) => Math.max(most, evidence(i)), Math.max(cut, 0.5));
    const top = drawing.heading(f.heading, style.countOf(ranked.length, "feature"));
    const panel = new Panel(drawing, 38, top + 2, 312, 240, style.aboutZero(f, ranked, ["log2fc"], 1.1), [-0.02 * highest, 1.14 * highest]);
    const x = (i) => panel.x(f.log2fc[i]);
    const y = (i) => panel.y(evidence(i));

    panel.vertical(0, PALE, false);
    for (const [direction, color] of style.DIRECTIONS) {
      scatter(drawing, ranked.filter((i) => f.found[i] === direction), x, y, color, radius(ranked.length), f.doubted, direction ? 0.85 : 0.55);
    }
    panel.horizontal(cut);
    style.sizeThresholds(panel, f);
    const places = { 1: 0, "-1": 0 };
    const inTurn = f.discoveries.map((i) => [places[f.found[i]]++, i]).filter(([place]) => place < 10).sort((a, b) => a[0] - b[0]);
    labelPoints(panel, ranked, x, y, inTurn.slice(0, 10).map(([, i]) => i), view, panel.y(cut));
    panel.yAxis(`−log₁₀ ${view.symbol}`);
    drawing.height = drawing.legend(style.effectAxis(panel, f), [
      { text: `${f.negative} (${count(f.down)})`, color: DOWN },
      { text: `${f.positive} (${count(f.up)})`, color: UP },
      { text: `no discovery (${count(ranked.length - f.discoveries.length)})`, color: GREY },
      { text: f.rule, color: MUTED, shape: "dashes" },
      ...style.lowered(style.doubtKeys(f, ranked)),
    ]);
    drawing.caption = "Each dot is a tested feature. The higher it is, the stronger the evidence of a change.";
    drawing.targets = style.targets(ranked, x, y);
    return drawing;
  };

  figures["presence-abundance"] = (f, { title }) => {
    const presence = style.presence(f, f.view);
    const { ranked } = presence;
    if (!ranked.length) return null;
    const drawing = new Drawing(title, 360);
    const top = drawing.heading(f.heading, `${style.countOf(ranked.length, "feature")}, discoveries at ${f.rule}`);
    const limits = [style.aboutZero(f, ranked, ["log2fc"], 1.1), style.aboutZero(presence, ranked, ["log2fc"], 1.15)];
    const panel = new Panel(drawing, 38, top + 2, 312, 240, ...limits);
    const x = (i) => panel.x(f.log2fc[i]);
    const y = (i) => panel.y(presence.log2fc[i]);

    drawing.boxes([[panel.left, panel.top, 156, 120], [panel.x(0), panel.y(0), 156, 120]], FAINT);
    panel.vertical(0, PALE, false);
    style.sizeThresholds(panel, f);
    const keys = [["neither", GREY], ["abundance only", PURPLE], ["presence only", GREEN], ["both", INK]].map(([text, color], kind) => {
      const these = ranked.filter((i) => Math.abs(f.found[i]) + 2 * Math.abs(presence.found[i]) === kind);
      scatter(drawing, these, x, y, color, radius(ranked.length), f.doubted, kind ? 0.85 : 0.45);
      return { text: `${text} (${count(these.length)})`, color };
    }).reverse();
    if (ranked.some(f.doubted)) keys.push({ text: "fragile in abundance", color: INK, shape: "ring" });
    labelPoints(panel, ranked, x, y, presence.discoveries.slice(0, 8), f.view, panel.y(0));
    panel.yAxis(presence.axis);
    drawing.text(panel.left + 4, panel.top + 8, fitted(`↑ ${presence.positive}`, 6.5, 148), { size: 6.5, color: MUTED });
    drawing.text(panel.right - 3, panel.bottom - 4, fitted(`↓ ${presence.negative}`, 6.5, 148), { size: 6.5, color: MUTED, anchor: "end" });
    drawing.height = drawing.legend(style.effectAxis(panel, f), keys);
    drawing.caption = "A dot for each feature that both tests cover. In the shaded quarters they point in opposite directions.";
    drawing.targets = style.targets(ranked, x, y);
    return drawing;
  };

  figures.discoveries = (f, { title, live: { axis } }) => {
    const { alpha, log2fc } = f.view;
    const widest = Math.min(Math.max(0.25, 2 * alpha), 1);
    const counted = f.ranked.filter((i) => f.q_value[i] <= widest && Math.abs(f.log2fc[i]) >= log2fc);
    const highest = Math.max(counted.length, 4);
    const drawing = new Drawing(title, 240);
    const left = highest < 900 ? 38 : 50;
    const panel = new Panel(drawing, left, drawing.heading(f.heading) + 4, 228 - left, 112, [0, widest], [0, 1.08 * highest]);
    const curve = (features, color) => {
      const levels = Float64Array.from(features, (i) => f.q_value[i]).sort();
      const corners = [panel.x(0), panel.y(0)];
      levels.forEach((level, k) => {
        const across = panel.x(level);
        if (k + 1 < levels.length && panel.x(levels[k + 1]) - corners.at(-2) < 0.1) return; // too small a step to see
        corners.push(across, corners.at(-1), across, panel.y(k + 1));
      });
      drawing.lines([[...corners, panel.right, corners.at(-1)]], color, 1.1);
    };
    panel.yAxis("Discoveries", null, true);
    const bottom = panel.xAxis(axis);
    panel.vertical(alpha);
    curve(counted, INK);
    drawing.dots([panel.x(alpha)], [panel.y(f.discoveries.length)], UP, 2.5);
    const keys = [{ text: `This report: ${count(f.discoveries.length)} at ${f.level}`, color: UP }];
    if (f.fragile) {
      curve(counted.filter((i) => !f.fragile[i]), GREEN);
      keys.push({ text: "All", color: INK, shape: "line" }, { text: "Solid", color: GREEN, shape: "line" });
    }
    drawing.height = drawing.legend(bottom, keys);
    drawing.caption = "How the number of discoveries depends on the level. Choose the level before looking, not from this curve.";
    return drawing;
  };
})();
