// Loads the scripts under data/, which payload.py writes.
"use strict";

const linda = {};

(() => {
  const ARRAYS = {
    f4: Float32Array, f8: Float64Array, i4: Int32Array, u1: Uint8Array, u2: Uint16Array, u4: Uint32Array,
  };
  const loads = new Map();
  const received = new Map();

  function decode(base64) {
    if (Uint8Array.fromBase64) return Uint8Array.fromBase64(base64);
    const text = atob(base64);
    const bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    return bytes;
  }

  // The first value stands wherever `bits` has a 0, and the others take the 1s in turn.
  function spread(bits, values, length) {
    let taken = 0;
    return Float64Array.from({ length }, (_, i) => values[bits[i >> 3] & (128 >> (i & 7)) ? ++taken : 0]);
  }

  function unpack(value) {
    if (value === null || typeof value !== "object") return value;
    if (value.packed) return new ARRAYS[value.packed](decode(value.bytes).buffer);
    if (value.repeats) {
      const first = unpack(value.first);
      return new first.constructor(value.repeats).fill(first[0]);
    }
    if (value.unusual) return spread(unpack(value.unusual), unpack(value.values), value.of);
    if (value.steps) return Float64Array.from(unpack(value.steps), (steps) => value.low + steps * value.step);
    if (value.distinct) return Array.from(unpack(value.codes), (code) => value.distinct[code]);
    if (Array.isArray(value)) return value.map(unpack);
    return Object.fromEntries(Object.entries(value).map(([key, entry]) => [key, unpack(entry)]));
  }

  linda.receive = (name, content) => received.set(name, unpack(content));

  linda.load = (name) => {
    if (!loads.has(name)) {
      const script = document.createElement("script");
      script.src = `data/${name}.js`;
      const settled = new Promise((resolve) => (script.onload = script.onerror = resolve));
      document.head.append(script);
      loads.set(name, settled.then(() => {
        script.remove();
        if (received.has(name)) return received.get(name);
        loads.delete(name);
        throw new Error(`The file data/${name}.js is missing or damaged.`);
      }));
    }
    return loads.get(name);
  };

  linda.showFailure = (error) => {
    const notice = document.getElementById("failure");
    notice.textContent = `${error.message} Keep index.html together with the folders beside it, or make the report again.`;
    notice.hidden = false;
    notice.scrollIntoView();
  };

  linda.decode = decode;
  // Every comparison, or every global test, of a part.
  linda.loadAll = (part, kind) =>
    Promise.all(Array.from({ length: part.sizes[kind] }, (_, k) => linda.load(`${part.prefix}${kind}-${k + 1}`)));
})();
