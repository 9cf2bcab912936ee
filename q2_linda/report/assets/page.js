// Shows the chosen rank and comparison under the reader's view, and links the parts of the page.
"use strict";

(async () => {
  const { element } = linda;
  const byId = (id) => document.getElementById(id);
  const [rankMenu, menu, termMenu] = ["rank", "comparison", "term"].map(byId);
  const report = await linda.load("report");
  Object.assign(linda, { doubts: report.doubts, untested: report.untested });
  // `part` is the rank on show, `data` its chosen comparison, and `selected` a feature's place in it.
  const state = { part: null, features: null, data: null, view: null, selected: -1, turn: 0, recount: false };
  const guarded = (action) => (...given) => Promise.resolve(action(...given)).catch(linda.showFailure);

  const links = {
    describe: (i, note) => [
      ...(i < 0 ? [] : linda.describeFeature(state.features, i)),
      ...(note ? [element("div", "note", note)] : linda.describeResult(state.features, state.data, i)),
    ],
    hover(i) {
      gallery.highlight("hover", (j) => j === i);
      table.mark("hover", i);
    },
    select: guarded((i, event) => {
      state.selected = i;
      if (i >= 0) card.open(event);
      return showSelection();
    }),
    searched: (matches) => gallery.highlight("match", (i) => matches?.[i]),
    drawn() {
      links.searched(table.matches);
      gallery.highlight("selected", (i) => i === state.selected);
    },
  };
  const gallery = new linda.Gallery(links);
  const table = new linda.Table(byId("table"), links);
  const globalTable = termMenu && new linda.Table(byId("global-table"), { ...links, searched() {} });
  const card = new linda.Card(byId("card"), { close: () => links.select(-1), choose: (index) => choose(index) });

  async function judged(kind) {
    const { part, features, view } = state;
    return (await linda.loadAll(part, kind)).map((rows) => view.judge(features, rows));
  }

  async function showSelection() {
    const { part, features, data, selected } = state;
    gallery.highlight("selected", (i) => i === selected);
    for (const each of [table, globalTable]) if (each?.rows) each.select(selected);
    if (selected < 0) return card.close();
    const order = Array.from(menu.options, ({ value }) => Number(value));
    return card.show(part, features, selected, data, () => judged("comparison").then((all) => order.map((k) => [k, all[k]])));
  }

  // A figure with a stencil follows the view. The others stay those of the run.
  function inView(about) {
    const { features, data, view } = state;
    if (about.svg && !view.changed) return about;
    if (about.stencil) return linda.fillStencil(about, about.kind === "presence-effects" ? data.presence : data, features, view, report.rows);
    return { ...about, notice: "As in the run: this figure does not follow your thresholds or taxon." };
  }

  async function show() {
    const turn = ++state.turn;
    const { view } = state;
    const rank = rankMenu ? Number(rankMenu.value) : 0;
    const part = report.parts[rank];
    byId("chosen").setAttribute("aria-busy", true);
    for (const each of document.querySelectorAll("[data-rank]")) each.hidden = Number(each.dataset.rank) !== rank;
    linda.listComparisons(menu);
    const group = `${part.prefix}comparison-${Number(menu.value) + 1}`;
    const [features, rows, own, study, every] = await Promise.all([
      ...[`${part.prefix}features`, group, `${group}-figures`, `${part.prefix}study-figures`].map(linda.load),
      state.recount && linda.loadAll(part, "comparison"),
    ]);
    if (turn !== state.turn) return; // something else was chosen while this loaded
    if (part !== state.part) state.selected = -1;
    Object.assign(state, { part, features, data: view.judge(features, rows) });
    const kept = view.kept(features);
    const all = every && every.map((each) => view.judge(features, each));
    if (all) linda.recount(all);
    linda.listComparisons(menu);
    for (const answer of document.querySelectorAll(".answer")) answer.hidden = answer.dataset.index !== menu.value;
    byId("code").textContent = rows.name;
    byId("sentence").textContent = rows.description;
    byId("caption").textContent = own.find(({ kind }) => kind === "paper")?.caption ?? "";
    byId("copied").textContent = "";
    byId("kept").textContent = kept ? ` (${linda.format.count(kept.reduce((sum, one) => sum + one, 0))} tested features)` : "";
    table.show(features, state.data);
    gallery.show([...own, ...study], inView);
    byId("chosen").setAttribute("aria-busy", false);
    await Promise.all([showSelection(), showTerm()]);
  }

  async function showTerm() {
    if (!byId("global")?.open) return;
    const { turn, part, features, view } = state;
    byId("global-table").setAttribute("aria-busy", true);
    const all = await judged("term");
    if (turn !== state.turn) return;
    linda.listTerms(termMenu, all, part.termOrder, view);
    globalTable.show(features, all[termMenu.value]);
    byId("global-table").setAttribute("aria-busy", false);
  }

  const update = guarded(show);
  function choose(index) {
    menu.value = index;
    return update();
  }

  state.view = linda.watchThresholds(report, () => state.features, (view) => {
    Object.assign(state, { view, recount: true });
    for (const file of Object.keys(report.tables)) byId(file).download = file.replace(".", () => `${view.suffix}.`);
    update();
  });
  for (const each of [rankMenu, menu]) each?.addEventListener("change", update);
  termMenu?.addEventListener("change", guarded(showTerm));
  byId("global")?.addEventListener("toggle", guarded(showTerm));
  for (const row of document.querySelectorAll("#discoveries tr[data-index]")) row.addEventListener("click", () => choose(row.dataset.index));
  for (const button of document.querySelectorAll(".to-paper")) {
    button.addEventListener("click", () => {
      gallery.choose(byId("tab-paper"));
      byId("tabs").scrollIntoView();
    });
  }
  // The clipboard's own interface is refused in a frame, where copying a selection is not.
  byId("copy").addEventListener("click", () => {
    getSelection().selectAllChildren(byId("caption"));
    byId("copied").textContent = document.execCommand("copy") ? "Copied." : "Selected: press Ctrl+C.";
  });
  for (const link of document.querySelectorAll("a[href^='#']")) link.addEventListener("click", () => (byId(link.hash.slice(1)).open = true));
  for (const link of document.querySelectorAll("a[data-feature]")) {
    link.addEventListener("click", async (event) => {
      event.preventDefault();
      if (rankMenu) rankMenu.value = link.dataset.part;
      if (report.parts[link.dataset.part] !== state.part) await update();
      links.select(Number(link.dataset.feature), event);
    });
  }

  const methods = `${Array.from(byId("methods-text").children, (paragraph) => paragraph.textContent).join("\n\n")}\n`;
  for (const link of document.querySelectorAll("main a[download]")) {
    linda.saveOnClick(link, () => {
      const made = link.id in report.tables && (state.view.changed || link.hash);
      return made ? linda.asTsv(link.id, report, state.view) : linda.fetched(link) ?? (link.id === "methods.txt" ? methods : null);
    });
  }
  await show();
})().catch(linda.showFailure);
