// Shows the chosen comparison, and links its figures and tables to each other.
"use strict";

(async () => {
  const { element } = linda;
  const byId = (id) => document.getElementById(id);
  const chooser = byId("comparison");
  const summaryRows = Array.from(byId("discoveries").tBodies[0].rows);
  const state = { comparison: null, figures: [], studyFigures: [], selected: -1, matches: null };

  const first = `comparison-${chooser.selectedIndex + 1}`;
  const [features, study] = await Promise.all(["features", "study", first].map(linda.load));
  const everyFigure = () => [...state.figures, ...state.studyFigures];

  const links = {
    describe: (i, note) => [
      ...(i < 0 ? [] : linda.describeFeature(features, i)),
      ...(note ? [element("div", "note", note)] : linda.describeResult(features, state.comparison, i)),
    ],
    hover(i) {
      for (const figure of state.figures) figure.highlight("hover", (j) => j === i);
      table.mark("hover", i);
    },
    select(i) {
      state.selected = i === state.selected ? -1 : i;
      showSelection();
    },
    searched(matches) {
      state.matches = matches;
      for (const figure of state.figures) figure.highlight("match", (i) => matches?.[i]);
    },
  };
  const table = new linda.Table(byId("table"), features, links);
  const globalTable = byId("global") && new linda.Table(byId("global-table"), features, { ...links, searched() {} });

  function showSelection() {
    const i = state.selected;
    for (const figure of everyFigure()) figure.highlight("selected", (j) => j === i);
    for (const each of [table, globalTable]) if (each?.rows) each.select(i);
    byId("selection").hidden = i < 0;
    byId("selection").lastChild.replaceChildren(...(i < 0 ? [] : links.describe(i)));
  }

  function showFigures(section, group, described) {
    const figures = described.map((about) => new linda.Figure(group, about, links));
    for (const slot of document.querySelectorAll(`${section} [data-figures]`)) {
      const kinds = slot.dataset.figures.split(" ");
      const belonging = figures.filter(({ about }) => kinds.includes(about.kind.replace(/-\d+$/, "")));
      slot.replaceChildren(...belonging.map((figure) => figure.element));
    }
    return figures;
  }

  async function showComparison() {
    const index = chooser.selectedIndex;
    const group = `comparison-${index + 1}`;
    byId("chosen").setAttribute("aria-busy", true);
    const data = await linda.load(group);
    if (index !== chooser.selectedIndex) return; // another was chosen while this one loaded
    linda.hideTooltip();
    state.comparison = data;
    byId("sentence").textContent = data.description;
    byId("undrawn").hidden = data.figures.length > 0;
    state.figures = showFigures("#results", group, data.figures);
    table.show(data);
    links.searched(state.matches);
    showSelection();
    summaryRows.forEach((row, k) => row.setAttribute("aria-current", k === index));
    byId("chosen").setAttribute("aria-busy", false);
  }

  async function showTerm() {
    const index = byId("term").selectedIndex;
    byId("global-table").setAttribute("aria-busy", true);
    const data = await linda.load(`term-${index + 1}`);
    if (index !== byId("term").selectedIndex) return;
    globalTable.show(data);
    byId("global-table").setAttribute("aria-busy", false);
  }

  chooser.addEventListener("change", () => showComparison().catch(linda.showFailure));
  summaryRows.forEach((row, k) => row.addEventListener("click", () => {
    chooser.selectedIndex = k;
    chooser.focus({ preventScroll: true });
    showComparison().then(() => byId("results").scrollIntoView(), linda.showFailure);
  }));
  byId("selection").firstChild.addEventListener("click", () => links.select(-1));
  const methods = Array.from(byId("methods-text").children, (paragraph) => paragraph.textContent);
  linda.saveOnClick(byId("methods-file"), async () => `${methods.join("\n\n")}\n`);

  state.studyFigures = showFigures(":is(#across, #data)", "study", study);
  await showComparison();
  if (globalTable) {
    byId("term").addEventListener("change", () => showTerm().catch(linda.showFailure));
    await showTerm();
  }
})().catch(linda.showFailure);
