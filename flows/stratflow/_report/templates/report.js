"use strict";
const find = document.getElementById("find");
const found = document.getElementById("found");

// A line of a table of summaries, with the section that it links to.
function entries(root) {
  return Array.from(root.querySelectorAll(".summaries tbody tr"), (row) => {
    const link = row.querySelector("a");
    const section = link && document.getElementById(link.hash.slice(1)).parentElement;
    return { row, section, name: row.cells[0].textContent.toLowerCase() };
  });
}

function show(entry, shown) {
  entry.row.hidden = !shown;
  if (entry.section) entry.section.hidden = !shown;
}

let frames;
function filter() {
  frames ??= entries(document.getElementById("overview")).map((frame) => ({
    ...frame,
    domains: frame.section ? entries(frame.section) : [],
  }));
  const text = find.value.trim().toLowerCase();
  let matches = 0;
  for (const frame of frames) {
    const named = frame.name.includes(text);
    let inside = 0;
    for (const domain of frame.domains) {
      const hit = domain.name.includes(text);
      show(domain, named || hit);
      inside += hit;
    }
    show(frame, named || inside > 0);
    if (text && inside && matches < 20) frame.section.open = true;
    matches += named + inside;
  }
  found.value = text ? `${matches} found` : "";
  document.getElementById("overview").dataset.filter = text;
}

function reveal(hash) {
  const target = document.getElementById(hash.slice(1));
  for (let at = target; at; at = at.parentElement) if (at.tagName === "DETAILS") at.open = true;
  target?.scrollIntoView();
}

find.hidden = false;
find.addEventListener("input", filter);
addEventListener("click", (event) => event.target.hash && reveal(event.target.hash));
addEventListener("hashchange", () => reveal(location.hash));
reveal(location.hash);
