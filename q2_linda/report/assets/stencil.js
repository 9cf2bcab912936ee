// Fills a stencil of figures/chart.py with the features that pass the reader's thresholds.
// The stencil is a finished SVG with one specimen of each mark, so nothing is laid out here.
"use strict";

(() => {
  const { format } = linda;
  const SERIES = { other: 0, down: -1, up: 1 };
  const MOST_DOTS = 5000;
  const SMALLEST_Q = 2.2250738585072014e-308;
  const rounded = (value) => value.toFixed(2);

  // Each of these replaces the specimen of the marks of that name by as many as are given.
  function lines(svg, name, ends) {
    const path = ends.flatMap((line) => line.map((at, k) => (k % 2 ? " " : k ? "L" : "M") + rounded(at)));
    svg.querySelector(`.${name}`)?.setAttribute("d", path.join(""));
  }

  function dots(svg, name, places) {
    for (const group of svg.querySelectorAll(`.${name}`)) {
      const r = group.firstElementChild.getAttribute("r");
      // Of very many dots, those that others would cover are left out.
      const cell = (place, k) => (places.length > MOST_DOTS ? place.map((at) => Math.round((1.5 * at) / r)).join() : k);
      group.replaceChildren();
      for (const [x, y] of new Map(places.map((place, k) => [cell(place, k), place])).values()) {
        group.append(linda.svgElement("circle", { cx: rounded(x), cy: rounded(y), r }));
      }
    }
  }

  // The specimen is an arrowhead that starts from the origin and points right. A place is [x, y, side].
  function arrows(svg, name, places) {
    const head = svg.querySelector(`.${name}`).getAttribute("d").match(/-?[\d.]+/g).map(Number);
    lines(svg, name, places.map(([x, y, side]) => head.map((at, k) => (k % 2 ? y + at : x + side * at))));
  }

  // As `Findings.in_turn`.
  function inTurn(discoveries, found) {
    const taken = { 1: 0, "-1": 0 };
    return discoveries.map((i) => [taken[found[i]]++, i]).sort(([a], [b]) => a - b).map(([, i]) => i);
  }

  // A row for each name. What follows the names is below the rows, and moves down with them.
  function rows(svg, names, top, pitch) {
    const specimen = svg.querySelector(".row");
    const growth = pitch * (names.length - 1);
    specimen.after(linda.svgElement("g", { transform: `translate(0 ${growth})` }, ...svg.querySelectorAll(".row ~ *")));
    specimen.replaceWith(...names.map(([label, italic], k) => {
      const text = specimen.cloneNode();
      text.setAttribute("y", rounded(Number(text.getAttribute("y")) + top + pitch * (k + 0.5)));
      text.append(...linda.svgLabel(label, italic));
      return text;
    }));
    const { width, height } = svg.viewBox.baseVal;
    svg.setAttribute("viewBox", `0 0 ${rounded(width)} ${rounded(height + growth)}`);
    svg.setAttribute("height", `${rounded(height + growth)}pt`);
    svg.querySelector("rect").setAttribute("height", "100%");
  }

  function scope(tested, found, shown, rule) {
    const discoveries = `${format.count(found)} of ${format.count(tested)} features at ${rule}`;
    return shown === tested || shown === found ? discoveries : `${discoveries}; the ${shown} ${found ? "strongest of each direction" : "closest"}`;
  }

  // `data` has been judged by the view. `mostRows` is effects.py's three limits on the number of rows.
  linda.fillStencil = ({ kind, title, stem, stencil }, data, features, view, [most, ofMany, ofNone]) => {
    const svg = new DOMParser().parseFromString(stencil.svg, "image/svg+xml").documentElement;
    const [left, top, width, height] = stencil.panel;
    const [[x0, x1], [y0, y1]] = stencil.limits;
    const across = (value) => left + width * Math.min(Math.max((value - x0) / (x1 - x0), 0), 1);
    const up = (value) => top + height - (height * (value - y0)) / (y1 - y0);
    const effect = data.log2fc ?? data.log2_odds_ratio;
    const tested = linda.ranked(data).filter((i) => data.p_value[i] >= 0 && data.kept?.[i] !== 0);
    const found = tested.filter((i) => data.found[i]).length;
    const hasRows = kind !== "volcano";
    const named = found > most ? inTurn(tested.slice(0, found), data.found).slice(0, ofMany) : tested.slice(0, found || ofNone);
    const shown = hasRows ? named.sort((i, j) => effect[j] - effect[i]) : tested;
    const x = (i) => across(effect[i]);
    const y = (i) => up(hasRows ? shown.indexOf(i) : -Math.log10(Math.max(data.q_value[i], SMALLEST_Q)));
    const hollow = (i) => Boolean(data.fragile ? data.fragile[i] && data.found[i] : data.absent?.[i]);

    const rule = data.log2fc ? view.rule : view.level + view.within;
    svg.querySelector(".scope").replaceChildren(...linda.svgLabel(scope(tested.length, found, shown.length, rule), 0));
    const upright = (at) => [across(at), top, across(at), top + height * (hasRows ? shown.length : 1)];
    const level = -Math.log10(view.alpha);
    lines(svg, "stripe", shown.filter((_, k) => hasRows && k % 2 === 0).map((i) => [4, y(i), left + width, y(i)]));
    lines(svg, "zero", [upright(0)]);
    lines(svg, "size", data.log2fc && view.log2fc && view.log2fc < x1 ? [-view.log2fc, view.log2fc].map(upright) : []);
    lines(svg, "level", level < y1 ? [[left, up(level), left + width, up(level)]] : []);
    for (const [name, direction] of Object.entries(SERIES)) {
      const these = shown.filter((i) => data.found[i] === direction);
      if (hasRows) lines(svg, `${name}-interval`, these.map((i) => [across(data.ci_lower[i]), y(i), across(data.ci_upper[i]), y(i)]));
      dots(svg, `${name}-open`, these.filter(hollow).map((i) => [x(i), y(i)]));
      dots(svg, name, these.filter((i) => !hollow(i)).map((i) => [x(i), y(i)]));
      const marked = these.filter((i) => data.log2fc && features.near_limit?.[i] && (hasRows || direction));
      const outer = (i) => (hasRows ? across((effect[i] < 0 ? data.ci_lower : data.ci_upper)[i]) : x(i));
      arrows(svg, `${name}-arrow`, marked.map((i) => [outer(i), y(i), effect[i] < 0 ? -1 : 1]));
    }
    for (const mark of svg.querySelectorAll("[class^=callout]")) if (!data.found[mark.classList[0].split("-")[1]]) mark.remove();
    if (hasRows) rows(svg, shown.map((i) => [features.label[i], features.italic[i]]), top, height);

    const size = svg.viewBox.baseVal;
    return {
      kind,
      title,
      stem: stem + view.suffix,
      caption: `${hasRows ? "Dots are estimates with 95% confidence intervals, which are not adjusted for multiple testing" : "Each dot is a tested feature"}. `
        + "The page filled in this figure, so it has no PDF.",
      width: size.width,
      height: size.height,
      svg: new XMLSerializer().serializeToString(svg),
      targets: { x: shown.map(x), y: shown.map(y), feature: shown, reach: hasRows ? "row" : "point", cell: [size.width, height] },
    };
  };
})();
