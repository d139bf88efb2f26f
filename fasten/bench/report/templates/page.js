// Lets every table sort by a click on a heading, and gives the longer ones a filter. The page reads without it.
"use strict";

const FILTER_FROM_ROWS = 15;
const collator = new Intl.Collator("en", { numeric: true });

// A cell sorts by the number that it starts with, or else as text. Missing values stay last.
function compare(a, b, direction) {
  if (a === "–" || b === "–") return (a === "–") - (b === "–");
  const gap = parseFloat(a.replace("Inf", "Infinity")) - parseFloat(b.replace("Inf", "Infinity"));
  return direction * (Number.isNaN(gap) ? collator.compare(a, b) : gap);
}

function makeSortable(table) {
  const headings = [...table.tHead.rows[0].cells];
  headings.forEach((heading, column) => {
    const button = document.createElement("button");
    button.textContent = heading.textContent;
    heading.replaceChildren(button);
    heading.addEventListener("click", () => {
      const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
      const rows = [...table.tBodies[0].rows];
      rows.sort((a, b) => compare(a.cells[column].textContent, b.cells[column].textContent, direction));
      rows.forEach((row) => table.tBodies[0].append(row));
    });
  });
}

// A row must hold every word. A word that ends in a digit must end there: "snr=1" does not find "snr=10".
function holds(text, word) {
  const escaped = word.replace(/[.*+?^${}()|[\]\\]/g, "\\$&");
  return new RegExp(/=.*\d$/.test(word) ? `${escaped}(?![\\d.])` : escaped, "i").test(text);
}

function makeFilterable(table) {
  const box = Object.assign(document.createElement("input"), { type: "search", placeholder: "Filter rows" });
  const count = Object.assign(document.createElement("output"), { className: "note" });
  box.setAttribute("aria-label", "Filter rows");
  box.addEventListener("input", () => {
    const words = box.value.split(/[\s,]+/).filter(Boolean);
    const rows = [...table.tBodies[0].rows];
    for (const row of rows) {
      const text = [...row.cells].map((cell) => cell.textContent).join(" ");
      row.hidden = !words.every((word) => holds(text, word));
    }
    count.textContent = words.length ? `${rows.filter((row) => !row.hidden).length} of ${rows.length} rows` : "";
  });
  table.parentElement.before(box, count);
}

for (const table of document.querySelectorAll("table")) {
  makeSortable(table);
  if (table.tBodies[0].rows.length >= FILTER_FROM_ROWS) makeFilterable(table);
}
