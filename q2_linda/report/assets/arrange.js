// How to lay out the samples for a comparison: in groups, or along a number, and split by colour.
"use strict";

(() => {
  const { format } = linda;
  const MOST_LEVELS = 12;
  const isFactor = (variable) => variable.levels.length > 0;

  // A number in the metadata's own units. Undoing the scaling must not turn 0 into 1e-17.
  function unscaled({ scale, center }, value) {
    const number = value * scale + center;
    return Math.abs(number) < 1e-12 * Math.abs(center) ? 0 : number;
  }

  function variesWithin(subject, variable) {
    const first = new Map();
    return variable.values.some((value, s) => {
      if (!first.has(subject.values[s])) first.set(subject.values[s], value);
      return first.get(subject.values[s]) !== value;
    });
  }

  // The levels of a factor, or the thirds of a number, each with its samples.
  function bins(variable, members, levels) {
    if (isFactor(variable)) {
      return levels.map((level) => ({ level, label: variable.levels[level], members: members.filter((s) => variable.values[s] === level) }));
    }
    const sorted = members.map((s) => variable.values[s]).sort((a, b) => a - b);
    const distinct = [...new Set(sorted)];
    const ends = distinct.length <= 4 ? distinct : new Set([1, 2, 3].map((k) => sorted[Math.ceil((k * sorted.length) / 3) - 1]));
    let start = -Infinity;
    return Array.from(ends, (end) => {
      const inside = members.filter((s) => variable.values[s] > start && variable.values[s] <= end);
      const [low, high] = [sorted.find((value) => value > start), end].map((value) => format.digits(unscaled(variable, value), 4));
      start = end;
      return { label: low === high ? low : `${low} to ${high}`, members: inside };
    });
  }

  // The variables that the samples can be drawn against.
  linda.plottable = (design, data) =>
    design.variables.filter(({ name, levels }) => levels.length <= MOST_LEVELS || name === data.variables[0]);

  // `by` names the variable to draw against. Without it, time comes first: a number that the
  // comparison involves, or else a factor that changes within subjects.
  linda.arrange = (design, data, by) => {
    const { GROUPS, UP, DOWN, GREY, INK } = linda.draw;
    const usable = linda.plottable(design, data);
    const involved = data.variables.map((name) => usable.find((variable) => variable.name === name)).filter(Boolean);
    const [main] = involved;
    const repeats = (variable) => Boolean(design.subject) && variesWithin(design.subject, variable);
    const x = usable.find(({ name }) => name === by) ?? involved.find((v) => !isFactor(v)) ?? involved.find(repeats) ?? main;
    const split = involved.find((v) => v !== x && isFactor(v) && v.levels.length <= GROUPS.length);

    // A trend keeps its own order, and of very many levels only those compared are shown.
    const compared = x === main && (data.levels.length > 2 || x.levels.length > MOST_LEVELS);
    const levels = compared ? data.levels.slice().reverse() : Array.from(x.levels.keys());
    const members = Array.from(design.samples.keys()).filter((s) => !isFactor(x) || levels.includes(x.values[s]));
    const series = (split ? bins(split, members, Array.from(split.levels.keys())) : [{ label: "", members }])
      .map((each, k) => ({ ...each, color: split ? GROUPS[k] : DOWN }));
    const negative = data.levels.slice(data.againstRest ? 1 : -1);
    const sideColor = (level) =>
      x !== main ? DOWN : level === data.levels[0] ? UP : negative.includes(level) ? DOWN : data.levels.includes(level) ? INK : GREY;
    const steps = bins(x, members, levels);
    for (const each of series) {
      const own = new Set(each.members);
      each.cells = steps.map((step) => ({
        label: step.label,
        members: step.members.filter((s) => own.has(s)),
        color: split || !isFactor(x) ? each.color : sideColor(step.level),
      }));
    }
    return {
      x,
      split,
      series,
      along: isFactor(x) ? null : (s) => unscaled(x, x.values[s]),
      subject: repeats(x) ? design.subject : null,
    };
  };

  // What is known of a sample in the variables on show.
  linda.describeSample = ({ x, split }, { subject }, s) =>
    [...new Map([x, split, subject].filter(Boolean).map((variable) => [variable.name, variable])).values()].map((variable) =>
      isFactor(variable)
        ? `${variable.name}: ${variable.levels[variable.values[s]]}`
        : `${variable.axis}: ${format.digits(unscaled(variable, variable.values[s]), 5)}`);
})();
