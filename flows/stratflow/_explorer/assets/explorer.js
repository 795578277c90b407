"use strict";
const SVG = "http://www.w3.org/2000/svg";
const STEP = 0.005; // of the axis, for an arrow key
let focused = null;

document.querySelector("[data-frames]")?.addEventListener("change", (event) => {
  location.search = `?frame=${event.target.value}`;
});

function propose(text) {
  Shiny.setInputValue("typed", text, { priority: "event" });
}

// Shiny would also report what the server writes in the box. This event is the user's alone.
document.getElementById("boundaries")?.addEventListener("change", (event) => {
  if (!event.isTrusted) return;
  propose(event.target.value);
  if (!event.target.value.trim()) Shiny.setInputValue("emptied", true, { priority: "event" });
});

function element(name, attributes, parent) {
  const made = document.createElementNS(SVG, name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  return parent.appendChild(made);
}

function addHandles(holder) {
  const { low, high, log, size, boundaries } = JSON.parse(holder.dataset.handles);
  const [width, height] = size;
  const svg = holder.querySelector("svg");
  const scale = log ? Math.log : (value) => value;
  const shareOf = (value) => (scale(value) - scale(low)) / (scale(high) - scale(low));
  // A dragged value has no more digits than a hand can mean.
  const valueAt = (share) => {
    const place = scale(low) + Math.min(Math.max(share, 0), 1) * (scale(high) - scale(low));
    const value = log ? Math.exp(place) : place;
    const digits = log ? 3 : Math.ceil(Math.log10(Math.abs(value) / (high - low))) + 3;
    return Number(value.toPrecision(Math.min(Math.max(digits, 1), 15)));
  };
  svg.setAttribute("role", "group");
  boundaries.forEach((value, at) => {
    if (value < low || value > high) return;
    const handle = element("g", {
      class: "handle", tabindex: 0, role: "slider", "aria-label": `Boundary ${at + 1}`,
      "aria-valuemin": low, "aria-valuemax": high,
    }, svg);
    element("rect", { x: -40, width: 80, height }, handle);
    element("path", { d: `M0 0V${height}` }, handle);
    element("circle", { cy: height / 2, r: 26 }, handle);
    const label = element("text", { x: 44, y: height / 2 - 40 }, handle);
    let now = value;
    const move = (to) => {
      now = to;
      handle.setAttribute("transform", `translate(${shareOf(to) * width})`);
      handle.setAttribute("aria-valuenow", to);
      label.textContent = to.toLocaleString("en", { maximumSignificantDigits: 15 });
    };
    const report = () => {
      if (now === value) return;
      const moved = boundaries.map((other, place) => (place === at ? now : other));
      propose(moved.sort((a, b) => a - b).join("; "));
    };
    move(value);
    handle.addEventListener("pointerdown", (event) => handle.setPointerCapture(event.pointerId));
    handle.addEventListener("pointermove", (event) => {
      if (!handle.hasPointerCapture(event.pointerId)) return;
      const point = new DOMPoint(event.clientX, event.clientY);
      move(valueAt(point.matrixTransform(svg.getScreenCTM().inverse()).x / width));
    });
    handle.addEventListener("pointerup", report);
    handle.addEventListener("pointercancel", () => move(value));
    handle.addEventListener("keydown", (event) => {
      const way = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (!way) return;
      event.preventDefault();
      move(valueAt(shareOf(now) + way * STEP));
    });
    handle.addEventListener("keyup", () => {
      if (now !== value) focused = at;
      report();
    });
    if (focused === at) handle.focus();
  });
  focused = null;
}

const picture = document.getElementById("picture");
if (picture) {
  new MutationObserver(() => {
    const holder = picture.querySelector("[data-handles]");
    if (holder) addHandles(holder);
  }).observe(picture, { childList: true });
}
