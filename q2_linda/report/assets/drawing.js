// Figures as lists of marks, as report/drawing/ makes them. Lengths are points from the top left.
"use strict";

(() => {
  const INK = "#1a1a1a";
  const MUTED = "#595959";
  const MARGIN = 6;
  // DejaVu Sans, which PDFs embed, in thousandths of the size: ASCII from the space on, and others.
  const ASCII = [
    318, 401, 460, 838, 636, 950, 780, 275, 390, 390, 500, 838, 318, 361, 318, 337, 636, 636, 636, 636, 636, 636, 636,
    636, 636, 636, 337, 337, 838, 838, 838, 531, 1000, 684, 686, 698, 770, 632, 575, 775, 752, 295, 295, 656, 557,
    863, 748, 787, 603, 787, 695, 635, 611, 732, 684, 989, 685, 611, 685, 390, 337, 390, 838, 500, 500, 613, 635, 550,
    635, 615, 352, 635, 634, 278, 278, 579, 278, 974, 634, 612, 635, 635, 411, 521, 392, 634, 592, 818, 592, 592, 525,
    636, 337, 636, 838,
  ];
  const OTHERS = { "−": 838, "≤": 838, "≥": 838, "₀": 401, "₁": 401, "₂": 401, "↑": 838, "↓": 838 };

  function textWidth(text, size) {
    let sum = 0;
    for (const character of text) {
      const code = character.codePointAt(0);
      sum += ASCII[code - 32] ?? OTHERS[character] ?? (code < 0x530 ? 700 : 1000);
    }
    return (size * sum) / 1000;
  }

  // Shorten from the middle, since names that differ tend to do so at one end.
  function fitted(text, size, room) {
    const letters = Array.from(text);
    let keep = Math.min(letters.length, Math.floor((4 * room) / size));
    let shown = text;
    while (textWidth(shown, size) > room && keep > 2) {
      const tail = --keep >> 1;
      shown = `${letters.slice(0, keep - tail).join("")}…${letters.slice(letters.length - tail).join("")}`;
    }
    return shown;
  }

  function wrapped(text, size, room, most = 3) {
    const lines = [];
    for (const word of text.split(" ")) {
      const joined = `${lines.at(-1)} ${word}`;
      if (lines.length === most || (lines.length && textWidth(joined, size) <= room)) lines[lines.length - 1] = joined;
      else lines.push(word);
    }
    return lines.map((line) => fitted(line, size, room));
  }

  // Limits with some room around the values, also when they are all the same.
  function padded(values, share = 0.06) {
    let [low, high] = [Infinity, -Infinity];
    for (const value of values) if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
    if (low > high) return [0, 1];
    const size = Math.max(Math.abs(low), Math.abs(high));
    const margin = high - low > 1e-9 * size ? share * (high - low) : Math.max(0.05 * size, 0.5);
    return [low - margin, high + margin];
  }

  function roundTicks(limits, most, whole = false) {
    const [low, high] = [Math.min(...limits), Math.max(...limits)];
    const raw = (high - low) / Math.max(most, 2);
    const unit = 10 ** Math.floor(Math.log10(raw));
    const step = Math.max([1, 2, 5, 10].find((m) => m * unit >= raw * (1 - 1e-9)) * unit, whole ? 1 : 0);
    const decimals = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
    const ticks = [];
    for (let k = Math.ceil(low / step - 1e-9); k <= high / step + 1e-9 && ticks.length < 50; k++) {
      const value = k * step + 0; // not −0
      const text = value && (decimals > 5 || step >= 1e6)
        ? Number(value.toPrecision(12)).toExponential()
        : value.toLocaleString("en-US", { minimumFractionDigits: decimals > 5 ? 0 : decimals });
      ticks.push([value, text.replaceAll("-", "−")]);
    }
    return ticks;
  }

  linda.draw = {
    INK, MUTED, MARGIN, textWidth, fitted, wrapped, padded, roundTicks,
    UP: "#c85200",
    DOWN: "#0072b2",
    GREEN: "#009e73",
    PURPLE: "#a8487f",
    GREY: "#8f8f8f",
    PALE: "#c9ced4",
    FAINT: "#f2f3f5",
    GROUPS: ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"],
  };

  linda.Drawing = class {
    constructor(title, width) {
      Object.assign(this, { title, width, height: 0, caption: "", marks: [], targets: null });
    }

    dots(x, y, color, radius, { shape = "dot", opacity = 1 } = {}) {
      if (x.length) this.marks.push({ kind: "dots", x, y, color, radius, shape, opacity });
    }

    // Each line, or polygon, is [x0, y0, x1, y1, …].
    lines(points, color, width = 0.6, { dashed = false, opacity = 1 } = {}) {
      if (points.length) this.marks.push({ kind: "lines", points, color, width, dashed, opacity });
    }

    areas(points, color) {
      if (points.length) this.marks.push({ kind: "areas", points, color, opacity: 1 });
    }

    boxes(extents, color) {
      this.areas(extents.map(([x, y, w, h]) => [x, y, x + w, y, x + w, y + h, x, y + h]), color);
    }

    // `y` is the baseline, `angle` is anticlockwise, and the first `italic` characters slant.
    text(x, y, text, { size = 7, color = INK, anchor = "start", angle = 0, italic = 0 } = {}) {
      this.marks.push({ kind: "text", x, y, text, size, color, anchor, angle, italic });
    }

    heading(name, scope = "") {
      const room = this.width - 2 * MARGIN;
      let lines = [`${name}: ${scope}`];
      if (!scope || textWidth(lines[0], 8) > room) {
        lines = wrapped(name, 8, room, 2);
        if (scope) lines.push(...wrapped(scope[0].toUpperCase() + scope.slice(1), 8, room));
      }
      lines.forEach((line, i) => this.text(MARGIN, 12 + 10 * i, line, { size: 8 }));
      return 8 + 10 * lines.length;
    }

    // A key's shape is that of a dot, or "interval", "tick", "line" or "dashes".
    legend(top, keys) {
      let [x, y] = [MARGIN, top + 6];
      for (const { text: whole, color, shape = "dot" } of keys) {
        const text = fitted(whole, 7, this.width - 2 * MARGIN - 18);
        const half = ["interval", "line", "dashes"].includes(shape) ? 7 : 2.5;
        const width = 2 * half + 3.5 + textWidth(text, 7);
        if (x > MARGIN && x + width > this.width - MARGIN) [x, y] = [MARGIN, y + 10.5];
        if (shape === "tick") this.lines([[x + half, y - 4, x + half, y + 4]], color, 1.4);
        else if (half === 7) this.lines([[x, y, x + 14, y]], color, 0.9, { dashed: shape === "dashes" });
        if (["dot", "ring", "cross", "interval"].includes(shape)) {
          this.dots([x + half], [y], color, 2, { shape: shape.replace("interval", "dot") });
        }
        this.text(x + 2 * half + 3.5, y + 2.5, text, { color: MUTED });
        x += width + 10;
      }
      return y + 8;
    }

    svg() {
      return linda.asSvg(this);
    }

    async pdf() {
      return linda.asPdf(this, await linda.load("fonts"));
    }
  };

  linda.Panel = class {
    // `yLimits` are the values at the bottom and at the top.
    constructor(drawing, left, top, width, height, xLimits, yLimits) {
      Object.assign(this, { drawing, left, top, width, height, xLimits, yLimits, right: left + width, bottom: top + height });
      this.x = (value) => left + (width * (value - xLimits[0])) / (xLimits[1] - xLimits[0]);
      this.y = (value) => top + height - (height * (value - yLimits[0])) / (yLimits[1] - yLimits[0]);
    }

    vertical(value, color = MUTED, dashed = true) {
      this.drawing.lines([[this.x(value), this.top, this.x(value), this.bottom]], color, 0.6, { dashed });
    }

    horizontal(value, color = MUTED) {
      this.drawing.lines([[this.left, this.y(value), this.right, this.y(value)]], color, 0.6, { dashed: true });
    }

    // Ticks are [value, text]. Gives the height at which the axis ends.
    xAxis(label = "", ticks = null) {
      const { drawing, left, right, bottom, x } = this;
      if (!ticks) {
        ticks = roundTicks(this.xLimits, Math.floor(this.width / 26));
        const widest = Math.max(...ticks.map(([, text]) => textWidth(text, 7)));
        while (ticks.length > 1 && x(ticks[1][0]) - x(ticks[0][0]) < widest + 4) {
          const zero = Math.max(ticks.findIndex(([value]) => value === 0), 0);
          ticks = ticks.filter((_, k) => k % 2 === zero % 2);
        }
      }
      drawing.lines([[left, bottom, right, bottom], ...ticks.map(([at]) => [x(at), bottom, x(at), bottom + 2.5])], INK);
      for (const [at, text] of ticks) {
        if (x(at) + textWidth(text, 7) / 2 > Math.min(drawing.width, right + 14)) continue;
        drawing.text(x(at), bottom + 11, text, { anchor: "middle" });
      }
      const lines = label ? wrapped(label, 8, this.width + 16) : [];
      lines.forEach((line, i) => drawing.text((left + right) / 2, bottom + 23 + 10 * i, line, { size: 8, anchor: "middle" }));
      return bottom + 17 + 10 * lines.length;
    }

    yAxis(label = "", ticks = null, whole = false) {
      const { drawing, left, top, bottom, y } = this;
      ticks ??= roundTicks(this.yLimits, Math.max(Math.floor(this.height / 20), 4), whole);
      drawing.lines([[left, top, left, bottom], ...ticks.map(([at]) => [left - 2.5, y(at), left, y(at)])], INK);
      for (const [at, text] of ticks) drawing.text(left - 4.5, y(at) + 2.5, text, { anchor: "end" });
      const x = left - 10 - Math.max(0, ...ticks.map(([, text]) => textWidth(text, 7)));
      if (label) drawing.text(Math.max(x, 8), (top + bottom) / 2, label, { size: 8, anchor: "middle", angle: 90 });
    }
  };
})();
