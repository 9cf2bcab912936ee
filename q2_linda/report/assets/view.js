// The thresholds and the taxon that the reader has chosen, and the discoveries that they give.
"use strict";

(() => {
  const { format } = linda;

  linda.View = class {
    // `own` has the run's alpha and log2fc.
    constructor(own, { alpha, log2fc, taxon = "" } = own) {
      Object.assign(this, { alpha, log2fc, taxon, judged: new WeakMap(), filters: new WeakMap() });
      this.changed = alpha !== own.alpha || log2fc !== own.log2fc || taxon !== "";
      this.level = `${format.symbol} ≤ ${alpha}`;
      this.within = taxon && `, in ${taxon}`;
      this.rule = this.level + (log2fc ? ` and |log₂ fold change| ≥ ${log2fc}` : "") + this.within;
      // Files that are saved at other thresholds say so in their names.
      const tags = [`${format.symbol}${alpha}`, log2fc && `fc${log2fc}`, taxon.replace(/[^A-Za-z0-9]+/g, "_").slice(0, 40)];
      this.suffix = this.changed ? `-${tags.filter(Boolean).join("-")}` : "";
    }

    // 1 for each feature of the taxon, or null without one.
    kept(features) {
      if (!this.filters.has(features)) this.filters.set(features, this.taxon ? linda.inTaxon(features, this.taxon) : null);
      return this.filters.get(features);
    }

    // A comparison or a global test, with `found`: the sign of each discovery, and 0 for the rest.
    judge(features, rows) {
      if (this.judged.has(rows)) return this.judged.get(rows);
      const kept = this.kept(features);
      const effects = rows.log2fc ?? rows.log2_odds_ratio;
      const found = new Int8Array(rows.q_value.length);
      for (let i = 0; i < found.length; i++) {
        const small = rows.log2fc && Math.abs(effects[i]) < this.log2fc;
        if (rows.q_value[i] <= this.alpha && !small && (!kept || kept[i])) found[i] = effects?.[i] < 0 ? -1 : 1;
      }
      const judged = { ...rows, found, kept, presence: rows.presence && this.judge(features, rows.presence) };
      this.judged.set(rows, judged);
      return judged;
    }
  };

  // As `Findings.ranked`: solid discoveries, fragile ones and the rest, each by p-value.
  const byEvidence = new WeakMap();
  linda.ranked = ({ p_value: p, log2fc, found, fragile }) => {
    if (!byEvidence.has(p)) {
      const larger = log2fc ? (i, j) => Math.abs(log2fc[j]) - Math.abs(log2fc[i]) : () => 0;
      byEvidence.set(p, Array.from(p.keys()).sort((i, j) => Number.isNaN(p[i]) - Number.isNaN(p[j]) || p[i] - p[j] || larger(i, j)));
    }
    const tiers = [[], [], []];
    for (const i of byEvidence.get(p)) tiers[found[i] ? fragile?.[i] ?? 0 : 2].push(i);
    return tiers[0].concat(tiers[1], tiers[2]);
  };
})();
