// A drawing as SVG and as PDF, in the form that report/drawing/svg.py and pdf.py give them.
"use strict";

(() => {
  const OUTLINE = 0.7;
  const MOST_VECTORS = 5000;
  const MISSING = "□";
  const n = (value) => value.toFixed(2);
  // Line breaks, and what XML cannot hold.
  const printable = (text) => text.replace(/[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]/gu, " ");
  const escaped = (text) => printable(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

  // A text's italic start, and the rest.
  function runs({ text, italic }) {
    const letters = Array.from(printable(text));
    return [letters.slice(0, italic).join(""), letters.slice(italic).join("")];
  }

  // Of very many dots, those that others would cover are left out.
  function centres({ x, y, radius }) {
    const taken = new Set();
    const kept = [];
    for (let k = 0; k < x.length; k++) {
      if (!Number.isFinite(x[k] + y[k])) continue;
      if (x.length > MOST_VECTORS) {
        const cell = Math.round((1.5 * x[k]) / radius) * 8192 + Math.round((1.5 * y[k]) / radius);
        if (taken.has(cell)) continue;
        taken.add(cell);
      }
      kept.push([x[k], y[k]]);
    }
    return kept;
  }

  function path({ points }, step) {
    const steps = [];
    for (const line of points) {
      for (let k = 0; k < line.length; k += 2) steps.push(step(`${n(line[k])} ${n(line[k + 1])}`, k === 0));
    }
    return steps.join("");
  }

  const svgPath = (mark) => path(mark, (place, first) => (first ? "M" : "L") + place);
  const SVG = {
    areas: (mark) => `<path fill="${mark.color}" d="${svgPath(mark)}"/>`,
    lines(mark) {
      const more = (mark.dashed ? ' stroke-dasharray="3 2"' : "") + (mark.opacity < 1 ? ` stroke-opacity="${mark.opacity}"` : "");
      return `<path fill="none" stroke="${mark.color}" stroke-width="${n(mark.width)}"${more} d="${svgPath(mark)}"/>`;
    },
    dots(mark) {
      const { color, opacity, shape } = mark;
      const r = Number(mark.radius.toPrecision(3));
      const shapes = centres(mark).map(([x, y]) => (shape === "cross"
        ? `<path d="M${n(x - r)} ${n(y - r)}l${2 * r} ${2 * r}m0 ${-2 * r}l${-2 * r} ${2 * r}"/>`
        : `<circle cx="${n(x)}" cy="${n(y)}" r="${r}"/>`));
      const style = shape === "dot"
        ? `fill="${color}" fill-opacity="${opacity}"`
        : `fill="none" stroke="${color}" stroke-opacity="${opacity}" stroke-width="${OUTLINE}"`;
      return `<g ${style}>${shapes.join("")}</g>`;
    },
    text(mark) {
      const [slanted, upright] = runs(mark).map(escaped);
      const turn = mark.angle ? ` transform="rotate(${n(-mark.angle)} ${n(mark.x)} ${n(mark.y)})"` : "";
      const style = `font-size="${mark.size}" fill="${mark.color}" text-anchor="${mark.anchor}"`;
      const content = (slanted && `<tspan font-style="italic">${slanted}</tspan>`) + upright;
      return `<text x="${n(mark.x)}" y="${n(mark.y)}"${turn} ${style}>${content}</text>`;
    },
  };

  linda.asSvg = ({ title, width, height, marks }) => [
    '<?xml version="1.0" encoding="utf-8"?>',
    `<svg xmlns="http://www.w3.org/2000/svg" width="${n(width)}pt" height="${n(height)}pt" viewBox="0 0 ${n(width)} ${n(height)}" `
      + `text-rendering="geometricPrecision" font-family="Arial, Helvetica, 'Liberation Sans', 'DejaVu Sans', sans-serif">`,
    `<title>${escaped(title)}</title>`,
    `<rect width="${n(width)}" height="${n(height)}" fill="#fff"/>`,
    ...marks.map((mark) => SVG[mark.kind](mark)),
    "</svg>\n",
  ].join("\n");

  const pdfPath = (mark) => path(mark, (place, first) => `${place} ${first ? "m" : "l"}\n`);
  const PDF = {
    areas: (mark) => `${pdfPath(mark)}f`,
    lines: (mark) => `${n(mark.width)} w ${mark.dashed ? "[3 2] 0 d" : ""} ${pdfPath(mark)}S`,
    dots(mark) {
      const [r, b] = [n(mark.radius), n(0.5523 * mark.radius)];
      const shape = mark.shape === "cross"
        ? `-${r} -${r} m ${r} ${r} l -${r} ${r} m ${r} -${r} l`
        : `${r} 0 m ${r} ${b} ${b} ${r} 0 ${r} c -${b} ${r} -${r} ${b} -${r} 0 c `
          + `-${r} -${b} -${b} -${r} 0 -${r} c ${b} -${r} ${r} -${b} ${r} 0 c h`;
      const paint = mark.shape === "dot" ? "f" : "S";
      return `${OUTLINE} w\n${centres(mark).map(([x, y]) => `q 1 0 0 1 ${n(x)} ${n(y)} cm ${shape} ${paint} Q`).join("\n")}`;
    },
    text(mark, fonts) {
      const back = linda.draw.textWidth(mark.text, mark.size) * { start: 0, middle: 0.5, end: 1 }[mark.anchor];
      const [cos, sin] = [Math.cos, Math.sin].map((f) => f((mark.angle * Math.PI) / 180));
      const turn = [cos, -sin, -sin, -cos].map((value) => value.toFixed(4)).join(" ");
      const shown = runs(mark).map((run, k) => {
        const { glyphs } = fonts[1 - k];
        return run && `/F${1 - k} ${mark.size} Tf <${Array.from(run, (c) => glyphs[c] ?? glyphs[MISSING]).join("")}> Tj`;
      });
      return `BT ${turn} ${n(mark.x - back * cos)} ${n(mark.y + back * sin)} Tm ${shown.join(" ")} ET`;
    },
  };

  // `fonts` are the upright and the italic one of data/fonts.js, whose objects are numbered from 6.
  linda.asPdf = ({ title, width, height, marks }, fonts) => {
    const opacity = (mark) => Math.round(100 * (mark.opacity ?? 1));
    const commands = marks.map((mark) => {
      const rgb = [1, 3, 5].map((k) => (parseInt(mark.color.slice(k, k + 2), 16) / 255).toFixed(3)).join(" ");
      return `q ${rgb} rg ${rgb} RG /A${opacity(mark)} gs ${PDF[mark.kind](mark, fonts)} Q`;
    });
    const content = [`1 0 0 -1 0 ${n(height)} cm`, ...commands].join("\n");
    const states = Array.from(new Set(marks.map(opacity)), (a) => `/A${a} << /ca ${a / 100} /CA ${a / 100} >>`);
    const name = printable(title).split("").map((c) => c.charCodeAt(0).toString(16).padStart(4, "0")).join("");
    const objects = [
      "<< /Type /Catalog /Pages 2 0 R >>",
      "<< /Type /Pages /Kids [3 0 R] /Count 1 >>",
      `<< /Type /Page /Parent 2 0 R /MediaBox [0 0 ${n(width)} ${n(height)}] /Contents 5 0 R `
        + `/Resources << /Font << /F0 6 0 R /F1 11 0 R >> /ExtGState << ${states.join(" ")} >> >> >>`,
      `<< /Title <feff${name}> /Creator (q2-linda) >>`,
      `<< /Length ${content.length} >>\nstream\n${content}\nendstream`,
      ...fonts.flatMap((font) => font.objects.map((object) => atob(object))),
    ];
    let file = "%PDF-1.4\n%\xe2\xe3\xcf\xd3\n";
    let index = `xref\n0 ${objects.length + 1}\n0000000000 65535 f \n`;
    objects.forEach((object, k) => {
      index += `${String(file.length).padStart(10, "0")} 00000 n \n`;
      file += `${k + 1} 0 obj\n${object}\nendobj\n`;
    });
    file += `${index}trailer\n<< /Size ${objects.length + 1} /Root 1 0 R /Info 4 0 R >>\nstartxref\n${file.length}\n%%EOF\n`;
    return new Uint8Array(file.length).map((_, k) => file.charCodeAt(k));
  };
})();
