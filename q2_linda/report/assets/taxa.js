// The filter by taxon.
"use strict";

(() => {
  const MOST_SUGGESTED = 30;
  const bare = (name) => name.trim().replace(/^(D_\d+|sk|[a-z])__|\(\d+\)$/g, "").replaceAll("_", " ").trim();
  const folded = (name) => bare(name).replace(/[[\]]/g, "").toLowerCase();

  // Every name that a lineage holds, with the features that have it.
  function taxa(features) {
    if (features.taxa) return features.taxa;
    const byLineage = new Map();
    features.lineage.forEach((lineage, i) => byLineage.get(lineage)?.push(i) ?? byLineage.set(lineage, [i]));
    features.taxa = new Map();
    for (const [lineage, members] of byLineage) {
      const names = [...lineage.split(/[;|]/), features.name[members[0]]];
      for (const [key, name] of new Map(names.map((each) => [folded(each), each]))) {
        if (!key) continue;
        if (!features.taxa.has(key)) features.taxa.set(key, { name: bare(name), groups: [], size: 0 });
        features.taxa.get(key).groups.push(members);
        features.taxa.get(key).size += members.length;
      }
    }
    return features.taxa;
  }

  const containing = (features, key) => Array.from(taxa(features)).filter(([name]) => name.includes(key)).map(([, taxon]) => taxon);

  // A whole name means that taxon alone, so that Bacteroides leaves out Parabacteroides. Anything
  // else matches every name that holds it. A lineage means the features that match all its names.
  linda.inTaxon = (features, text) => {
    const kept = new Uint8Array(features.id.length).fill(1);
    for (const key of text.split(/[;|]/).map(folded).filter(Boolean)) {
      const exact = taxa(features).get(key);
      const inside = new Uint8Array(kept.length);
      for (const { groups } of exact ? [exact] : containing(features, key)) {
        for (const members of groups) for (const i of members) inside[i] = 1;
      }
      kept.forEach((_, i) => (kept[i] &= inside[i]));
    }
    return kept;
  };

  // The largest taxa whose names hold the text.
  linda.suggestTaxa = (features, text) =>
    containing(features, folded(text)).sort((a, b) => b.size - a.size).slice(0, MOST_SUGGESTED).map(({ name }) => name);
})();
