// The controls for the thresholds and the taxon, and the notices that they differ from the run's.
"use strict";

(() => {
  const { element } = linda;
  const PAUSE = 250;
  const byId = (id) => document.getElementById(id);

  // Calls `changed(view)` when the reader has set another. `features()` gives those on show.
  linda.watchThresholds = (own, features, changed) => {
    const [alpha, log2fc, taxon] = ["alpha", "log2fc", "taxon"].map(byId);
    let view = new linda.View(own);
    let timer;

    // A value that cannot be used is marked, and the last good one stays in force.
    function read(input, valid, last) {
      const value = Number(input.value.replace(",", "."));
      input.setAttribute("aria-invalid", !valid(value));
      return valid(value) ? value : last;
    }

    function apply() {
      clearTimeout(timer);
      const chosen = {
        alpha: read(alpha, (value) => value > 0 && value <= 1, view.alpha),
        log2fc: read(log2fc, (value) => value >= 0 && value < Infinity, view.log2fc),
        taxon: taxon?.value.trim() ?? "",
      };
      byId("invalid").hidden = !document.querySelector("#thresholds [aria-invalid=true]");
      if (Object.entries(chosen).every(([name, value]) => view[name] === value)) return;
      view = new linda.View(own, chosen);
      for (const notice of document.querySelectorAll(".if-changed")) notice.hidden = !view.changed;
      for (const place of document.querySelectorAll(".rule")) place.textContent = view.rule;
      document.body.classList.toggle("changed", view.changed);
      changed(view);
    }

    function reset() {
      [alpha.value, log2fc.value] = [own.alpha, own.log2fc];
      if (taxon) taxon.value = "";
      apply();
    }

    byId("thresholds").addEventListener("input", () => {
      clearTimeout(timer);
      timer = setTimeout(apply, PAUSE);
    });
    byId("thresholds").addEventListener("change", apply);
    byId("reset").addEventListener("click", () => {
      reset();
      alpha.focus({ preventScroll: true });
    });
    for (const event of ["focus", "input"]) {
      taxon?.addEventListener(event, () => {
        byId("taxa").replaceChildren(...linda.suggestTaxa(features(), taxon.value).map((name) => element("option", "", name)));
      });
    }
    reset();
    return view;
  };
})();
