// A table of features to search, sort and page. Only the visible page is ever in the document.
"use strict";

(() => {
  const { element, format } = linda;
  const alphabet = new Intl.Collator("en", { numeric: true, sensitivity: "base" });
  const searchable = (text) => text.toLowerCase().replaceAll("_", " ");

  function matcher(features, query) {
    const words = searchable(query).split(/\s+/).filter(Boolean);
    if (!words.length) return null;
    features.haystack ??= features.id.map((id, i) => searchable(`${id} ${features.name[i]} ${features.lineage[i]}`));
    return features.haystack.map((text) => words.every((word) => text.includes(word)));
  }

  // The choices of the "Show" menu. Any other is the code of a reason to be fragile.
  const SHOWN = {
    all: () => true,
    found: (data, i) => data.found[i],
    solid: (data, i) => data.found[i] && !data.fragile[i],
    fragile: (data, i) => data.found[i] && data.fragile[i],
    presence: (data, i) => data.presence.found[i],
  };

  function numberColumn(key, title, spell, descending = false) {
    return { key, title, descending, className: "number", cell: (data, i) => [spell(data[key][i])] };
  }

  // The interval on a scale that all of a comparison's rows share.
  function intervalBar(data, i) {
    data.reach ??= [data.ci_lower, data.ci_upper].reduce(
      (most, ends) => ends.reduce((m, end) => (Number.isFinite(end) ? Math.max(m, Math.abs(end)) : m), most), 0);
    const place = (value) => `${Math.min(Math.max(50 + (50 * value) / data.reach, 0), 100)}%`;
    const bar = element("div", "interval");
    bar.style.setProperty("--from", place(data.ci_lower[i]));
    bar.style.setProperty("--to", place(data.ci_upper[i]));
    bar.style.setProperty("--at", place(data.log2fc[i]));
    return [bar];
  }

  function badge(word, sentence, kind) {
    return Object.assign(element("span", `badge ${kind}`, word), { title: sentence });
  }

  // A line may break after an underscore. Only a word too long for any column, such as a hash, breaks anywhere.
  function nameButton(name) {
    const pieces = name.split(/(?<=_)/).flatMap((piece) => [piece, element("wbr")]);
    return element("button", /[^\s_]{28}/.test(name) ? "link unbroken" : "link", ...pieces);
  }

  // Every row has a verdict, but only a discovery's is worth reading.
  function verdictCell(data, i) {
    if (!data.found[i]) return [];
    if (!data.fragile[i]) return [badge("solid", "It passed every check.", "solid")];
    const reasons = linda.reasons(data, i);
    const why = element("span", "faint wide-only", reasons.map(({ label }) => label).join("; "));
    return [badge("fragile", reasons.map(({ sentence }) => sentence).join(" "), "caution"), " ", why];
  }

  function presenceCell(data, i) {
    const { presence } = data;
    if (Number.isNaN(presence.q_value[i])) return [Object.assign(element("span", "faint", "–"), { title: linda.noPresenceTest(data, i) })];
    const sign = ["▼ ", "", "▲ "][presence.found[i] + 1];
    const cell = element("span", `odds ${linda.tone(presence.found[i])}`, sign + format.effect(presence, "log2_odds_ratio", i));
    cell.title = `95% interval ${format.interval(presence, i)}, ${format.symbol} = ${format.p(presence.q_value[i])}`;
    return [cell];
  }

  function columnsOf(data) {
    const adjusted = format.symbol === "q";
    const statistics = data.log2fc
      ? [
        { ...numberColumn("log2fc", data.fragile ? "log₂ FC" : "log₂ fold change", null, true), cell: (d, i) => [format.effect(d, "log2fc", i)] },
        { title: "95% interval", className: "number wide-only", cell: (d, i) => [format.interval(d, i)] },
        !data.fragile && { title: "", className: "wide-only", cell: intervalBar },
      ]
      : [
        numberColumn("statistic", "F", (f) => f.toFixed(2), true),
        { title: "df", className: "number wide-only", cell: (d, i) => [`${d.df_num[i]} and ${+d.df_den[i].toFixed(1)}`] },
      ];
    return [
      { key: "name", title: "Feature", className: "feature" },
      ...statistics,
      !(adjusted && data.fragile) && { ...numberColumn("p_value", "p", format.p), className: adjusted ? "number wide-only" : "number" },
      adjusted && numberColumn("q_value", "q", format.p),
      adjusted && data.q_value_overall && { ...numberColumn("q_value_overall", "Overall q", format.p), className: "number wide-only" },
      data.fragile && { title: "Verdict", className: "support", cell: verdictCell },
      data.presence && { key: "odds", title: "Presence", descending: true, className: "number wide-only", cell: presenceCell },
      { ...numberColumn("prevalence", "Prevalence", format.percent, true), className: "number wide-only" },
    ].filter(Boolean);
  }

  linda.Table = class {
    // `links` has hover(feature), select(feature, event) and searched(matches).
    constructor(root, links) {
      Object.assign(this, { root, links, page: 0, selected: -1, matches: null, sort: null });
      const part = (selector) => root.querySelector(selector);
      [this.search, this.only, this.size] = ["[type=search]", ".only", ".page-size"].map(part);
      [this.body, this.previous, this.next] = ["tbody", ".previous", ".next"].map(part);
      this.search.value = "";
      this.search.addEventListener("input", () => this.find());
      for (const control of [this.only, this.size]) control.addEventListener("change", () => this.filter());
      this.previous.addEventListener("click", () => this.turnTo(this.page - 1));
      this.next.addEventListener("click", () => this.turnTo(this.page + 1));
    }

    // `data` has been judged by the view.
    show(features, data) {
      Object.assign(this, { features, matches: matcher(features, this.search.value) });
      this.data = { ...data, prevalence: features.prevalence, odds: data.presence?.log2_odds_ratio };
      this.columns = columnsOf(data);
      this.headers = this.columns.map((column) => this.header(column));
      this.root.querySelector("thead").replaceChildren(element("tr", "", ...this.headers));
      this.order();
    }

    header(column) {
      const header = element(column.title ? "th" : "td", column.className, column.title);
      if (!column.key) return header;
      const button = element("button", "link", column.title);
      button.addEventListener("click", () => {
        const again = this.sort?.key === column.key;
        this.sort = { key: column.key, descending: again ? !this.sort.descending : Boolean(column.descending) };
        this.order();
      });
      header.replaceChildren(button);
      return header;
    }

    // Until a column is chosen, discoveries come first, the solid ones before the fragile, each by p-value.
    order() {
      const { key, descending } = this.sort ?? {};
      this.ordered = linda.ranked(this.data);
      if (key) {
        const values = key === "name" ? this.features.id.map((_, i) => linda.featureName(this.features, i)) : this.data[key];
        const compare = key === "name" ? alphabet.compare : (a, b) => a - b;
        const untested = (i) => Number.isNaN(values[i]);
        this.ordered.sort((i, j) => untested(i) - untested(j) || (descending ? -1 : 1) * compare(values[i], values[j]));
      }
      this.columns.forEach((column, k) => {
        if (key && column.key === key) this.headers[k].setAttribute("aria-sort", descending ? "descending" : "ascending");
        else this.headers[k].removeAttribute("aria-sort");
      });
      this.filter();
    }

    find() {
      this.matches = matcher(this.features, this.search.value);
      this.links.searched(this.matches);
      this.filter();
    }

    filter() {
      const { matches, data, data: { kept } } = this;
      const choice = this.only.value;
      const shown = SHOWN[choice] ?? ((d, i) => d.found[i] && linda.doubtCodes(d, i).includes(choice));
      this.rows = this.ordered.filter((i) => (!kept || kept[i]) && (!matches || matches[i]) && shown(data, i));
      this.turnTo(0);
    }

    turnTo(page) {
      const size = Number(this.size.value);
      const total = this.rows.length;
      if (page < 0 || (page > 0 && page * size >= total)) return;
      this.page = page;
      const shown = this.rows.slice(page * size, (page + 1) * size);
      this.body.replaceChildren(...shown.map((i) => this.row(i)));
      const [first, last, all] = [page * size + 1, page * size + shown.length, total].map(format.count);
      this.root.querySelector(".status").textContent = total ? `${first}–${last} of ${all}` : "No feature matches.";
      // A disabled button would drop the keyboard's focus.
      this.previous.setAttribute("aria-disabled", page === 0);
      this.next.setAttribute("aria-disabled", (page + 1) * size >= total);
    }

    row(i) {
      const { data, features } = this;
      const name = nameButton(linda.featureName(features, i));
      const badges = linda.flags(features, data, i, true).map((flag) => badge(...flag));
      const id = features.name[i] && features.id[i] !== features.lineage[i] ? [" ", element("span", "faint id", features.id[i])] : [];
      const sign = !data.found[i] ? "" : !data.log2fc ? "●" : data.found[i] > 0 ? "▲" : "▼";
      const mark = element("span", "mark", sign);
      if (sign) mark.title = data.log2fc ? `Discovery: ${data.found[i] > 0 ? data.positive : data.negative}` : "Discovery";
      const first = element("th", "feature", mark, name, ...id, ...badges.flatMap((each) => [" ", each]));
      Object.assign(first, { scope: "row", title: features.lineage[i] });

      const kind = data.log2fc ? linda.tone(data.found[i]) : "";
      const row = element("tr", kind, first, ...this.columns.slice(1).map((c) => element("td", c.className, ...c.cell(data, i))));
      row.dataset.feature = i;
      row.classList.toggle("found", data.found[i] !== 0);
      row.classList.toggle("selected", i === this.selected);
      row.addEventListener("click", (event) => this.links.select(i, event));
      for (const start of ["pointerenter", "focusin"]) row.addEventListener(start, () => this.links.hover(i));
      for (const end of ["pointerleave", "focusout"]) row.addEventListener(end, () => this.links.hover(-1));
      return row;
    }

    // Turn to the feature's page, if the search and the filter let it through.
    select(i) {
      this.selected = i;
      const page = Math.floor(this.rows.indexOf(i) / Number(this.size.value));
      if (page >= 0 && page !== this.page) this.turnTo(page);
      this.mark("selected", i);
    }

    mark(className, i) {
      for (const row of this.body.rows) row.classList.toggle(className, Number(row.dataset.feature) === i);
    }
  };
})();
