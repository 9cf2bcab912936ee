// Puts figures in their places, one tab at a time.
"use strict";

(() => {
  const STEPS = { ArrowRight: 1, ArrowLeft: -1 };
  const tabs = Array.from(document.querySelectorAll("#tabs [role=tab]"));
  const paneOf = (tab) => document.getElementById(tab.getAttribute("aria-controls"));
  const slots = Array.from(document.querySelectorAll("[data-figures]"));
  const kindsOf = (slot) => slot.dataset.figures.split(" ");

  function slotOf({ kind }) {
    const general = kind.replace(/-\d+$/, "");
    return slots.find((slot) => kindsOf(slot).includes(general)) ?? slots.find((slot) => kindsOf(slot).includes("other"));
  }

  linda.Gallery = class {
    // `links` are those of `linda.Figure`, and drawn(), which is called when there are new figures.
    constructor(links) {
      Object.assign(this, { links, figures: [], offered: [], wanted: tabs[0] });
      for (const tab of tabs) {
        tab.addEventListener("click", () => this.choose(tab));
        tab.addEventListener("keydown", (event) => {
          const visible = tabs.filter(({ hidden }) => !hidden);
          if (event.key in STEPS) this.choose(visible.at((visible.indexOf(tab) + STEPS[event.key]) % visible.length));
        });
      }
    }

    choose(tab) {
      this.wanted = tab;
      this.draw();
      tab.focus({ preventScroll: true });
    }

    // `offered` describes each figure. `inView(about)` gives the one to show.
    show(offered, inView) {
      Object.assign(this, { offered, inView });
      this.draw();
    }

    draw() {
      const hasContent = (pane) => this.offered.some((about) => pane.contains(slotOf(about))) || pane.querySelector("tr + tr");
      for (const tab of tabs) tab.hidden = !hasContent(paneOf(tab));
      const chosen = this.wanted.hidden ? tabs[0] : this.wanted;
      for (const tab of tabs) {
        tab.setAttribute("aria-selected", tab === chosen);
        tab.tabIndex = tab === chosen ? 0 : -1;
        paneOf(tab).hidden = tab !== chosen;
      }
      linda.hideTooltip();
      for (const figure of this.figures) figure.discard();
      this.figures = this.offered
        .filter((about) => !slotOf(about).closest("[hidden]"))
        .map((about) => new linda.Figure(this.inView(about), this.links));
      for (const slot of slots) slot.replaceChildren(...this.figures.filter(({ about }) => slotOf(about) === slot).map(({ element }) => element));
      this.links.drawn();
    }

    highlight(layer, wanted) {
      for (const figure of this.figures) figure.highlight(layer, wanted);
    }
  };
})();
