// The tables of tests as TSV, byte for byte as downloads.py writes them, under the reader's view.
"use strict";

(() => {
  const FORMULA = /^(?:[\t\r\n]|\s*[=+\-@])/;
  const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$/;

  function textCell(text) {
    // An apostrophe stops a spreadsheet from running text that looks like a formula.
    const safe = FORMULA.test(text) && !NUMBER.test(text) ? `'${text}` : text;
    return /["\t\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
  }

  // As Python spells it.
  function floatCell(value) {
    const size = Math.abs(value);
    if (Number.isNaN(value)) return "";
    if (size === Infinity) return value < 0 ? "-inf" : "inf";
    if (size && (size < 1e-4 || size >= 1e16)) return value.toExponential().replace(/(e[+-])(\d)$/, "$10$2");
    return Number.isInteger(value) ? `${value}.0` : String(value);
  }

  const truthCell = (value) => (value ? "True" : "False");

  function cellsOf(name, features, rows, { noVerdict }) {
    if (name === "verdict") return (i) => (rows.found[i] ? `${rows.support[i]} discovery` : noVerdict);
    if (name === "discovery") return (i) => truthCell(rows.found[i]);
    if (name === "taxon") return (i) => textCell(linda.featureName(features, i));
    if (name === "statistic" && !rows.statistic) return (i) => floatCell(rows.log2fc[i] / rows.se[i]);
    const values = name === "feature_id" ? features.id : rows[name] ?? features[name];
    const spell = { Float64Array: floatCell, Uint8Array: truthCell, Int32Array: String, Array: textCell }[values.constructor.name];
    return (i) => spell(values[i]);
  }

  // For each file, the tests that it holds of a comparison or term, and the features to write.
  const everyRow = (rows) => [rows, Array.from(rows.found.keys())];
  const TABLES = {
    "results.tsv": ["comparison", everyRow],
    "discoveries.tsv": ["comparison", (rows) => [rows, linda.ranked(rows).filter((i) => rows.found[i])]],
    "presence.tsv": ["comparison", ({ presence }) => [presence, everyRow(presence)[1].filter((i) => presence.p_value[i] >= 0)]],
    "global-tests.tsv": ["term", everyRow],
  };

  linda.asTsv = async (file, report, view) => {
    const columns = report.tables[file];
    const [kind, choose] = TABLES[file];
    const pieces = [`${columns.map(textCell).join("\t")}\n`];
    for (const part of report.parts) {
      const features = await linda.load(`${part.prefix}features`);
      for (const each of await linda.loadAll(part, kind)) {
        const [rows, chosen] = choose(view.judge(features, each));
        const cells = columns.map((name) => cellsOf(name, features, rows, report));
        const lines = chosen.filter((i) => rows.kept?.[i] !== 0).map((i) => `${cells.map((cell) => cell(i)).join("\t")}\n`);
        pieces.push(new Blob([lines.join("")]));
      }
    }
    return new Blob(pieces);
  };
})();
