// The counts of discoveries: in the table at the top, and in the menus of comparisons and terms.
"use strict";

(() => {
  const { format } = linda;
  const tableRows = () => Array.from(document.querySelectorAll("#discoveries tbody:not([hidden]) tr[data-index]"));
  const total = (found) => found.reduce((sum, sign) => sum + Math.abs(sign), 0);

  const frame = document.querySelector(".tally");
  const watcher = new ResizeObserver(() => (document.getElementById("scrolls").hidden = frame.scrollHeight <= frame.clientHeight + 1));
  for (const each of [frame, frame.firstElementChild]) watcher.observe(each);

  function count(data, view) {
    const counts = { down: 0, up: 0, solid: 0, fragile: 0, overall: 0, presence: data.presence && total(data.presence.found) };
    data.found.forEach((sign, i) => {
      counts.overall += data.q_value_overall?.[i] <= view.alpha && Math.abs(data.log2fc[i]) >= view.log2fc && data.kept?.[i] !== 0 ? 1 : 0;
      if (!sign) return;
      counts[linda.tone(sign)]++;
      counts[data.fragile?.[i] ? "fragile" : "solid"]++;
    });
    return counts;
  }

  // `all` are the comparisons on show, judged by the view.
  linda.recount = (all, view) => {
    const counts = all.map((data) => count(data, view));
    const longest = counts.reduce((most, { up, down }) => Math.max(most, up, down), 1);
    for (const row of tableRows()) {
      const own = counts[row.dataset.index];
      row.dataset.count = own.up + own.down;
      for (const cell of row.querySelectorAll("td[data-count]")) {
        const number = own[cell.dataset.count];
        cell.querySelector("b").textContent = format.count(number);
        cell.classList.toggle("zero", !number);
        cell.style.setProperty("--share", `${(100 * number) / longest}%`);
      }
    }
  };

  // Fill the menu from the table, and keep the comparison that it has if the table has it too.
  linda.listComparisons = (menu) => {
    const chosen = menu.selectedOptions[0].dataset.name;
    menu.replaceChildren(...tableRows().map((row) => {
      const [name, found] = [row.querySelector("button").textContent, Number(row.dataset.count)];
      const text = `${name} (${format.count(found)} ${found === 1 ? "discovery" : "discoveries"})`;
      const option = new Option(text, row.dataset.index, false, name === chosen);
      option.dataset.name = name;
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
