// @ts-check
"use strict";
// Adds the search box. The filter by verdict is plain CSS, and works without this script.
const search = /** @type {HTMLElement} */ (document.getElementById("search"));
const matches = /** @type {HTMLElement} */ (document.getElementById("matches"));
const box = /** @type {HTMLInputElement} */ (search.querySelector("input"));
const targets = /** @type {HTMLElement[]} */ ([...document.querySelectorAll(".target")]);
search.hidden = false;
box.addEventListener("input", () => {
  const wanted = box.value.trim().toLowerCase();
  for (const target of targets) {
    target.hidden = !(target.textContent ?? "").toLowerCase().includes(wanted);
  }
  const found = targets.filter((target) => !target.hidden).length;
  matches.textContent = wanted ? `${found} of ${targets.length} contain this text` : "";
});
