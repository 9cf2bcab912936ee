// Downloads. A plain link is not enough in two places, and a blob works in both:
// view.qiime2.org has its files in a service worker, which Chromium bypasses for `download`, and
// from file:// a browser opens a text in place of the page.
"use strict";

(() => {
  // The promise of a link's file, or null from file://, where a page may not read its neighbours.
  linda.fetched = (link) => location.protocol === "file:" ? null : fetch(link.href).then((response) => {
    if (!response.ok) throw new Error(`The file ${link.getAttribute("href")} is missing.`);
    return response.blob();
  });

  // `content()` gives bytes or text, or their promise, or null to leave the link to the browser.
  linda.saveOnClick = (link, content) => link.addEventListener("click", async (event) => {
    const name = link.download;
    const coming = content();
    if (coming === null) return;
    event.preventDefault();
    link.setAttribute("aria-busy", true);
    try {
      const saver = document.createElement("a");
      saver.href = URL.createObjectURL(new Blob([await coming], { type: "application/octet-stream" }));
      saver.download = name;
      saver.click();
      setTimeout(() => URL.revokeObjectURL(saver.href), 60000);
    } catch (error) {
      linda.showFailure(error);
    } finally {
      link.removeAttribute("aria-busy");
    }
  });
})();
