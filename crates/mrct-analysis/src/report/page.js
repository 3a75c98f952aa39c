"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const map = byId("map");
const dots = [...byId("dots").children];
const labels = byId("labels");
const pickers = [byId("from"), byId("to")];
const place = (node) => [dots[node].cx.baseVal.value, dots[node].cy.baseVal.value];
const whole = { width: map.viewBox.baseVal.width, height: map.viewBox.baseVal.height };
const sizes = { dot: dots[0].r.baseVal.value, font: Number(labels.getAttribute("font-size")) };
const view = { x: whole.width / 2, y: whole.height / 2, zoom: 1 };

// A tree is a list of [parent, weight], in which the root is its own parent.
function pathIn(tree, from, to) {
  const climb = (node) => {
    const nodes = [node];
    while (tree[nodes.at(-1)][0] !== nodes.at(-1)) nodes.push(tree[nodes.at(-1)][0]);
    return nodes;
  };
  const [up, down] = [climb(from), climb(to)];
  let top;
  while (up.length && up.at(-1) === down.at(-1)) {
    top = up.pop();
    down.pop();
  }
  const length = [...up, ...down].reduce((sum, node) => sum + tree[node][1], 0);
  return { nodes: [...up, top, ...down.reverse()], length };
}

function showPaths() {
  const ends = pickers.filter((picker) => picker.value !== "").map((picker) => Number(picker.value));
  dots.forEach((dot, node) => dot.classList.toggle("picked", ends.includes(node)));
  byId("paths").replaceChildren();
  let route = "";
  for (const [key, title] of ends.length === 2 ? [["mrct", "mrct"], ["stp", "802.1D"]] : []) {
    const { nodes, length } = pathIn(data[key], ...ends);
    if (key === document.body.dataset.tree) route = "M" + nodes.map(place).join("L");
    const heading = Object.assign(document.createElement("span"), { className: key, textContent: title });
    const line = document.createElement("p");
    line.append(heading, ` length ${Number(length.toFixed(6))}, ${nodes.length - 1} hops: `);
    line.append(nodes.map((node) => data.names[node]).join(" → "));
    byId("paths").append(line);
  }
  for (const id of ["route", "route-edge"]) byId(id).setAttribute("d", route);
  showView();
}

function showView() {
  const [width, height] = [whole.width / view.zoom, whole.height / view.zoom];
  view.x = Math.min(Math.max(view.x, width / 2), whole.width - width / 2);
  view.y = Math.min(Math.max(view.y, height / 2), whole.height - height / 2);
  map.setAttribute("viewBox", [view.x - width / 2, view.y - height / 2, width, height].join(" "));
  map.classList.toggle("zoomed", view.zoom > 1);
  labels.setAttribute("font-size", sizes.font / view.zoom);
  for (const label of labels.children) label.style.display = label.dataset.zoom <= view.zoom ? "" : "none";
  for (const dot of dots) dot.setAttribute("r", (dot.classList.contains("picked") ? 6 : sizes.dot) / view.zoom);
}

function pickNearest(event) {
  const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(map.getScreenCTM().inverse());
  const distances = dots.map((_, node) => Math.hypot(place(node)[0] - at.x, place(node)[1] - at.y));
  const nearest = distances.reduce((best, distance, node) => (distance < distances[best] ? node : best), 0);
  if (pickers.every((picker) => picker.value !== "")) pickers.forEach((picker) => (picker.value = ""));
  pickers.find((picker) => picker.value === "").value = nearest;
  showPaths();
}

for (const picker of pickers) {
  picker.append(new Option("", ""));
  data.names.forEach((name, node) => picker.append(new Option(name, node)));
  picker.addEventListener("change", showPaths);
}
for (const choice of document.getElementsByName("tree")) {
  choice.addEventListener("change", () => {
    document.body.dataset.tree = choice.value;
    showPaths();
  });
}
for (const [id, factor] of [["zoom-in", 2], ["zoom-out", 0.5]]) {
  byId(id).addEventListener("click", () => {
    view.zoom = Math.min(Math.max(view.zoom * factor, 1), 32);
    showView();
  });
}
let dragged = 0;
map.addEventListener("pointerdown", () => (dragged = 0));
map.addEventListener("pointermove", (event) => {
  if (event.buttons !== 1) return;
  dragged += Math.hypot(event.movementX, event.movementY);
  view.x -= event.movementX / map.getScreenCTM().a;
  view.y -= event.movementY / map.getScreenCTM().a;
  showView();
});
map.addEventListener("click", (event) => dragged < 5 && pickNearest(event));
