// Numbers and features in words. Users' text only ever becomes text nodes.
"use strict";

(() => {
  const symbol = document.body.dataset.symbol;

  linda.element = (tag, className, ...children) => {
    const element = document.createElement(tag);
    if (className) element.className = className;
    element.append(...children);
    return element;
  };
  const { element } = linda;

  linda.svgElement = (tag, attributes, ...children) => {
    const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
    made.append(...children);
    return made;
  };

  // A label as the content of an SVG text: its first `italic` characters slant, and none is one that XML cannot hold.
  linda.svgLabel = (label, italic) => {
    const letters = Array.from(label.replace(/[\x00-\x1f\ud800-\udfff\ufffe\uffff]/gu, " "));
    const slanted = linda.svgElement("tspan", { "font-style": "italic" }, letters.splice(0, italic).join(""));
    return [...(italic ? [slanted] : []), letters.join("")];
  };

  const minus = (text) => text.replace(/^-(?=[0.]+$)/, "").replaceAll("-", "−").replace("Infinity", "∞");
  const format = {
    symbol,
    count: new Intl.NumberFormat("en-US").format,
    digits: (value, digits = 3) => minus(String(Number(value.toPrecision(digits)))),
    // Effects per day or per gram can be tiny, so a narrow interval earns more decimals.
    effect: (data, column, i) => {
      const decimals = Math.max(2, 1 - Math.floor(Math.log10(data.ci_upper[i] - data.ci_lower[i])));
      return minus(decimals > 6 ? data[column][i].toExponential(2) : data[column][i].toFixed(decimals || 2));
    },
    p: (p) => minus(p >= 0.001 ? p.toPrecision(3) : p.toExponential(2)),
    percent: (share) => {
      const rounded = Math.round(100 * share);
      return rounded === 0 && share > 0 ? "<1%" : rounded === 100 && share < 1 ? ">99%" : `${rounded}%`;
    },
    interval: (data, i) => `${format.effect(data, "ci_lower", i)} to ${format.effect(data, "ci_upper", i)}`,
  };
  linda.format = format;

  linda.featureName = (features, i) => features.name[i] || features.id[i];
  linda.tone = (found) => ["down", "", "up"][found + 1];

  // Why a row is fragile: a label and a sentence for each reason. page.js sets `linda.doubts`.
  linda.doubtCodes = (data, i) => (data.doubts?.[i] ? data.doubts[i].split(";") : []);
  linda.reasons = (data, i) => linda.doubtCodes(data, i).map((code) => linda.doubts[code] ?? { label: code, sentence: code });

  // An older result does not say why. page.js sets `linda.untested`.
  linda.noPresenceTest = (data, i) => `No test of presence. ${linda.untested[data.no_presence_test?.[i]] ?? ""}`.trim();

  // Each is a short word for the table, a sentence for hover, and the class of its badge.
  // `brief` leaves out what the reasons of a fragile discovery say already.
  linda.flags = (features, data, i, brief = false) => [
    data.absent[i] && !(brief && data.found[i] && linda.doubtCodes(data, i).includes("absent-group")) && ["absent", `No reads in ${data.absent[i]}`, "caution"],
    data.log2fc && features.near_limit?.[i] && ["at least this large", "Near the detection limit, so the effect is at least this large", "bound"],
    data.found[i] && data.explained_by?.[i] && [`may be ${data.explained_by[i].replaceAll(";", ", ")}`,
      `It is no discovery once the model allows for ${data.explained_by[i].replaceAll(";", " or ")}, which could explain it`, "caution"],
    features.singular?.[i] && ["singular", "Singular fit", ""],
    features.converged?.[i] === 0 && ["not converged", "The fit did not converge", "caution"],
  ].filter(Boolean);

  linda.describeFeature = (features, i) => {
    const lines = [element("b", "", linda.featureName(features, i))];
    const [id, lineage, label] = [features.id[i], features.lineage[i], features.label[i]];
    if (features.name[i] && id !== lineage) lines.push(element("div", "faint", id));
    if (lineage) lines.push(element("div", "faint", lineage));
    if (label.includes(" #") && label !== features.name[i]) lines.push(element("div", "faint", `In figures: ${label}`));
    return lines;
  };

  linda.verdict = (data, i) => {
    const found = data.found[i];
    const kind = !data.fragile ? "Discovery" : data.fragile[i] ? "Fragile discovery" : "Solid discovery";
    const text = found ? `${kind}: ${found > 0 ? data.positive : data.negative}`
      : data.kept?.[i] === 0 ? "Outside the chosen taxon" : "Not a discovery";
    return element("div", `verdict ${linda.tone(found)}`, text);
  };

  linda.describeResult = (features, data, i) => {
    const { presence } = data;
    const rows = [
      ["log₂ fold change", format.effect(data, "log2fc", i)],
      ["95% interval", format.interval(data, i)],
      ["Uncorrected", format.effect(data, "log2fc_uncorrected", i)],
      ["p", format.p(data.p_value[i])],
      symbol === "q" && ["q", format.p(data.q_value[i])],
      symbol === "q" && data.q_value_overall && ["Overall q", format.p(data.q_value_overall[i])],
      ["Prevalence", format.percent(features.prevalence[i])],
      presence?.q_value[i] >= 0 && [
        "Presence", `log₂ OR ${format.effect(presence, "log2_odds_ratio", i)}, ${symbol} = ${format.p(presence.q_value[i])}`,
      ],
    ].filter(Boolean);
    const doubts = data.found[i] ? linda.reasons(data, i).map(({ label }) => label) : [];
    return [
      element("div", "compared", data.title),
      linda.verdict(data, i),
      element("dl", "", ...rows.flatMap(([name, value]) => [element("dt", "", name), element("dd", "", value)])),
      ...[...doubts, ...linda.flags(features, data, i).map(([, sentence]) => sentence)].map((text) => element("div", "flag", text)),
    ];
  };
})();
