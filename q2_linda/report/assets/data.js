// Loads the scripts under data/, which payload.py writes, and saves files.
"use strict";

const linda = {};

(() => {
  const ARRAYS = { f4: Float32Array, f8: Float64Array, i4: Int32Array, i1: Int8Array, u1: Uint8Array };
  const loads = new Map();
  const received = new Map();

  function decode(base64) {
    const text = atob(base64);
    const bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    return bytes;
  }

  function unpack(value) {
    if (value === null || typeof value !== "object") return value;
    if (value.packed) return new ARRAYS[value.packed](decode(value.bytes).buffer);
    if (value.codes) return Array.from(unpack(value.codes), (code) => value.distinct[code]);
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

  // From file://, a browser opens a linked file in place of the page and ignores `download`.
  // It does save a blob, so `content` gives the file's bytes or text.
  linda.saveOnClick = (link, content) => {
    if (location.protocol !== "file:") return;
    link.addEventListener("click", (event) => {
      event.preventDefault();
      content().then((data) => {
        const saver = document.createElement("a");
        saver.href = URL.createObjectURL(new Blob([data], { type: "application/octet-stream" }));
        saver.download = link.getAttribute("href").split("/").pop();
        saver.click();
        setTimeout(() => URL.revokeObjectURL(saver.href), 60000);
      }).catch(linda.showFailure);
    });
  };

  linda.figureFile = async (group, file) => decode((await linda.load(`${group}-files`))[file]);
})();
