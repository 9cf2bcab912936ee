// One feature's values in every sample, from the pieces that sample_data.py writes.
"use strict";

(() => {
  // A column of the design matrix, in a sample. `moved` takes one metadata column from another sample.
  function entry(design, column, s, moved) {
    let product = 1;
    for (const { variable, level, powers } of column) {
      const { values, column: source } = design.variables[variable];
      const value = values[source === moved?.column ? moved.sample : s];
      product *= powers ? powers.reduceRight((sum, weight) => sum * value + weight, 0) : value === level;
    }
    return product;
  }

  // Null if the report does not hold this feature's samples.
  linda.loadSamples = async (part, features, i) => {
    if (!features.piece?.[i]) return null;
    const [design, piece] = await Promise.all(["design", `samples-${features.piece[i]}`].map((name) => linda.load(part.prefix + name)));
    const k = piece.features.indexOf(i);
    const corrected = design.offsets.map((offset) => piece.offset[k] + piece.loading[k] * offset);
    const reads = new Float64Array(corrected.length);
    for (let cell = piece.starts[k]; cell < piece.starts[k + 1]; cell++) {
      corrected[piece.samples[cell]] += piece.excess[cell];
      reads[piece.samples[cell]] = piece.reads[cell];
    }
    const { columns, depths } = design;
    const predict = (s, moved) =>
      columns.reduce((sum, column, j) => sum + piece.coefficients[k * columns.length + j] * entry(design, column, s, moved), 0);
    return {
      design,
      corrected,
      reads,
      shares: reads.map((count, s) => count && count / depths[s]),
      fitted: corrected.map((_, s) => predict(s)),
      // The mean fitted value of some samples, if they all had the value of `sample` in a column.
      expected: (members, column, sample) => members.reduce((sum, s) => sum + predict(s, { column, sample }), 0) / members.length,
    };
  };
})();
