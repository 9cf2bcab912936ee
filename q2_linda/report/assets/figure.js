// A figure on the page: the same SVG that is downloaded, under a layer for hover and highlights.
"use strict";

(() => {
  const { element, svgElement } = linda;
  const REACH_PIXELS = 12;
  const MOST_MATCHES = 1000;
  const STEPS = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 };
  const tooltip = document.getElementById("tooltip");

  // PDFs share their fonts, which are stored once.
  async function pdfFile({ opening, fonts, rest }) {
    return new Blob([opening, (await linda.load("fonts"))[fonts], rest].map(linda.decode));
  }

  // Beside (x, y), on the side that is asked for if the window has room there.
  function showTooltip(content, x, y, leftwards) {
    tooltip.replaceChildren(...content);
    tooltip.style.left = tooltip.style.top = "0";
    tooltip.hidden = false;
    const { offsetWidth: width, offsetHeight: height } = tooltip;
    const { clientWidth, clientHeight } = document.documentElement;
    const left = x + 16 + width > clientWidth || (leftwards && x - 16 - width >= 4);
    tooltip.style.left = `${Math.max(4, left ? x - 16 - width : x + 16)}px`;
    tooltip.style.top = `${Math.max(4, y + 16 + height > clientHeight ? y - 16 - height : y + 16)}px`;
  }

  linda.Figure = class {
    // `about` describes the figure, as gallery.py does. One that the page made has no `pdf`.
    // `links` has describe(feature, note), hover(feature) and select(feature, event).
    constructor(about, links) {
      Object.assign(this, { about, links, targets: about.targets, current: -1, layers: {} });
      this.source = URL.createObjectURL(new Blob([about.svg], { type: "image/svg+xml" }));
      const image = element("img");
      Object.assign(image, { src: this.source, alt: `${about.title}. ${about.caption}` });
      this.overlay = svgElement("svg", { viewBox: `0 0 ${about.width} ${about.height}`, "aria-hidden": true });
      for (const name of ["match", "selected", "hover"]) {
        this.layers[name] = this.overlay.appendChild(svgElement("g", { class: name }));
      }
      this.plot = element("div", "plot", image, this.overlay);
      this.plot.style.aspectRatio = `${about.width} / ${about.height}`;

      const downloads = ["svg", "pdf"].filter((type) => about[type]).map((type) => {
        const link = element("a", "button", type.toUpperCase());
        Object.assign(link, { href: this.source, download: `${about.stem}.${type}` });
        link.setAttribute("aria-label", `Download ${about.title} as ${type.toUpperCase()}`);
        linda.saveOnClick(link, () => (type === "svg" ? about.svg : pdfFile(about.pdf)));
        return link;
      });
      this.element = element("figure", "",
        element("div", "figure-head", element("h3", "", about.title), ...downloads),
        about.notice ? element("p", "notice", about.notice) : "",
        Object.assign(element("div", "scroll", this.plot), this.targets ? {} : { tabIndex: 0 }),
        element("figcaption", "", about.caption));
      this.element.dataset.kind = about.kind;
      this.element.style.setProperty("--width", `${about.width}px`);
      if (this.targets) this.listen();
    }

    // An image that is still loading would fail if its address went first.
    discard() {
      setTimeout(() => URL.revokeObjectURL(this.source), 10000);
    }

    listen() {
      const { plot } = this;
      plot.tabIndex = 0;
      plot.setAttribute("role", "application");
      plot.setAttribute("aria-label", `${this.about.title}. The arrow keys move between points${this.targets.feature ? ", and Enter opens one" : ""}.`);
      plot.addEventListener("pointermove", (event) => this.point(this.nearest(event)));
      plot.addEventListener("pointerleave", () => this.point(-1));
      plot.addEventListener("blur", () => this.point(-1));
      plot.addEventListener("click", (event) => {
        this.point(this.nearest(event));
        this.choose(event);
      });
      plot.addEventListener("keydown", (event) => {
        const count = this.targets.x.length;
        if (event.key in STEPS) this.point(Math.min(Math.max(this.current + STEPS[event.key], 0), count - 1), true);
        else if (event.key === "Enter" || event.key === " ") this.choose(event);
        else if (event.key === "Escape" && this.current >= 0) this.point(-1);
        else return;
        event.preventDefault();
      });
    }

    // The target under the pointer, or -1. Of several in the same place, the first.
    nearest(event) {
      const box = this.plot.getBoundingClientRect();
      const scale = box.width / this.about.width;
      const x = (event.clientX - box.left) / scale;
      const y = (event.clientY - box.top) / scale;
      const { x: xs, y: ys, reach, cell } = this.targets;
      let best = -1;
      let least = reach === "point" ? (REACH_PIXELS / scale) ** 2 : Infinity;
      for (let k = 0; k < xs.length; k++) {
        const dx = reach === "row" ? 0 : xs[k] - x;
        const dy = ys[k] - y;
        if (reach !== "point" && (2 * Math.abs(dx) > cell[0] || 2 * Math.abs(dy) > cell[1])) continue;
        if (dx * dx + dy * dy < least) [best, least] = [k, dx * dx + dy * dy];
      }
      return best;
    }

    featureAt(k) {
      return k >= 0 && this.targets.feature ? this.targets.feature[k] : -1;
    }

    point(k, reveal = false) {
      if (k === this.current && k < 0) return;
      this.current = k;
      this.links.hover(this.featureAt(k));
      this.draw("hover", k < 0 ? [] : [k]);
      this.plot.classList.toggle("pointing", this.featureAt(k) >= 0);
      tooltip.hidden = true;
      if (k < 0 || (this.featureAt(k) < 0 && !this.targets.notes?.[k])) return;
      if (reveal) this.layers.hover.firstChild.scrollIntoView({ block: "nearest", inline: "nearest" });
      const { x, y, notes } = this.targets;
      const box = this.plot.getBoundingClientRect();
      const scale = box.width / this.about.width;
      const content = this.links.describe(this.featureAt(k), notes?.[k]);
      const others = this.hiddenUnder(k);
      if (others) content.push(element("div", "faint", `${linda.format.count(others)} more at the same place`));
      showTooltip(content, box.left + scale * x[k], box.top + scale * y[k], 2 * x[k] < this.about.width);
    }

    hiddenUnder(k) {
      const { x, y } = this.targets;
      let count = -1;
      for (let j = 0; j < x.length; j++) count += Math.abs(x[j] - x[k]) < 0.3 && Math.abs(y[j] - y[k]) < 0.3;
      return count;
    }

    choose(event) {
      if (this.featureAt(this.current) < 0) return;
      tooltip.hidden = true;
      this.links.select(this.featureAt(this.current), event);
    }

    // Ring the features for which `wanted` holds.
    highlight(layer, wanted) {
      const places = [];
      if (this.targets?.feature) {
        const { feature } = this.targets;
        for (let k = 0; k < feature.length && places.length < MOST_MATCHES; k++) {
          if (feature[k] >= 0 && wanted(feature[k])) places.push(k);
        }
      }
      this.draw(layer, places);
    }

    draw(layer, places) {
      this.layers[layer].replaceChildren(...places.map((k) => {
        const { x, y, reach, cell: [width, height] } = this.targets;
        if (reach === "point") return svgElement("circle", { cx: x[k], cy: y[k], r: layer === "match" ? 3.4 : 4.6 });
        const across = reach === "row" ? { x: 3, width: width - 12 } : { x: x[k] - width / 2, width };
        return svgElement("rect", { ...across, y: y[k] - height / 2, height });
      }));
    }
  };

  linda.hideTooltip = () => (tooltip.hidden = true);
  window.addEventListener("wheel", linda.hideTooltip, { passive: true });
})();
