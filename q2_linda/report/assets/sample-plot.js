// Draws one feature's samples: corrected values or shares against the design, or residuals.
"use strict";

(() => {
  const { format } = linda;
  const [WIDTH, LEFT, HEIGHT] = [300, 44, 140];
  const STOPS = 30;
  const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

  function quantile(sorted, share) {
    const place = share * (sorted.length - 1);
    return sorted[Math.floor(place)] + (place % 1) * (sorted[Math.ceil(place)] - sorted[Math.floor(place)]);
  }

  // Shares span orders of magnitude, so their axis is logarithmic, with a row of its own for zeros.
  function shareScale(shares, members) {
    const seen = members.filter((s) => shares[s] > 0).map((s) => Math.log10(shares[s]));
    const low = Math.floor(seen.reduce((a, b) => Math.min(a, b), seen.length ? 0 : -3));
    const high = Math.max(Math.ceil(seen.reduce((a, b) => Math.max(a, b), low)), low + 1);
    const zero = low - 0.15 * (high - low);
    const ticks = Array.from({ length: high - low + 1 }, (_, k) => [low + k, `${format.digits(10 ** (low + k + 2), 1)}%`]);
    const absent = seen.length < members.length;
    return {
      values: shares.map((share) => (share > 0 ? Math.log10(share) : zero)),
      limits: linda.draw.padded([absent ? zero : low, high], 0.04),
      ticks: absent ? [[zero, "0"], ...ticks] : ticks,
      label: "Share of the sample (log scale)",
    };
  }

  function scaleOf(mode, values, members) {
    if (mode === "shares") return shareScale(values.shares, members);
    const shown = mode === "corrected" ? values.corrected : values.corrected.map((value, s) => value - values.fitted[s]);
    const label = mode === "corrected" ? "Corrected abundance (log₂)" : "Residual (log₂)";
    return { values: shown, limits: linda.draw.padded(members.map((s) => shown[s])), label };
  }

  // Side by side, with a gap between series. Gives each cell a `place`.
  function placeGroups(series) {
    let next = 0;
    const cells = series.flatMap((each) => {
      const filled = each.cells.filter(({ members }) => members.length).map((cell) => ({ ...cell, place: next++ }));
      next += filled.length && 0.5;
      return filled;
    });
    return { cells, limits: [-0.6, cells.at(-1).place + 0.6] };
  }

  // Steps of the golden ratio spread neighbours evenly, without chance. A subject keeps its offset.
  function spread(cells, scale, subject, across) {
    for (const { members, place } of cells) {
      members.slice().sort((a, b) => scale.values[a] - scale.values[b]).forEach((s, k) => {
        across[s] = place + (subject ? 0.36 : 0.6) * (((0.5 + 0.618034 * (subject ? subject.values[s] : k)) % 1) - 0.5);
      });
    }
  }

  function groupAxis(panel, cells, name) {
    const { textWidth, fitted } = linda.draw;
    const { drawing, bottom } = panel;
    const room = panel.x(1) - panel.x(0) - 2;
    panel.xAxis("", cells.map(({ place }) => [place, ""]));
    const level = cells.every(({ label }) => textWidth(label, 7) <= room);
    let depth = 0;
    for (const { label, place } of cells) {
      const x = panel.x(place);
      const shown = level ? label : fitted(label, 7, Math.min(90, 1.3 * x));
      drawing.text(x, bottom + (level ? 11 : 9), shown, level ? { anchor: "middle" } : { anchor: "end", angle: 40 });
      depth = Math.max(depth, level ? 8.5 : 4 + 0.65 * textWidth(shown, 7));
    }
    drawing.text((panel.left + panel.right) / 2, bottom + 14 + depth, fitted(name, 8, panel.width), { size: 8, anchor: "middle" });
    return bottom + 18 + depth;
  }

  // A line for each subject, through the mean of its samples where it has several at one place. Says whether any has.
  function drawCourses(drawing, { series, subject, split }, x, y) {
    const faintness = Math.min(0.45, Math.max(2 / Math.sqrt(subject.levels.length), 0.08));
    let averaged = false;
    for (const { members, color } of series) {
      const courses = new Map();
      for (const s of members) {
        if (!courses.has(subject.values[s])) courses.set(subject.values[s], new Map());
        const course = courses.get(subject.values[s]);
        averaged ||= course.has(x(s));
        course.set(x(s), [...(course.get(x(s)) ?? []), y(s)]);
      }
      const lines = Array.from(courses.values(), (course) => Array.from(course).sort(([a], [b]) => a - b).flatMap(([at, ys]) => [at, mean(ys)]));
      drawing.lines(lines.filter((line) => line.length > 2), split ? color : linda.draw.GREY, 0.5, { "stroke-opacity": faintness });
    }
    return averaged;
  }

  // The model's line over each series' range, which bends where the formula has it bend: [x0, y0, x1, y1, …] in the data's units.
  function fittedLines({ x, series, along }, values) {
    return series.filter(({ members }) => members.length).map(({ members, color }) => {
      const sorted = members.slice().sort((a, b) => along(a) - along(b));
      const [low, high] = [along(sorted[0]), along(sorted.at(-1))];
      const stops = new Set(Array.from({ length: STOPS }, (_, k) => sorted.find((s) => along(s) >= low + ((high - low) * k) / STOPS)));
      return { color, points: [...stops, sorted.at(-1)].flatMap((s) => [along(s), values.expected(members, x.column, s)]) };
    });
  }

  function drawBoxes(panel, cells, scale) {
    panel.drawing.boxes(cells.map(({ members, place }) => {
      const sorted = members.map((s) => scale.values[s]).sort((a, b) => a - b);
      const [low, high] = [0.25, 0.75].map((share) => panel.y(quantile(sorted, share)));
      return [panel.x(place - 0.38), high, panel.x(0.76) - panel.x(0), low - high];
    }), "#e6e9ed");
  }

  function drawCentres(panel, cells, scale, mode) {
    panel.drawing.lines(cells.map(({ members, place }) => {
      const sorted = members.map((s) => scale.values[s]).sort((a, b) => a - b);
      const y = panel.y(mode === "shares" ? sorted[Math.ceil(sorted.length / 2) - 1] : mean(sorted));
      return [panel.x(place - 0.4), y, panel.x(place + 0.4), y];
    }), linda.draw.INK, 1.3);
  }

  function note(layout, values, s) {
    const { design, corrected, shares, reads } = values;
    const amount = design.counts ? ` (${format.count(reads[s])} of ${format.count(design.depths[s])} reads)` : "";
    return [
      `Sample ${design.samples[s]}`,
      ...linda.describeSample(layout, design, s),
      `Share: ${format.digits(100 * shares[s])}%${amount}`,
      `Corrected: ${corrected[s].toFixed(2).replace("-", "−")}${reads[s] ? "" : " (a replaced zero)"}`,
    ].join("\n");
  }

  function caption(mode, layout, design, averaged) {
    if (mode === "residuals") {
      return "Expect an even band around zero. A funnel or a curve means that the model suits this feature poorly, and zeros form a slanted line."
        + (design.mixed ? " The random effects are part of these residuals." : "");
    }
    const what = mode === "shares"
      ? "Plain shares of each sample’s total, before any correction. A share also moves when other features do."
      : "The values that the model was fitted to, after the correction.";
    const others = [...new Set(design.variables.map(({ column }) => column))]
      .filter((column) => column !== layout.x.column && column !== layout.split?.column);
    return what + (layout.along ? "" : " Boxes span the middle half.")
      + (averaged ? ` Where one ${layout.subject.name} has several samples in a place, its line goes through their middle.` : "")
      + (others.length ? ` The dots are not adjusted for ${others.slice(0, 4).join(", ")}${others.length > 4 ? " and more" : ""}.` : "");
  }

  // `mode` is "corrected", "shares" or "residuals". Gives what `linda.Figure` shows.
  linda.samplePlot = (name, italic, values, layout, mode) => {
    const { INK, GREY, fitted, padded } = linda.draw;
    const { series, split, subject } = layout;
    const drawing = new linda.Sketch(WIDTH);
    const members = series.flatMap((each) => each.members);
    const scale = scaleOf(mode, values, members);
    const residuals = mode === "residuals";
    const along = residuals ? (s) => values.fitted[s] : layout.along;
    const lines = along && mode === "corrected" ? fittedLines(layout, values) : [];
    if (lines.length) scale.limits = padded([...members.map((s) => scale.values[s]), ...lines.flatMap(({ points }) => points.filter((_, k) => k % 2))]);
    const groups = placeGroups(series);
    const across = along ? values.corrected.map((_, s) => along(s)) : new Float64Array(values.corrected.length);
    if (!along) spread(groups.cells, scale, subject, across);

    const title = fitted(name, 8, WIDTH - 66);
    drawing.text(6, 11, title, { size: 8, italic: title.startsWith(name.slice(0, italic)) ? italic : 0 });
    const panel = new linda.Panel(drawing, LEFT, 19, WIDTH - LEFT - 8, HEIGHT, along ? padded(members.map(along)) : groups.limits, scale.limits);
    const [x, y] = [(s) => panel.x(across[s]), (s) => panel.y(scale.values[s])];
    if (residuals) drawing.lines([[panel.left, panel.y(0), panel.right, panel.y(0)]], GREY, 0.6, { "stroke-dasharray": "3 2" });
    else if (!along) drawBoxes(panel, groups.cells, scale);
    const averaged = subject && !residuals && drawCourses(drawing, layout, x, y);
    const radius = Math.min(Math.max(6 / members.length ** 0.25, 0.7), 2.1);
    for (const cell of groups.cells) {
      const [seen, unseen] = [true, false].map((wanted) => cell.members.filter((s) => values.reads[s] > 0 === wanted));
      drawing.dots(unseen.map(x), unseen.map(y), cell.color, 0.85 * radius, { shape: "ring", opacity: 0.55 });
      drawing.dots(seen.map(x), seen.map(y), cell.color, radius, { opacity: 0.75 });
    }
    if (!along) drawCentres(panel, groups.cells, scale, mode);
    for (const { points, color } of lines) {
      const line = [points.map((value, k) => (k % 2 ? panel.y(value) : panel.x(value)))];
      drawing.lines(line, "#ffffff", 3);
      drawing.lines(line, split ? color : INK, 1.6);
    }

    panel.yAxis(scale.label, scale.ticks);
    const bottom = along ? panel.xAxis(residuals ? "Fitted value (log₂)" : layout.x.axis) : groupAxis(panel, groups.cells, layout.x.axis);
    const coloured = split ? series : residuals && !layout.along ? groups.cells : [];
    drawing.height = drawing.legend(bottom, [
      ...coloured.map(({ label, color }) => ({ text: `${(split ?? layout.x).axis} ${label}`, color })),
      members.some((s) => !values.reads[s]) && { text: "Not detected", color: INK, shape: "ring" },
      !along && { text: mode === "shares" ? "Median" : "Mean", color: INK, shape: "line" },
      lines.length && { text: "The model’s fit", color: INK, shape: "line" },
      subject && !residuals && { text: `One ${subject.name}`, color: GREY, shape: "line" },
    ].filter(Boolean));

    members.sort((a, b) => x(a) - x(b));
    return {
      kind: "samples",
      title: "Samples",
      caption: caption(mode, layout, values.design, averaged),
      width: WIDTH,
      height: drawing.height,
      svg: drawing.svg(),
      targets: { x: members.map(x), y: members.map(y), notes: members.map((s) => note(layout, values, s)), reach: "point", cell: [0, 0] },
    };
  };
})();
