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

  const minus = (text) => text.replaceAll("-", "−").replace("Infinity", "∞");
  const format = {
    symbol,
    count: (n) => n.toLocaleString("en-US"),
    // Effects per day or per gram can be tiny, so a narrow interval earns more decimals.
    effect: (data, column, i) => {
      const decimals = Math.max(2, 1 - Math.floor(Math.log10(data.ci_upper[i] - data.ci_lower[i])));
      return minus(decimals > 6 ? data[column][i].toExponential(2) : data[column][i].toFixed(decimals));
    },
    p: (p) => minus(p >= 0.001 ? p.toPrecision(3) : p.toExponential(2)),
    percent: (share) => {
      const rounded = Math.round(100 * share);
      return rounded === 0 ? "<1%" : rounded === 100 && share < 1 ? ">99%" : `${rounded}%`;
    },
    interval: (data, i) => `${format.effect(data, "ci_lower", i)} to ${format.effect(data, "ci_upper", i)}`,
  };
  linda.format = format;

  linda.featureName = (features, i) => features.name[i] || features.id[i];

  // Each is a short word for the table, a sentence for hover, and whether it calls for caution.
  linda.flags = (features, data, i) => [
    data.absent[i] && ["absent", `No reads in ${data.absent[i]}`, true],
    features.singular?.[i] && ["singular", "Singular fit", false],
    features.converged?.[i] === 0 && ["not converged", "The fit did not converge", true],
  ].filter(Boolean);

  linda.describeFeature = (features, i) => {
    const lines = [element("b", "", linda.featureName(features, i))];
    const [id, lineage] = [features.id[i], features.lineage[i]];
    if (features.name[i] && id !== lineage) lines.push(element("div", "faint", id));
    if (lineage) lines.push(element("div", "faint", lineage.replace(/;\s*/g, "; ")));
    if (features.numbered[i]) lines.push(element("div", "faint", `In figures: ${features.numbered[i]}`));
    return lines;
  };

  linda.describeResult = (features, data, i) => {
    const found = data.found[i];
    const rows = [
      ["log₂ fold change", format.effect(data, "log2fc", i)],
      ["95% interval", format.interval(data, i)],
      ["Uncorrected", format.effect(data, "log2fc_uncorrected", i)],
      ["p", format.p(data.p_value[i])],
      symbol === "q" && ["q", format.p(data.q_value[i])],
      symbol === "q" && data.q_value_overall && ["Overall q", format.p(data.q_value_overall[i])],
      ["Prevalence", format.percent(features.prevalence[i])],
    ].filter(Boolean);
    const verdict = found ? `Discovery: ${found > 0 ? data.positive : data.negative}` : "Not a discovery";
    return [
      element("div", "compared", data.name),
      element("div", `verdict ${["down", "", "up"][found + 1]}`, verdict),
      element("dl", "", ...rows.flatMap(([name, value]) => [element("dt", "", name), element("dd", "", value)])),
      ...linda.flags(features, data, i).map(([, sentence]) => element("div", "flag", sentence)),
    ];
  };
})();
