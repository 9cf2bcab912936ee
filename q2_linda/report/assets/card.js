// The card of one feature: who it is, its verdict, its samples, and its effect in every comparison.
"use strict";

(() => {
  const { element, format } = linda;
  const SAMPLE_LINKS = { describe: (_, note) => [element("div", "note", note)], hover() {}, select() {} };

  function table(titles, rows) {
    const header = titles.map((title, k) => element("th", k ? "number" : "", title));
    const body = rows.map(([first, ...rest]) =>
      element("tr", "", Object.assign(element("th", "", first), { scope: "row" }), ...rest.map((cell) => element("td", "number", cell))));
    return element("table", "", element("thead", "", element("tr", "", ...header)), element("tbody", "", ...body));
  }

  function judgement(features, data, i) {
    const stated = `log₂ fold change ${format.effect(data, "log2fc", i)} (95% interval ${format.interval(data, i)}), `
      + `${format.symbol} = ${format.p(data.q_value[i])}`;
    const { presence } = data;
    const found = data.found[i];
    const seen = presence?.found[i] && `It is ${presence.found[i] > 0 ? presence.positive : presence.negative}`;
    const remarks = [
      ...(found ? linda.reasons(data, i).map(({ sentence }) => sentence) : []),
      ...linda.flags(features, data, i).map(([, sentence]) => `${sentence}.`),
      presence?.q_value[i] >= 0 && `${seen && presence.positive !== data.positive ? seen : "Presence"}: log₂ odds ratio `
        + `${format.effect(presence, "log2_odds_ratio", i)} (${format.interval(presence, i)}), ${format.symbol} = ${format.p(presence.q_value[i])}.`,
      presence && Number.isNaN(presence.q_value[i]) && linda.noPresenceTest(data, i),
      found && data.scale_margin?.[i] > 0 && `It withstands an error of ${format.digits(data.scale_margin[i], 2)} log₂ units in the zero point.`,
    ].filter(Boolean);
    return [
      element("div", "compared", data.title),
      linda.verdict(data, i),
      element("div", "", stated),
      element("ul", "remarks", ...remarks.map((text) => element("li", "", text))),
    ];
  }

  function detection({ x, series, split }, { reads }) {
    const rate = ({ members }) => {
      const seen = members.filter((s) => reads[s] > 0).length;
      return members.length ? `${format.count(seen)} of ${format.count(members.length)} (${format.percent(seen / members.length)})` : "–";
    };
    const rows = series[0].cells.map(({ label }, k) => [label, ...series.map(({ cells }) => rate(cells[k]))]);
    return table([`Detected, by ${x.axis}`, ...series.map(({ label }) => (split ? label : "Samples"))], rows);
  }

  function effects(all, shown, i, understated, choose) {
    const signed = (data, column) => element("span", `odds ${linda.tone(data.found[i])}`,
      ["▼ ", "", "▲ "][data.found[i] + 1] + format.effect(data, column, i));
    const checked = Boolean(shown.presence);
    const made = table(
      [understated ? "Effects: at least this large" : "Effects", "log₂ FC", "95% interval", format.symbol, ...(checked ? ["Presence"] : [])],
      all.map(([index, data]) => {
        const name = element("button", "link", data.title);
        name.addEventListener("click", () => choose(index));
        const verdict = data.found[i] && data.fragile?.[i] ? [" ", element("span", "badge caution", "fragile")] : [];
        const presence = checked && (Number.isNaN(data.presence.q_value[i]) ? "–" : signed(data.presence, "log2_odds_ratio"));
        return [element("span", "", name, ...verdict), signed(data, "log2fc"), format.interval(data, i), format.p(data.q_value[i]), presence].filter(Boolean);
      }));
    all.forEach(([, data], k) => made.tBodies[0].rows[k].setAttribute("aria-current", data === shown));
    return made;
  }

  linda.Card = class {
    // `links` has close() and choose(comparison).
    constructor(root, links) {
      Object.assign(this, { root, links, turn: 0, opener: null, figure: null, values: null });
      this.part = (name) => root.querySelector(`.${name}`);
      this.part("close").addEventListener("click", links.close);
      this.part("modes").addEventListener("change", () => this.draw());
      document.addEventListener("keydown", (event) => event.key === "Escape" && !event.defaultPrevented && !root.hidden && links.close());
    }

    // Open on the side that leaves what was clicked in view, and take the keyboard's focus.
    open(event) {
      const { root } = this;
      const box = event.target.getBoundingClientRect();
      const x = event.clientX || box.left + box.width / 2;
      root.classList.toggle("left", !event.target.closest("tr") && x > document.documentElement.clientWidth / 2);
      if (!root.contains(document.activeElement)) this.opener = document.activeElement;
      root.hidden = false;
      root.scrollTop = 0;
      root.focus({ preventScroll: true });
    }

    close() {
      const inside = this.root.contains(document.activeElement);
      this.turn++;
      this.root.hidden = true;
      linda.hideTooltip();
      if (inside) this.opener?.focus({ preventScroll: true });
    }

    // `data` is the comparison on show, and `loadAll()` gives every comparison with its index.
    async show(part, features, i, data, loadAll) {
      const turn = ++this.turn;
      this.root.setAttribute("aria-busy", true);
      this.part("about").replaceChildren(...linda.describeFeature(features, i), ...judgement(features, data, i));
      const [values, all] = await Promise.all([linda.loadSamples(part, features, i), loadAll()]);
      if (turn !== this.turn) return;
      if (data.name !== this.data?.name) this.part("by").replaceChildren();
      Object.assign(this, { values, data, label: features.label[i], italic: features.italic[i] });
      this.part("samples").hidden = !values;
      this.part("no-samples").hidden = Boolean(values);
      if (values) this.draw();
      const inside = this.root.contains(document.activeElement);
      this.part("effects").replaceChildren(effects(all, data, i, features.near_limit?.[i], this.links.choose));
      if (inside && !this.root.contains(document.activeElement)) this.root.focus({ preventScroll: true });
      this.root.setAttribute("aria-busy", false);
    }

    draw() {
      const { values, data } = this;
      const by = this.part("by");
      const layout = linda.arrange(values.design, data, by.value);
      by.replaceChildren(...linda.plottable(values.design, data).map(({ name }) => new Option(name, name, false, name === layout.x.name)));
      by.parentNode.hidden = by.length < 2;
      const mode = this.root.querySelector("[name=mode]:checked").value;
      const stem = `${this.label.replace(/[^A-Za-z0-9]+/g, "-").replace(/^-|-$/g, "") || "feature"}-${mode}`;
      this.figure?.discard();
      this.figure = new linda.Figure({ ...linda.samplePlot(this.label, this.italic, values, layout, mode), stem }, SAMPLE_LINKS);
      this.part("drawn").replaceChildren(this.figure.element);
      this.part("detection").replaceChildren(detection(layout, values));
    }
  };
})();
