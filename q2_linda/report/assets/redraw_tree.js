// The taxonomic tree, as in tree.py and circle.py. A taxon filter prunes it.
"use strict";

(() => {
  const { Drawing, figures, style } = linda;
  const { INK, MUTED, UP, DOWN, GREY, PALE, MARGIN, textWidth, fitted, wrapped, roundTicks } = linda.draw;
  const { count } = style;
  const { PI, sin, cos } = Math;
  const [WIDTH, MOST_NAMED, MOST_DOTS, MOST_NUMBERED] = [510, 115, 3000, 40];
  const [SIZE, PITCH, SMALL] = [6, 6.9, 5.5];
  const [TIPS, BAND, RING, LABELS, GAP] = [98, 10, [121, 159], 162, PI / 10];
  const [PHYLUM, FAMILY] = [1, 4];
  const TINTS = { 1: ["#fbeee5", "#f6dcc9", "#f1cbae", "#ecba93"], "-1": ["#e5f1f7", "#cbe2ef", "#b1d4e8", "#97c5e0"] };
  const degrees = (angle) => (180 * angle) / PI;

  function circleAt(drawing, centreY) {
    const at = (radius, angle) => [WIDTH / 2 + radius * sin(angle), centreY - radius * cos(angle)];
    const arc = (radius, start, end) => {
      const steps = 1 + Math.floor(degrees(Math.abs(end - start)) / 3);
      return Array.from({ length: steps + 1 }, (_, k) => at(radius, start + ((end - start) * k) / steps)).flat();
    };
    return {
      drawing, at, arc, centreY,
      spoke: (inner, outer, angle) => [...at(inner, angle), ...at(outer, angle)],
      sector: (inner, outer, start, end) => [...arc(outer, start, end), ...arc(inner, end, start)],
      outwards(angle, [text, italic], color) {
        const side = angle < PI ? 1 : -1;
        const turn = (side > 0 ? 90 : 270) - degrees(angle);
        const place = at(LABELS, angle + (side * 0.28 * SIZE) / LABELS);
        drawing.text(...place, text, { size: SIZE, color, italic, anchor: side > 0 ? "start" : "end", angle: turn });
      },
      across(radius, angle, text, size, color) {
        const upper = cos(angle) >= 0;
        const place = at(radius - textWidth(text, size) ** 2 / (16 * radius) + (upper ? -0.35 : 0.35) * size, angle);
        drawing.text(...place, text, { size, color, anchor: "middle", angle: (upper ? 0 : 180) - degrees(angle) });
      },
    };
  }

  // The start, each tip's angle, and the end: as even as lets the named tips stand apart.
  function spread(tips) {
    const least = Array(tips.length + 1).fill(0);
    const named = Array.from(tips.keys()).filter((k) => tips[k].named);
    named.slice(1).forEach((second, k) => least.fill(PITCH / (second - named[k]), named[k] + 1, second + 1));
    const gaps = (step) => least.map((gap, k) => Math.max(gap, k % tips.length ? step : step / 2));
    const length = (2 * PI - GAP) * LABELS;
    let [low, high, sum] = [0, length, 0];
    for (let round = 0; round < 40; round++) {
      const step = (low + high) / 2;
      if (gaps(step).reduce((a, b) => a + b) > length) high = step;
      else low = step;
    }
    return [0, ...gaps(low)].map((gap) => GAP / 2 + (sum += gap) / LABELS);
  }

  // The clades that hold a feature of the view, each before its own, with their places.
  function layOut(f, { parent, level, tip, taxa, ranks, tests }) {
    const all = taxa.map(([name, italic], k) => ({ name, italic, level: level[k], children: [], own: 0, title: `${name} (${ranks[level[k]]})` }));
    for (const i of f.ranked) for (let k = tip[i]; k >= 0 && !all[k].kept; k = parent[k]) all[k].kept = true;
    all.forEach((clade, k) => clade.kept && (clade.parent = all[parent[k]])?.children.push(clade));
    for (const [k, effect, p, q, doubted, numbers] of tests) {
      const own = q <= f.view.alpha && Math.abs(effect) >= f.view.log2fc ? (effect < 0 ? -1 : 1) : 0;
      Object.assign(all[k], { own, p, doubted, note: `${all[k].title}\n${numbers}\n${style.verdict(f, own, doubted)}` });
    }
    const clades = all.filter(({ kept }) => kept);
    const tips = clades.filter(({ children }) => !children.length);
    const tipOf = (i) => all[tip[i]];
    const holding = Array.from(new Set(f.discoveries.map(tipOf)));
    for (const clade of tips.length <= MOST_NAMED ? tips : holding.slice(0, MOST_NAMED)) clade.named = true;
    for (const i of f.discoveries) tipOf(i)[f.found[i] > 0 ? "up" : "down"] = true;
    const places = spread(tips);
    const edge = (k) => (k === 0 ? places[0] : k === tips.length ? places.at(-1) : (places[k] + places[k + 1]) / 2);
    tips.forEach((clade, k) => Object.assign(clade, {
      radius: TIPS, angle: places[k + 1], edges: [edge(k), edge(k + 1)], majority: clade.up || clade.down ? 1 : -1,
    }));
    for (const clade of [...clades].reverse()) {
      const { children } = clade;
      if (children.length) {
        Object.assign(clade, {
          radius: (TIPS * (clade.level + 1)) / ranks.length,
          angle: (children[0].angle + children.at(-1).angle) / 2,
          edges: [children[0].edges[0], children.at(-1).edges[1]],
          up: children.some(({ up }) => up),
          down: children.some(({ down }) => down),
          majority: children.reduce((sum, { majority }) => sum + majority, 0),
        });
      }
      clade.shared = clade.majority > 0 ? Boolean(clade.up) - Boolean(clade.down) : 0;
    }
    return { clades, tips, holding, tipOf };
  }

  function fittedName(name, italic, room) {
    const shown = fitted(name, SIZE, room);
    const cut = shown.indexOf("…");
    return [shown, shown !== name && italic > cut ? Math.max(shown.length - name.length + italic, cut) : italic];
  }

  function label({ name, italic, angle }) {
    const room = Math.min((WIDTH / 2 - 4) / Math.max(Math.abs(sin(angle)), 0.1) - LABELS, 110);
    if (textWidth(name, SIZE) > room) name = name.replace(/, unclassified$/, ", uncl.");
    const genus = name.match(/^[A-Z][a-z]+(?= [a-z])/)?.[0].length;
    if (textWidth(name, SIZE) > room && italic > genus) return fittedName(`${name[0]}.${name.slice(genus)}`, italic - genus + 2, room);
    return fittedName(name, italic, room);
  }

  function drawBranches({ drawing, arc, spoke, sector }, { clades, tips }) {
    for (const clade of clades.filter(({ own }) => own)) {
      let above = clade.parent;
      while (above && !above.own) above = above.parent;
      clade.depth = above?.own === clade.own ? above.depth + 1 : 0;
      drawing.areas([sector(clade.radius, TIPS, ...clade.edges)], TINTS[clade.own][Math.min(clade.depth, 3)]);
    }
    for (const [direction, color] of [[0, "#a3a8ae"], [-1, DOWN], [1, UP]]) {
      const these = clades.filter(({ shared, parent }) => parent && shared === direction);
      const forks = these.filter(({ children }) => children.length > 1);
      const stalks = these.filter(({ parent }) => parent.parent || parent.children.length > 1);
      drawing.lines([
        ...forks.map(({ radius, children }) => arc(radius, children[0].angle, children.at(-1).angle)),
        ...stalks.map(({ parent, radius, angle }) => spoke(parent.radius, radius, angle)),
      ], color, direction ? 0.8 : tips.length < 300 ? 0.5 : 0.35);
    }
  }

  function drawBands({ drawing, sector, across }, { clades }, ranks) {
    const key = [];
    let last = -Infinity;
    Array.from(new Set([PHYLUM, Math.min(ranks.length - 2, FAMILY)])).forEach((level, ring) => {
      const inner = TIPS + 1 + ring * BAND;
      const middle = inner + (BAND - 1) / 2;
      if (clades.some((clade) => clade.level === level)) across(middle, 0, ranks[level], SMALL, MUTED);
      clades.filter((clade) => clade.level === level).forEach((clade, turn) => {
        const [start, end] = clade.edges;
        const [seam, centre] = [Math.min(0.4 / middle, (end - start) / 4), (start + end) / 2];
        drawing.areas([sector(inner, inner + BAND - 1, start + seam, end - seam)], ["#dde1e6", "#eceef1"][turn % 2]);
        if (textWidth(clade.name, SMALL) + 2 <= Math.min((end - start) * middle, 75)) {
          across(middle, centre, clade.name, SMALL, INK);
          if (!ring) last = end;
        } else if (!ring && key.length < 26 && (centre - last) * middle >= 4.5) {
          key.push([String.fromCharCode(97 + key.length), clade]);
          across(middle, centre, key.at(-1)[0], SMALL, INK);
          last = centre;
        }
      });
    });
    return key;
  }

  function drawCladeTests({ drawing, at }, { clades }) {
    for (const clade of clades) [clade.x, clade.y] = at(clade.radius, clade.angle);
    const found = clades.filter(({ own }) => own);
    const distinct = found.filter(({ own, children }) => children.length > 1 || (children[0].children.length && children[0].own !== own));
    const chosen = [];
    for (const clade of distinct.sort((a, b) => a.level - b.level || a.p - b.p)) {
      const apart = chosen.every(({ x, y }) => Math.hypot(x - clade.x, y - clade.y) > 9);
      if (apart && clade.level > PHYLUM && chosen.length < MOST_NUMBERED) chosen.push(clade);
    }
    const numbered = found.filter((clade) => chosen.includes(clade));
    for (const clade of [...found.filter((each) => !chosen.includes(each)), ...numbered]) {
      const [color, number] = [style.color(clade.own), numbered.indexOf(clade) + 1];
      style.dots(drawing, [clade], ({ x }) => x, ({ y }) => y, color, number ? 4.4 : 1.8, ({ doubted }) => doubted);
      if (number) drawing.text(clade.x, clade.y + 2, String(number), { size: SMALL, color: clade.doubted ? color : "#ffffff", anchor: "middle" });
    }
    return numbered.map((clade, k) => [String(k + 1), clade]);
  }

  function drawEffects({ drawing, at, arc, spoke, across }, { tipOf }, f, shown) {
    const limits = style.aboutZero(f, shown, ["log2fc"]);
    const radius = (effect) => RING[0] + ((RING[1] - RING[0]) * (effect - limits[0])) / (limits[1] - limits[0]);
    for (const [value, text] of roundTicks(limits, 4)) {
      drawing.lines([arc(radius(value), GAP / 2, 2 * PI - GAP / 2)], value ? PALE : GREY, value ? 0.3 : 0.5);
      across(radius(value), 0, text, SMALL, MUTED);
    }
    across(LABELS + 4, 0, "log₂FC", SIZE, INK);
    const [x, y] = [0, 1].map((axis) => (i) => at(radius(f.log2fc[i]), tipOf(i).angle)[axis]);
    for (const [direction, color] of style.DIRECTIONS) {
      const these = shown.filter((i) => f.found[i] === direction);
      if (direction) {
        drawing.lines(these.map((i) => spoke(radius(0), radius(f.log2fc[i]), tipOf(i).angle)), color, 0.6);
        style.dots(drawing, these, x, y, color, 1.6, f.doubted);
      } else drawing.dots(these.map(x), these.map(y), color, 0.8, { opacity: 0.5 });
    }
    return style.targets(shown, x, y);
  }

  function drawKey(drawing, start, reading, key) {
    const room = WIDTH - 2 * MARGIN;
    const lines = wrapped(reading, 7, room);
    lines.forEach((line, k) => drawing.text(MARGIN, start + 5 + 9 * k, line, { color: MUTED }));
    const [top, rows] = [start + 9 * lines.length, Math.ceil(key.length / 4)];
    key.forEach(([sign, clade], place) => {
      const [x, y] = [MARGIN + 8 + (Math.floor(place / rows) * room) / 4, top + 8 + 7.5 * (place % rows)];
      const [title, italic] = fittedName(clade.title, clade.italic, room / 4 - 13);
      drawing.text(x, y, sign, { size: SIZE, color: MUTED, anchor: "end" });
      drawing.text(x + 3, y, title, { size: SIZE, italic });
    });
    return top + 5 + 7.5 * rows;
  }

  figures.tree = (f, { title, live }) => {
    const layout = layOut(f, live);
    const { clades, tips, holding } = layout;
    const drawing = new Drawing(title, WIDTH);
    const top = drawing.heading(f.heading, `${count(holding.length)} of ${count(tips.length)} taxa hold a discovery at ${f.rule}`);
    const named = tips.filter((clade) => clade.named);
    const heights = named.map((clade) => (LABELS + textWidth(label(clade)[0], SIZE)) * cos(clade.angle));
    const circle = circleAt(drawing, top + 4 + Math.max(LABELS + 10, ...heights));

    drawBranches(circle, layout);
    drawing.lines(named.map(({ angle }) => circle.spoke(TIPS, LABELS - 1.5, angle)), "#e1e4e8", 0.4);
    const key = [...drawBands(circle, layout, live.ranks), ...drawCladeTests(circle, layout)];
    const shown = f.ranked.length > MOST_DOTS ? f.discoveries : f.ranked;
    const dots = drawEffects(circle, layout, f, shown);
    for (const clade of named) {
      circle.outwards(clade.angle, label(clade), clade.shared ? style.color(clade.shared) : clade.up ? INK : "#767676");
    }
    const rest = shown.length - f.discoveries.length;
    const bottom = drawing.legend(circle.centreY + 6 + Math.max(LABELS, ...heights.map((height) => -height)), [
      { text: `${f.positive} (${count(f.up)})`, color: UP },
      { text: `${f.negative} (${count(f.down)})`, color: DOWN },
      ...(rest ? [{ text: `no discovery (${count(rest)})`, color: GREY }] : []),
      ...style.lowered(style.doubtKeys(f, f.discoveries)),
    ]);
    const shading = clades.some(({ own }) => own) ? " Shaded: a discovery at its own rank." : "";
    drawing.height = drawKey(drawing, bottom, `Outer ring: ${f.axis[0].toLowerCase()}${f.axis.slice(1)}.${shading}`, key);
    drawing.caption = live.caption + (holding.length > MOST_NAMED ? ` The ${MOST_NAMED} taxa with the strongest discoveries are named.` : "");
    const tested = clades.filter(({ note }) => note);
    drawing.targets = {
      ...dots,
      x: dots.x.concat(tested.map(({ x }) => x)),
      y: dots.y.concat(tested.map(({ y }) => y)),
      feature: shown.concat(tested.map(() => -1)),
      notes: tested.length ? shown.map(() => "").concat(tested.map(({ note }) => note)) : null,
    };
    return drawing;
  };
})();
