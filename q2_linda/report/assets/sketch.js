// SVG elements for the one figure that only the page draws: a feature's samples, on its card.
// Lengths are points from the top left.
"use strict";

(() => {
  const INK = "#1a1a1a";
  const MUTED = "#595959";
  const MARGIN = 6;
  const FONT = "Arial, Helvetica, 'Liberation Sans', 'DejaVu Sans', sans-serif";
  const { svgElement } = linda;
  const ruler = document.createElement("canvas").getContext("2d");
  ruler.font = `100px ${FONT}`;
  const textWidth = (text, size) => (size * ruler.measureText(text).width) / 100;
  const rounded = (value) => value.toFixed(2);
  const path = (lines) => lines.flatMap((line) => line.map((at, k) => (k % 2 ? " " : k ? "L" : "M") + rounded(at))).join("");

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

  // Limits with some room around the values, also when they are all the same.
  function padded(values, share = 0.06) {
    let [low, high] = [Infinity, -Infinity];
    for (const value of values) if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
    if (low > high) return [0, 1];
    const size = Math.max(Math.abs(low), Math.abs(high));
    const margin = high - low > 1e-9 * size ? share * (high - low) : Math.max(0.05 * size, 0.5);
    return [low - margin, high + margin];
  }

  function roundTicks([low, high], most) {
    const unit = 10 ** Math.floor(Math.log10((high - low) / most));
    const step = unit * [1, 2, 5, 10, 20].find((multiple) => multiple * unit >= (high - low) / most);
    const first = Math.ceil(low / step);
    return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, k) => (first + k) * step)
      .map((value) => [value, linda.format.digits(value, 12)]);
  }

  linda.draw = {
    INK, textWidth, fitted, padded,
    UP: "#c85200",
    DOWN: "#0072b2",
    GREY: "#8f8f8f",
    GROUPS: ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"],
  };

  linda.Sketch = class {
    constructor(width) {
      Object.assign(this, { width, height: 0, marks: [] });
    }

    dots(x, y, color, r, { shape = "dot", opacity = 1 } = {}) {
      const group = svgElement("g", shape === "dot"
        ? { fill: color, "fill-opacity": opacity }
        : { fill: "none", stroke: color, "stroke-opacity": opacity, "stroke-width": 0.7 });
      x.forEach((across, k) => group.append(svgElement("circle", { cx: rounded(across), cy: rounded(y[k]), r: rounded(r) })));
      this.marks.push(group);
    }

    // Each line is [x0, y0, x1, y1, …].
    lines(lines, stroke, width = 0.6, more = {}) {
      this.marks.push(svgElement("path", { fill: "none", stroke, "stroke-width": rounded(width), d: path(lines), ...more }));
    }

    boxes(extents, fill) {
      this.marks.push(svgElement("path", { fill, d: path(extents.map(([x, y, w, h]) => [x, y, x + w, y, x + w, y + h, x, y + h])) }));
    }

    // `y` is the baseline, and `angle` is anticlockwise.
    text(x, y, text, { size = 7, color = INK, anchor = "start", angle = 0, italic = 0 } = {}) {
      const place = { x: rounded(x), y: rounded(y), ...(angle && { transform: `rotate(${-angle} ${rounded(x)} ${rounded(y)})` }) };
      this.marks.push(svgElement("text", { ...place, "font-size": size, fill: color, "text-anchor": anchor }, ...linda.svgLabel(text, italic)));
    }

    // A key's shape is "dot", "ring" or "line". Gives the height at which the keys end.
    legend(top, keys) {
      let [x, y] = [MARGIN, top + 6];
      for (const { text, color, shape } of keys) {
        const label = fitted(text, 7, this.width - 2 * MARGIN - 12);
        const width = 12 + textWidth(label, 7);
        if (x + width > this.width - MARGIN) [x, y] = [MARGIN, y + 10.5];
        if (shape === "line") this.lines([[x, y, x + 9, y]], color, 0.9);
        else this.dots([x + 6], [y], color, 2, { shape });
        this.text(x + 12, y + 2.5, label, { color: MUTED });
        x += width + 10;
      }
      return y + 8;
    }

    svg() {
      const [width, height] = [this.width, this.height].map(rounded);
      const frame = { width: `${width}pt`, height: `${height}pt`, viewBox: `0 0 ${width} ${height}`, "font-family": FONT, "text-rendering": "geometricPrecision" };
      return new XMLSerializer().serializeToString(svgElement("svg", frame, svgElement("rect", { width, height, fill: "#fff" }), ...this.marks));
    }
  };

  linda.Panel = class {
    // `yLimits` are the values at the bottom and at the top.
    constructor(drawing, left, top, width, height, xLimits, yLimits) {
      Object.assign(this, { drawing, left, top, width, height, xLimits, yLimits, right: left + width, bottom: top + height });
      this.x = (value) => left + (width * (value - xLimits[0])) / (xLimits[1] - xLimits[0]);
      this.y = (value) => top + height - (height * (value - yLimits[0])) / (yLimits[1] - yLimits[0]);
    }

    // Ticks are [value, text]. Gives the height at which the axis ends.
    xAxis(label, ticks = roundTicks(this.xLimits, 6)) {
      const { drawing, left, right, bottom, x } = this;
      drawing.lines([[left, bottom, right, bottom], ...ticks.map(([at]) => [x(at), bottom, x(at), bottom + 2.5])], INK);
      for (const [at, text] of ticks) if (text) drawing.text(x(at), bottom + 11, text, { anchor: "middle" });
      if (label) drawing.text((left + right) / 2, bottom + 23, fitted(label, 8, this.width), { size: 8, anchor: "middle" });
      return bottom + 27;
    }

    yAxis(label, ticks = roundTicks(this.yLimits, 7)) {
      const { drawing, left, top, bottom, y } = this;
      drawing.lines([[left, top, left, bottom], ...ticks.map(([at]) => [left - 2.5, y(at), left, y(at)])], INK);
      for (const [at, text] of ticks) drawing.text(left - 4.5, y(at) + 2.5, text, { anchor: "end" });
      drawing.text(10, (top + bottom) / 2, label, { size: 8, anchor: "middle", angle: 90 });
    }
  };
})();
