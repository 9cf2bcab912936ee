// The counts of discoveries: in the table of all comparisons, and in the menus of comparisons and terms.
"use strict";

(() => {
  const { format } = linda;
  const tableRows = () => Array.from(document.querySelectorAll("#discoveries tbody:not([hidden]) tr[data-index]"));
  const total = (found) => found.reduce((sum, sign) => sum + Math.abs(sign), 0);

  function count(data) {
    const counts = { down: 0, up: 0, solid: 0, fragile: 0, presence: data.presence && total(data.presence.found) };
    data.found.forEach((sign, i) => {
      if (!sign) return;
      counts[linda.tone(sign)]++;
      counts[data.fragile?.[i] ? "fragile" : "solid"]++;
    });
    return counts;
  }

  // `all` are the comparisons on show, judged by the view.
  linda.recount = (all) => {
    for (const row of tableRows()) {
      const counts = count(all[row.dataset.index]);
      for (const cell of row.querySelectorAll("[data-count]")) {
        cell.querySelector("b").textContent = format.count(counts[cell.dataset.count]);
        cell.classList.toggle("zero", !counts[cell.dataset.count]);
      }
    }
  };

  // Fill the menu from the table, and keep the comparison that it has if the table has it too.
  linda.listComparisons = (menu) => {
    const chosen = menu.selectedOptions[0]?.dataset.name;
    menu.replaceChildren(...tableRows().map((row) => {
      const [down, up, solid] = Array.from(row.querySelectorAll("b"), (cell) => Number(cell.textContent.replaceAll(",", "")));
      const found = solid >= 0 ? `${format.count(solid)} solid` : `${format.count(down + up)} ${down + up === 1 ? "discovery" : "discoveries"}`;
      const option = new Option(`${row.cells[0].textContent} (${found})`, row.dataset.index, false, row.dataset.name === chosen);
      option.dataset.name = row.dataset.name;
      return option;
    }));
    for (const row of tableRows()) row.setAttribute("aria-current", row.dataset.index === menu.value);
  };

  linda.listTerms = (menu, all, order, view) => {
    const chosen = menu.value;
    menu.replaceChildren(...order.map((k) =>
      new Option(`${all[k].name} (${format.count(total(all[k].found))} at ${view.level})`, k, false, String(k) === chosen)));
  };
})();
