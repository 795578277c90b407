"use strict";
const find = document.getElementById("find");
const troubled = document.getElementById("troubled");
const unfold = document.getElementById("unfold");
const found = document.getElementById("found");

// A line of a table of summaries, with the section that it links to.
function entries(root) {
  return Array.from(root.querySelectorAll(".summaries tbody tr"), (row) => {
    const link = row.querySelector("a");
    const section = link && document.getElementById(link.hash.slice(1)).parentElement;
    const trouble = row.matches(".failed") || row.querySelector("mark") !== null;
    return { row, section, trouble, name: row.cells[0].textContent.toLowerCase() };
  });
}

function show(entry, shown) {
  entry.row.hidden = !shown;
  if (entry.section) entry.section.hidden = !shown;
}

function unpack(section) {
  const packed = section.querySelector(":scope > noscript");
  if (packed) packed.outerHTML = packed.textContent;
  section.classList.remove("packed");
  section.open = true;
}

let frames;
function filter() {
  frames ??= entries(document.getElementById("overview")).map((frame) => ({
    ...frame,
    domains: frame.section ? entries(frame.section) : [],
  }));
  const text = find.value.trim().toLowerCase();
  const filtered = text !== "" || troubled.checked;
  const wanted = (entry) => entry.trouble || !troubled.checked;
  let matches = 0;
  for (const frame of frames) {
    const named = frame.name.includes(text);
    let inside = 0;
    for (const domain of frame.domains) {
      const hit = wanted(domain) && (named || domain.name.includes(text));
      show(domain, hit);
      inside += hit;
    }
    const hits = inside || Number(named && wanted(frame));
    show(frame, hits > 0);
    if (inside && !named && matches < 20) unpack(frame.section);
    matches += hits;
  }
  found.value = filtered ? `${matches} found` : "";
  document.getElementById("overview").classList.toggle("filtered", filtered);
}

function reveal(hash) {
  const target = document.getElementById(hash.slice(1));
  for (let at = target; at; at = at.parentElement) if (at.tagName === "DETAILS") unpack(at);
  target?.scrollIntoView();
}

find.hidden = troubled.parentElement.hidden = false;
const FOLDED = "details:not([open], [hidden], [hidden] *)";
unfold.hidden = !document.querySelector(FOLDED);
unfold.addEventListener("click", () => {
  for (const section of document.querySelectorAll(FOLDED)) unpack(section);
});
troubled.addEventListener("change", filter);
find.addEventListener("input", filter);
addEventListener("click", (event) => event.target.hash && reveal(event.target.hash));
addEventListener("toggle", (event) => event.target.open && unpack(event.target), true);
addEventListener("hashchange", () => reveal(location.hash));
reveal(location.hash);
